//! Transactions, and one-time charges on subscriptions.

mod body;
mod find;
mod wire;

use std::time::Duration;

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use reqwest::Method;
use serde::de::IgnoredAny;

pub(super) use body::{charge, transaction};
pub(super) use find::find;

use super::answer::Receipt;
use super::trace::{Landing, Sighting, Trace};
use super::{Bill, Journal};
use crate::catalog::Currency;
use crate::provider::http::Request;
use crate::provider::paddle::Paddle;
use crate::provider::{Error, Failure, Provider};

const QUEUED: &str = "The charge is on the subscription's next bill.";
/// The charge is certain by then, so naming its transaction is not worth a long wait.
const LONGEST_FOLLOW_UP: Duration = Duration::from_secs(10);

pub(super) struct Sale {
    paddle: Paddle,
    bodies: body::Bodies,
}

impl body::Bodies {
    pub fn on(self, paddle: Paddle) -> Sale {
        Sale { paddle, bodies: self }
    }
}

impl Sale {
    fn post(&self, suffix: &[&str]) -> Request {
        let path: &[&str] = match &self.bodies.trace.landing {
            Landing::Transaction { .. } => &["transactions"],
            Landing::Charge { subscription_id } | Landing::NextBill { subscription_id } => {
                &["subscriptions", subscription_id, "charge"]
            }
        };
        Request::new(Method::POST, &[path, suffix].concat())
    }

    async fn charge(&self, request: Request) -> Result<(), Error> {
        self.paddle.call::<IgnoredAny>(request).await.map(drop).map_err(|error| match error.code.as_deref() {
            Some("subscription_payment_declined") if self.bodies.trace.outlives_decline => {
                Error { failure: Failure::Unknown, ..error }
            }
            Some(code) if code.starts_with("subscription_immediate_charge_") => {
                let advice = "The limit is this subscription's own: wait, or use `effective_from: next_billing_period`";
                Error { message: format!("{error}. {advice}"), ..error }
            }
            _ => error,
        })
    }
}

#[async_trait]
impl Bill for Sale {
    fn trace(&self) -> Trace {
        Trace::Paddle(self.bodies.trace.clone())
    }

    async fn preview(&self) -> Result<Receipt, Error> {
        let (paddle, session) = (&self.paddle, self.paddle.session());
        let request = self.post(&["preview"]).json(&self.bodies.preview).repeatable();
        let receipt = match &self.bodies.trace.landing {
            Landing::Transaction { .. } => {
                let receipt = paddle.call::<wire::Transaction>(request).await?.receipt(None, session);
                let locations = ["address_id", "address", "customer_ip_address"];
                Some(match locations.iter().any(|name| self.bodies.preview.get(name).is_some()) {
                    true => receipt,
                    false => {
                        receipt.noting("The order has no address, so tax is worked out only at checkout.")
                    }
                })
            }
            landing => {
                let reply: wire::Subscription = paddle.call(request).await?;
                let receipt = |bill: wire::Transaction| bill.receipt(reply.currency_code.as_deref(), session);
                match landing {
                    Landing::Charge { .. } => reply.immediate_transaction.map(receipt),
                    _ => (reply.next_transaction.map(receipt)).map(|it| {
                        it.noting("This is the subscription's whole next bill, with the charge on it.")
                    }),
                }
            }
        };
        let unreadable = || Error::new(Failure::Unknown, "Paddle's preview has no totals that can be read");
        receipt.filter(|receipt| receipt.totals.is_some()).ok_or_else(unreadable)
    }

    async fn imposed_currency(&self) -> Result<Option<Currency>, Error> {
        let (Landing::Charge { subscription_id } | Landing::NextBill { subscription_id }) =
            &self.bodies.trace.landing
        else {
            return Ok(None);
        };
        match self.paddle.call::<wire::Subscription>(Request::get(&["subscriptions", subscription_id])).await
        {
            Ok(subscription) => Ok(subscription.currency_code.and_then(|code| code.parse().ok())),
            // The charge itself will say so, in better words.
            Err(error) if error.failure == Failure::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    async fn send(&mut self, _: &Journal<'_>) -> Result<Receipt, Error> {
        let request = self.post(&[]).json(&self.bodies.commit);
        let note = match &self.bodies.trace.landing {
            Landing::Transaction { .. } => {
                let made: wire::Transaction = self.paddle.call(request).await?;
                return match made.id {
                    Some(_) => Ok(made.receipt(None, self.paddle.session())),
                    None => Err(Error::new(Failure::Unknown, "Paddle's reply names no transaction")),
                };
            }
            Landing::Charge { subscription_id } => {
                format!(
                    "Paddle made the charge. Its transaction was not found, and is among those of {subscription_id}."
                )
            }
            Landing::NextBill { .. } => QUEUED.into(),
        };
        self.charge(request).await.map(|()| Receipt::default().noting(note))
    }

    /// The reply to a charge is the subscription, with no trace of the transaction.
    async fn follow_up(&self, sent_at: DateTime<Utc>, patience: Duration) -> Option<Receipt> {
        let (paddle, trace, patience) = (&self.paddle, &self.bodies.trace, patience.min(LONGEST_FOLLOW_UP));
        let found = match (&trace.landing, &trace.marker) {
            (Landing::Charge { .. }, Some(_)) => {
                find(paddle, trace, sent_at, patience).await.map(|seen| match seen {
                    Sighting::Billed(receipt) => Some(*receipt),
                    Sighting::Possible(_) | Sighting::Unproven(_) => None,
                })
            }
            (landing @ Landing::Charge { .. }, None) => {
                find::look_alike(paddle, landing, &self.bodies.catalog_items, sent_at, patience).await
            }
            _ => Ok(None),
        };
        found.inspect_err(|error| tracing::warn!("cannot look up the charge's transaction: {error}")).ok()?
    }
}
