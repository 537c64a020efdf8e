//! What the state remembers of an object. A value gets in only by being seen in a listing or a reply.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Content, Field, FieldChange, FieldSet, RemoteId, Value};
use crate::catalog::Key;

pub type Records = HashMap<Key, Record>;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub id: RemoteId,
    /// Whether it can be sold, as far as the last apply saw.
    pub active: bool,
    /// The `owner` setting when it was written, which tells a changed setting from a takeover.
    pub owner: Arc<str>,
    pub applied: Option<Applied>,
    /// Set if we created it. While that is recent, not finding it proves nothing.
    pub created_at: Option<DateTime<Utc>>,
    /// It is no longer wanted, and another price has taken its place.
    pub is_succeeded: bool,
}

/// For each field, the last of the catalog's values that the account was seen to hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Accepted<C = Content> {
    pub content: C,
    /// What the provider kept in place of what was sent, where it is known to do so.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kept: BTreeMap<Field, Option<Value>>,
    /// What was wanted of a new object that came back otherwise, in fields that only making it anew can change.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub refused: BTreeMap<Field, Option<Value>>,
    /// What a replacement was to take over from the old object, and came back without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub owed: Vec<FieldChange>,
    /// False in a record of state schema 2, which may hold values that were never sent.
    #[serde(default)]
    pub seen: bool,
}

impl Accepted {
    /// Takes in that the account showed these fields as `content` has them. The others stay as last seen.
    pub fn witness(&mut self, content: &Content, shown: FieldSet) {
        self.content.product = content.product.clone().or(self.content.product.take());
        for field in shown.iter() {
            match field {
                Field::Status => self.content.active = content.active,
                field => self.content.fields.set(field, content.fields.get(field).cloned()),
            }
        }
    }

    /// Whether this very value was sent before, and the provider kept this very other one.
    pub fn was_kept(&self, FieldChange { field, from, to }: &FieldChange) -> bool {
        self.content.fields.get(*field) == to.as_ref() && self.kept.get(field) == Some(from)
    }

    /// Whether the object was made for this very value, and came back without it.
    pub fn was_refused(&self, change: &FieldChange) -> bool {
        self.refused.get(&change.field) == Some(&change.to)
    }
}

impl<C: Serialize> Accepted<C> {
    /// With no earlier record, what the account holds is all that it is known to have accepted.
    pub fn starting_from(content: C) -> Self {
        Self { content, kept: BTreeMap::new(), refused: BTreeMap::new(), owed: Vec::new(), seen: true }
    }

    pub fn encode(&self) -> Applied {
        Applied(serde_json::to_string(self).expect("fields have text keys and no fallible values").into())
    }
}

/// What the account has accepted, as the state keeps it. It stays encoded, since most runs never look inside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Applied(Box<str>);

impl Applied {
    /// For an object that the account showed just so.
    pub fn whole(content: &Content) -> Self {
        Accepted::starting_from(content).encode()
    }

    pub fn from_stored(text: &str) -> Self {
        Self(text.into())
    }

    pub fn as_stored(&self) -> &str {
        &self.0
    }

    pub fn content(&self) -> Option<Content> {
        self.decode().map(|accepted| accepted.content)
    }

    /// False only if nothing is owed. It needs no decoding.
    pub(super) fn may_owe(&self) -> bool {
        self.0.contains(r#""owed":"#)
    }

    /// A value that does not decode is no evidence, and the cause of a change is then `unknown`.
    pub(super) fn decode(&self) -> Option<Accepted> {
        serde_json::from_str(&self.0).ok()
    }
}
