//! Recurly's error replies and rate-limit headers.

use std::fmt::Write as _;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Deserialize;

use crate::plan::{Field, FieldChange};
use crate::provider::http::{Explained, Reply, Verdict, retry_after};
use crate::provider::{Complaint, Error, Failure, Write};

/// For a 429 that gives no time. The window slides, so room comes back little by little.
const BLIND_PAUSE: Duration = Duration::from_secs(10);

pub(super) const ONE_TIME_CHARGES: &str = "switch on One-Time Charges in Recurly's coupon settings, \
    or give the discount `recurly: {applies_to_non_plan_charges: false}`";

#[derive(Deserialize)]
struct Body {
    error: Problem,
}

#[derive(Deserialize)]
struct Problem {
    #[serde(rename = "type")]
    code: String,
    message: Option<String>,
    params: Option<Vec<Param>>,
    transaction_error: Option<Payment>,
}

#[derive(Default, Deserialize)]
struct Payment {
    transaction_id: Option<String>,
    category: Option<String>,
    code: Option<String>,
}

impl Payment {
    /// A failed payment is not always a decline: the gateway may have taken the money, and not have said so.
    fn failure(&self) -> Failure {
        let is_declined = match self.category.as_deref().unwrap_or_default() {
            "soft" | "hard" | "fraud" | "configuration" => self.code.as_deref() != Some("gateway_timeout"),
            other => other.starts_with("three_d_secure_"),
        };
        if is_declined {
            Failure::Refused
        } else {
            Failure::Undecided { payment: self.transaction_id.clone() }
        }
    }
}

#[derive(Deserialize)]
struct Param {
    param: Option<String>,
    message: Option<String>,
}

pub(super) fn explain(reply: &Reply) -> Explained {
    let problem = serde_json::from_slice::<Body>(&reply.body).ok().map(|body| body.error);
    let is_replay = reply.header("idempotency-prior").is_some_and(|it| it.eq_ignore_ascii_case("true"));
    let payment = problem.as_ref().and_then(|it| it.transaction_error.as_ref());
    let verdict = match (reply.status.as_u16(), problem.as_ref().map(|problem| &*problem.code)) {
        (429, _) => {
            Verdict::Throttled(retry_after(reply).or_else(|| until_reset(reply)).unwrap_or(BLIND_PAUSE))
        }
        (409, _) => Verdict::InFlight(retry_after(reply)),
        // Unless it is replayed, the other request may be an earlier try of this one.
        (_, Some("simultaneous_request")) if !is_replay => Verdict::Final(Failure::Collided),
        (_, Some("simultaneous_request")) => Verdict::OfKey(Failure::Collided),
        (_, code) if code == Some("transaction") || payment.is_some() => {
            Verdict::OfKey(payment.unwrap_or(&Payment::default()).failure())
        }
        (422, Some(_)) => Verdict::OfKey(Failure::Refused),
        (500.., _) if is_replay => Verdict::OfKey(Failure::Undecided { payment: None }),
        _ => reply.verdict_by_status(problem.is_some()),
    };
    let message =
        problem.as_ref().map_or_else(|| reply.describe_status(), |problem| describe(reply, problem));
    let complaints = problem.iter().flat_map(complaints).collect();
    Explained { verdict, complaints, code: problem.map(|problem| problem.code), message }
}

fn complaints(Problem { code, message, params, .. }: &Problem) -> Vec<Complaint> {
    let of_param = |Param { param, message }: &Param| Complaint {
        field: param.as_deref().and_then(field_of).map(Into::into),
        message: format!("{}: {}", param.as_deref().unwrap_or("?"), message.as_deref().unwrap_or("invalid")),
    };
    match params.as_deref().unwrap_or_default() {
        [] => vec![Complaint { field: None, message: message.as_ref().unwrap_or(code).clone() }],
        params => params.iter().map(of_param).collect(),
    }
}

/// How a site refuses a coupon for one-time charges is not documented, and nobody need have asked for one.
pub(super) fn of_create(error: Error, write: &Write) -> Error {
    let is_sent = |it: &FieldChange| it.field == Field::AppliesToNonPlanCharges && it.to == Some(true.into());
    match write.changes.iter().any(is_sent)
        && error.complaints.iter().all(|it| it.field.is_none())
        && !error.message.contains(ONE_TIME_CHARGES)
    {
        true => Error {
            message: format!("{error}. If this is about one-time charges, {ONE_TIME_CHARGES}"),
            ..error
        },
        false => error,
    }
}

/// The catalog's field, where a parameter stands for one outside the block.
fn field_of(param: &str) -> Option<&'static str> {
    Some(match param.split(['.', '[']).next()? {
        "name" => "name",
        "description" => "description",
        "interval_unit" | "interval_length" => "billing_cycle",
        "trial_unit" | "trial_length" => "trial_period",
        "discount_percent" => "amount",
        "max_redemptions" => "usage_limit",
        "redeem_by_date" => "expires_at",
        "plan_codes" | "item_codes" => "restrict_to",
        _ => return None,
    })
}

pub(super) fn exhausted(reply: &Reply) -> Option<Duration> {
    until_reset(reply).filter(|_| reply.header("x-ratelimit-remaining") == Some("0"))
}

fn until_reset(reply: &Reply) -> Option<Duration> {
    let reset = DateTime::from_timestamp(reply.header("x-ratelimit-reset")?.parse().ok()?, 0)?;
    Some((reset - Utc::now()).to_std().unwrap_or_default())
}

fn describe(reply: &Reply, problem: &Problem) -> String {
    let mut message = format!("Recurly answered {} {}", reply.status.as_u16(), problem.code);
    if let Some(request_id) = reply.header("x-request-id") {
        let _ = write!(message, " (request {request_id})");
    }
    if let Some(detail) = &problem.message {
        let _ = write!(message, ": {}", detail.trim_end_matches('.'));
    }
    for Param { param, message: detail } in problem.params.iter().flatten() {
        let _ = write!(
            message,
            "; {}: {}",
            param.as_deref().unwrap_or("?"),
            detail.as_deref().unwrap_or("invalid")
        );
    }
    if let Some(Payment { category, code, .. }) = &problem.transaction_error {
        let [category, code] = [category, code].map(|it| it.as_deref().unwrap_or("?"));
        let _ = write!(message, " ({category}: {code})");
    }
    if message.contains("applies_to_non_plan_charges") {
        return format!("{message}. To mend it, {ONE_TIME_CHARGES}");
    }
    let advice = match (reply.status.as_u16(), &*problem.code) {
        (_, "invalid_permissions") => ". The API key is read-only: use one with full access",
        (401 | 403, _) => ". Check the private API key, and that recurly.url is the site's region (US or EU)",
        (_, "missing_feature") => ". Ask Recurly support to switch the feature on for this site",
        _ => "",
    };
    message + advice
}
