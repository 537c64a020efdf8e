//! Finds what an order made. Paddle cannot filter by `custom_data`, so everything is matched locally.

use std::collections::HashSet;
use std::time::Duration;

use chrono::{DateTime, SubsecRound, Timelike, Utc};

use super::QUEUED;
use super::wire::{Entity, Subscription, Transaction};
use crate::billing::answer::Receipt;
use crate::billing::trace::{Landing, Marker, PaddleTrace, Sighting, earliest};
use crate::plan::RemoteId;
use crate::provider::http::{Patience, Request};
use crate::provider::paddle::{Paddle, Page};
use crate::provider::{Error, Failure, Provider};

/// Looks for the marker until a transaction proves the order, or `patience` is over.
pub async fn find(
    paddle: &Paddle,
    trace: &PaddleTrace,
    sent_at: DateTime<Utc>,
    patience: Duration,
) -> Result<Sighting, Error> {
    let Some(marker) = &trace.marker else {
        return Ok(Sighting::Unproven("A charge of catalog prices alone has no room for a marker".into()));
    };
    let (mut patience, mut seen) = (Patience::new(paddle.session(), patience), Ok(unseen()));
    while patience.next_look().await {
        seen = look(paddle, trace, marker, sent_at, patience.is_last_look()).await;
        if !matches!(
            seen,
            Ok(Sighting::Unproven(_)) | Err(Error { failure: Failure::Unknown | Failure::NotSent, .. })
        ) {
            break;
        }
    }
    seen
}

fn unseen() -> Sighting {
    Sighting::Unproven("Its marker has not shown up, but Paddle's lists can lag".into())
}

async fn look(
    paddle: &Paddle,
    trace: &PaddleTrace,
    marker: &Marker,
    sent_at: DateTime<Utc>,
    is_last: bool,
) -> Result<Sighting, Error> {
    // Before the transactions, into which a renewal may move it at any moment.
    if let Landing::NextBill { subscription_id } = &trace.landing
        && is_on_next_bill(paddle, subscription_id, marker).await?
    {
        return Ok(Sighting::Billed(Receipt::default().noting(QUEUED).into()));
    }
    let is_marked = |it: &Transaction| match trace.landing {
        // A subscription passes its first transaction's `custom_data` on to its renewals.
        Landing::Transaction { .. } => {
            marker.is_in(&it.custom_data) && it.origin.as_deref().is_none_or(|origin| origin == "api")
        }
        _ => it.items.iter().filter_map(|it| it.price.as_ref()).any(|it| marker.is_in(&it.custom_data)),
    };
    // Without a mark of the attempt, only its time tells it from an earlier one.
    let is_proof =
        |it: &&Transaction| stands(it, trace, is_last) && (marker.attempt.is_some() || is_since(it, sent_at));
    let found = transactions(paddle, &trace.landing, sent_at, is_marked).await?;
    let receipt = |it: &Transaction| it.receipt(None, paddle.session());
    Ok(match (found.iter().find(is_proof).map(receipt), found.first().map(receipt)) {
        (Some(proof), _) => Sighting::Billed(proof.into()),
        (None, Some(Receipt { id, state, .. })) => Sighting::Unproven(format!(
            "The transaction {} has its marker, but is {} and proves nothing",
            id.unwrap_or_default(),
            state.as_deref().unwrap_or("without a status")
        )),
        (None, None) => unseen(),
    })
}

/// Whether its status shows that Paddle took the order. A charge that a decline would undo needs its payment.
fn stands(transaction: &Transaction, trace: &PaddleTrace, has_had_time: bool) -> bool {
    let needs_payment = matches!(trace.landing, Landing::Charge { .. }) && !trace.outlives_decline;
    match transaction.status.as_deref() {
        Some("paid" | "completed") => true,
        // An invoice stays so, but a charge to a card only passes through it.
        Some("billed") => !needs_payment || has_had_time,
        Some("draft" | "ready" | "past_due") => !needs_payment,
        _ => false,
    }
}

