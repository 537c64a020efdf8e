//! Request bodies for the fields that are written one by one. A coupon's fixed terms are in `coupons.rs`.

use serde_json::{Map, Number, Value as Json, json};

use super::Resource;
use super::values::{HOSTED_PAGES, default_of};
use crate::catalog::{Money, Period, Rate, Tier};
use crate::plan::{Field, FieldChange, Fields, Value};

pub(super) type Body = Map<String, Json>;

/// How to clear a text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blank {
    Null,
    Empty,
}

pub(super) fn is_free_text(field: Field) -> bool {
    use Field::*;
    matches!(
        field,
        Description | ExternalSku | TaxCode | HostedDescription | InvoiceDescription | SuccessUrl | CancelUrl
    )
}

pub(super) fn is_fixed_on_coupons(field: Field) -> bool {
    use Field::*;
    field.is_scope() || matches!(field, Code | Amount | FreeTrial | Duration | RedemptionResource)
}

/// `before` are the object's present fields.
pub(super) fn encode(resource: Resource, before: &Fields, changes: &[FieldChange], blank: Blank) -> Body {
    let mut body = Body::new();
    let mut put = |name: &str, json: Json| drop(body.insert(name.into(), json));
    let setting = |field, value: Option<&Value>| match value {
        None if blank == Blank::Empty && is_free_text(field) => "".into(),
        _ => plain(value.or(default_of(field).as_ref())),
    };
    for FieldChange { field, from, to } in changes {
        match (field, to) {
            (Field::Status | Field::Plan | Field::Product, _) => {}
            (Field::MeasuredUnit | Field::MeasuredUnitDisplayName | Field::MeasuredUnitDescription, _) => {}
            _ if resource == Resource::Coupon && is_fixed_on_coupons(*field) && *field != Field::Code => {}
            // Whole, since whether Recurly merges it is not documented.
            _ if resource == Resource::Plan && HOSTED_PAGES.contains(field) => {
                let after = before.after(changes);
                let sent = HOSTED_PAGES.iter().filter(|&&it| before.get(it).or(after.get(it)).is_some());
                put("hosted_pages", sent.map(|&it| (it.as_str(), setting(it, after.get(it)))).collect());
            }
            (Field::UsageType, Some(usage_type)) => {
                put("add_on_type", "usage".into());
                put("usage_type", plain(Some(usage_type)));
            }
            (Field::UsagePrice, Some(Value::Rates(tiers))) => match before
                .after(changes)
                .text(Field::TierType)
            {
                Some("flat") => put("currencies", tiers.first().map(|tier| rates(&tier.currencies)).into()),
                _ => put("tiers", bands(tiers, rates)),
            },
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
            (_, _) => put(field.as_str(), setting(*field, to.as_ref())),
        }
    }
    body
}

fn plain(value: Option<&Value>) -> Json {
    match value {
        None => Json::Null,
        Some(Value::Flag(flag)) => json!(flag),
        Some(Value::Count(count)) => json!(count),
        Some(Value::Percent(percent)) => number(percent.number()),
        Some(Value::Tiers(tiers)) => bands(tiers, |amounts| prices(amounts, "unit_amount")),
        Some(text) => text.to_string().into(),
    }
}

fn bands<P>(tiers: &[Tier<P>], currencies: fn(&[P]) -> Json) -> Json {
    let band = |tier: &Tier<P>| match (currencies(&tier.currencies), tier.ending_quantity) {
        (currencies, Some(end)) => json!({ "ending_quantity": end, "currencies": currencies }),
        (currencies, None) => json!({ "currencies": currencies }),
    };
    tiers.iter().map(band).collect()
}

/// What is finer than money goes as text, under a name of its own.
fn rates(rates: &[Rate]) -> Json {
    let entry = |rate: &Rate| match rate.money() {
        Some(money) => json!({ "currency": rate.currency.as_str(), "unit_amount": amount(money) }),
        None => {
            json!({ "currency": rate.currency.as_str(), "unit_amount_decimal": rate.major().to_string() })
        }
    };
    rates.iter().map(entry).collect()
}

/// A JSON number that keeps its digits.
fn number(exact: rust_decimal::Decimal) -> Json {
    exact.to_string().parse::<Number>().map_or(Json::Null, Json::Number)
}

fn amounts(value: &Option<Value>) -> &[Money] {
    match value {
        Some(Value::Amounts(amounts)) => amounts,
        _ => &[],
    }
}

/// In major units.
pub fn amount(money: Money) -> Json {
    number(money.major())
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
