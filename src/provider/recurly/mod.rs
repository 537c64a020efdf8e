//! Recurly v3, API version 2021-02-25.
//!
//! Recurly has no marker to set, so an object's identity is its code, within its [`Resource`].

mod body;
mod coupons;
mod errors;
mod fit;
mod import;
mod rules;
mod site;
mod wire;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use base64::Engine;
use chrono::Utc;
use futures_util::future::try_join_all;
use reqwest::Method;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderValue};
use secrecy::SecretString;
use serde::de::DeserializeOwned;
use tokio::sync::OnceCell;
use url::Url;

pub use body::amount;
pub use wire::money;

use super::error::optional;
use super::http::{Dialect, Limits, Request, Session};
use super::registry::plain_key;
use super::{Account, Depth, Error, Failure, Finding, Provider, Scope, Snapshot, Write, id_of};
use crate::catalog::{Environment, Kind, PerEnvironment, TaxCategory, named_enum};
use crate::plan::{Desired, Field, Fields, Ids, Presence, Reference, Remote, RemoteId, Value};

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
    /// An add-on's code is unique only within its plan, so here it is `plan/item`.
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
        explain: errors::explain,
        exhausted: errors::exhausted,
    })
}

/// A fresh key for each intended write. Retries of this one request share it, and so are safe.
pub fn write_request(method: Method, path: &[&str]) -> Request {
    let key =
        HeaderValue::from_str(&uuid::Uuid::new_v4().to_string()).expect("a UUID is a valid header value");
    Request::new(method, path).header("idempotency-key", key)
}

impl Recurly {
    pub(super) fn new(session: Session, environment: Environment) -> Self {
        Self { session, environment, site: OnceCell::new(), identities: Mutex::default() }
    }

    fn identities(&self) -> MutexGuard<'_, HashMap<RemoteId, String>> {
        self.identities.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The resource and code of what a reference points at.
    fn code_of(&self, reference: &Reference, ids: &Ids) -> Result<(Resource, String), Error> {
        let identities = self.identities();
        let (resource, code) = Resource::of(identities.get(id_of(reference, ids)?).map(String::as_str))?;
        Ok((resource, code.into()))
    }

    fn admit(&self, resource: Resource, object: wire::Object) -> Remote {
        let mut identities = self.identities();
        let plan = object.plan_id.as_ref().and_then(|id| identities.get(id));
        let plan_code = Resource::of(plan.map(String::as_str)).ok().map(|(_, code)| code);
        let remote = object.into_remote(resource, plan_code, Utc::now());
        identities.extend(remote.identity.clone().map(|identity| (remote.id.clone(), identity)));
        remote
    }

    async fn object(&self, resource: Resource, request: Request) -> Result<Remote, Error> {
        Ok(self.admit(resource, self.session.send(request).await?))
    }

    /// Follows `next` by its query alone, so that the key never goes to another host.
    pub async fn pages<T: DeserializeOwned>(
        &self,
        path: &[&str],
        filter: &[(&str, &str)],
    ) -> Result<Vec<T>, Error> {
        let first = Request::get(path).query("limit", "200");
        let mut request = filter.iter().fold(first, |request, (name, value)| request.query(name, value));
        let (mut all, mut seen) = (Vec::new(), Vec::new());
        loop {
            let page: wire::Page<T> = self.session.send(request).await?;
            all.extend(page.data);
            if !page.has_more {
                return Ok(all);
            }
            let next = page.next.and_then(|next| self.session.base.join(&next).ok());
            let usable = |next: &Url| next.origin() == self.session.base.origin() && next.query().is_some();
            let Some(next) = next.filter(|next| usable(next) && !seen.contains(next)) else {
                let message = format!(
                    "the list of {} promises more, but has no next page on this host",
                    path.join("/")
                );
                return Err(Error::new(Failure::Unknown, message));
            };
            request = next
                .query_pairs()
                .fold(Request::get(path), |request, (name, value)| request.query(&name, &value));
            seen.push(next);
        }
    }

    /// Each state is asked for by name, since what an unfiltered list holds is not documented.
    async fn list(&self, resources: &[Resource]) -> Result<Vec<Remote>, Error> {
        let lists = resources.iter().flat_map(|&resource| {
            let states: &[_] = match resource {
                Resource::Item => &[Some("active"), Some("inactive")],
                // A deleted one cannot come back, so it is as good as absent.
                Resource::Plan | Resource::AddOn => &[Some("active")],
                Resource::Coupon => &[None],
            };
            states.iter().map(move |state| async move {
                let filter: Vec<_> =
                    [("order", "asc")].into_iter().chain(state.map(|it| ("state", it))).collect();
                Ok((resource, self.pages::<wire::Object>(&[resource.as_str()], &filter).await?))
            })
        });
        let mut remotes = Vec::new();
        // Plans come before add-ons, whose identity has the plan's code in it.
        for (resource, objects) in try_join_all(lists).await? {
            let objects = if resource == Resource::Coupon { coupons::current(objects) } else { objects };
            remotes.extend(objects.into_iter().map(|it| self.admit(resource, it)).filter(exists));
        }
        Ok(remotes)
    }

    async fn get(&self, resource: Resource, id: &str) -> Result<Option<Remote>, Error> {
        let request = Request::get(&[resource.as_str(), id]);
        let Some(object) = optional(self.session.send::<wire::Object>(request).await)? else {
            return Ok(None);
        };
        if let Some(plan) = object.plan_id.as_ref().filter(|_| resource == Resource::AddOn)
            && Box::pin(self.get(Resource::Plan, plan.as_str())).await?.is_none()
        {
            return Ok(None);
        }
        Ok(Some(self.admit(resource, object)).filter(exists))
    }

