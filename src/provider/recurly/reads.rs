//! Lists and fetches objects, and keeps what it takes to name one by another.

use std::collections::{HashMap, HashSet};

use chrono::Utc;
use futures_util::future::try_join_all;
use serde::de::DeserializeOwned;
use url::Url;

use super::wire::{self, Object};
use super::{Recurly, Resource, translate};
use crate::catalog::Kind;
use crate::plan::{Desired, Field, Records, Remote};
use crate::provider::error::optional;
use crate::provider::http::Request;
use crate::provider::{Error, Failure, Snapshot};

impl Recurly {
    pub(super) async fn read_for(&self, desired: &[Desired], records: &Records) -> Result<Snapshot, Error> {
        // On every read, because a sandbox site can be switched to production under the same key.
        let site = self.site().await?;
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
        let refusals = site
            .refusals(desired, &objects)
            .into_iter()
            .chain(translate::misplaced_prices(desired, &objects))
            .collect();
        Ok(Snapshot { objects, refusals, notes: Vec::new() })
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
    pub(super) async fn list(&self, resources: &[Resource]) -> Result<Vec<Remote>, Error> {
        let may_lack_items = !self.site().await?.missing_features().is_empty();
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
                match self.pages::<Object>(&[resource.as_str()], &filter).await {
                    Err(error) if resource == Resource::Item && may_lack_items && is_refusal(&error) => {
                        Ok((resource, Vec::new()))
                    }
                    listed => listed.map(|objects| (resource, objects)),
                }
            })
        });
        let mut remotes = Vec::new();
        // Plans come before add-ons, whose identity has the plan's code in it.
        for (resource, objects) in try_join_all(lists).await? {
            for object in if resource == Resource::Coupon { current_coupons(objects) } else { objects } {
                remotes.extend(Some(self.admit(resource, object).await?).filter(exists));
            }
        }
        Ok(remotes)
    }

    pub(super) async fn get(&self, resource: Resource, id: &str) -> Result<Option<Remote>, Error> {
        let object = match optional(self.session.send::<Object>(Request::get(&[resource.as_str(), id])).await)
        {
            Err(error) if error.code.as_deref() == Some("missing_feature") => None,
            fetched => fetched?,
        };
        let Some(object) = object else { return Ok(None) };
        if let Some(plan) = object.plan_id.as_ref().filter(|_| resource == Resource::AddOn)
            && Box::pin(self.get(Resource::Plan, plan.as_str())).await?.is_none()
        {
            return Ok(None);
        }
        Ok(Some(self.admit(resource, object).await?).filter(exists))
    }

    /// Reads an object, and remembers its identity.
    pub(super) async fn admit(&self, resource: Resource, object: Object) -> Result<Remote, Error> {
        let unit = match object.json["measured_unit_id"].as_str().filter(|id| !id.is_empty()) {
            Some(id) => self.unit_with_id(id).await?,
            None => None,
        };
        let mut identities = self.identities();
        let plan = object.plan_id.as_ref().and_then(|id| identities.get(id));
        let plan_code = Resource::of(plan.map(String::as_str)).ok().map(|(_, code)| code);
        let remote = object.into_remote(resource, plan_code, unit.as_ref(), Utc::now());
        identities.extend(remote.identity.clone().map(|identity| (remote.id.clone(), identity)));
        Ok(remote)
    }
}

fn is_refusal(error: &Error) -> bool {
    matches!(error.failure, Failure::Refused | Failure::Forbidden | Failure::NotFound)
}

/// One coupon per code: the redeemable one, else the last. The earlier holders of a code are history.
fn current_coupons(oldest_first: Vec<Object>) -> Vec<Object> {
    let mut by_code: HashMap<String, Object> = HashMap::new();
    for coupon in oldest_first {
        let code = coupon.code.to_lowercase();
        if by_code.get(&code).is_none_or(|holder| holder.json["state"] != "redeemable") {
            by_code.insert(code, coupon);
        }
    }
    by_code.into_values().collect()
}

/// Leaves out deleted plans and add-ons, and the add-ons of deleted plans.
fn exists(remote: &Remote) -> bool {
    match Resource::of(remote.identity.as_deref()) {
        Ok((Resource::Item | Resource::Coupon, _)) => true,
        Ok((Resource::Plan | Resource::AddOn, _)) => remote.is_active(),
        Err(_) => false,
    }
}
