//! Paddle's replies about bills. Little is required, so that an odd detail cannot put a billed order in doubt.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::billing::answer::{Line, Receipt, Sum, Totals};
use crate::catalog::Money;
use crate::plan::RemoteId;
use crate::provider::http::Session;

#[derive(Deserialize)]
pub(super) struct Transaction {
    /// Absent in a preview.
    pub id: Option<String>,
    pub status: Option<String>,
    pub origin: Option<String>,
    pub created_at: Option<DateTime<Utc>>,
    currency_code: Option<String>,
    invoice_number: Option<String>,
    checkout: Option<Checkout>,
    #[serde(default)]
    pub custom_data: Json,
    #[serde(default)]
    pub items: Vec<Item>,
    details: Option<Details>,
}

#[derive(Deserialize)]
struct Checkout {
    url: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Item {
    pub price: Option<Entity>,
    pub quantity: Option<i64>,
}

/// A price or a product.
#[derive(Deserialize)]
pub(super) struct Entity {
    pub id: Option<RemoteId>,
    name: Option<String>,
    description: Option<String>,
    #[serde(default)]
    pub custom_data: Json,
}

#[derive(Deserialize)]
struct Details {
    totals: Option<Sums>,
    #[serde(default)]
    line_items: Vec<LineItem>,
}

#[derive(Deserialize)]
pub(super) struct LineItem {
    id: Option<String>,
    pub price_id: Option<RemoteId>,
    quantity: Option<i64>,
    pub product: Option<Entity>,
    totals: Option<Sums>,
}

#[derive(Deserialize)]
struct Sums {
    subtotal: Option<String>,
    discount: Option<String>,
    tax: Option<String>,
    total: Option<String>,
    credit: Option<String>,
    credit_to_balance: Option<String>,
    currency_code: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Subscription {
    pub currency_code: Option<String>,
    pub immediate_transaction: Option<Transaction>,
    pub next_transaction: Option<Transaction>,
}

impl Sums {
    fn read(&self, currency: Option<&str>) -> Option<Totals> {
        Totals::of([&self.subtotal, &self.discount, &self.tax, &self.total].map(|it| sum(it, currency)))
    }

    /// What the customer's credit balance does to the total.
    fn notes(&self, currency: Option<&str>) -> Vec<String> {
        let credits = [(&self.credit, "is paid from"), (&self.credit_to_balance, "goes to")];
        let note = |(amount, verb)| {
            let amount = String::from(sum(amount, currency).filter(|it| it.minor() != 0)?);
            Some(format!("{amount} {verb} the customer's credit balance."))
        };
        credits.into_iter().filter_map(note).collect()
    }
}

fn sum(minor: &Option<String>, currency: Option<&str>) -> Option<Sum> {
    let currency = currency?.parse().ok()?;
    Sum::read(minor.as_ref()?, |size| Money::from_minor(size, currency)).ok()
}

impl Transaction {
    pub fn line_items(&self) -> &[LineItem] {
        self.details.as_ref().map_or(&[], |details| &details.line_items)
    }

    /// `currency` is for a transaction that names none.
    pub fn receipt(&self, currency: Option<&str>, session: &Session) -> Receipt {
        let clean = |text: Option<&String>| text.map(|text| session.scrub(text));
        let sums = self.details.as_ref().and_then(|details| details.totals.as_ref());
        let stated = sums.and_then(|sums| sums.currency_code.as_deref()).or(self.currency_code.as_deref());
        let currency = stated.or(currency);
        let line = |(at, line): (usize, &LineItem)| Line {
            id: clean(line.id.as_ref()),
            description: session.scrub(&self.describe(at, line)),
            quantity: line.quantity.unwrap_or(1),
            totals: line.totals.as_ref().and_then(|sums| sums.read(currency)),
        };
        Receipt {
            id: clean(self.id.as_ref()),
            state: clean(self.status.as_ref()),
            invoice_number: clean(self.invoice_number.as_ref()),
            checkout_url: clean(self.checkout.as_ref().and_then(|checkout| checkout.url.as_ref())),
            lines: self.line_items().iter().enumerate().map(line).collect(),
            totals: sums.and_then(|sums| sums.read(currency)),
            notes: sums.map(|sums| sums.notes(currency)).unwrap_or_default(),
            subscription_ids: Vec::new(),
        }
    }

    /// The product and the price. In a preview an inline price has no id, and is known by its position.
    fn describe(&self, at: usize, line: &LineItem) -> String {
        let is_its = |price: &&Entity| price.id == line.price_id;
        let mut prices = self.items.get(at).into_iter().chain(&self.items).filter_map(|it| it.price.as_ref());
        let price = prices.find(is_its).and_then(|it| it.name.as_deref().or(it.description.as_deref()));
        let product = line.product.as_ref().and_then(|product| product.name.as_deref());
        product.into_iter().chain(price).collect::<Vec<_>>().join(": ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample<T: serde::de::DeserializeOwned>(name: &str) -> T {
        let path = format!("{}/../shared/api/paddle-samples/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let reply: Json = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        serde_json::from_value(reply["data"].clone()).unwrap()
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn paddles_sample_replies_have_readable_totals() {
        let mut bills: Vec<Transaction> = sample("transactions/response/list_default");
        for name in ["full_entity", "minimal_entity", "preview_entity"] {
            bills.push(sample(&format!("transactions/response/{name}")));
        }
        for name in ["preview_charge_full_entity", "full_entity_with_includes"] {
            let subscription: Subscription = sample(&format!("subscriptions/response/{name}"));
            bills.push(subscription.next_transaction.unwrap());
            bills.extend(subscription.immediate_transaction);
        }
        for bill in bills {
            let sums = bill.details.unwrap().totals.unwrap();
            assert!(sums.read(sums.currency_code.as_deref()).is_some(), "{:?}", bill.id);
        }
    }
}
