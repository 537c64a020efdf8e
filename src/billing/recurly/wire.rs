//! Recurly's replies about bills. Little is required, so that an odd detail cannot put a billed order in doubt.

use serde::Deserialize;
use serde_json::Number;

use crate::billing::answer::{Line, Receipt, Sum, Totals};
use crate::catalog::{Currency, Money};
use crate::provider::http::Session;
use crate::provider::recurly::decimal;

#[derive(Deserialize)]
pub(super) struct Payment {
    pub status: Option<String>,
    pub invoice: Option<Invoice>,
}

#[derive(Deserialize)]
pub(super) struct Purchase {
    /// Required, but it may be null for a subscription that owes nothing yet.
    #[serde(deserialize_with = "Option::deserialize")]
    pub charge_invoice: Option<Invoice>,
}

#[derive(Deserialize)]
pub(super) struct Invoice {
    pub id: Option<String>,
    pub number: Option<String>,
    state: Option<String>,
    subtotal: Option<Number>,
    discount: Option<Number>,
    tax: Option<Number>,
    total: Option<Number>,
    line_items: Option<Vec<LineItem>>,
    has_more_line_items: Option<bool>,
    subscription_ids: Option<Vec<String>>,
}

#[derive(Deserialize)]
pub(super) struct LineItem {
    pub id: Option<String>,
    pub description: Option<String>,
    pub created_at: Option<String>,
    pub quantity: Option<i64>,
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
    Totals::of(amounts.map(|amount| {
        Sum::read(&decimal(amount?)?.to_string(), |size| Money::from_major(size, currency)).ok()
    }))
}

impl Invoice {
    pub fn read(&self, currency: Currency, session: &Session) -> Receipt {
        let [id, state, invoice_number] =
            [&self.id, &self.state, &self.number].map(|text| Some(session.scrub(text.as_ref()?)));
        let lines = self.line_items.iter().flatten().map(|line| line.read(currency, session)).collect();
        let totals = totals([&self.subtotal, &self.discount, &self.tax, &self.total], currency);
        let subscription_ids = self.subscription_ids.iter().flatten().map(|id| session.scrub(id)).collect();
        let notes = Vec::from_iter(
            self.has_more_line_items
                .filter(|&it| it)
                .map(|_| "The invoice has more lines than these.".into()),
        );
        Receipt { id, state, invoice_number, subscription_ids, lines, totals, notes, checkout_url: None }
    }
}

impl LineItem {
    pub fn read(&self, currency: Currency, session: &Session) -> Line {
        Line {
            id: self.id.as_ref().map(|id| session.scrub(id)),
            description: session.scrub(self.description.as_deref().unwrap_or_default()),
            quantity: self.quantity.unwrap_or(1),
            totals: totals([&self.subtotal, &self.discount, &self.tax, &self.amount], currency),
        }
    }
}
