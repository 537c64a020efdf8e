//! Request bodies, and the checks that need to know what the site sells.

use std::collections::HashSet;

use serde_json::{Value as Json, json};
use uuid::Uuid;

use crate::billing::order::{
    AccountCharge, AccountItem, AddOn, AddOnSource, CollectionMode, Named, Order, Revenue, Schedule,
};
use crate::billing::synced::{Object, Synced};
use crate::billing::trace::{Dispatch, RecurlyTrace};
use crate::catalog::{Currency, Money};
use crate::plan::{Field, Fields, Value};
use crate::provider::recurly::{add_on_key, amount};
use crate::source::read::all;

pub struct Bodies {
    pub(super) trace: RecurlyTrace,
    pub(super) preview: Json,
    /// What a commit does, where the order does not say.
    pub(super) note: Option<&'static str>,
}

/// Makes the parts of one order, in its currency.
struct Pricing<'a> {
    synced: &'a Synced<'a>,
    currency: Currency,
}

pub fn bodies(order: &Order, sale: &AccountCharge, synced: &Synced) -> Option<Bodies> {
    let objects = all(sale.items.iter().map(|item| synced.find(&item.item)))?;
    let overridden = || sale.items.iter().find_map(|item| item.unit_price);
    let only_price = || prices(objects.first()?.fields.as_ref()).filter(|it| it.len() == 1).map(|it| it[0]);
    let currency =
        (order.currency.or_else(|| Some(overridden().or_else(only_price)?.currency))).or_else(|| {
            synced.refuse(&order.place, "the items do not settle the currency; add `currency_code`")
        })?;
    let pricing = Pricing { synced, currency };

    let (plans, charges): (Vec<_>, Vec<_>) = sale.items.iter().zip(&objects).partition(|(_, it)| is_plan(it));
    let lines: Vec<_> = charges.into_iter().map(|(item, object)| pricing.line(item, object)).collect();
    let subscriptions = all(plans.into_iter().map(|(item, plan)| pricing.subscription(item, plan)));
    let coupon = all(sale.discount.iter().map(|it| pricing.coupon(it)));
    let (subscriptions, mut coupons, mut seen) =
        (subscriptions?, [coupon?, sale.coupon_codes.clone()].concat(), HashSet::new());
    coupons.retain(|code| seen.insert(code.to_lowercase()));

    let (terms, note) = match (&sale.invoice, subscriptions.is_empty()) {
        (Some(invoice), _) => (json!(invoice), None),
        (None, false) => (
            json!({ "collection_method": CollectionMode::Automatic }),
            Some("A commit starts the subscription, and takes payment at once."),
        ),
        (None, true) if !coupons.is_empty() => {
            let place = sale.discount.as_ref().map_or(&order.place, |it| &it.place);
            return synced.refuse(place, "only an invoice takes a coupon; add `collection_method`");
        }
        // Pending charges are previewed as a manual invoice, which needs no payment method.
        (None, true) => (
            json!({ "collection_method": CollectionMode::Manual }),
            Some("A commit leaves these charges for the account's next invoice."),
        ),
    };
    let is_purchase = sale.invoice.is_some() || !subscriptions.is_empty();
    let mut preview = terms;
    preview["currency"] = currency.as_str().into();
    preview["account"] = json!({ "code": sale.account_code });
    let coupons = coupons.into_iter().map(Json::from).collect();
    for (name, list) in
        [("line_items", lines.clone()), ("subscriptions", subscriptions), ("coupon_codes", coupons)]
    {
        if !list.is_empty() {
            preview[name] = list.into();
        }
    }
    let calls = if is_purchase { vec![preview.clone()] } else { lines };
    let calls = calls.into_iter().map(|body| (Uuid::new_v4(), body)).collect();
    let dispatch = Some(Dispatch { currency: currency.to_string(), is_purchase, calls });
    Some(Bodies {
        trace: RecurlyTrace { account_code: sale.account_code.clone(), dispatch, ..RecurlyTrace::default() },
        preview,
        note,
    })
}

fn is_plan(object: &Object) -> bool {
    object.fields.as_ref().is_some_and(|fields| fields.get(Field::BillingCycle).is_some())
}

/// What it costs, if the state knows and it has one price for each unit.
fn prices(fields: Option<&Fields>) -> Option<&[Money]> {
    match fields.filter(|it| !has_own_pricing(it))?.get(Field::UnitPrice) {
        Some(Value::Amounts(amounts)) => Some(amounts),
        _ => Some(&[]),
    }
}

fn has_own_pricing(fields: &Fields) -> bool {
    fields.get(Field::Tiers).or(fields.get(Field::UsageType)).is_some()
}

