//! One-time item charges on a Recurly account: pending, or invoiced at once as a purchase.

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use reqwest::Method;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Number, Value as Json, json};

use super::Bill;
use super::answer::{Line, Receipt, Totals};
use super::order::{AccountCharge, AccountItem, CollectionMode, Order};
use super::synced::Synced;
use super::trace::{Trace, earliest};
use crate::catalog::{Currency, Money};
use crate::plan::{Field, RemoteId, Value};
use crate::provider::http::{Request, Session};
use crate::provider::recurly::{Recurly, amount, money, write_request};
use crate::provider::{Error, Failure, Provider};
use crate::source::read::all;

const CHARGES_SHOWN: usize = 5;

pub(super) struct Charges {
    account_code: String,
    currency: Currency,
    lines: Vec<Json>,
    /// The terms of the purchase, if it is one.
    invoice: Option<Json>,
}

struct Resolved<'a> {
    item: &'a AccountItem,
    id: RemoteId,
    /// What the item costs, if the state knows.
    prices: Option<Vec<Money>>,
}

pub(super) fn charges(order: &Order, sale: &AccountCharge, synced: &Synced) -> Option<Charges> {
    let items = all(sale.items.iter().map(|item| resolve(item, synced)))?;
    let overridden = || sale.items.iter().find_map(|item| item.unit_price);
    let only_price = || items.first()?.prices.as_deref().filter(|prices| prices.len() == 1).map(|it| it[0]);
    let currency =
        order.currency.or_else(|| Some(overridden().or_else(only_price)?.currency)).or_else(|| {
            synced.refuse(&order.place, "the items do not settle the currency; add `currency_code`")
        })?;
    let line = |Resolved { item: AccountItem { item, quantity, unit_price }, id, prices }: &Resolved| {
        let mut line = json!({ "item_id": id, "quantity": quantity, "currency": currency.as_str() });
        match (unit_price, prices) {
            (Some(price), _) if price.currency == currency => line["unit_amount"] = amount(*price),
            (Some(price), _) => {
                synced.error(&item.place, format!("{price} is not in the order's currency, {currency}"))
            }
            (None, Some(prices)) if prices.iter().all(|price| price.currency != currency) => synced.error(
                &item.place,
                format!("`{}` has no price in {currency}; give this item a `unit_price`", item.external_id),
            ),
            (None, _) => {}
        }
        line
    };
    let (lines, invoice) = (items.iter().map(line).collect(), sale.invoice.as_ref().map(|it| json!(it)));
    Some(Charges { account_code: sale.account_code.clone(), currency, lines, invoice })
}

fn resolve<'a>(item: &'a AccountItem, synced: &Synced) -> Option<Resolved<'a>> {
    let object = synced.find(&item.item)?;
    if object.fields.as_ref().is_some_and(|fields| fields.get(Field::BillingCycle).is_some()) {
        let id = &item.item.external_id;
        let message = format!("the price `{id}` is recurring, but a charge takes one-time prices only");
        return synced.refuse(&item.item.place, message);
    }
    let prices = object.fields.map(|fields| match fields.get(Field::UnitPrice) {
        Some(Value::Amounts(amounts)) => amounts.clone(),
        _ => Vec::new(),
    });
    Some(Resolved { item, id: object.id, prices })
}

impl Charges {
    pub fn on(self, recurly: Recurly) -> Sale {
        Sale { recurly, charges: self }
    }

    /// Pending charges are previewed as a manual invoice, which needs no payment method.
    fn purchase(&self) -> Json {
        let mut body = self.invoice.clone().unwrap_or(json!({ "collection_method": CollectionMode::Manual }));
        body["currency"] = self.currency.as_str().into();
        body["account"] = json!({ "code": self.account_code });
        body["line_items"] = self.lines.clone().into();
        body
    }
}

pub(super) struct Sale {
    recurly: Recurly,
    charges: Charges,
}

impl Sale {
    async fn write<T: DeserializeOwned>(&self, path: &[&str], body: &Json) -> Result<T, Error> {
        let sent = self.recurly.session().send(write_request(Method::POST, path).json(body)).await;
        sent.map_err(|error| match (&error.failure, error.code.as_deref()) {
            // Recurly was still at work on a request with this idempotency key, which can only be this one.
            (Failure::NotSent, Some(code)) if code != "rate_limited" => {
                Error { failure: Failure::Unknown, ..error }
            }
            _ => error,
        })
    }

    /// Each charge takes a request of its own, so several are previewed first, lest one be refused halfway.
    async fn add_pending(&self) -> Result<Receipt, Error> {
        let Charges { account_code, currency, lines, .. } = &self.charges;
        if lines.len() > 1
            && let Err(refusal @ Error { failure: Failure::Refused, .. }) = self.preview().await
        {
            return Err(refusal);
        }
        let (account, mut made) = (format!("code-{account_code}"), Vec::new());
        for line in lines {
            match self.write::<LineItem>(&["accounts", &account, "line_items"], line).await {
                Ok(line) if line.id.is_some() => made.push(line.read(*currency, self.recurly.session())),
                Ok(_) => return Err(Error::new(Failure::Unknown, "Recurly's reply names no charge")),
                Err(error) => return Err(cut_short(&made, error)),
            }
        }
        let sum = |at: usize| {
            let add = |sum: u64, line: &Line| sum.checked_add(line.totals?.amounts()[at].minor);
            Some(Money { currency: *currency, minor: made.iter().try_fold(0, add)? })
        };
        let receipt = Receipt {
            id: made.first().and_then(|line| line.id.clone()),
            state: Some("pending".into()),
            totals: Totals::of(std::array::from_fn(sum)),
            lines: made,
            ..Receipt::default()
        };
        Ok(receipt.noting("The charges wait for the account's next invoice, which settles their tax."))
    }
}

