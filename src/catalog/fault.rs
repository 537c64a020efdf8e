//! What is wrong with a catalog, in the form that a program can put beside the right field.

use serde::{Deserialize, Serialize};

use super::{ExternalId, Key, Kind};

/// One entry of `problems` in the JSON output. It holds nothing but what the seller's own catalog does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    /// The provider's code, or one of ours.
    pub code: String,
    pub message: String,
    pub kind: Option<Kind>,
    pub external_id: Option<ExternalId>,
    pub field: Option<String>,
}

impl Fault {
    pub fn of(key: &Key, code: &str, message: &str, field: Option<&str>) -> Self {
        let (kind, external_id) = (Some(key.kind), Some(key.external_id.clone()));
        Self { code: code.into(), message: message.into(), kind, external_id, field: field.map(Into::into) }
    }
}
