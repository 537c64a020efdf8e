use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::named_enum;

named_enum! {
    pub enum Interval { Day = "day", Week = "week", Month = "month", Year = "year" }
}

/// A billing cycle, a trial's length or payment terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Period {
    pub interval: Interval,
    pub frequency: u32,
}

impl Period {
    /// The same length in one of two units, so that a year equals twelve months.
    pub fn in_days_or_months(self) -> Self {
        let (interval, times) = match self.interval {
            Interval::Week => (Interval::Day, 7),
            Interval::Year => (Interval::Month, 12),
            Interval::Day | Interval::Month => (self.interval, 1),
        };
        Self { interval, frequency: self.frequency.saturating_mul(times) }
    }

    /// Roughly: a month counts as 30.
    pub fn days(self) -> u64 {
        let Self { interval, frequency } = self.in_days_or_months();
        u64::from(frequency) * if interval == Interval::Month { 30 } else { 1 }
    }
}

impl FromStr for Period {
    type Err = String;

    /// Takes `month`, `1 month` and `3 months`.
    fn from_str(text: &str) -> Result<Self, String> {
        let (count, unit) = text.split_once(' ').unwrap_or(("1", text));
        let unit = unit.trim();
        match (count.parse(), unit.strip_suffix('s').unwrap_or(unit).parse()) {
            (Ok(frequency @ 1..), Ok(interval)) => Ok(Self { interval, frequency }),
            _ => Err(format!(
                "`{text}` is not a period; write day, week, month or year, after a count if not 1: `3 months`"
            )),
        }
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.frequency == 1 { "" } else { "s" };
        write!(f, "{} {}{plural}", self.frequency, self.interval)
    }
}

/// How long a discount or a free trial lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    Time(Period),
    BillingPeriods(u32),
}

impl FromStr for Span {
    type Err = String;

    /// Takes a period, `billing period` and `2 billing periods`.
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim_end_matches('s').strip_suffix("billing period").map(str::trim) {
            Some("") => Ok(Self::BillingPeriods(1)),
            Some(count) => {
                count.parse().map(Self::BillingPeriods).map_err(|_| format!("`{count}` is not a count"))
            }
            None => text.parse().map(Self::Time),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time(period) => period.fmt(f),
            Self::BillingPeriods(1) => f.write_str("1 billing period"),
            Self::BillingPeriods(count) => write!(f, "{count} billing periods"),
        }
    }
}
