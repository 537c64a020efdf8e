//! How Recurly holds values, for those who write them and those who read them alike.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::America::Los_Angeles;

use crate::catalog::recurly::{UsageCalculation, UsageTimeframe};
use crate::catalog::{Money, Rate};
use crate::plan::{Field, Fields, Value};

/// A plan has these under `hosted_pages`.
pub(super) const HOSTED_PAGES: &[Field] =
    &[Field::SuccessUrl, Field::CancelUrl, Field::BypassConfirmation, Field::DisplayQuantity];

/// What Recurly shows for a field that was never set, and takes in place of null.
pub(super) fn default_of(field: Field) -> Option<Value> {
    use Field::*;
    match field {
        AutoRenew | Optional => Some(true.into()),
        TaxExempt | AllowAnyItemOnSubscriptions | DisplayQuantity | BypassConfirmation => Some(false.into()),
        DefaultQuantity => Some(1.into()),
        UsageCalculationType => Some(UsageCalculation::Cumulative.as_str().into()),
        UsageTimeframe => Some(self::UsageTimeframe::BillingPeriod.as_str().into()),
        _ => None,
    }
}

/// A fee of zero is no fee.
pub(super) fn setup_fees(fees: &[Money]) -> Option<Value> {
    let fees: BTreeSet<_> = fees.iter().copied().filter(|fee| fee.minor > 0).collect();
    (!fees.is_empty()).then(|| Value::Amounts(fees.into_iter().collect()))
}

/// Every amount that an object has.
pub(super) fn prices_in(fields: &Fields) -> impl Iterator<Item = Rate> {
    fields.iter().flat_map(|(_, value)| match value {
        Value::Amounts(amounts) => amounts.iter().map(|&it| it.into()).collect(),
        Value::Tiers(tiers) => tiers.iter().flat_map(|tier| &tier.currencies).map(|&it| it.into()).collect(),
        Value::Rates(tiers) => tiers.iter().flat_map(|tier| &tier.currencies).copied().collect(),
        _ => Vec::new(),
    })
}

/// Recurly ends every coupon at the end of a day in US Pacific time.
pub(super) fn pacific_date(time: DateTime<Utc>) -> NaiveDate {
    time.with_timezone(&Los_Angeles).date_naive()
}

pub(super) fn end_of_pacific_day(date: NaiveDate) -> Option<DateTime<Utc>> {
    Some(date.and_hms_opt(23, 59, 59)?.and_local_timezone(Los_Angeles).latest()?.to_utc())
}

pub(super) fn expiry(fields: &Fields) -> Option<DateTime<Utc>> {
    end_of_pacific_day(fields.text(Field::ExpiresAt)?.parse().ok()?)
}
