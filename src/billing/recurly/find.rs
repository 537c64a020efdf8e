//! Looks for an order in doubt that cannot be sent again.

use std::collections::HashSet;

use chrono::{DateTime, Utc};

use super::REPLAYED_FOR;
use super::wire::{LineItem, Payment};
use crate::billing::answer::Receipt;
use crate::billing::trace::{CLOCK_SKEW, RecurlyTrace, Sighting, earliest, timestamp};
use crate::provider::http::Request;
use crate::provider::recurly::Recurly;
use crate::provider::{Error, Failure, Provider};

const CHARGES_SHOWN: usize = 5;

/// `others` are the receipts of other orders from about that time.
pub async fn find(
    recurly: &Recurly,
    trace: &RecurlyTrace,
    sent_at: DateTime<Utc>,
    others: &[Receipt],
) -> Result<Sighting, Error> {
    match &trace.payment {
        Some(id) => payment(recurly, id).await,
        None => recent_charges(recurly, trace, sent_at, others).await,
    }
}

/// Only a success settles it: Recurly may yet learn that a payment which shows as failed went through.
async fn payment(recurly: &Recurly, id: &str) -> Result<Sighting, Error> {
    let session = recurly.session();
    let Payment { status, invoice } = session.send(Request::get(&["transactions", id])).await?;
    let status = status.as_deref().unwrap_or("no status");
    let shown = session.scrub(&format!(
        "Its payment, the transaction {id}, shows `{status}`, which may still change; ask the gateway, or commit again later"
    ));
    match status {
        "success" => {}
        "declined" | "error" | "void" => return Ok(Sighting::Unproven(shown)),
        _ => return Ok(Sighting::Possible(shown)),
    }
    let (invoice_id, number) = invoice.map_or((None, None), |it| (it.id, it.number));
    let [invoice_id, invoice_number] = [invoice_id, number].map(|it| Some(session.scrub(&it?)));
    let advice = if invoice_id.is_some() {
        ""
    } else {
        " It names no invoice, so check that the account has what was ordered."
    };
    let note = session.scrub(&format!("The payment went through, as the transaction {id}.{advice}"));
    Ok(Sighting::Billed(Receipt { id: invoice_id, invoice_number, ..Receipt::default() }.noting(note).into()))
}

/// A charge has no room for a marker. So none proves anything, and any that is not another order's may be this one's.
async fn recent_charges(
    recurly: &Recurly,
    RecurlyTrace { account_code, charges: made, .. }: &RecurlyTrace,
    sent_at: DateTime<Utc>,
    others: &[Receipt],
) -> Result<Sighting, Error> {
    let (account, since) = (format!("code-{account_code}"), timestamp(earliest(sent_at)));
    let until = timestamp(sent_at + REPLAYED_FOR + CLOCK_SKEW);
    let listed = recurly
        .pages(&["accounts", &account, "line_items"], &[("begin_time", &since), ("end_time", &until)])
        .await;
    let mut charges: Vec<LineItem> = match listed {
        // A purchase that fails makes no account, but only Recurly itself can say so.
        Err(Error { failure: Failure::NotFound, code: Some(_), .. }) => Vec::new(),
        listed => listed?,
    };
    let explained: HashSet<_> =
        others.iter().flat_map(|it| &it.lines).filter_map(|it| it.id.as_ref()).collect();
    charges.retain(|it| it.id.as_ref().is_none_or(|id| !explained.contains(id)));
    let left: Vec<_> = charges
        .iter()
        .filter_map(|it| it.id.as_deref())
        .filter(|&id| made.iter().any(|it| it == id))
        .collect();
    if !left.is_empty() {
        let finding = format!(
            "Only a part of it was made ({}): add the rest, or delete that, by hand",
            left.join(", ")
        );
        return Ok(Sighting::Possible(recurly.session().scrub(&finding)));
    }
    let describe = |it: &LineItem| {
        let parts = [&it.id, &it.description, &it.created_at].map(|part| part.as_deref().unwrap_or("?"));
        format!("{} ({} × {}, {})", parts[0], it.quantity.unwrap_or(1), parts[1], parts[2])
    };
    let latest: Vec<_> = charges.iter().take(CHARGES_SHOWN).map(describe).collect();
    Ok(match latest.as_slice() {
        [] => Sighting::Unproven(format!("No charge that could be its own is listed since {since}")),
        _ => Sighting::Possible(recurly.session().scrub(&format!(
            "A Recurly charge has no room for a marker, and these could be its own: {}",
            latest.join(", ")
        ))),
    })
}