/// A refusal frees the key, so it cannot stand once a part of the order has been charged.
fn cut_short(made: &[Line], error: Error) -> Error {
    let ids: Vec<_> = made.iter().filter_map(|line| line.id.as_deref()).collect();
    if ids.is_empty() {
        return error;
    }
    let message = format!(
        "{error}. The order's earlier charges were made ({}): add the rest, or delete those, by hand",
        ids.join(", ")
    );
    Error::new(Failure::Unknown, message)
}

#[async_trait]
impl Bill for Sale {
    fn trace(&self) -> Trace {
        Trace::Recurly { account_code: self.charges.account_code.clone() }
    }

    async fn preview(&self) -> Result<Receipt, Error> {
        let session = self.recurly.session();
        let request = Request::new(Method::POST, &["purchases", "preview"]).json(&self.charges.purchase());
        let invoice = session.send::<Purchase>(request.repeatable()).await?.charge_invoice;
        let Receipt { lines, totals, .. } = invoice.read(self.charges.currency, session);
        let receipt = Receipt { lines, totals, ..Receipt::default() };
        Ok(match self.charges.invoice {
            Some(_) => receipt,
            None => receipt.noting("A commit leaves these charges for the account's next invoice."),
        })
    }

    async fn send(&self) -> Result<Receipt, Error> {
        if self.charges.invoice.is_none() {
            return self.add_pending().await;
        }
        let purchase: Purchase = self.write(&["purchases"], &self.charges.purchase()).await?;
        Ok(purchase.charge_invoice.read(self.charges.currency, self.recurly.session()))
    }
}

/// What a person may want to know. It proves nothing, since a charge has no room for a marker.
pub(super) async fn recent_charges(
    recurly: &Recurly,
    account_code: &str,
    sent_at: DateTime<Utc>,
) -> Result<String, Error> {
    let (account, since) = (format!("code-{account_code}"), earliest(sent_at));
    let charges: Vec<LineItem> =
        recurly.pages(&["accounts", &account, "line_items"], &[("begin_time", &since)]).await?;
    let describe = |it: &LineItem| {
        let parts = [&it.id, &it.description, &it.created_at].map(|part| part.as_deref().unwrap_or("?"));
        format!("{} ({} × {}, {})", parts[0], it.quantity.unwrap_or(1), parts[1], parts[2])
    };
    let latest: Vec<_> = charges.iter().take(CHARGES_SHOWN).map(describe).collect();
    let seen = match latest.as_slice() {
        [] => format!("none is listed since {since}"),
        _ => format!("the latest are {}", latest.join(", ")),
    };
    Ok(recurly.session().scrub(&format!("A Recurly charge has no room for a marker; {seen}")))
}

#[derive(Deserialize)]
struct Purchase {
    charge_invoice: Invoice,
}

#[derive(Deserialize)]
struct Invoice {
    id: Option<String>,
    number: Option<String>,
    state: Option<String>,
    subtotal: Option<Number>,
    discount: Option<Number>,
    tax: Option<Number>,
    total: Option<Number>,
    #[serde(default)]
    line_items: Vec<LineItem>,
}

#[derive(Deserialize)]
struct LineItem {
    id: Option<String>,
    description: Option<String>,
    created_at: Option<String>,
    quantity: Option<u64>,
    subtotal: Option<Number>,
    discount: Option<Number>,
    tax: Option<Number>,
    amount: Option<Number>,
}

/// A discount or a tax that is not given is nothing.
fn totals([subtotal, discount, tax, total]: [&Option<Number>; 4], currency: Currency) -> Option<Totals> {
    let zero = Number::from(0);
    let amounts =
        [subtotal.as_ref(), discount.as_ref().or(Some(&zero)), tax.as_ref().or(Some(&zero)), total.as_ref()];
    Totals::of(amounts.map(|amount| money(amount?, currency)))
}

impl Invoice {
    fn read(&self, currency: Currency, session: &Session) -> Receipt {
        let [id, state, invoice_number] =
            [&self.id, &self.state, &self.number].map(|text| Some(session.scrub(text.as_ref()?)));
        let lines = self.line_items.iter().map(|line| line.read(currency, session)).collect();
        let totals = totals([&self.subtotal, &self.discount, &self.tax, &self.total], currency);
        Receipt { id, state, invoice_number, lines, totals, ..Receipt::default() }
    }
}

impl LineItem {
    fn read(&self, currency: Currency, session: &Session) -> Line {
        Line {
            id: self.id.as_ref().map(|id| session.scrub(id)),
            description: session.scrub(self.description.as_deref().unwrap_or_default()),
            quantity: self.quantity.unwrap_or(1),
            totals: totals([&self.subtotal, &self.discount, &self.tax, &self.amount], currency),
        }
    }
}
