//! An item, plan, add-on or coupon in a reply.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use serde::Deserialize;
use serde_json::Value as Json;

use super::json::{amounts, count, decimal, items, rates, scalar, unrecognised};
use super::values::{HOSTED_PAGES, setup_fees};
use super::{Resource, coupons};
use crate::catalog::recurly::MeasuredUnit;
use crate::catalog::{Interval, Kind, Period, Tier, Trial};
use crate::plan::{Field, Fields, Presence, Reference, Remote, RemoteId, Value};
use crate::provider::unmanaged::has_value;

/// Fields that Recurly names and shapes as the planner does, in groups that several resources have.
#[rustfmt::skip]
pub(super) mod plain {
    use crate::plan::Field::{self, *};

    pub const SOLD: &[Field] = &[Description, TaxExempt];
    pub const BOOKKEEPING: &[Field] = &[
        Name, AccountingCode, RevenueScheduleType, LiabilityGlAccountId, RevenueGlAccountId, PerformanceObligationId,
        TaxCode, AvalaraTransactionType, AvalaraServiceType, HarmonizedSystemCode,
    ];
    /// What an add-on may have of its own though it sells an item.
    pub const BESIDE_AN_ITEM: &[Field] = &[LiabilityGlAccountId, RevenueGlAccountId, PerformanceObligationId, HarmonizedSystemCode];
    pub const ITEM: &[Field] = &[ExternalSku];
    pub const PLAN: &[Field] = &[
        SetupFeeAccountingCode, SetupFeeRevenueScheduleType, TotalBillingCycles, AutoRenew, AllowAnyItemOnSubscriptions,
    ];
    pub const ADD_ON: &[Field] = &[TierType, DefaultQuantity, DisplayQuantity, Optional];
    pub const USAGE: &[Field] = &[UsageType, UsageCalculationType, UsageTimeframe];
    pub const COUPON: &[Field] = &[Name, MaxRedemptionsPerAccount, InvoiceDescription, RedemptionResource];
}

impl Resource {
    /// Its plain fields, and the names of the others that we read or that Recurly keeps for itself.
    fn known(self) -> (&'static [&'static [Field]], &'static str) {
        use plain::*;
        match self {
            Self::Item => (&[BOOKKEEPING, SOLD, ITEM], "currencies custom_fields"),
            Self::Plan => (
                &[BOOKKEEPING, SOLD, PLAN],
                "currencies custom_fields interval_unit interval_length trial_unit trial_length \
                 trial_requires_billing_info setup_fees pricing_model ramp_intervals hosted_pages",
            ),
            Self::AddOn => (
                &[BOOKKEEPING, ADD_ON, USAGE],
                "currencies tiers percentage_tiers plan_id item external_sku add_on_type usage_percentage measured_unit_id",
            ),
            Self::Coupon => (
                &[COUPON],
                "discount duration temporal_unit temporal_amount free_trial_unit free_trial_amount plans items \
                 applies_to_all_plans applies_to_all_items applies_to_non_plan_charges max_redemptions redeem_by \
                 hosted_page_description coupon_type unique_coupon_codes_count expired_at",
            ),
        }
    }
}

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
    /// An add-on has no identity unless its plan's code is known. `unit` is the one that a usage add-on names.
    pub fn into_remote(
        self,
        resource: Resource,
        plan_code: Option<&str>,
        unit: Option<&MeasuredUnit>,
        now: DateTime<Utc>,
    ) -> Remote {
        let Self { id, json, plan_id, code } = self;
        let code = if resource == Resource::Coupon { code.to_lowercase() } else { code };
        let groups = if resource == Resource::AddOn { &[plain::ADD_ON] } else { resource.known().0 };
        let fields = groups.iter().fold(Fields::default(), |fields, group| with_plain(fields, group, &json));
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
                (Kind::AddOn, add_on(fields.maybe(Field::Plan, plan_id.map(Reference::Id)), &json, unit))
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
            unmanaged: unmanaged(resource, &json),
            marker: None,
            identity,
            created_at,
            updated_at,
        }
    }
}

fn with_plain(fields: Fields, group: &[Field], json: &Json) -> Fields {
    group.iter().fold(fields, |fields, &field| fields.maybe(field, scalar(&json[field.as_str()])))
}

