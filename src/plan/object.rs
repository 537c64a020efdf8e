//! The three views of an object that the planner compares.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Field, FieldChange, Fields, Reference, Value};
use crate::catalog::{ExternalId, Key, Kind};

/// The provider's id for an object. Opaque, and different in every account.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RemoteId(Arc<str>);

impl RemoteId {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for RemoteId {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for RemoteId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub active: bool,
    pub fields: Fields,
}

/// What the catalog asks of one account.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Desired {
    pub key: Key,
    pub content: Content,
    /// For objects that can carry no marker: the unique name by which the account knows this one.
    pub identity: Option<String>,
    /// The catalog's `adopt:`.
    pub pin: Option<RemoteId>,
    /// Catalog objects that the provider folds into this one, and that so share its id.
    pub aliases: Vec<Key>,
    /// Why the provider cannot hold this object as the catalog describes it.
    pub refusal: Option<String>,
}

impl Desired {
    pub fn new(key: Key, active: bool, fields: Fields) -> Self {
        let (identity, pin, aliases, refusal) = Default::default();
        Self { key, content: Content { active, fields }, identity, pin, aliases, refusal }
    }

    /// Whether the account itself, without any record, says that `remote` is this object.
    pub fn is(&self, remote: &Remote, owner: &str) -> bool {
        match &self.identity {
            Some(identity) => remote.identity.as_ref() == Some(identity),
            None => remote.marked_by(owner).is_some_and(|key| key == self.key),
        }
    }
}

pub(super) fn our_references(fields: &Fields) -> impl Iterator<Item = &Key> {
    fields.references().filter_map(|reference| match reference {
        Reference::Ours(key) => Some(key),
        Reference::Id(_) => None,
    })
}

/// What the account holds.
#[derive(Clone, Debug)]
pub struct Remote {
    pub id: RemoteId,
    pub kind: Kind,
    pub presence: Presence,
    pub fields: Fields,
    pub marker: Option<Marker>,
    /// See [`Desired::identity`].
    pub identity: Option<String>,
    pub created_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Active,
    Archived,
    /// Ended by its own date or limit. Nobody edited it, so it agrees with either status.
    Lapsed,
}

impl Remote {
    pub fn is_active(&self) -> bool {
        self.presence == Presence::Active
    }

    /// Of several that could be the same object, the least is used: an active one, and then the oldest.
    pub fn precedence(&self) -> impl Ord + use<> {
        (!self.is_active(), self.created_at, self.id.clone())
    }

    pub fn marked_by(&self, owner: &str) -> Option<Key> {
        let marker = self.marker.as_ref().filter(|marker| marker.owner == owner)?;
        Some(Key::new(self.kind, &marker.external_id))
    }

    /// How a person would recognise it.
    pub fn label(&self) -> &str {
        let names = [Field::Name, Field::Code, Field::Description];
        names.into_iter().find_map(|field| self.fields.text(field)).unwrap_or(self.id.as_str())
    }
}

/// The tag that says who manages an object, and as what.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Marker {
    pub owner: String,
    pub external_id: ExternalId,
    /// False when it lives among the editable fields, where every write to them must carry it along.
    pub permanent: bool,
}

pub type Records = HashMap<Key, Record>;

/// What the state remembers of an object.
#[derive(Clone, Debug)]
pub struct Record {
    pub id: RemoteId,
    /// Whether it can be sold, as far as the last apply saw.
    pub active: bool,
    /// The `owner` setting when it was written, which tells a changed setting from a takeover.
    pub owner: Arc<str>,
    pub applied: Option<Applied>,
    /// Set if we created it. While that is recent, not finding it proves nothing.
    pub created_at: Option<DateTime<Utc>>,
}

/// The content that the account last accepted. It stays encoded, since most runs never look inside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Applied(Box<str>);

#[derive(Serialize, Deserialize)]
pub(super) struct LastApplied<C = Content> {
    pub content: C,
    /// What the provider kept in place of what was sent, where it is known to do so.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kept: BTreeMap<Field, Option<Value>>,
}

impl LastApplied {
    /// Whether this very value was sent before, and the provider kept this very other one.
    pub fn was_kept(&self, FieldChange { field, from, to }: &FieldChange) -> bool {
        self.content.fields.get(*field) == to.as_ref() && self.kept.get(field) == Some(from)
    }
}

impl Applied {
    pub fn new(content: &Content, kept: BTreeMap<Field, Option<Value>>) -> Self {
        let encoded = serde_json::to_string(&LastApplied { content, kept });
        Self(encoded.expect("fields have text keys and no fallible values").into())
    }

    pub fn from_stored(text: &str) -> Self {
        Self(text.into())
    }

    pub fn as_stored(&self) -> &str {
        &self.0
    }

    pub fn is(&self, content: &Content) -> bool {
        *self == Self::new(content, BTreeMap::new()) || self.content().as_ref() == Some(content)
    }

    pub fn content(&self) -> Option<Content> {
        self.decode().map(|last| last.content)
    }

    /// A value that does not decode only costs the cause of a change, which is then `unknown`.
    pub(super) fn decode(&self) -> Option<LastApplied> {
        serde_json::from_str(&self.0).ok()
    }
}
