//! Talks to billing providers. A provider translates, reads and writes; it decides nothing.

mod account;
mod error;
pub mod http;
mod import;
mod key;
pub mod paddle;
mod readiness;
pub mod recurly;
mod registry;
mod signature;
mod unmanaged;

use std::collections::{BTreeSet, HashMap};

use std::borrow::Cow;

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use reqwest::header::HeaderMap;
use secrecy::SecretString;

pub use account::{Account, require_our_objects, require_same_account};
pub use error::{Complaint, Error, Failure};
pub use readiness::{Check, Grade, KEY_NOTICE, Readiness, Topic};
pub use registry::{Login, Options, Providers, client_for, requirements, webhooks_tell_all};

use crate::catalog::{Catalog, Environment, Key, Kind};
use crate::plan::{
    Desired, FieldChange, Fields, Ids, Note, Records, Reference, Remote, RemoteId, Rules, Value,
};

/// The half of a provider that needs no account.
pub trait Translator: Rules + Send {
    /// The catalog in the form that the account will give it back.
    fn translate(&self, catalog: &Catalog, environment: Environment, records: &Records) -> Translated;

    /// Whether `translate` looks at the records, to keep to a choice that it made before.
    fn translates_by_records(&self) -> bool {
        false
    }

    /// The reverse: an account as a catalog, with a note for whatever had to be left out.
    fn import(
        &self,
        remotes: Vec<Remote>,
        records: &Records,
        owner: &str,
        environment: Environment,
    ) -> Imported;

    /// Checks a webhook's signature, and only then reads it.
    fn webhook(&self, delivery: &Delivery) -> Result<Option<Event>, &'static str>;
}

#[derive(Debug, Default)]
pub struct Translated {
    pub desired: Vec<Desired>,
    pub notes: Vec<Note>,
}

#[derive(Debug, Default)]
pub struct Imported {
    pub catalog: Catalog,
    /// The object that each entry was made from.
    pub sources: Ids,
    pub notes: Vec<Note>,
}

/// One account, opened with its key.
#[async_trait]
pub trait Provider: Send + Sync {
    /// Whose account this is, unless the provider will not say. A key of the other environment is an error.
    async fn identify(&self) -> Result<Option<Account>, Error>;

