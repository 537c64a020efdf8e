//! Coupons, which are read under other names than they are written, and whose terms never change.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde_json::{Value as Json, json};

use super::Resource;
use super::body::{Body, prices};
use super::json::{amounts, count, items, scalar, unrecognised};
use super::values::{expiry, pacific_date};
use crate::catalog::Period;
use crate::catalog::recurly::RedemptionResource;
use crate::plan::{Field, FieldChange, Fields, Presence, Reference, Value};
use crate::provider::{Error, Write};

fn redeem_by(json: &Json) -> Option<DateTime<Utc>> {
    Some(DateTime::parse_from_rfc3339(json["redeem_by"].as_str()?).ok()?.to_utc())
}

pub(super) fn presence(json: &Json, now: DateTime<Utc>) -> Presence {
    match json["state"].as_str() {
        Some("maxed_out") => Presence::Lapsed,
        Some("expired") if redeem_by(json).is_some_and(|end| end <= now) => Presence::Lapsed,
        Some("expired") => Presence::Archived,
        _ => Presence::Active,
    }
}

/// Whether an edit gives a lapsed coupon a new limit or date under which it can be redeemed.
pub(super) fn is_revived_by(write: &Write, present: &Fields) -> bool {
    let frees = |change: &FieldChange| match (change.field, &change.from, &change.to) {
        (Field::UsageLimit, Some(Value::Count(from)), Some(Value::Count(to))) => to > from,
        (Field::UsageLimit, _, to) => to.is_none(),
        (Field::ExpiresAt, ..) => expiry(present).is_some_and(|end| end <= Utc::now()),
        _ => false,
    };
    write.changes.iter().any(frees) && expiry(&write.onto(present)).is_none_or(|end| end > Utc::now())
}

/// A count of billing periods, or a period of the calendar.
fn read_span(amount: &Json, unit: &Json) -> Value {
    let span = count(amount).and_then(|frequency| match unit.as_str()? {
        "billing_period" => Some(Value::Count(frequency)),
        unit => Some(Value::Period(Period { interval: unit.parse().ok()?, frequency })),
    });
    span.unwrap_or_else(|| unrecognised(&json!([amount, unit])))
}

/// The amount and the unit.
fn write_span(span: &Value) -> (Json, Json) {
    match span {
        Value::Period(period) => (json!(period.frequency), json!(period.interval)),
        Value::Count(periods) => (json!(periods), json!("billing_period")),
        _ => (Json::Null, Json::Null),
    }
}

pub(super) fn read(fields: Fields, json: &Json) -> Fields {
    let discount = &json["discount"];
    let duration = match json["duration"].as_str() {
        Some("temporal") => read_span(&json["temporal_amount"], &json["temporal_unit"]),
        Some("billing_periods") => read_span(&json["temporal_amount"], &json!("billing_period")),
        duration => duration.map_or(Value::FOREVER, |it| it.to_owned().into()),
    };
    let priced = |amount: Option<Value>| {
        fields
            .clone()
            .with(Field::Amount, amount.unwrap_or_else(|| unrecognised(discount)))
            .with(Field::Duration, duration)
    };
    let fields = match (discount["type"].as_str(), &discount["trial"]) {
        (Some("percent"), _) => priced(discount["percent"].to_string().parse().ok().map(Value::Percent)),
        (Some("fixed"), _) => priced(amounts(&discount["currencies"], "amount")),
        (Some("free_trial"), Json::Null) => {
            fields.with(Field::FreeTrial, read_span(&json["free_trial_amount"], &json["free_trial_unit"]))
        }
        (Some("free_trial"), trial) => {
            fields.with(Field::FreeTrial, read_span(&trial["length"], &trial["unit"]))
        }
        _ => priced(None),
    };
    let expiry =
        redeem_by(json).map(|end| pacific_date(end).to_string().into()).or(scalar(&json["redeem_by"]));
    read_scope(fields, json)
        .maybe(
            Field::PricingModel,
            scalar(&json["coupon_type"]).filter(|it| it.as_text() != Some("single_code")),
        )
        .maybe(Field::UsageLimit, scalar(&json["max_redemptions"]))
        .maybe(Field::ExpiresAt, expiry)
        .maybe(Field::HostedDescription, scalar(&json["hosted_page_description"]))
}

