//! Orders on a Recurly account: pending charges, or a purchase that invoices charges and subscriptions at once.
//!
//! For an hour, Recurly answers a request whose idempotency key it has seen with its first reply. The requests and
//! their keys are therefore in the journal, and within that hour an order in doubt is settled by sending it again.

mod body;
mod find;
mod wire;

use std::sync::Arc;

use async_trait::async_trait;
use chrono::{DateTime, TimeDelta, Utc};
use reqwest::Method;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use uuid::Uuid;

pub(super) use body::bodies;
pub(super) use find::find;

use self::wire::{LineItem, Purchase};
use super::answer::{Receipt, Sum, Totals};
use super::trace::{Dispatch, RecurlyTrace, Trace};
use super::{Bill, Journal};
use crate::catalog::Currency;
use crate::provider::http::{Precondition, Request, provided};
use crate::provider::recurly::{Recurly, keyed};
use crate::provider::{Error, Failure, Provider};

/// Recurly's hour, less room for a slow request and for clocks that differ between our own machines.
const REPLAYED_FOR: TimeDelta = TimeDelta::minutes(50);

/// Until when an order can be sent again, unless that time has passed or sending is of no use.
pub(super) fn resendable_until(trace: &RecurlyTrace, sent_at: DateTime<Utc>) -> Option<DateTime<Utc>> {
    let end = sent_at + REPLAYED_FOR;
    (trace.dispatch.is_some() && (sent_at - TimeDelta::minutes(5)..end).contains(&Utc::now())).then_some(end)
}

/// A request can wait long for its turn, so the time is looked at again just before each leaves.
struct Until(DateTime<Utc>);

#[async_trait]
impl Precondition for Until {
    async fn check(&self) -> Result<(), Error> {
        let late = || Error::new(Failure::NotSent, "Recurly may have forgotten its idempotency key by now");
        (Utc::now() < self.0).then_some(()).ok_or_else(late)
    }
}

pub(super) struct Sale {
    recurly: Recurly,
    bodies: body::Bodies,
    /// Whether an earlier process may have sent it.
    is_resent: bool,
}

impl body::Bodies {
    pub fn on(self, recurly: Recurly) -> Sale {
        Sale { recurly, bodies: self, is_resent: false }
    }
}

impl Sale {
    pub fn resumed(recurly: Recurly, trace: RecurlyTrace) -> Self {
        Self { recurly, bodies: body::Bodies { trace, preview: Json::Null, note: None }, is_resent: true }
    }

    fn dispatch(&self) -> Result<(&Dispatch, Currency), Error> {
        let dispatch =
            self.bodies.trace.dispatch.as_ref().and_then(|it| Some((it, it.currency.parse().ok()?)));
        dispatch.ok_or_else(|| Error::new(Failure::Unknown, "the journal does not have its requests"))
    }

    async fn record(&self, journal: &Journal<'_>) -> Result<(), Error> {
        let recorded = journal.state.retrace_order(journal.entry, &self.trace()).await;
        recorded.map_err(|error| Error::new(Failure::NotSent, error.to_string()))
    }

    /// Makes one of the calls. After a collision it gets a new key, since Recurly may replay that refusal too.
    async fn call<T: DeserializeOwned>(
        &mut self,
        at: usize,
        path: &[&str],
        journal: &Journal<'_>,
    ) -> Result<T, Error> {
        let (mut tried, mut is_resent) = (1, self.is_resent);
        loop {
            let (key, body) = &self.dispatch()?.0.calls[at];
            let request = keyed(Request::new(Method::POST, path).json(body), *key).resent(is_resent);
            let session = self.recurly.session();
            match provided(Arc::new(Until(journal.entry.sent_at + REPLAYED_FOR)), session.send(request)).await
            {
                Err(Error { failure: Failure::Collided, .. }) if session.allows_retry(tried).await => {}
                result => return result,
            }
            self.bodies.trace.dispatch.iter_mut().for_each(|it| it.calls[at].0 = Uuid::new_v4());
            self.record(journal).await?;
            (tried, is_resent) = (tried + 1, false);
        }
    }

    /// Each charge takes a request of its own, so several are previewed first, lest one be refused halfway.
    async fn add_pending(&mut self, journal: &Journal<'_>) -> Result<Receipt, Error> {
        let (count, currency) = self.dispatch().map(|(it, currency)| (it.calls.len(), currency))?;
        if count > 1
            && !self.is_resent
            && let Err(refusal @ Error { failure: Failure::Refused, .. }) = self.preview().await
        {
            return Err(refusal);
        }
        let (account, mut made) = (format!("code-{}", self.bodies.trace.account_code), Vec::new());
        for at in 0..count {
            match self.call::<LineItem>(at, &["accounts", &account, "line_items"], journal).await {
                Ok(line) if line.id.is_some() => made.push(line.read(currency, self.recurly.session())),
                Ok(_) => {
                    return Err(Error::new(
                        Failure::Undecided { payment: None },
                        "Recurly's reply names no charge",
                    ));
                }
                Err(error) => {
                    self.bodies.trace.charges = made.into_iter().filter_map(|line| line.id).collect();
                    return Err(cut_short(&self.bodies.trace.charges, error));
                }
            }
        }
        let sum = |at: usize| {
            let amounts = made.iter().map(|line| Some(line.totals?.amounts()[at].minor()));
            Sum::from_minor(amounts.sum::<Option<_>>()?, currency)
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

    fn receipt(&self, purchase: Purchase) -> Result<Receipt, Error> {
        Ok(match purchase.charge_invoice {
            Some(invoice) => invoice.read(self.dispatch()?.1, self.recurly.session()),
            None => Receipt::default().noting("Recurly makes no invoice for this now."),
        })
    }
}

/// A refusal frees the key, so it cannot stand once a part of the order has been charged.
fn cut_short(ids: &[String], error: Error) -> Error {
    let (failure, advice) = match error.failure {
        _ if ids.is_empty() => return error,
        Failure::Refused | Failure::NotFound | Failure::Undecided { .. } => {
            (Failure::Undecided { payment: None }, ": add the rest, or delete those, by hand")
        }
        _ => (Failure::Unknown, ""),
    };
    Error::new(
        failure,
        format!("{error}. The order's earlier charges were made ({}){advice}", ids.join(", ")),
    )
}

#[async_trait]
impl Bill for Sale {
    fn trace(&self) -> Trace {
        Trace::Recurly(self.bodies.trace.clone())
    }

    async fn preview(&self) -> Result<Receipt, Error> {
        let request = Request::new(Method::POST, &["purchases", "preview"]).json(&self.bodies.preview);
        let Receipt { lines, totals, mut notes, .. } =
            self.receipt(self.recurly.session().send(request.repeatable()).await?)?;
        notes.extend(self.bodies.note.map(Into::into));
        Ok(Receipt { lines, totals, notes, ..Receipt::default() })
    }

    async fn send(&mut self, journal: &Journal<'_>) -> Result<Receipt, Error> {
        let result = match self.dispatch()?.0.is_purchase {
            true => self.call(0, &["purchases"], journal).await.and_then(|purchase| self.receipt(purchase)),
            false => self.add_pending(journal).await,
        };
        if let Err(Error { failure: Failure::Undecided { payment }, .. }) = &result {
            (self.bodies.trace.dispatch, self.bodies.trace.payment) = (None, payment.clone());
            if let Err(error) = self.record(journal).await {
                tracing::warn!("cannot record Recurly's last word on the order: {error}");
            }
        }
        result
    }
}
