//! Request bodies, and the checks that need to know the catalog's prices.

use serde::Serialize;
use serde_json::{Value as Json, json};

use crate::billing::order::{
    Charge, EffectiveFrom, Given, InlineDiscount, InlinePrice, Item, OnPaymentFailure, Order, Transaction,
};
use crate::billing::synced::Synced;
use crate::billing::trace::{Landing, Marker, PaddleTrace};
use crate::catalog::{Currency, Period};
use crate::plan::{Field, Fields, Ids, RemoteId, Value};
use crate::provider::paddle::encode;
use crate::source::Place;
use crate::source::read::all;

const INVOICE_CURRENCIES: [&str; 3] = ["USD", "EUR", "GBP"];

pub struct Bodies {
    pub(super) preview: Json,
    pub(super) commit: Json,
    pub(super) trace: PaddleTrace,
    /// The catalog prices among the items, each with its quantity.
    pub(super) catalog_items: Vec<(RemoteId, i64)>,
}

struct Line<'a> {
    item: &'a Item,
    body: Json,
    price_id: Option<RemoteId>,
    /// Absent for a price that the state knows nothing about.
    fields: Option<Fields>,
}

impl Line<'_> {
    fn cycle(&self) -> Option<Period> {
        match self.fields.as_ref()?.get(Field::BillingCycle)? {
            Value::Period(cycle) => Some(*cycle),
            _ => None,
        }
    }

    fn label(&self) -> String {
        match &self.item.price {
            Given::Catalog(named) => format!("the price `{}`", named.external_id),
            Given::Inline(_) => "this price".into(),
        }
    }
}

fn currency_of(fields: Option<&Fields>, field: Field) -> Option<Currency> {
    match fields?.get(field)? {
        Value::Money(money) => Some(money.currency),
        _ => None,
    }
}

pub fn transaction(order: &Order, sale: &Transaction, marker: Marker, synced: &Synced) -> Option<Bodies> {
    let discount = sale.discount.as_ref().map_or(Some(json!({})), |it| discount(it, order.currency, synced));
    let lines = all(sale.items.iter().map(|item| line(item, synced)))?;
    check_cycles(&lines, synced);
    if sale.collection.billing_details.is_some() {
        match order.currency {
            Some(currency) => check_invoice_currency(currency, &order.place, synced),
            None => lines.iter().for_each(|line| {
                let currency = currency_of(line.fields.as_ref(), Field::UnitPrice);
                currency.into_iter().for_each(|it| check_invoice_currency(it, &line.item.place, synced));
            }),
        }
    }

    let mut shared = merged(merged(items(&lines), &discount?), &sale.buyer);
    if let Some(currency) = order.currency {
        shared["currency_code"] = currency.as_str().into();
    }
    let (mut preview, mut commit) = (merged(shared.clone(), &sale.preview), merged(shared, &sale.collection));
    // A preview takes a business only as a part of a location.
    if let (None, Some(preview)) = (&sale.buyer.address_id, preview.as_object_mut()) {
        preview.remove("business_id");
    }
    marker.put_on(&mut commit);
    let landing = Landing::Transaction { customer_id: sale.buyer.customer_id.clone() };
    let trace = PaddleTrace { marker: Some(marker), landing, outlives_decline: false };
    Some(Bodies { preview, commit, trace, catalog_items: catalog_items(&lines) })
}

