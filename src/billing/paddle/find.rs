//! Finds what an order made. Paddle cannot filter by `custom_data`, so everything is matched locally.

use std::collections::HashSet;
use std::time::Duration;

use chrono::{DateTime, SubsecRound, Timelike, Utc};
use serde_json::Value as Json;

use super::QUEUED;
use super::wire::{Entity, Subscription, Transaction};
use crate::billing::answer::Receipt;
use crate::billing::trace::{Landing, Marker, PaddleTrace, Sighting, earliest, timestamp};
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
    let waits = !patience.is_zero();
    let (mut patience, mut seen) = (Patience::new(paddle.session(), patience), Ok(unseen()));
    while patience.next_look().await {
        seen = look(paddle, trace, marker, sent_at, waits && patience.is_last_look()).await;
        if !matches!(
            seen,
            Ok(Sighting::Unproven(_) | Sighting::Possible(_))
                | Err(Error { failure: Failure::Unknown | Failure::NotSent, .. })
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
    has_had_time: bool,
) -> Result<Sighting, Error> {
    // Before the transactions, into which a renewal may move it at any moment.
    if let Landing::NextBill { subscription_id } = &trace.landing
        && is_on_next_bill(paddle, subscription_id, marker).await?
    {
        return Ok(Sighting::Billed(Receipt::default().noting(QUEUED).into()));
    }
    let bears = |it: &Transaction, mark: fn(&Marker, &Json) -> bool| match trace.landing {
        // A subscription passes its first transaction's `custom_data` on to its renewals.
        Landing::Transaction { .. } => {
            mark(marker, &it.custom_data) && it.origin.as_deref().is_none_or(|origin| origin == "api")
        }
        _ => it.items.iter().filter_map(|it| it.price.as_ref()).any(|it| mark(marker, &it.custom_data)),
    };
    // Without a mark of the attempt, only its time tells it from an earlier one.
    let is_this_attempt =
        |it: &Transaction| bears(it, Marker::is_in) && (marker.attempt.is_some() || is_since(it, sent_at));
    let has_its_key = |it: &Transaction| bears(it, Marker::has_its_key_in);
    let mut found = transactions(paddle, &trace.landing, sent_at, has_its_key, is_this_attempt).await?;
    let is_canceled = |it: &Transaction| it.status.as_deref() == Some("canceled");
    found.sort_by_key(|it| (is_canceled(it), !is_this_attempt(it)));
    let describe = |it: &Transaction| {
        let Receipt { id, state, .. } = it.receipt(None, paddle.session());
        let whose =
            if is_this_attempt(it) { "has its marker" } else { "is from an earlier attempt under this key" };
        format!(
            "The transaction {} {whose}, and is {}",
            id.unwrap_or_default(),
            state.as_deref().unwrap_or("without a status")
        )
    };
    Ok(match found.as_slice() {
        [proof, others @ ..] if is_this_attempt(proof) && stands(proof, trace, has_had_time) => {
            let mut receipt = proof.receipt(None, paddle.session());
            let twins = others.iter().filter(|it| !is_canceled(it));
            receipt.notes.extend(
                twins.map(|it| format!("{}: check that the customer does not pay twice.", describe(it))),
            );
            if proof.status.as_deref() == Some("billed") && needs_payment(trace) {
                receipt.notes.push(
                    "It is not paid yet. If its payment is declined, Paddle takes the charge back.".into(),
                );
            }
            Sighting::Billed(receipt.into())
        }
        [first, ..] if is_canceled(first) => Sighting::Unproven(describe(first)),
        [first, ..] => Sighting::Possible(format!("{}, which does not prove this attempt", describe(first))),
        [] => unseen(),
    })
}

/// Whether a decline would undo it.
fn needs_payment(trace: &PaddleTrace) -> bool {
    matches!(trace.landing, Landing::Charge { .. }) && !trace.outlives_decline
}

/// Whether its status shows that Paddle took the order.
fn stands(transaction: &Transaction, trace: &PaddleTrace, has_had_time: bool) -> bool {
    match transaction.status.as_deref() {
        Some("paid" | "completed") => true,
        // An invoice stays so, but a charge to a card only passes through it.
        Some("billed") => !needs_payment(trace) || has_had_time,
        Some("draft" | "ready" | "past_due") => !needs_payment(trace),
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
        if let [only] = transactions(paddle, landing, sent_at, is_alike, |_| true).await?.as_slice() {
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

/// The wanted transactions, newest first, up to the end of the page on which one of them is enough.
async fn transactions(
    paddle: &Paddle,
    landing: &Landing,
    sent_at: DateTime<Utc>,
    is_wanted: impl Fn(&Transaction) -> bool,
    is_enough: impl Fn(&Transaction) -> bool,
) -> Result<Vec<Transaction>, Error> {
    let list = || {
        let all = Request::get(&["transactions"]).query("per_page", "30");
        let recent = all.query("created_at[GTE]", &timestamp(earliest(sent_at)));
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
    let (mut request, mut cursors, mut found) = (list(), HashSet::new(), Vec::new());
    loop {
        let page: Page<Transaction> = paddle.session().send(request).await?;
        let (has_more, cursor) = (page.has_more(), page.cursor().or_else(|| page.data.last()?.id.clone()));
        found.extend(page.data.into_iter().filter(&is_wanted));
        if found.iter().any(&is_enough) || !has_more {
            return Ok(found);
        }
        let cursor = cursor.filter(|cursor| cursors.insert(cursor.clone())).ok_or_else(|| {
            Error::new(Failure::Unknown, "the list of transactions promises more, but does not move on")
        })?;
        request = list().query("after", &cursor);
    }
}
