//! Where a sent order shows at the provider.

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use uuid::Uuid;

use super::answer::Receipt;

/// How far the provider's clock may be from ours.
pub(super) const CLOCK_SKEW: TimeDelta = TimeDelta::hours(1);

/// Stored with the key, so that looking needs neither the order nor the catalog.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Trace {
    Paddle(PaddleTrace),
    Recurly(RecurlyTrace),
}

/// What a look for an order in doubt has shown.
pub(super) enum Sighting {
    Billed(Box<Receipt>),
    /// Something that is no proof, but may mean that the customer pays. The key is not freed while it is there.
    Possible(String),
    /// What was seen instead.
    Unproven(String),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RecurlyTrace {
    pub account_code: String,
    /// Absent once sending it again could tell nothing new.
    #[serde(default)]
    pub dispatch: Option<Dispatch>,
    /// The transaction of a payment whose outcome Recurly did not know.
    #[serde(default)]
    pub payment: Option<String>,
    /// The pending charges that were made before the rest was refused.
    #[serde(default)]
    pub charges: Vec<String>,
    /// A person has freed the key. Should they be wrong, sending the same requests again cannot bill twice.
    #[serde(default)]
    pub is_freed: bool,
}

/// An order's requests, whole, so that they can go again just as they went.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dispatch {
    pub currency: String,
    /// One purchase, or else a pending charge for each call.
    pub is_purchase: bool,
    /// Each body with its idempotency key.
    pub calls: Vec<(Uuid, Json)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PaddleTrace {
    /// Absent if the request had no room for one.
    pub marker: Option<Marker>,
    pub landing: Landing,
    /// Whether a charge stands even if its payment fails.
    #[serde(default)]
    pub outlives_decline: bool,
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
    /// A key that was freed is used again, so this tells one sending from another. Older journals lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attempt: Option<Uuid>,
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

    /// Whether it is there from any attempt under this key.
    pub fn has_its_key_in(&self, custom_data: &Json) -> bool {
        custom_data[Self::NAME]["owner"] == self.owner && custom_data[Self::NAME]["key"] == self.key
    }
}

impl Trace {
    pub fn is_freed(&self) -> bool {
        matches!(self, Self::Recurly(trace) if trace.is_freed)
    }

    /// What a person should look for.
    pub fn check(&self, sent_at: DateTime<Utc>) -> String {
        let place = match self {
            Self::Recurly(RecurlyTrace { account_code, .. }) => {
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
pub(super) fn earliest(sent_at: DateTime<Utc>) -> DateTime<Utc> {
    sent_at - CLOCK_SKEW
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
