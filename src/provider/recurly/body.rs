//! Request bodies for the fields that are written one by one. A coupon's fixed terms are in `coupons.rs`.

use serde_json::{Map, Number, Value as Json, json};

use super::Resource;
use super::rules::default_of;
use crate::catalog::{Money, Period};
use crate::plan::{Field, FieldChange, Value};

pub(super) type Body = Map<String, Json>;

/// How to clear a text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blank {
    Null,
    Empty,
}

pub(super) fn is_free_text(field: Field) -> bool {
    use Field::*;
    matches!(field, Description | ExternalSku | TaxCode | HostedDescription | InvoiceDescription)
}

pub(super) fn encode(resource: Resource, changes: &[FieldChange], blank: Blank) -> Body {
    let mut body = Body::new();
    let mut put = |name: &str, json: Json| drop(body.insert(name.into(), json));
    for FieldChange { field, from, to } in changes {
        match (field, to) {
            (Field::Status | Field::Plan | Field::Product, _) => {}
            (Field::Amount | Field::Duration | Field::RestrictTo | Field::AppliesToNonPlanCharges, _) => {}
            (Field::UnitPrice, _) => put("currencies", prices(amounts(to), "unit_amount")),
            (Field::SetupFees, _) => {
                // A fee that goes is sent as zero, which removes it whether Recurly merges the list or replaces it.
                let gone = amounts(from)
                    .iter()
                    .filter(|old| !amounts(to).iter().any(|new| new.currency == old.currency));
                let fees: Vec<_> =
                    amounts(to).iter().copied().chain(gone.map(|&old| Money { minor: 0, ..old })).collect();
                put("setup_fees", prices(&fees, "unit_amount"));
            }
            (Field::BillingCycle, Some(Value::Period(cycle))) => {
                put("interval_unit", unit(*cycle));
                put("interval_length", cycle.frequency.into());
            }
            (Field::TrialPeriod, Some(Value::Trial(trial))) => {
                put("trial_unit", unit(trial.length));
                put("trial_length", trial.length.frequency.into());
                put("trial_requires_billing_info", trial.requires_payment_method.into());
            }
            (Field::TrialPeriod, _) => put("trial_length", 0.into()),
            (Field::CustomFields, _) => put("custom_fields", custom_fields(from.as_ref(), to.as_ref())),
            (Field::UsageLimit, _) if resource == Resource::Coupon => {
                put("max_redemptions", plain(to.as_ref()))
            }
            // Midday Pacific: the same date whether Recurly reads it in UTC or in its own zone.
            (Field::ExpiresAt, _) => {
                put("redeem_by_date", to.as_ref().map(|date| format!("{date}T20:00:00Z")).into())
            }
            (_, None) if blank == Blank::Empty && is_free_text(*field) => put(field.as_str(), "".into()),
            (_, _) => put(field.as_str(), plain(to.as_ref().or(default_of(*field).as_ref()))),
        }
    }
    body
}

fn plain(value: Option<&Value>) -> Json {
    match value {
        None => Json::Null,
        Some(Value::Flag(flag)) => json!(flag),
        Some(Value::Count(count)) => json!(count),
        Some(Value::Tiers(tiers)) => (tiers.iter())
            .map(|tier| match (prices(&tier.currencies, "unit_amount"), tier.ending_quantity) {
                (currencies, Some(end)) => json!({ "ending_quantity": end, "currencies": currencies }),
                (currencies, None) => json!({ "currencies": currencies }),
            })
            .collect(),
        Some(text) => text.to_string().into(),
    }
}

fn amounts(value: &Option<Value>) -> &[Money] {
    match value {
        Some(Value::Amounts(amounts)) => amounts,
        _ => &[],
    }
}

/// Major units, as a JSON number that keeps its digits.
pub fn amount(money: Money) -> Json {
    money.major().to_string().parse::<Number>().map_or(Json::Null, Json::Number)
}

pub(super) fn prices(amounts: &[Money], name: &str) -> Json {
    amounts.iter().map(|&money| json!({ "currency": money.currency.as_str(), name: amount(money) })).collect()
}

fn unit(period: Period) -> Json {
    format!("{}s", period.interval).into()
}

/// Custom fields merge by name, and only an empty value removes one.
fn custom_fields(from: Option<&Value>, to: Option<&Value>) -> Json {
    let labels = |value: Option<&Value>| match value {
        Some(Value::Labels(labels)) => labels.clone(),
        _ => Default::default(),
    };
    let mut merged = labels(from);
    merged.values_mut().for_each(String::clear);
    merged.extend(labels(to));
    merged.into_iter().map(|(name, value)| json!({ "name": name, "value": value })).collect()
}
