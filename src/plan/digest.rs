//! The name by which a person approves changes.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::catalog::{Target, named_enum};

/// Names one exact set of changes to one account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Digest(String);

/// A person's word that the changes with this digest may be made.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Approval {
    pub digest: Digest,
    pub via: Via,
}

named_enum! {
    pub enum Via { Command = "command", Api = "api", Page = "page" }
}

impl Digest {
    /// The order of the changes does not count.
    pub(super) fn of(target: &Target, changes: impl Iterator<Item = impl Serialize>) -> Self {
        let mut parts: Vec<_> = changes.map(|it| hash(&it)).collect();
        parts.sort_unstable();
        Self(hex::encode(&hash(&(target, parts))[..6]))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::str::FromStr for Digest {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(text.trim().to_ascii_lowercase()))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

fn hash(value: &impl Serialize) -> [u8; 32] {
    Sha256::digest(serde_json::to_vec(value).expect("changes have text keys and no fallible values")).into()
}