    /// Every catalog object, or an error: never a part.
    async fn read(&self, scope: Scope<'_>) -> Result<Snapshot, Error>;

    async fn fetch(&self, kind: Kind, id: &RemoteId) -> Result<Option<Remote>, Error>;

    /// Objects among which the `wanted` ones will be, if they exist.
    async fn search(&self, wanted: &[&Desired], depth: Depth) -> Result<Vec<Remote>, Error>;

    async fn create(&self, write: &Write<'_>) -> Result<Remote, Error>;

    async fn update(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error>;

    async fn archive(&self, remote: &Remote, ids: &Ids) -> Result<Remote, Error>;

    /// May make some of the `write` as well, where restoring depends on it.
    async fn restore(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error>;

    /// Catalog events after `cursor`; without one, just the cursor for now. `None` if there is no such feed.
    async fn events(&self, _cursor: Option<&str>) -> Result<Option<Events>, Error> {
        Ok(None)
    }

    /// Whether applications would look for this object of ours by its external id, and not find it.
    fn is_unfindable(&self, _remote: &Remote) -> bool {
        false
    }

    /// What else `doctor` should say about this account.
    async fn examine(&self, account: Option<&Account>, desired: &[Desired]) -> Vec<Finding>;

    async fn readiness(&self) -> Readiness {
        let message = "cannot tell: this provider's API does not say whether an account can take payments";
        Readiness::unknown(Check::new(Topic::Account, Grade::Unknown, message))
    }

    /// `None` for a key that does not expire.
    async fn key_expiry(&self) -> Result<Option<DateTime<Utc>>, Error> {
        Ok(None)
    }

    fn subscriptions(&self) -> Option<&dyn Subscriptions> {
        None
    }

    fn destinations(&self) -> Option<&dyn Destinations> {
        None
    }

    fn session(&self) -> &http::Session;
}

/// For a provider that can tell who is subscribed to a price.
#[async_trait]
pub trait Subscriptions: Sync {
    /// The running ones, unless the provider has not counted them.
    async fn count(&self, price: &RemoteId) -> Result<Option<u64>, Error>;

    /// What the provider documents about them when their price is edited or archived.
    fn effect(&self) -> &'static str;
}

/// For a provider whose webhook destinations can be made through its API.
#[async_trait]
pub trait Destinations: Sync {
    /// Leaves the account with exactly one working destination of ours, and touches no other.
    async fn keep(&self, wish: &Wish<'_>) -> Result<Kept, Error>;

    /// Of one that is working.
    async fn secret(&self, id: &str) -> Result<SecretString, Error>;
}

pub struct Wish<'a> {
    pub url: &'a str,
    /// The one that was ours before, which may have had another URL.
    pub known_id: Option<&'a str>,
    /// That URL, for one whose id we never learnt.
    pub former_url: Option<&'a str>,
    /// How long to look for a new one when the reply to making it is lost.
    pub patience: std::time::Duration,
}

pub struct Kept {
    pub id: String,
    pub secret: SecretString,
    /// Whether it was there and in order, so that no event can have gone untold.
    pub was_working: bool,
}

#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// Enough to plan these. Lists that cannot matter are spared.
    For {
        desired: &'a [Desired],
        records: &'a Records,
    },
    Everything,
}

#[derive(Debug, Default)]
pub struct Snapshot {
    pub objects: Vec<Remote>,
    /// Desired objects that this particular account cannot hold, and why.
    pub refusals: HashMap<Key, String>,
    /// What the key may not see, where the work can do without it.
    pub notes: Vec<Note>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// A cheap look that may miss.
    Newest,
    Complete,
}

#[derive(Clone)]
pub struct Write<'a> {
    pub desired: &'a Desired,
    /// The fields to send.
    pub changes: Cow<'a, [FieldChange]>,
    /// See [`crate::plan::Update::usable_targets`].
    pub usable_targets: Option<&'a Value>,
    /// Whether our marker has to be added to an existing object.
    pub mark: bool,
    /// The ids of the objects that it refers to.
    pub ids: &'a Ids,
}

impl Write<'_> {
    /// `base` as it will be after the write.
    pub fn onto(&self, base: &Fields) -> Fields {
        base.after(&self.changes)
    }
}

/// One warning for all the objects that are [`Provider::is_unfindable`].
pub fn describe_unfindable(keys: &BTreeSet<Key>) -> Option<String> {
    const NAMED: usize = 10;
    let names: Vec<_> = keys.iter().take(NAMED).map(Key::to_string).collect();
    let more = keys.len().checked_sub(NAMED).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
    (!keys.is_empty()).then(|| {
        format!(
            "import_meta.external_id is not the catalog's id on {}{}, and Paddle has not let it be set since they \
             were made. An application that looks them up by it will miss them, and may skip their subscriptions; \
             give it their ids, or replace them with new objects",
            names.join(", "),
            more.unwrap_or_default()
        )
    })
}

fn id_of<'a>(reference: &'a Reference, ids: &'a Ids) -> Result<&'a RemoteId, Error> {
    match reference {
        Reference::Id(id) => Ok(id),
        Reference::Ours(key) => ids.get(key).ok_or_else(|| {
            Error::new(Failure::NotSent, format!("it refers to {key}, which this account does not have yet"))
        }),
    }
}

#[derive(Debug)]
pub struct Events {
    pub events: Vec<Event>,
    pub cursor: String,
    pub has_more: bool,
}

/// A hint that something in the catalog changed, with the object as it then was if the provider tells.
#[derive(Clone, Debug)]
pub struct Event(pub Option<Remote>);

pub struct Delivery<'a> {
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
    pub secret: &'a SecretString,
    pub now: DateTime<Utc>,
}

#[derive(Clone, Debug, serde::Serialize)]
#[serde(tag = "result", content = "message", rename_all = "snake_case")]
pub enum Finding {
    Fine(String),
    Warning(String),
    Problem(String),
}
