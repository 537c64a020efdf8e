//! Recurly's replies. Amounts are JSON numbers, and are read from their text.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use serde::Deserialize;
use serde_json::{Number, Value as Json};

use super::{Resource, coupons};
use crate::catalog::recurly::Tier;
use crate::catalog::{Currency, Interval, Kind, Money, Period, Trial};
use crate::plan::{Field, Fields, Presence, Reference, Remote, RemoteId, Value};

/// Fields that Recurly names and shapes as the plan does.
const PLAIN: &[Field] = &[
    Field::Name,
    Field::Description,
    Field::ExternalSku,
    Field::SetupFeeAccountingCode,
    Field::TotalBillingCycles,
    Field::AutoRenew,
    Field::AllowAnyItemOnSubscriptions,
    Field::MaxRedemptionsPerAccount,
    Field::InvoiceDescription,
    Field::AccountingCode,
    Field::RevenueScheduleType,
    Field::LiabilityGlAccountId,
    Field::RevenueGlAccountId,
    Field::PerformanceObligationId,
    Field::TaxCode,
    Field::TaxExempt,
    Field::AvalaraTransactionType,
    Field::AvalaraServiceType,
    Field::HarmonizedSystemCode,
];

/// An add-on shows its item's name and tax fields too, but they are not its own.
const PLAIN_ON_ADD_ONS: &[Field] =
    &[Field::TierType, Field::DefaultQuantity, Field::DisplayQuantity, Field::Optional];

#[derive(Deserialize)]
pub(super) struct Page<T> {
    pub has_more: bool,
    pub next: Option<String>,
    pub data: Vec<T>,
}

/// An item, plan, add-on or coupon.
#[derive(Deserialize)]
#[serde(try_from = "Json")]
pub(super) struct Object {
    pub id: RemoteId,
    pub code: String,
    pub plan_id: Option<RemoteId>,
    pub json: Json,
}

impl TryFrom<Json> for Object {
    type Error = &'static str;

    fn try_from(json: Json) -> Result<Self, Self::Error> {
        let code =
            json["item"]["code"].as_str().or(json["code"].as_str()).ok_or("an object has no code")?.into();
        let id = json["id"].as_str().ok_or("an object has no id")?.into();
        Ok(Self { id, code, plan_id: json["plan_id"].as_str().map(Into::into), json })
    }
}

impl Object {
    /// An add-on has no identity unless its plan's code is known.
    pub fn into_remote(self, resource: Resource, plan_code: Option<&str>, now: DateTime<Utc>) -> Remote {
        let Self { id, json, plan_id, code } = self;
        let code = if resource == Resource::Coupon { code.to_lowercase() } else { code };
        let mut fields = Fields::default();
        for &field in if resource == Resource::AddOn { PLAIN_ON_ADD_ONS } else { PLAIN } {
            fields.set(field, scalar(&json[field.as_str()]));
        }
        let presence = match resource {
            Resource::Coupon => coupons::presence(&json, now),
            _ if json["state"] == "inactive" => Presence::Archived,
            _ => Presence::Active,
        };
        let identity = match resource {
            Resource::AddOn => plan_code.and_then(|plan| resource.identity(&format!("{plan}/{code}"))),
            _ => resource.identity(&code),
        };
        let (kind, fields) = match resource {
            Resource::Item => (Kind::Product, priced(fields.with(Field::Code, code), &json)),
            Resource::Plan => (Kind::Price, plan(priced(fields.with(Field::Code, code), &json), &json)),
            Resource::AddOn => {
                (Kind::AddOn, add_on(fields.maybe(Field::Plan, plan_id.map(Reference::Id)), &json))
            }
            Resource::Coupon => (Kind::Discount, coupons::read(fields.with(Field::Code, code), &json)),
        };
        let [created_at, updated_at] = ["created_at", "updated_at"].map(|it| json[it].as_str()?.parse().ok());
        Remote {
            id,
            kind,
            presence,
            is_used_up: false,
            fields,
            marker: None,
            identity,
            created_at,
            updated_at,
        }
    }
}

pub(super) fn scalar(json: &Json) -> Option<Value> {
    match json {
        Json::Null => None,
        Json::Bool(flag) => Some(Value::Flag(*flag)),
        Json::String(text) => (!text.is_empty()).then(|| text.clone().into()),
        _ => Some(count(json).map_or_else(|| unrecognised(json), Value::Count)),
    }
}

pub(super) fn count(json: &Json) -> Option<u32> {
    json.as_u64()?.try_into().ok()
}