pub fn charge(sale: &Charge, marker: Marker, synced: &Synced) -> Option<Bodies> {
    let mut lines = all(sale.items.iter().map(|item| line(item, synced)))?;
    for (line, cycle) in lines.iter().filter_map(|line| Some((line, line.cycle()?))) {
        let message = format!(
            "{} is recurring (its `billing_cycle` is {cycle}), but a charge takes one-time prices only",
            line.label()
        );
        synced.error(&line.item.place, message);
    }
    let preview = merged(items(&lines), &sale.terms);

    // A charge has no `custom_data` of its own, and a next bill shows the product of a line but not its price.
    let is_immediate = sale.terms.effective_from == EffectiveFrom::Immediately;
    for price in lines.iter_mut().filter_map(|line| line.body.get_mut("price")) {
        marker.put_on(price);
        price.get_mut("product").filter(|_| !is_immediate).into_iter().for_each(|it| marker.put_on(it));
    }
    let subscription_id = sale.subscription_id.clone();
    let trace = PaddleTrace {
        marker: lines.iter().any(|line| line.price_id.is_none()).then_some(marker),
        outlives_decline: sale.terms.on_payment_failure == Some(OnPaymentFailure::ApplyChange),
        landing: match is_immediate {
            true => Landing::Charge { subscription_id },
            false => Landing::NextBill { subscription_id },
        },
    };
    Some(Bodies {
        preview,
        commit: merged(items(&lines), &sale.terms),
        trace,
        catalog_items: catalog_items(&lines),
    })
}

fn line<'a>(item: &'a Item, synced: &Synced) -> Option<Line<'a>> {
    let mut body = json!({ "quantity": item.quantity });
    let (price_id, fields) = match &item.price {
        Given::Catalog(named) => {
            let price = synced.find(named)?;
            body["price_id"] = json!(price.id);
            (Some(price.id), price.fields)
        }
        Given::Inline(InlinePrice { fields, product }) => {
            let encoded =
                |fields| encode(fields, &Ids::new()).map_err(|it| synced.error(&item.place, it)).ok();
            body["price"] = encoded(fields)?.into();
            match product {
                Given::Catalog(named) => body["price"]["product_id"] = json!(synced.find(named)?.id),
                Given::Inline(product) => body["price"]["product"] = encoded(product)?.into(),
            }
            (None, Some(fields.clone()))
        }
    };
    Some(Line { item, body, price_id, fields })
}

fn discount(given: &Given<InlineDiscount>, currency: Option<Currency>, synced: &Synced) -> Option<Json> {
    match given {
        Given::Catalog(named) => {
            let discount = synced.find(named)?;
            if let (Some(own), Some(billed)) =
                (currency_of(discount.fields.as_ref(), Field::Amount), currency)
                && own != billed
            {
                let id = &named.external_id;
                synced.error(
                    &named.place,
                    format!("the discount `{id}` is in {own}, but the order in {billed}"),
                );
            }
            Some(json!({ "discount_id": discount.id }))
        }
        Given::Inline(InlineDiscount { terms, restrict_to }) => {
            let mut discount = json!(terms);
            if !restrict_to.is_empty() {
                discount["restrict_to"] = json!(all(restrict_to.iter().map(|it| Some(synced.find(it)?.id)))?);
            }
            Some(json!({ "discount": discount }))
        }
    }
}

fn check_cycles(lines: &[Line], synced: &Synced) {
    let mut recurring = lines.iter().filter_map(|line| Some((line, line.cycle()?)));
    let Some((_, first)) = recurring.next() else { return };
    for (line, cycle) in recurring.filter(|(_, cycle)| *cycle != first) {
        let message = format!(
            "{} has a billing cycle of {cycle}, but an earlier item one of {first}; recurring items must \
             share one `billing_cycle`, so split the order",
            line.label()
        );
        synced.error(&line.item.place, message);
    }
}

fn check_invoice_currency(currency: Currency, place: &Place, synced: &Synced) {
    if !INVOICE_CURRENCIES.contains(&currency.as_str()) {
        let allowed = INVOICE_CURRENCIES.join(", ");
        synced.error(
            place,
            format!("a manual invoice cannot be in {currency}; set `currency_code` to one of: {allowed}"),
        );
    }
}

fn items(lines: &[Line]) -> Json {
    json!({ "items": lines.iter().map(|line| &line.body).collect::<Vec<_>>() })
}

fn catalog_items(lines: &[Line]) -> Vec<(RemoteId, i64)> {
    lines.iter().filter_map(|line| Some((line.price_id.clone()?, line.item.quantity.into()))).collect()
}

fn merged(mut body: Json, part: &impl Serialize) -> Json {
    if let (Some(body), Json::Object(part)) = (body.as_object_mut(), json!(part)) {
        body.extend(part);
    }
    body
}
