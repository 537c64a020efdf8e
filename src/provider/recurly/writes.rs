//! Writes to the catalog, each under an idempotency key of its own.

use reqwest::Method;
use reqwest::header::HeaderValue;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::body::{self, Blank, Body};
use super::{Recurly, Resource, coupons};
use crate::plan::{Field, Fields, Ids, Reference, Remote, Value};
use crate::provider::http::Request;
use crate::provider::{Error, Failure, Write, id_of};

/// Retries of a request share its key, and so are safe.
pub fn keyed(request: Request, key: Uuid) -> Request {
    let key = HeaderValue::from_str(&key.to_string()).expect("a UUID is a valid header value");
    request.header("idempotency-key", key).repeatable()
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
    Ok(Request::new(method, &path))
}

impl Recurly {
    /// A key whose failure Recurly would only replay gives way to a new one, unless that could make a second object.
    pub(super) async fn write<T: DeserializeOwned>(&self, request: Request) -> Result<T, Error> {
        for tried in 1.. {
            let error = match self.session.send(keyed(request.clone(), Uuid::new_v4())).await {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            let (failure, is_repeatable) = match error.failure {
                Failure::Collided => (Failure::NotSent, true),
                Failure::Undecided { .. } => (Failure::Unknown, !request.is_post()),
                _ => return Err(error),
            };
            if !is_repeatable || !self.session.allows_retry(tried).await {
                return Err(Error { failure, ..error });
            }
        }
        unreachable!("the session allows only so many tries")
    }

    pub(super) async fn post(
        &self,
        resource: Resource,
        code: &str,
        write: &Write<'_>,
    ) -> Result<Remote, Error> {
        let fields = write.onto(&Fields::default());
        let mut body = self.body(resource, &Fields::default(), write, Blank::Null).await?;
        match resource {
            Resource::AddOn if fields.get(Field::Product).is_some() => {
                body.insert("item_code".into(), code.rsplit('/').next().into());
            }
            Resource::Coupon => body.extend(coupons::terms(&fields, |it| self.code_of(it, write.ids))?),
            Resource::Item | Resource::Plan | Resource::AddOn => {}
        }
        let request = request(Method::POST, resource, &fields, write.ids, &[])?;
        self.admit(resource, self.write(request.json(&body)).await?).await
    }

    pub(super) async fn put(
        &self,
        remote: &Remote,
        write: &Write<'_>,
        action: Option<&str>,
        blank: Blank,
    ) -> Result<Remote, Error> {
        let (resource, _) = Resource::of(remote.identity.as_deref())?;
        let tail: Vec<_> = std::iter::once(remote.id.as_str()).chain(action).collect();
        let body = self.body(resource, &remote.fields, write, blank).await?;
        let request = request(Method::PUT, resource, &remote.fields, write.ids, &tail)?;
        self.admit(resource, self.write(request.json(&body)).await?).await
    }

    /// A write that takes no body.
    pub(super) async fn act(
        &self,
        method: Method,
        remote: &Remote,
        action: Option<&str>,
        ids: &Ids,
    ) -> Result<Remote, Error> {
        let (resource, _) = Resource::of(remote.identity.as_deref())?;
        let tail: Vec<_> = std::iter::once(remote.id.as_str()).chain(action).collect();
        self.admit(resource, self.write(request(method, resource, &remote.fields, ids, &tail)?).await?).await
    }

    async fn body(
        &self,
        resource: Resource,
        before: &Fields,
        write: &Write<'_>,
        blank: Blank,
    ) -> Result<Body, Error> {
        let mut body = body::encode(resource, before, &write.changes, blank);
        if write.changes.iter().any(|it| it.field == Field::MeasuredUnit) {
            body.insert(
                "measured_unit_id".into(),
                self.unit_for(&write.desired.content.fields).await?.into(),
            );
        }
        Ok(body)
    }

    /// The resource and code of what a reference points at.
    fn code_of(&self, reference: &Reference, ids: &Ids) -> Result<(Resource, String), Error> {
        let identities = self.identities();
        let (resource, code) = Resource::of(identities.get(id_of(reference, ids)?).map(String::as_str))?;
        Ok((resource, code.into()))
    }
}