impl Pricing<'_> {
    /// Gives `body` the price that the order sets, or sees that the object has one of its own.
    fn priced(&self, mut body: Json, named: &Named, own: Option<Money>, fields: Option<&Fields>) -> Json {
        let (Self { synced, currency }, Named { external_id: id, place, .. }) = (self, named);
        match (own, prices(fields)) {
            (Some(_), _) if fields.is_some_and(has_own_pricing) => synced
                .error(place, format!("`{id}` is priced by tiers or by usage, so it takes no `unit_price`")),
            (Some(price), _) if price.currency == *currency => body["unit_amount"] = amount(price),
            (Some(price), _) => {
                synced.error(place, format!("{price} is not in the order's currency, {currency}"))
            }
            (None, Some(prices)) if prices.iter().all(|price| price.currency != *currency) => synced
                .error(place, format!("`{id}` has no price in {currency}; give this item a `unit_price`")),
            (None, _) => {}
        }
        body
    }

    fn line(&self, item: &AccountItem, object: &Object) -> Json {
        if !item.add_ons.is_empty() {
            let id = &item.item.external_id;
            self.synced.error(
                &item.item.place,
                format!("only a recurring price takes `add_ons`, and `{id}` is none"),
            );
        }
        let mut line = item.revenue.as_ref().map_or(json!({}), |it| json!(it));
        line["item_id"] = json!(object.id);
        line["quantity"] = item.quantity.into();
        line["currency"] = self.currency.as_str().into();
        self.priced(line, &item.item, item.unit_price, object.fields.as_ref())
    }

    fn subscription(&self, item: &AccountItem, plan: &Object) -> Option<Json> {
        let mut body = json!({ "plan_code": self.code(&item.item, plan)?, "quantity": item.quantity });
        match &item.revenue {
            None => {}
            Some(Revenue { revenue_schedule_type: Some(schedule), start_date: None, end_date: None })
                if *schedule != Schedule::AtInvoice =>
            {
                body["revenue_schedule_type"] = json!(schedule);
            }
            Some(_) => self.synced.error(
                &item.item.place,
                "`at_invoice`, `start_date` and `end_date` are for one-time charges",
            ),
        }
        let add_ons = all(item.add_ons.iter().map(|it| self.add_on(it, &item.item, plan)))?;
        for (at, (add_on, Named { external_id: id, place, .. })) in
            add_ons.iter().zip(item.add_ons.iter().map(|it| &it.item)).enumerate()
        {
            if add_ons[..at]
                .iter()
                .any(|it| ["code", "add_on_source"].iter().all(|name| it[name] == add_on[name]))
            {
                self.synced.error(
                    place,
                    format!("`{id}` is on this subscription twice; raise its `quantity` instead"),
                );
            }
        }
        if !add_ons.is_empty() {
            body["add_ons"] = add_ons.into();
        }
        Some(self.priced(body, &item.item, item.unit_price, plan.fields.as_ref()))
    }

    fn add_on(&self, add_on: &AddOn, price: &Named, plan: &Object) -> Option<Json> {
        let (synced, Named { external_id: id, place, .. }) = (self.synced, &add_on.item);
        let on_plan = synced.on_sale(&add_on_key(&price.external_id, id.as_str()));
        let on_plan = on_plan.filter(|_| add_on.source != Some(AddOnSource::Item));
        let (code, fields, source) = match on_plan {
            Some(fields) if fields.get(Field::Product).is_none() => {
                (id.to_string(), Some(fields), AddOnSource::PlanAddOn)
            }
            Some(fields) => {
                (self.code(&add_on.item, &synced.find(&add_on.item)?)?, Some(fields), AddOnSource::PlanAddOn)
            }
            None => {
                let (item, plan_id) = (synced.find(&add_on.item)?, &price.external_id);
                let takes_any =
                    plan.fields.as_ref()?.get(Field::AllowAnyItemOnSubscriptions) == Some(&true.into());
                let any_item = "`allow_any_item_on_subscriptions: true`";
                let absent = format!(
                    "`{id}` is not an add-on of `{plan_id}`; add it to that price's `recurly.add_ons`"
                );
                match (add_on.source, takes_any) {
                    (None | Some(AddOnSource::Item), true) => {}
                    (Some(AddOnSource::PlanAddOn), _) => return synced.refuse(place, absent),
                    (Some(AddOnSource::Item), false) => {
                        return synced.refuse(
                            place,
                            format!("to sell `{id}` as a bare item, the price `{plan_id}` needs {any_item}"),
                        );
                    }
                    (None, false) => {
                        return synced.refuse(
                            place,
                            format!("{absent}, or sell it as a bare item, which needs {any_item} there"),
                        );
                    }
                }
                (self.code(&add_on.item, &item)?, item.fields, AddOnSource::Item)
            }
        };
        if add_on.quantity != 1 && fields.as_ref().is_some_and(|it| it.get(Field::UsageType).is_some()) {
            synced.error(place, format!("`{id}` bills the usage that is logged, so it takes no `quantity`"));
        }
        let body = json!({ "code": code, "add_on_source": source, "quantity": add_on.quantity });
        Some(self.priced(body, &add_on.item, add_on.unit_price, fields.as_ref()))
    }

    fn coupon(&self, named: &Named) -> Option<String> {
        let coupon = self.synced.find(named)?;
        if let Some(Value::Amounts(amounts)) = coupon.fields.as_ref().and_then(|it| it.get(Field::Amount))
            && amounts.iter().all(|it| it.currency != self.currency)
        {
            let message = format!("the discount `{}` has no amount in {}", named.external_id, self.currency);
            return self.synced.refuse(&named.place, message);
        }
        self.code(named, &coupon)
    }

    fn code(&self, named: &Named, object: &Object) -> Option<String> {
        object.fields.as_ref().and_then(|it| it.text(Field::Code)).map(Into::into).or_else(|| {
            let message = format!(
                "the state does not have the code of `{}`; run `catalog-sync apply`",
                named.external_id
            );
            self.synced.refuse(&named.place, message)
        })
    }
}
