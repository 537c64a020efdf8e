//! Recurly v3, API version 2021-02-25.
//!
//! Recurly has no marker to set, so an object's identity is its code, within its [`Resource`].

mod body;
mod coupons;
mod errors;
mod import;
mod json;
mod reads;
mod requirements;
mod rules;
mod site;
mod translate;
mod units;
mod values;
mod wire;
mod writes;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use base64::Engine;
use reqwest::Method;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderValue};
use secrecy::SecretString;
use tokio::sync::OnceCell;
use url::Url;

pub use body::amount;
pub use json::decimal;
pub use requirements::Documented;
pub use translate::add_on_key;
pub use writes::keyed;

use super::http::{Dialect, Limits, Session};
use super::key::plain_key;
use super::{Account, Depth, Error, Failure, Finding, Provider, Scope, Snapshot, Write};
use crate::catalog::{Environment, Kind, PerEnvironment, TaxCategory, named_enum};
use crate::plan::{Desired, Ids, Presence, Remote, RemoteId};

#[derive(Clone, Debug)]
pub struct Options {
    pub urls: PerEnvironment<Url>,
    /// Per site.
    pub limits: PerEnvironment<Limits>,
    pub translation: Translation,
}

#[derive(Clone, Debug)]
pub struct Translation {
    /// Deleting a plan or an add-on cannot be undone, so archiving one does nothing without this.
    pub delete_plans: bool,
    pub tax_codes: BTreeMap<TaxCategory, String>,
}

named_enum! {
    enum Resource { Item = "items", Plan = "plans", AddOn = "add_ons", Coupon = "coupons" }
}

impl Resource {
    /// An add-on's code is unique only within its plan, so here it is `plan/code`.
    fn identity(self, code: &str) -> Option<String> {
        Some(format!("{self}/{code}"))
    }

    fn of(identity: Option<&str>) -> Result<(Self, &str), Error> {
        let parts = identity.and_then(|identity| identity.split_once('/'));
        let parsed = parts.and_then(|(resource, code)| Some((resource.parse().ok()?, code)));
        parsed.ok_or_else(|| Error::new(Failure::NotSent, "Recurly has no such kind of object"))
    }
}

pub struct Recurly {
    session: Session,
    environment: Environment,
    site: OnceCell<site::Site>,
    /// The identity of each object seen so far. Coupons and add-ons name others by code, not by id.
    identities: Mutex<HashMap<RemoteId, String>>,
    units: tokio::sync::Mutex<Option<Vec<units::Unit>>>,
}

pub(super) fn dialect(key: &SecretString) -> Result<Dialect, Error> {
    let key = plain_key(key)?;
    if key.starts_with("pdl_") {
        return Err(Error::new(
            Failure::Forbidden,
            "the API key is Paddle's (pdl_…); use Recurly's private API key",
        ));
    }
    let encoded = base64::engine::general_purpose::STANDARD.encode(format!("{key}:"));
    let mut basic =
        HeaderValue::from_str(&format!("Basic {encoded}")).expect("base64 is a valid header value");
    basic.set_sensitive(true);
    let version = HeaderValue::from_static("application/vnd.recurly.v2021-02-25+json");
    Ok(Dialect {
        headers: HeaderMap::from_iter([(AUTHORIZATION, basic), (ACCEPT, version)]),
        secrets: vec![key.into(), encoded.trim_end_matches('=').into()],
        secret_prefixes: &[],
        explain: errors::explain,
        exhausted: errors::exhausted,
    })
}

impl Recurly {
    pub(super) fn new(session: Session, environment: Environment) -> Self {
        Self {
            session,
            environment,
            site: OnceCell::new(),
            identities: Mutex::default(),
            units: Default::default(),
        }
    }

