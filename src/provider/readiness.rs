//! Whether an account can take a payment. A read that is refused means "cannot tell", and never "no".

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};

use super::Finding;
use crate::catalog::named_enum;

/// How long before a key expires people are warned.
pub const KEY_NOTICE: TimeDelta = TimeDelta::days(14);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Readiness {
    /// `None` if it cannot be told.
    pub can_sell: Option<bool>,
    pub key_expires_at: Option<DateTime<Utc>>,
    pub checks: Vec<Check>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Check {
    pub check: Topic,
    pub result: Grade,
    /// Unless it is fine, it says what to do.
    pub message: String,
}

named_enum! {
    pub enum Topic {
        Verification = "verification",
        Domain = "domain",
        PaymentLink = "payment_link",
        Key = "key_expiry",
        /// Where none of the above can be asked.
        Account = "account",
    }
}

named_enum! {
    pub enum Grade { Fine = "fine", Warning = "warning", Problem = "problem", Unknown = "unknown" }
}

impl Readiness {
    /// `selling` are the checks that a payment depends on. The key is ours, and buyers can do without it.
    pub(super) fn of(selling: Vec<Check>, (key_expires_at, key): (Option<DateTime<Utc>>, Check)) -> Self {
        let has = |grade| selling.iter().any(|it| it.result == grade);
        let can_sell = if has(Grade::Problem) { Some(false) } else { (!has(Grade::Unknown)).then_some(true) };
        Self { can_sell, key_expires_at, checks: [selling, vec![key]].concat() }
    }

    pub fn unknown(reason: Check) -> Self {
        Self { can_sell: None, key_expires_at: None, checks: vec![reason] }
    }
}

impl Check {
    pub(super) fn new(check: Topic, result: Grade, message: impl Into<String>) -> Self {
        Self { check, result, message: message.into() }
    }

    pub fn problem(check: Topic, message: impl Into<String>) -> Self {
        Self::new(check, Grade::Problem, message)
    }

    /// For `doctor`, which has nothing to say about what no account of the provider tells.
    pub fn into_finding(self) -> Option<Finding> {
        Some(match self.result {
            _ if self.check == Topic::Account => return None,
            Grade::Fine => Finding::Fine(self.message),
            Grade::Warning | Grade::Unknown => Finding::Warning(self.message),
            Grade::Problem => Finding::Problem(self.message),
        })
    }
}