pub(super) fn unrecognised(json: &Json) -> Value {
    Value::Unrecognised(json.to_string())
}

pub(super) fn items(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

/// `None` for what is not a whole number of minor units.
pub fn money(number: &Number, currency: Currency) -> Option<Money> {
    let text = number.as_str();
    let decimal = Decimal::from_str_exact(text).or_else(|_| Decimal::from_scientific(text)).ok()?;
    Money::from_major(&decimal.to_string(), currency).ok()
}

/// A list of `{currency, <name>}`.
fn money_list(list: &Json, name: &str) -> Option<Vec<Money>> {
    let entry = |entry: &Json| money(entry[name].as_number()?, entry["currency"].as_str()?.parse().ok()?);
    let mut amounts: Vec<_> = items(list).iter().map(entry).collect::<Option<_>>()?;
    amounts.sort();
    Some(amounts)
}

pub(super) fn amounts(list: &Json, name: &str) -> Option<Value> {
    let amounts = money_list(list, name).map_or_else(|| unrecognised(list), Value::Amounts);
    Some(amounts).filter(|_| !items(list).is_empty())
}

fn priced(fields: Fields, json: &Json) -> Fields {
    let label = |it: &Json| Some((it["name"].as_str()?.to_owned(), it["value"].as_str()?.to_owned()));
    let labels: BTreeMap<_, _> =
        items(&json["custom_fields"]).iter().filter_map(label).filter(|it| !it.1.is_empty()).collect();
    fields
        .maybe(Field::UnitPrice, amounts(&json["currencies"], "unit_amount"))
        .maybe(Field::CustomFields, (!labels.is_empty()).then_some(Value::Labels(labels)))
}

fn plan(fields: Fields, json: &Json) -> Fields {
    let period = |unit: &str, length: &str| {
        let interval = json[unit]
            .as_str()
            .map_or(Ok(Interval::Month), |unit| unit.trim_end_matches('s').parse())
            .ok()?;
        Some(Period { interval, frequency: count(&json[length]).unwrap_or(1) })
    };
    let cycle = period("interval_unit", "interval_length")
        .map_or_else(|| unrecognised(&json["interval_unit"]), Value::Period);
    let trial = count(&json["trial_length"]).filter(|&length| length > 0).map(|_| {
        period("trial_unit", "trial_length").map_or_else(
            || unrecognised(&json["trial_unit"]),
            |length| {
                let requires_payment_method = json["trial_requires_billing_info"] != false;
                Trial {
                    length,
                    requires_payment_method,
                    unit_price: None,
                    unit_price_overrides: Default::default(),
                }
                .into()
            },
        )
    });
    let fees = match amounts(&json["setup_fees"], "unit_amount") {
        Some(Value::Amounts(fees)) => super::fit::setup_fees(&fees),
        other => other,
    };
    let segmented = items(&json["currencies"])
        .iter()
        .any(|it| it["price_segment_id"].as_str().is_some_and(|id| !id.is_empty()));
    let model =
        json["pricing_model"].as_str().filter(|&model| model != "fixed").or(segmented.then_some("segmented"));
    fields
        .with(Field::BillingCycle, cycle)
        .maybe(Field::TrialPeriod, trial)
        .maybe(Field::SetupFees, fees)
        .maybe(Field::PricingModel, model.map(String::from))
}

fn add_on(fields: Fields, json: &Json) -> Fields {
    let tier = |tier: &Json| {
        // The last tier has no end, which Recurly may give back as the largest quantity there is.
        let ending_quantity = count(&tier["ending_quantity"]).filter(|&end| end < 999_999_999);
        Some(Tier { ending_quantity, currencies: money_list(&tier["currencies"], "unit_amount")? })
    };
    let fields = fields.maybe(Field::Product, json["item"]["id"].as_str().map(|id| Reference::Id(id.into())));
    if json["tier_type"].as_str().is_none_or(|tier_type| tier_type == "flat") {
        return fields
            .with(Field::TierType, "flat")
            .maybe(Field::UnitPrice, amounts(&json["currencies"], "unit_amount"));
    }
    let tiers = items(&json["tiers"]).iter().map(tier).collect::<Option<Vec<_>>>().map(|mut tiers| {
        tiers.sort_by_key(|tier| tier.ending_quantity.unwrap_or(u32::MAX));
        Value::Tiers(tiers)
    });
    fields.with(Field::Tiers, tiers.unwrap_or_else(|| unrecognised(&json["tiers"])))
}
