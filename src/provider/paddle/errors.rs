//! Paddle's error replies: what each means for a retry, and what a person should do about it.

use std::fmt::Write as _;
use std::time::Duration;

use serde::Deserialize;

use super::requirements::CARDLESS;
use crate::plan::{RemoteId, Value};
use crate::provider::http::{Explained, Reply, Verdict, retry_after};
use crate::provider::{Complaint, Error, Failure, Write};

/// How long Paddle shuts an address out, for when it does not say.
const LOCK_OUT: Duration = Duration::from_secs(60);

const CORRECT_THE_FIELD: &str = "Correct the field; if it is import_meta, check paddle.partner_id";

#[derive(Deserialize)]
struct Body {
    error: Problem,
    meta: Option<Meta>,
}

#[derive(Deserialize)]
struct Problem {
    code: String,
    detail: Option<String>,
    errors: Option<Vec<FieldProblem>>,
}

#[derive(Deserialize)]
struct FieldProblem {
    field: Option<String>,
    message: Option<String>,
}

#[derive(Deserialize)]
struct Meta {
    request_id: Option<String>,
}

pub(super) fn explain(reply: &Reply) -> Explained {
    let body = serde_json::from_slice::<Body>(&reply.body).ok();
    let code = body.as_ref().map_or("", |body| &body.error.code);
    let detail = body.as_ref().and_then(|body| body.error.detail.as_deref()).unwrap_or_default();
    let verdict = match (reply.status.as_u16(), code) {
        // These count charges on one subscription, and say nothing about the host.
        (429, code) if code.starts_with("subscription_") => Verdict::Final(Failure::Refused),
        (429, _) => Verdict::Throttled(retry_after(reply).unwrap_or(LOCK_OUT)),
        (403, code) if is_dead_key(code) => Verdict::DeadKey,
        (540, _) => Verdict::Final(Failure::Disabled),
        (409, "concurrent_modification") => Verdict::Busy(None),
        // The `detail` of a conflict names the object that holds the code or name.
        (409, code) if body.is_some() && !code.starts_with("subscription_") => {
            Verdict::Final(Failure::Taken { holder: super::id_in(detail).map(RemoteId::from) })
        }
        _ => reply.verdict_by_status(body.is_some()),
    };
    let message = body.as_ref().map_or_else(|| reply.describe_status(), |body| describe(reply, body));
    let complaints = body.iter().flat_map(|body| complaints(&body.error)).collect();
    Explained { verdict, complaints, code: body.map(|body| body.error.code), message }
}

fn complaints(Problem { code, detail, errors }: &Problem) -> Vec<Complaint> {
    let of_field = |FieldProblem { field, message }: &FieldProblem| Complaint {
        field: field_of(field.as_deref().and_then(|it| it.split(['.', '[']).next()), code).map(Into::into),
        message: format!("{}: {}", field.as_deref().unwrap_or("?"), message.as_deref().unwrap_or("invalid")),
    };
    match errors.as_deref().unwrap_or_default() {
        [] => {
            let words =
                [detail.as_deref().unwrap_or(code).trim_end_matches('.')].into_iter().chain(advice(code));
            vec![Complaint {
                field: field_of(None, code).map(Into::into),
                message: Vec::from_iter(words).join(". "),
            }]
        }
        errors => errors.iter().map(of_field).collect(),
    }
}

/// The catalog's name for the field that Paddle has named, or else for the one that the code is about.
fn field_of<'a>(named: Option<&'a str>, code: &'a str) -> Option<&'a str> {
    Some(match named.unwrap_or(code) {
        "product_id" => "product",
        "discount_group_id" => "discount_group",
        "product_tax_category_not_approved" => "tax_category",
        "discount_code_conflict" => "code",
        "discount_group_name_conflict" => "name",
        "discount_usage_limit_less_than_times_used" => "usage_limit",
        "price_duplicate_currency_override_for_country" => "unit_price_overrides",
        code if code.starts_with("discount_restricted_") => "restrict_to",
        code if code.starts_with("price_billing_cycle_") => "billing_cycle",
        code if code.starts_with("price_trial_period_") || code.starts_with("trial_") => "trial_period",
        _ => named?,
    })
}