    /// A write to a collection, or with `tail` to something in it. Add-ons are reached through their plan.
    fn request(
        method: Method,
        resource: Resource,
        fields: &Fields,
        ids: &Ids,
        tail: &[&str],
    ) -> Result<Request, Error> {
        let mut path = Vec::new();
        if let Some(Value::Reference(plan)) = fields.get(Field::Plan) {
            path.extend([Resource::Plan.as_str(), id_of(plan, ids)?.as_str()]);
        }
        path.push(resource.as_str());
        path.extend(tail);
        Ok(write_request(method, &path).repeatable())
    }

    async fn put(
        &self,
        remote: &Remote,
        write: &Write<'_>,
        action: Option<&str>,
        blank: body::Blank,
    ) -> Result<Remote, Error> {
        let (resource, _) = Resource::of(remote.identity.as_deref())?;
        let tail: Vec<_> = std::iter::once(remote.id.as_str()).chain(action).collect();
        let request = Self::request(Method::PUT, resource, &remote.fields, write.ids, &tail)?;
        self.object(resource, request.json(&body::encode(resource, write.changes, blank))).await
    }
}

/// Leaves out deleted plans and add-ons, and the add-ons of deleted plans.
fn exists(remote: &Remote) -> bool {
    match Resource::of(remote.identity.as_deref()) {
        Ok((Resource::Item | Resource::Coupon, _)) => true,
        Ok((Resource::Plan | Resource::AddOn, _)) => remote.is_active(),
        Err(_) => false,
    }
}

#[async_trait]
impl Provider for Recurly {
    async fn identify(&self) -> Result<Option<Account>, Error> {
        Ok(self.site().await?.account(&self.session))
    }

    async fn read(&self, scope: Scope<'_>) -> Result<Snapshot, Error> {
        let Scope::For { desired, records } = scope else {
            self.site().await?;
            return Ok(Snapshot { objects: self.list(Resource::ALL).await?, ..Snapshot::default() });
        };
        // On every read, because a sandbox site can be switched to production under the same key.
        let site = self.site().await?;
        site.require_item_catalog()?;
        let has_add_ons =
            desired.iter().map(|it| &it.key).chain(records.keys()).any(|key| key.kind == Kind::AddOn);
        // Somebody else's add-on may depend on an item or a plan that is about to go.
        let staying: HashSet<_> = desired
            .iter()
            .filter(|it| it.content.active)
            .flat_map(|it| it.aliases.iter().chain([&it.key]))
            .collect();
        let withdraws =
            records.iter().any(|(key, it)| it.active && key.kind != Kind::Discount && !staying.contains(key));
        let resources: Vec<_> = Resource::ALL
            .iter()
            .copied()
            .filter(|&it| it != Resource::AddOn || has_add_ons || withdraws)
            .collect();
        let mut objects = self.list(&resources).await?;
        // The list may leave out a coupon that has reached its limit, and creating it again would reset that.
        let listed: HashSet<_> = objects.iter().map(|it| &it.identity).collect();
        let unlisted = desired
            .iter()
            .filter(|it| it.key.kind == Kind::Discount && it.content.active && it.refusal.is_none());
        let unlisted = unlisted.filter(|it| !records.contains_key(&it.key) && !listed.contains(&it.identity));
        let by_code: Vec<_> = unlisted
            .filter_map(|it| Some(format!("code-{}", it.content.fields.text(Field::Code)?)))
            .collect();
        objects.extend(
            try_join_all(by_code.iter().map(|id| self.get(Resource::Coupon, id)))
                .await?
                .into_iter()
                .flatten(),
        );
        let refusals =
            site.refusals(desired).into_iter().chain(fit::misplaced_prices(desired, &objects)).collect();
        Ok(Snapshot { objects, refusals, notes: Vec::new() })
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
        let fields = write.onto(&Fields::default());
        let mut body = body::encode(resource, write.changes, body::Blank::Null);
        match resource {
            Resource::AddOn => drop(body.insert("item_code".into(), code.rsplit('/').next().into())),
            Resource::Coupon => body.extend(coupons::terms(&fields, |it| self.code_of(it, write.ids))?),
            Resource::Item | Resource::Plan => {}
        }
        let request = Self::request(Method::POST, resource, &fields, write.ids, &[])?.json(&body);
        match self.object(resource, request).await {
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
                    None => error,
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
        let (resource, _) = Resource::of(remote.identity.as_deref())?;
        self.object(
            resource,
            Self::request(Method::DELETE, resource, &remote.fields, ids, &[remote.id.as_str()])?,
        )
        .await
    }

    async fn restore(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        match Resource::of(remote.identity.as_deref())?.0 {
            // With its edits, since a passed date or a reached limit would end it again.
            Resource::Coupon => self.put(remote, write, Some("restore"), body::Blank::Null).await,
            resource => {
                let tail = [remote.id.as_str(), "reactivate"];
                self.object(resource, Self::request(Method::PUT, resource, &remote.fields, write.ids, &tail)?)
                    .await
            }
        }
    }

    async fn examine(&self, _: Option<&Account>, desired: &[Desired]) -> Vec<Finding> {
        self.examine_site(desired).await.unwrap_or_else(|error| vec![Finding::Problem(error.message)])
    }

    fn session(&self) -> &Session {
        &self.session
    }
}
