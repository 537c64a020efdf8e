//! What the planner has to know of Recurly.

use chrono::{DateTime, Utc};

use super::{Resource, Translation};
use crate::catalog::{Catalog, Environment, Kind};
use crate::plan::{Edit, Field, Fields, Likeness, Records, Remote, Rules, Value};
use crate::provider::{Delivery, Event, Fitted, Imported, Translator, signature};

/// What Recurly shows for a field that was never set, and takes in place of null.
pub(super) fn default_of(field: Field) -> Option<Value> {
    match field {
        Field::AutoRenew | Field::Optional => Some(true.into()),
        Field::TaxExempt | Field::AllowAnyItemOnSubscriptions | Field::DisplayQuantity => Some(false.into()),
        Field::DefaultQuantity => Some(1.into()),
        _ => None,
    }
}

impl Rules for Translation {
    fn compare(&self, _: Kind, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> Likeness {
        use Field::*;
        let default = default_of(field);
        match (wanted, actual) {
            _ if wanted.or(default.as_ref()) == actual.or(default.as_ref()) => Likeness::Same,
            (Some(Value::Text(wanted)), Some(Value::Text(actual))) if wanted.trim() == actual => {
                Likeness::Same
            }
            // The catalog always has a say in these: leaving one out means "none".
            (None, _)
                if matches!(
                    field,
                    BillingCycle
                        | TrialPeriod
                        | SetupFees
                        | PricingModel
                        | RestrictTo
                        | UsageLimit
                        | ExpiresAt
                ) =>
            {
                Likeness::Different
            }
            (None, _) => Likeness::Default,
            _ => Likeness::Different,
        }
    }

    fn edit(&self, kind: Kind, field: Field) -> Edit {
        use Field::*;
        match (kind, field) {
            (Kind::Discount, Code | Amount | Duration | RestrictTo | AppliesToNonPlanCharges) => {
                Edit::Replace
            }
            (_, BillingCycle) => Edit::Refuse(
                "Recurly cannot change a plan's interval; add a price with a new external_id, \
                 and keep this one as it was with `status: archived`",
            ),
            (_, PricingModel) => Edit::Refuse(
                "the plan has ramps or price segments, which a catalog cannot describe; \
                 give the price another `recurly.code`, or `only: [paddle]`",
            ),
            (Kind::AddOn, TierType | Plan | Product) => Edit::Refuse(
                "Recurly cannot change an add-on's pricing model or item; delete the add-on in Recurly, \
                 and the next apply creates it anew",
            ),
            _ => Edit::InPlace,
        }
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
        super::coupons::expiry(fields)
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
    fn fit(&self, catalog: &Catalog, environment: Environment, records: &Records) -> Fitted {
        super::fit::catalog(self, catalog, environment, records)
    }

    fn fits_by_records(&self) -> bool {
        true
    }

    fn import(&self, remotes: Vec<Remote>, _: &Records, _: &str, _: Environment) -> Imported {
        super::import::catalog(remotes)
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