/// The usual advice on `forbidden` is about syncing, and this request needs another permission.
pub(super) fn needing(permission: &str, error: Error) -> Error {
    match error.code.as_deref() {
        Some("forbidden") => Error {
            message: format!("the API key lacks {permission}; add that in Paddle's dashboard"),
            ..error
        },
        _ => error,
    }
}

/// An expired key gets either code.
pub(super) fn is_dead_key(code: &str) -> bool {
    matches!(code, "invalid_token" | "expired_token")
}

/// Paddle's refusal of a cardless trial gives no reason, so the advice has to come from what was sent.
pub(super) fn of_write(error: Error, write: &Write) -> Error {
    let mut values = write.changes.iter().filter_map(|it| it.to.as_ref());
    let is_cardless = values.any(|it| matches!(it, Value::Trial(trial) if !trial.requires_payment_method));
    match error.message.strip_suffix(CORRECT_THE_FIELD).filter(|_| is_cardless) {
        Some(refusal) => Error { message: format!("{refusal}{CARDLESS}"), ..error },
        None => error,
    }
}

fn describe(reply: &Reply, Body { error, meta }: &Body) -> String {
    let mut message = format!("Paddle answered {} {}", reply.status.as_u16(), error.code);
    if let Some(request_id) = meta.as_ref().and_then(|meta| meta.request_id.as_ref()) {
        let _ = write!(message, " (request {request_id})");
    }
    if let Some(detail) = &error.detail {
        let _ = write!(message, ": {}", detail.trim_end_matches('.'));
    }
    for FieldProblem { field, message: problem } in error.errors.iter().flatten() {
        let _ = write!(
            message,
            "; {}: {}",
            field.as_deref().unwrap_or("?"),
            problem.as_deref().unwrap_or("invalid")
        );
    }
    if let Some(advice) = advice(&error.code) {
        let _ = write!(message, ". {advice}");
    }
    message
}

fn advice(code: &str) -> Option<&'static str> {
    Some(match code {
        "expired_token" => {
            "An expired key cannot be revived: make a new one in Paddle under Developer tools > Authentication"
        }
        "invalid_token" | "authentication_missing" | "authentication_malformed" => {
            "If the key is wrong, expired or revoked, make a new one in Paddle under Developer tools > Authentication"
        }
        "forbidden" => {
            "The API key lacks a permission: syncing needs product.write, price.write and, with discounts, \
             discount.write; billing needs transaction.write or subscription.write"
        }
        "paddle_billing_not_enabled" => "This is a Paddle Classic account: only Paddle Billing is supported",
        "invalid_field" | "bad_request" => CORRECT_THE_FIELD,
        "product_tax_category_not_approved" | "subscription_product_tax_category_not_approved" => {
            "Request this tax category in Paddle's dashboard, or use standard or saas"
        }
        "entity_archived" => "It or its product is archived: set `status: active`, and apply again",
        "discount_code_conflict" => {
            "Change the code on one of the two discounts; an archived one may still hold it"
        }
        "discount_group_name_conflict" => {
            "Rename one of the two groups; an archived one still holds its name"
        }
        "discount_usage_limit_less_than_times_used" => "Raise usage_limit, or archive the discount",
        "discount_restricted_product_not_active" | "discount_restricted_product_price_not_active" => {
            "Take the archived object out of restrict_to"
        }
        "price_billing_cycle_frequency_greater_than_maximum" => {
            "Use a larger interval with a smaller frequency"
        }
        "price_allowance_not_allowed_for_one_off_price" | "price_allowance_not_allowed_for_trial_price" => {
            "A price with allowances must recur and have no trial: remove them in Paddle, or add another price"
        }
        "notification_maximum_active_settings_reached" => {
            "The account has ten active destinations: switch one off"
        }
        "too_many_requests" => {
            "Something else at this IP address uses the limit too: lower paddle.requests_per_minute"
        }
        "temporarily_unavailable" => {
            "Paddle has switched this endpoint off for the account: contact Paddle support"
        }
        "transaction_default_checkout_url_not_set" => {
            "Set a default payment link in Paddle under Checkout settings"
        }
        _ => return None,
    })
}