/// A flag is there only where it says more than the targets do, just as `translate` sets it.
fn read_scope(fields: Fields, json: &Json) -> Fields {
    let (all_plans, all_items) =
        (json["applies_to_all_plans"] != false, json["applies_to_all_items"] == true);
    let one_time = json["applies_to_non_plan_charges"] == true;
    let plans = if json["applies_to_all_plans"] == true { &[] } else { items(&json["plans"]) };
    let goods = if all_items { &[] } else { items(&json["items"]) };
    let targets: BTreeSet<_> =
        plans.iter().chain(goods).filter_map(|it| Some(Reference::Id(it["id"].as_str()?.into()))).collect();
    let is_restricted = !targets.is_empty() || !(all_plans || all_items || one_time);
    fields
        .maybe(Field::AppliesToAllPlans, (!all_plans && plans.is_empty()).then_some(false))
        .maybe(Field::AppliesToAllItems, all_items.then_some(true))
        .maybe(Field::AppliesToNonPlanCharges, (goods.is_empty() || !one_time).then_some(one_time))
        .maybe(Field::RestrictTo, is_restricted.then_some(Value::References(targets)))
}

/// Whether a term that somebody set on the old coupon still means the same on the new.
pub(super) fn can_carry(field: Field, old: &Fields, new: &Fields) -> bool {
    let [was_restricted, is_restricted] = [old, new].map(|it| it.get(Field::RestrictTo).is_some());
    let recurs = |it: &Fields| it.get(Field::Duration).is_some_and(|it| *it != Value::ONCE);
    match field {
        Field::RedemptionResource if new.text(field) == Some(RedemptionResource::Subscription.as_str()) => {
            true
        }
        // Billing periods need a subscription, and one invoice of an account must not become all of them.
        Field::RedemptionResource => {
            !matches!(new.get(Field::Duration), Some(Value::Count(_))) && (recurs(old) || !recurs(new))
        }
        Field::AppliesToAllItems => !is_restricted,
        Field::AppliesToAllPlans if is_restricted => {
            was_restricted && new.get(Field::AppliesToNonPlanCharges).is_none()
        }
        Field::AppliesToAllPlans => !was_restricted,
        _ => true,
    }
}

/// The part of a create that cannot be edited afterwards.
pub(super) fn terms(
    fields: &Fields,
    code_of: impl Fn(&Reference) -> Result<(Resource, String), Error>,
) -> Result<Body, Error> {
    let mut terms = Body::new();
    let mut put = |name: &str, json: Json| drop(terms.insert(name.into(), json));
    match (fields.get(Field::Amount), fields.get(Field::FreeTrial).map(write_span)) {
        (_, Some((amount, unit))) => {
            put("discount_type", json!("free_trial"));
            put("free_trial_amount", amount);
            put("free_trial_unit", unit);
        }
        (Some(Value::Percent(percent)), _) => {
            put("discount_type", json!("percent"));
            put(
                "discount_percent",
                json!(u32::try_from(percent.number()).ok().filter(|_| percent.number().is_integer())),
            );
        }
        (Some(Value::Amounts(amounts)), _) => {
            put("discount_type", json!("fixed"));
            put("currencies", prices(amounts, "discount"));
        }
        _ => put("discount_type", Json::Null),
    }
    match fields.get(Field::Duration) {
        Some(span @ (Value::Count(_) | Value::Period(_))) => {
            let (amount, unit) = write_span(span);
            put("duration", json!("temporal"));
            put("temporal_amount", amount);
            put("temporal_unit", unit);
        }
        Some(word) => put("duration", json!(word.as_text())),
        None => {}
    }
    // A plan that an earlier version saved has billing periods without the level that they need.
    let needed = matches!(fields.get(Field::Duration), Some(Value::Count(_))).then_some("subscription");
    fields
        .text(Field::RedemptionResource)
        .or(needed)
        .into_iter()
        .for_each(|it| put("redemption_resource", json!(it)));

    let is_off = |field| fields.get(field) == Some(&Value::Flag(false));
    let targets = fields.get(Field::RestrictTo).into_iter().flat_map(Value::references);
    let (plans, goods): (Vec<_>, Vec<_>) = targets
        .map(code_of)
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .partition(|(it, _)| *it == Resource::Plan);
    // Naming items is documented to keep a coupon off the plans, so there the flag is left to Recurly.
    let all_plans = plans.is_empty() && !is_off(Field::AppliesToAllPlans);
    if goods.is_empty() || !all_plans {
        put("applies_to_all_plans", json!(all_plans));
    }
    put("applies_to_non_plan_charges", json!(!is_off(Field::AppliesToNonPlanCharges)));
    fields.get(Field::AppliesToAllItems).into_iter().for_each(|_| put("applies_to_all_items", json!(true)));
    for (name, targets) in
        [("plan_codes", plans), ("item_codes", goods)].into_iter().filter(|(_, it)| !it.is_empty())
    {
        put(name, targets.into_iter().map(|(_, code)| code).collect());
    }
    Ok(terms)
}
