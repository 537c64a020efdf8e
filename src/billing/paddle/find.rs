//! Finds what an order made. Paddle cannot filter by `custom_data`, so everything is matched locally.

use std::collections::HashSet;
use std::time::Duration;

use chrono::{DateTime, SubsecRound, Timelike, Utc};

use super::QUEUED;
use super::wire::{Entity, Subscription, Transaction};
use crate::billing::answer::Receipt;
use crate::billing::trace::{Landing, Marker, PaddleTrace, earliest, keep_looking};
use crate::plan::RemoteId;
use crate::provider::http::Request;
use crate::provider::paddle::{Paddle, Page};
use crate::provider::{Error, Failure, Provider};

/// By its marker, which is proof.
pub async fn find(
    paddle: &Paddle,
    trace: &PaddleTrace,
    sent_at: DateTime<Utc>,
    patience: Duration,
) -> Result<Option<Receipt>, Error> {
    let Some(marker) = &trace.marker else { return Ok(None) };
    keep_looking(paddle.session(), patience, || look(paddle, &trace.landing, marker, sent_at)).await
}

async fn look(
    paddle: &Paddle,
    landing: &Landing,
    marker: &Marker,
    sent_at: DateTime<Utc>,
) -> Result<Option<Receipt>, Error> {
    // Before the transactions, into which a renewal may move it at any moment.
    if let Landing::NextBill { subscription_id } = landing
        && is_on_next_bill(paddle, subscription_id, marker).await?
    {
        return Ok(Some(Receipt::default().noting(QUEUED)));
    }
    let is_marked = |it: &Transaction| match landing {
        // A subscription passes its first transaction's `custom_data` on to its renewals.
        Landing::Transaction { .. } => {
            marker.is_in(&it.custom_data) && it.origin.as_deref().is_none_or(|origin| origin == "api")
        }
        _ => it.items.iter().filter_map(|it| it.price.as_ref()).any(|it| marker.is_in(&it.custom_data)),
    };
    let found = transactions(paddle, landing, sent_at, is_marked).await?;
    Ok(found.first().map(|it| it.receipt(None, paddle.session())))
}

/// The only new transaction with exactly these items. That is no proof, so it serves only to name the
/// transaction of a charge that Paddle has confirmed.
pub(super) async fn look_alike(
    paddle: &Paddle,
    landing: &Landing,
    items: &[(RemoteId, u64)],
    sent_at: DateTime<Utc>,
) -> Result<Option<Receipt>, Error> {
    let is_new =
        |time: DateTime<Utc>| time >= sent_at.trunc_subsecs(if time.nanosecond() == 0 { 0 } else { 3 });
    let is_alike = |it: &Transaction| {
        let billed = it.items.iter().filter_map(|it| Some((it.price.as_ref()?.id.clone()?, it.quantity?)));
        it.created_at.is_some_and(is_new) && billed.collect::<HashSet<_>>() == items.iter().cloned().collect()
    };
    Ok(match transactions(paddle, landing, sent_at, is_alike).await?.as_slice() {
        [only] => Some(only.receipt(None, paddle.session())),
        _ => None,
    })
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
