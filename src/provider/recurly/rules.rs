//! What the planner has to know of Recurly.

use chrono::{DateTime, Utc};

use super::body::is_fixed_on_coupons;
use super::errors::ONE_TIME_CHARGES;
use super::values::{default_of, expiry};
use super::{Resource, Translation, coupons};
use crate::catalog::{Catalog, Environment, Kind};
use crate::plan::{Edit, Field, Fields, Likeness, Records, Remote, Rules, Value};
use crate::provider::{Delivery, Event, Imported, Translated, Translator, signature};

impl Rules for Translation {
    fn compare(&self, _: Kind, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> Likeness {
        use Field::*;
        let default = default_of(field);
        match (wanted, actual) {
            _ if wanted.or(default.as_ref()) == actual.or(default.as_ref()) => Likeness::Same,
            (Some(Value::Text(wanted)), Some(Value::Text(actual))) if wanted.trim() == actual => {
                Likeness::Same
            }
            // These serve only to make a unit that the site lacks.
            _ if matches!(field, MeasuredUnitDisplayName | MeasuredUnitDescription) => Likeness::Same,
            // To go back to Recurly's default would widen the coupon.
            (None, _) if field == RedemptionResource => Likeness::Same,
            // The catalog always has a say in these: leaving one out means "none".
            (None, _)
                if matches!(
                    field,
                    BillingCycle | TrialPeriod | SetupFees | PricingModel | Product | UsageType
                ) =>
            {
                Likeness::Different
            }
            (None, _) if matches!(field, RestrictTo | Amount | FreeTrial | Duration) => Likeness::Different,
            (None, _) => Likeness::Default,
            _ => Likeness::Different,
        }
    }

    fn edit(&self, kind: Kind, field: Field) -> Edit {
        use Field::*;
        match (kind, field) {
            (Kind::Discount, _) if is_fixed_on_coupons(field) => Edit::Replace,
            (Kind::Discount, PricingModel) => Edit::Refuse(
                "the coupon has bulk codes, which a catalog cannot describe; give the discount another `recurly.code`",
            ),
            (_, BillingCycle) => Edit::Refuse(
                "Recurly cannot change a plan's interval; add a price with a new external_id, \
                 and keep this one as it was with `status: archived`",
            ),
            (Kind::Product | Kind::Price, PricingModel) => Edit::Refuse(
                "the plan has ramps or price segments, which a catalog cannot describe; \
                 give the price another `recurly.code`, or `only: [paddle]`",
            ),
            (Kind::AddOn, TierType | Plan | Product | PricingModel | UsageType | UsageTimeframe) => {
                Edit::Refuse(
                    "Recurly cannot change an add-on's pricing model, item, usage type or timeframe; delete the add-on in Recurly, \
                 and the next apply creates it anew",
                )
            }
            _ => Edit::InPlace,
        }
    }

    fn can_carry(&self, field: Field, old: &Fields, new: &Fields) -> bool {
        coupons::can_carry(field, old, new)
    }

    fn remedy(&self, field: Field) -> &'static str {
        if field == Field::AppliesToNonPlanCharges { ONE_TIME_CHARGES } else { "check it by hand" }
    }

    /// Not for prices, which are plans or items, each with codes of their own.
    fn unique_field(&self, kind: Kind) -> Option<Field> {
        matches!(kind, Kind::Product | Kind::Discount).then_some(Field::Code)
    }

    fn deletes(&self) -> bool {
        true
    }

    fn archive_obstacle(&self, remote: &Remote) -> Option<&'static str> {
        let for_good =
            matches!(Resource::of(remote.identity.as_deref()), Ok((Resource::Plan | Resource::AddOn, _)));
        (for_good && !self.delete_plans).then_some(
            "can still be sold: Recurly can only delete it, which cannot be undone; \
             set recurly.delete_plans = true to allow that",
        )
    }

    fn expiry(&self, fields: &Fields) -> Option<DateTime<Utc>> {
        expiry(fields)
    }

    fn may_keep(&self, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> bool {
        match (field, wanted, actual) {
            // Whether a value can be cleared, or a currency taken away, is not documented.
            (_, None, _) => !matches!(field, Field::TrialPeriod | Field::SetupFees),
            (_, Some(Value::Amounts(wanted)), Some(Value::Amounts(actual))) => {
                wanted.iter().all(|it| actual.contains(it))
            }
            // Sites without tax or revenue recognition are known to drop these.
            (Field::TaxCode | Field::RevenueScheduleType, ..) => true,
            _ => false,
        }
    }
}

impl Translator for Translation {
    fn translate(&self, catalog: &Catalog, environment: Environment, records: &Records) -> Translated {
        super::translate::catalog(self, catalog, environment, records)
    }

    fn translates_by_records(&self) -> bool {
        true
    }

    fn import(&self, remotes: Vec<Remote>, _: &Records, _: &str, _: Environment) -> Imported {
        super::import::catalog(self, remotes)
    }

    /// The header is `<timestamp>,<hex>`, with a second signature for a day after the secret is rotated.
    fn webhook(&self, delivery: &Delivery) -> Result<Option<Event>, &'static str> {
        let header = delivery.headers.get("recurly-signature").and_then(|header| header.to_str().ok());
        let mut parts = header.ok_or("the recurly-signature header is missing")?.split(',');
        let timestamp = parts.next().unwrap_or_default().trim();
        // Documented as milliseconds, though the published example is in seconds.
        let signed_at = timestamp.parse().ok().and_then(|number| match timestamp.len() {
            ..=10 => DateTime::from_timestamp(number, 0),
            _ => DateTime::from_timestamp_millis(number),
        });
        signature::verify(delivery, &format!("{timestamp}."), signed_at, parts)?;
        let body: serde_json::Value = serde_json::from_slice(delivery.body).unwrap_or_default();
        Ok(body["object_type"].as_str().is_none_or(|object| object == "item").then_some(Event(None)))
    }
}