fn unmanaged(resource: Resource, json: &Json) -> Box<[String]> {
    let strangers = |path: &str, object: &Json, groups: &[&[Field]], others: &[&str]| -> Vec<String> {
        let plain = groups.iter().copied().flatten().map(|it| it.as_str());
        let known = plain.chain(others.iter().flat_map(|it| it.split(' ')));
        let entries = object.as_object().into_iter().flatten();
        let entries =
            entries.filter(|(name, it)| has_value(it) && !known.clone().any(|known| known == *name));
        entries.map(|(name, _)| format!("{path}{name}")).collect()
    };
    let (groups, others) = resource.known();
    let mut names = BTreeSet::from_iter(strangers(
        "",
        json,
        groups,
        &["id object code state created_at updated_at deleted_at", others],
    ));
    names.extend(strangers("hosted_pages.", &json["hosted_pages"], &[HOSTED_PAGES], &[]));
    for price in items(&json["currencies"]) {
        let unremarkable = if price["tax_inclusive"] == true { "" } else { "tax_inclusive" };
        names.extend(strangers(
            "currencies.",
            price,
            &[],
            &["currency unit_amount unit_amount_decimal setup_fee price_segment_id", unremarkable],
        ));
    }
    names.into_iter().collect()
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
    // An older site may have its fees only in their deprecated place.
    let nested = || {
        amounts(
            &items(&json["currencies"]).iter().filter(|it| !it["setup_fee"].is_null()).cloned().collect(),
            "setup_fee",
        )
    };
    let fees = match amounts(&json["setup_fees"], "unit_amount").or_else(nested) {
        Some(Value::Amounts(fees)) => setup_fees(&fees),
        other => other,
    };
    let segmented = items(&json["currencies"])
        .iter()
        .any(|it| it["price_segment_id"].as_str().is_some_and(|id| !id.is_empty()));
    let model =
        json["pricing_model"].as_str().filter(|&model| model != "fixed").or(segmented.then_some("segmented"));
    with_plain(fields, HOSTED_PAGES, &json["hosted_pages"])
        .with(Field::BillingCycle, cycle)
        .maybe(Field::TrialPeriod, trial)
        .maybe(Field::SetupFees, fees)
        .maybe(Field::PricingModel, model.map(String::from))
}

fn add_on(fields: Fields, json: &Json, unit: Option<&MeasuredUnit>) -> Fields {
    let fields = match json["item"]["id"].as_str() {
        // It shows its item's name and tax fields too, but they are not its own.
        Some(item) => {
            with_plain(fields, plain::BESIDE_AN_ITEM, json).with(Field::Product, Reference::Id(item.into()))
        }
        None => with_plain(fields, plain::BOOKKEEPING, json).maybe(Field::Code, scalar(&json["code"])),
    };
    let is_flat = json["tier_type"].as_str().is_none_or(|tier_type| tier_type == "flat");
    let fields = (fields
        .maybe(Field::PricingModel, has_value(&json["percentage_tiers"]).then_some("percentage_tiers")))
    .with(Field::TierType, scalar(&json["tier_type"]).unwrap_or("flat".into()));
    let tier = |tier: &Json| {
        // The last tier has no end, which Recurly may give back as the largest quantity there is.
        let ending_quantity = count(&tier["ending_quantity"]).filter(|&end| end < 999_999_999);
        Some(Tier { ending_quantity, currencies: rates(&tier["currencies"], "unit_amount")? })
    };
    let (source, bands) =
        if is_flat { ("currencies", std::slice::from_ref(json)) } else { ("tiers", items(&json["tiers"])) };
    let tiers = bands.iter().map(tier).collect::<Option<Vec<_>>>().map(|mut tiers| {
        tiers.sort_by_key(|tier| tier.ending_quantity.unwrap_or(u32::MAX));
        tiers
    });
    let unreadable = || unrecognised(&json[source]);
    match json["add_on_type"].as_str() {
        Some("usage") if json["usage_type"] == "percentage" => {
            let share = json["usage_percentage"]
                .as_number()
                .and_then(decimal)
                .and_then(|it| it.to_string().parse().ok());
            let share = share.map_or_else(|| unrecognised(&json["usage_percentage"]), Value::Percent);
            usage(fields, json, unit).with(Field::UsagePercentage, share)
        }
        Some("usage") => {
            usage(fields, json, unit).with(Field::UsagePrice, tiers.map_or_else(unreadable, Value::Rates))
        }
        None | Some("fixed") if is_flat => {
            fields.maybe(Field::UnitPrice, amounts(&json["currencies"], "unit_amount"))
        }
        None | Some("fixed") => {
            let tiers = tiers.and_then(|tiers| tiers.iter().map(Tier::in_money).collect());
            fields.with(Field::Tiers, tiers.map_or_else(unreadable, Value::Tiers))
        }
        Some(other) => fields.with(Field::PricingModel, other.to_owned()),
    }
}

fn usage(fields: Fields, json: &Json, unit: Option<&MeasuredUnit>) -> Fields {
    let name = unit.map_or_else(|| unrecognised(&json["measured_unit_id"]), |it| it.name.clone().into());
    with_plain(fields, plain::USAGE, json)
        .with(Field::MeasuredUnit, name)
        .maybe(Field::MeasuredUnitDisplayName, unit.and_then(|it| it.display_name.clone()))
        .maybe(Field::MeasuredUnitDescription, unit.and_then(|it| it.description.clone()))
}
