//! Where a sent order shows at the provider, and how to wait for it there.

use std::time::Duration;

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use tokio::time::Instant;

use crate::provider::http::Session;
use crate::provider::{Error, Failure};

/// How far the provider's clock may be behind ours.
const CLOCK_SKEW: TimeDelta = TimeDelta::hours(1);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// Stored with the key, so that looking needs neither the order nor the catalog.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Trace {
    Paddle(PaddleTrace),
    Recurly { account_code: String },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PaddleTrace {
    /// Absent if the request had no room for one.
    pub marker: Option<Marker>,
    pub landing: Landing,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Landing {
    Transaction { customer_id: Option<String> },
    Charge { subscription_id: String },
    NextBill { subscription_id: String },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Marker {
    pub owner: String,
    pub key: String,
}

impl Marker {
    /// Reserved like the catalog's marker, but another: what carries this one is no catalog object.
    const NAME: &str = "_catalog_sync_order";

    /// Adds it to the `custom_data` of a JSON object.
    pub fn put_on(&self, object: &mut Json) {
        object["custom_data"][Self::NAME] = json!(self);
    }

    pub fn is_in(&self, custom_data: &Json) -> bool {
        custom_data[Self::NAME] == json!(self)
    }
}

impl Trace {
    /// What a person should look for.
    pub fn check(&self, sent_at: DateTime<Utc>) -> String {
        let place = match self {
            Self::Recurly { account_code } => {
                format!("In Recurly, check the charges and invoices of the account `{account_code}`")
            }
            Self::Paddle(PaddleTrace { landing, .. }) => match landing {
                Landing::Transaction { customer_id: None } => "In Paddle, check the transactions".into(),
                Landing::Transaction { customer_id: Some(id) } | Landing::Charge { subscription_id: id } => {
                    format!("In Paddle, check the transactions of {id}")
                }
                Landing::NextBill { subscription_id } => {
                    format!("In Paddle, check the next bill and the latest renewal of {subscription_id}")
                }
            },
        };
        format!("{place} for this order, sent at {} or soon after.", timestamp(sent_at))
    }
}

pub(super) fn timestamp(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// The earliest time that the provider can have given to what was sent then.
pub(super) fn earliest(sent_at: DateTime<Utc>) -> String {
    timestamp(sent_at - CLOCK_SKEW)
}

/// Looks until something is found, or a look that began after `patience` has failed to.
pub(super) async fn keep_looking<T, Look: Future<Output = Result<Option<T>, Error>>>(
    session: &Session,
    patience: Duration,
    look: impl Fn() -> Look,
) -> Result<Option<T>, Error> {
    let (deadline, mut pause) = (Instant::now() + patience, FIRST_PAUSE);
    loop {
        let is_last = Instant::now() >= deadline;
        match look().await {
            Ok(None) | Err(Error { failure: Failure::Unknown | Failure::NotSent, .. }) if !is_last => {}
            outcome => return outcome,
        }
        session.rest_until((Instant::now() + pause).min(deadline)).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

#[cfg(test)]
mod tests {
    use super::Marker;
    use crate::catalog::CustomData;

    #[test]
    fn the_marker_is_reserved_but_is_not_the_catalogs() {
        assert!(Marker::NAME.strip_prefix(CustomData::MARKER_KEY).is_some_and(|rest| !rest.is_empty()));
    }
}
