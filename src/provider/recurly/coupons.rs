//! Coupons, which are read under other names than they are written, and whose terms never change.

use std::collections::{BTreeSet, HashMap};

use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::America::Los_Angeles;
use serde_json::{Value as Json, json};

use super::Resource;
use super::body::{Body, prices};
use super::wire::{Object, amounts, count, items, scalar, unrecognised};
use crate::plan::{Field, Fields, Presence, Reference, Value};
use crate::provider::{Error, Write};

/// Recurly ends every coupon at the end of a day in US Pacific time.
pub(super) fn pacific_date(time: DateTime<Utc>) -> NaiveDate {
    time.with_timezone(&Los_Angeles).date_naive()
}

pub(super) fn end_of_pacific_day(date: NaiveDate) -> Option<DateTime<Utc>> {
    Some(date.and_hms_opt(23, 59, 59)?.and_local_timezone(Los_Angeles).latest()?.to_utc())
}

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

/// One coupon per code: the redeemable one, else the last. The earlier holders of a code are history.
pub(super) fn current(oldest_first: Vec<Object>) -> Vec<Object> {
    let mut by_code: HashMap<String, Object> = HashMap::new();
    for coupon in oldest_first {
        let code = coupon.code.to_lowercase();
        if by_code.get(&code).is_none_or(|holder| holder.json["state"] != "redeemable") {
            by_code.insert(code, coupon);
        }
    }
    by_code.into_values().collect()
}

pub(super) fn expiry(fields: &Fields) -> Option<DateTime<Utc>> {
    end_of_pacific_day(fields.text(Field::ExpiresAt)?.parse().ok()?)
}

/// Whether an edit gives a lapsed coupon a new limit or date under which it can be redeemed.
pub(super) fn is_revived_by(write: &Write, present: &Fields) -> bool {
    write.changes.iter().any(|change| matches!(change.field, Field::UsageLimit | Field::ExpiresAt))
        && expiry(&write.onto(present)).is_none_or(|end| end > Utc::now())
}

pub(super) fn read(fields: Fields, json: &Json) -> Fields {
    let discount = &json["discount"];
    let amount = match discount["type"].as_str() {
        _ if json["coupon_type"] == "bulk" => None,
        Some("percent") => discount["percent"].to_string().parse().ok().map(Value::Percent),
        Some("fixed") => amounts(&discount["currencies"], "amount"),
        _ => None,
    };
    let duration =
        match (json["duration"].as_str(), count(&json["temporal_amount"]), json["temporal_unit"].as_str()) {
            (Some("temporal"), Some(periods), Some("billing_period")) => Value::Count(periods),
            (Some("temporal"), Some(length), Some(unit)) => Value::Unrecognised(format!("{length} × {unit}")),
            (duration, ..) => duration.map_or(Value::FOREVER, |it| it.to_owned().into()),
        };
    let (plans, goods) = (items(&json["plans"]), items(&json["items"]));
    let plans = if json["applies_to_all_plans"] == true { &[] } else { plans };
    let targets: BTreeSet<_> =
        plans.iter().chain(goods).filter_map(|it| Some(Reference::Id(it["id"].as_str()?.into()))).collect();
    let scope = match targets.is_empty() {
        _ if json["applies_to_all_items"] == true => Some(Value::Unrecognised("all items".into())),
        true if json["applies_to_all_plans"] == false => Some(Value::References(targets)),
        true => None,
        false => Some(Value::References(targets)),
    };
    let expiry =
        redeem_by(json).map(|end| pacific_date(end).to_string().into()).or(scalar(&json["redeem_by"]));
    fields
        .with(Field::Amount, amount.unwrap_or_else(|| unrecognised(discount)))
        .with(Field::Duration, duration)
        .maybe(Field::RestrictTo, scope)
        .maybe(
            Field::AppliesToNonPlanCharges,
            goods.is_empty().then(|| json["applies_to_non_plan_charges"] == true),
        )
        .maybe(Field::UsageLimit, scalar(&json["max_redemptions"]))
        .maybe(Field::ExpiresAt, expiry)
        .maybe(Field::HostedDescription, scalar(&json["hosted_page_description"]))
}

/// The part of a create that cannot be edited afterwards.
pub(super) fn terms(
    fields: &Fields,
    code_of: impl Fn(&Reference) -> Result<(Resource, String), Error>,
) -> Result<Body, Error> {
    let mut terms = Vec::new();
    terms.extend(match fields.get(Field::Amount) {
        Some(Value::Percent(percent)) => {
            let whole = u32::try_from(percent.number()).ok().filter(|_| percent.number().is_integer());
            [("discount_type", json!("percent")), ("discount_percent", json!(whole))]
        }
        Some(Value::Amounts(amounts)) => {
            [("discount_type", json!("fixed")), ("currencies", prices(amounts, "discount"))]
        }
        _ => [("discount_type", Json::Null), ("currencies", Json::Null)],
    });
    // Always sent, because Recurly's default is forever.
    match fields.get(Field::Duration) {
        Some(Value::Count(periods)) => terms.extend([
            ("duration", json!("temporal")),
            ("temporal_unit", json!("billing_period")),
            ("temporal_amount", json!(periods)),
            ("redemption_resource", json!("subscription")),
        ]),
        duration => terms.push(("duration", json!(duration.unwrap_or(&Value::ONCE).as_text()))),
    }

    let targets = fields.get(Field::RestrictTo).into_iter().flat_map(Value::references);
    let (resources, codes): (Vec<_>, Vec<_>) = targets.map(code_of).collect::<Result<_, _>>()?;
    match resources.first() {
        None => terms.push(("applies_to_all_plans", json!(true))),
        Some(Resource::Plan) => {
            terms.extend([("applies_to_all_plans", json!(false)), ("plan_codes", json!(codes))])
        }
        Some(_) => terms.push(("item_codes", json!(codes))),
    }
    let one_time = fields.get(Field::AppliesToNonPlanCharges) != Some(&Value::Flag(false));
    terms.push(("applies_to_non_plan_charges", json!(one_time)));
    Ok(terms.into_iter().map(|(name, json)| (name.into(), json)).collect())
}