fn is_since(transaction: &Transaction, sent_at: DateTime<Utc>) -> bool {
    (transaction.created_at)
        .is_some_and(|time| time >= sent_at.trunc_subsecs(if time.nanosecond() == 0 { 0 } else { 3 }))
}

/// The only new transaction with exactly these items. That is no proof, so it serves only to name the
/// transaction of a charge that Paddle has confirmed.
pub(super) async fn look_alike(
    paddle: &Paddle,
    landing: &Landing,
    items: &[(RemoteId, i64)],
    sent_at: DateTime<Utc>,
    patience: Duration,
) -> Result<Option<Receipt>, Error> {
    let is_alike = |it: &Transaction| {
        let billed = it.items.iter().filter_map(|it| Some((it.price.as_ref()?.id.clone()?, it.quantity?)));
        is_since(it, sent_at)
            && it.status.as_deref() != Some("canceled")
            && billed.collect::<HashSet<_>>() == items.iter().cloned().collect()
    };
    let mut patience = Patience::new(paddle.session(), patience);
    while patience.next_look().await {
        if let [only] = transactions(paddle, landing, sent_at, is_alike).await?.as_slice() {
            return Ok(Some(only.receipt(None, paddle.session())));
        }
    }
    Ok(None)
}

async fn is_on_next_bill(paddle: &Paddle, subscription_id: &str, marker: &Marker) -> Result<bool, Error> {
    let request = Request::get(&["subscriptions", subscription_id]).query("include", "next_transaction");
    let Some(bill) = paddle.call::<Subscription>(request).await?.next_transaction else { return Ok(false) };
    let lines = bill.line_items();
    if lines.iter().filter_map(|line| line.product.as_ref()).any(|it| marker.is_in(&it.custom_data)) {
        return Ok(true);
    }
    // An inline price on a catalog product shows only as an id.
    for id in lines.iter().rev().filter_map(|line| line.price_id.as_ref()) {
        match paddle.call::<Entity>(Request::get(&["prices", id.as_str()])).await {
            Ok(price) if marker.is_in(&price.custom_data) => return Ok(true),
            Err(error) if error.failure != Failure::NotFound => return Err(error),
            _ => {}
        }
    }
    Ok(false)
}

/// The wanted transactions of the first page that has any.
async fn transactions(
    paddle: &Paddle,
    landing: &Landing,
    sent_at: DateTime<Utc>,
    is_wanted: impl Fn(&Transaction) -> bool,
) -> Result<Vec<Transaction>, Error> {
    let list = || {
        let all = Request::get(&["transactions"]).query("per_page", "30");
        let recent = all.query("created_at[GTE]", &earliest(sent_at));
        match landing {
            Landing::Transaction { customer_id: None } => recent.query("origin", "api"),
            Landing::Transaction { customer_id: Some(id) } => {
                recent.query("origin", "api").query("customer_id", id)
            }
            Landing::Charge { subscription_id } => {
                recent.query("origin", "subscription_charge").query("subscription_id", subscription_id)
            }
            Landing::NextBill { subscription_id } => recent.query("subscription_id", subscription_id),
        }
    };
    let (mut request, mut cursors) = (list(), HashSet::new());
    loop {
        let page: Page<Transaction> = paddle.session().send(request).await?;
        let (has_more, cursor) = (page.has_more(), page.cursor().or_else(|| page.data.last()?.id.clone()));
        let found: Vec<_> = page.data.into_iter().filter(&is_wanted).collect();
        if !found.is_empty() || !has_more {
            return Ok(found);
        }
        let cursor = cursor.filter(|cursor| cursors.insert(cursor.clone())).ok_or_else(|| {
            Error::new(Failure::Unknown, "the list of transactions promises more, but does not move on")
        })?;
        request = list().query("after", &cursor);
    }
}