    fn identities(&self) -> MutexGuard<'_, HashMap<RemoteId, String>> {
        self.identities.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Provider for Recurly {
    async fn identify(&self) -> Result<Option<Account>, Error> {
        Ok(self.site().await?.account(&self.session))
    }

    async fn read(&self, scope: Scope<'_>) -> Result<Snapshot, Error> {
        match scope {
            Scope::For { desired, records } => self.read_for(desired, records).await,
            Scope::Everything => {
                Ok(Snapshot { objects: self.list(Resource::ALL).await?, ..Snapshot::default() })
            }
        }
    }

    async fn fetch(&self, kind: Kind, id: &RemoteId) -> Result<Option<Remote>, Error> {
        let candidates: &[_] = match kind {
            Kind::Product => &[Resource::Item],
            Kind::Price => &[Resource::Plan, Resource::Item],
            Kind::AddOn => &[Resource::AddOn],
            Kind::Discount => &[Resource::Coupon],
            Kind::DiscountGroup => &[],
        };
        for &resource in candidates {
            if let Some(remote) = self.get(resource, id.as_str()).await? {
                return Ok(Some(remote));
            }
        }
        Ok(None)
    }

    async fn search(&self, wanted: &[&Desired], _: Depth) -> Result<Vec<Remote>, Error> {
        let mut resources = Vec::new();
        for desired in wanted {
            resources.push(Resource::of(desired.identity.as_deref())?.0);
        }
        resources.sort();
        resources.dedup();
        let mut found = self.list(&resources).await?;
        // An ended coupon has let go of its code, and may well be the one that is being replaced.
        found.retain(|remote| remote.kind != Kind::Discount || remote.is_active());
        Ok(found)
    }

    async fn create(&self, write: &Write<'_>) -> Result<Remote, Error> {
        let (resource, code) = Resource::of(write.desired.identity.as_deref())?;
        match self.post(resource, code, write).await {
            // A taken code is one validation error among others, in words that are not documented.
            Err(error)
                if error.code.as_deref() == Some("validation") && error.failure == Failure::Refused =>
            {
                let holder = match resource {
                    Resource::AddOn => self.search(&[write.desired], Depth::Complete).await?,
                    _ => Vec::from_iter(self.get(resource, &format!("code-{code}")).await?),
                };
                let holds_code =
                    |it: &&Remote| write.desired.is(it, "") && (it.is_active() || resource == Resource::Item);
                Err(match holder.iter().find(holds_code) {
                    Some(holder) => {
                        Error { failure: Failure::Taken { holder: Some(holder.id.clone()) }, ..error }
                    }
                    None => errors::of_create(error, write),
                })
            }
            created => created,
        }
    }

    async fn update(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        let revives = remote.presence == Presence::Lapsed && coupons::is_revived_by(write, &remote.fields);
        let action = revives.then_some("restore");
        // Which of null and "" clears a text is not documented, so the second is tried if the first does not.
        let cleared = write.changes.iter().filter(|it| it.to.is_none() && body::is_free_text(it.field));
        match self.put(remote, write, action, body::Blank::Null).await {
            Ok(updated) if cleared.clone().any(|it| updated.fields.get(it.field) == it.from.as_ref()) => {
                Ok(self.put(&updated, write, None, body::Blank::Empty).await.unwrap_or(updated))
            }
            Err(error) if error.failure == Failure::Refused && cleared.clone().next().is_some() => {
                self.put(remote, write, action, body::Blank::Empty).await
            }
            result => result,
        }
    }

    async fn archive(&self, remote: &Remote, ids: &Ids) -> Result<Remote, Error> {
        self.act(Method::DELETE, remote, None, ids).await
    }

    async fn restore(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        match Resource::of(remote.identity.as_deref())?.0 {
            // With its edits, since a passed date or a reached limit would end it again.
            Resource::Coupon => self.put(remote, write, Some("restore"), body::Blank::Null).await,
            _ => self.act(Method::PUT, remote, Some("reactivate"), write.ids).await,
        }
    }

    async fn examine(&self, _: Option<&Account>, desired: &[Desired]) -> Vec<Finding> {
        self.examine_site(desired).await.unwrap_or_else(|error| vec![Finding::Problem(error.message)])
    }

    fn session(&self) -> &Session {
        &self.session
    }
}
