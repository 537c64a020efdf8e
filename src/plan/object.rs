//! An object as the catalog wants it, and as the account holds it.

use std::borrow::Cow;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Field, Fields, Reference, RemoteId, Value};
use crate::catalog::{ExternalId, Key, Kind, Status};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub active: bool,
    pub fields: Fields,
    /// For a price, where the provider has no field that tells its product.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub product: Option<Key>,
}

impl Content {
    /// With the status as one field among the others.
    pub(super) fn value(&self, field: Field) -> Option<&Value> {
        if field == Field::Status { Some(status(self.active)) } else { self.fields.get(field) }
    }
}

pub(super) fn status(active: bool) -> &'static Value {
    static ACTIVE: Value = Value::Text(Cow::Borrowed(Status::Active.as_str()));
    static ARCHIVED: Value = Value::Text(Cow::Borrowed(Status::Archived.as_str()));
    if active { &ACTIVE } else { &ARCHIVED }
}

/// What the catalog asks of one account.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Desired {
    pub key: Key,
    pub content: Content,
    /// For objects that can carry no marker: the unique name by which the account knows this one.
    pub identity: Option<String>,
    /// The catalog's `adopt:`.
    pub pin: Option<RemoteId>,
    /// The catalog's `renamed_from`.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub formerly: Box<[Former]>,
    /// Fields that the catalog does not set, and that have a value of our own making. Another is left alone.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub fallbacks: Box<[Field]>,
    /// Catalog objects that the provider folds into this one, and that so share its id.
    pub aliases: Vec<Key>,
    /// One that was folded into it, and has left the catalog. To take its amount away is to prune it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub orphan: Option<Key>,
    /// Why the provider cannot hold this object as the catalog describes it.
    pub refusal: Option<String>,
}

/// What an object was known by before it was renamed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Former {
    pub key: Key,
    /// If that was made from its id.
    pub identity: Option<String>,
}

impl Desired {
    pub fn new(key: Key, active: bool, fields: Fields) -> Self {
        let (identity, pin, formerly, fallbacks, aliases, orphan, refusal) = Default::default();
        Self {
            key,
            content: Content { active, fields, product: None },
            identity,
            pin,
            formerly,
            fallbacks,
            aliases,
            orphan,
            refusal,
        }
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
    /// A discount that is still active, but has been redeemed as often as it may be.
    pub is_used_up: bool,
    pub fields: Fields,
    /// The names of its other fields that have a value, which nothing here reads or writes.
    pub unmanaged: Box<[String]>,
    pub marker: Option<Marker>,
    /// See [`Desired::identity`].
    pub identity: Option<String>,
    pub created_at: Option<DateTime<Utc>>,
    pub updated_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Active,
    Archived,
    /// Ended by its own date or limit. Nobody edited it, so it agrees with either status.
    Lapsed,
}

impl Presence {
    /// The one that disagrees with this status.
    pub(super) fn contrary_to(active: bool) -> Self {
        if active { Self::Archived } else { Self::Active }
    }
}

impl Remote {
    pub(super) fn content(&self) -> Content {
        Content { active: self.presence != Presence::Archived, fields: self.fields.clone(), product: None }
    }

    pub fn is_active(&self) -> bool {
        self.presence == Presence::Active
    }

    pub fn is_usable(&self) -> bool {
        self.is_active() && !self.is_used_up
    }

    /// Of several that could be the same object, the least is used: an active one, and then the oldest.
    pub fn precedence(&self) -> impl Ord + use<> {
        (!self.is_active(), self.created_at, self.id.clone())
    }

    pub fn marked_by(&self, owner: &str) -> Option<Key> {
        let marker = self.marker.as_ref().filter(|marker| marker.owner == owner)?;
        Some(Key::new(self.kind, &marker.external_id))
    }

    /// Its label in quotes, and the name that the account knows it by if that is another.
    pub fn describe(&self) -> String {
        match self.identity.as_deref().filter(|&identity| identity != self.label()) {
            Some(identity) => format!("{identity} \"{}\"", self.label()),
            None => format!("\"{}\"", self.label()),
        }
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
    /// Whether the provider's own search finds the object by this external id.
    pub is_findable: bool,
}
