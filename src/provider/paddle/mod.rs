//! Paddle Billing, API version 1.

mod body;
mod destinations;
mod entity;
mod errors;
mod events;
mod import;
mod lists;
mod naming;
mod readiness;
mod requirements;
mod subscriptions;
mod translate;
mod wire;

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use reqwest::Method;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use secrecy::SecretString;
use serde::de::DeserializeOwned;
use serde_json::json;
use url::Url;

pub use body::encode;
pub(super) use readiness::key_id;
pub use requirements::Documented;
pub use translate::{Translation, price_fields, product_fields};
pub use wire::Page;

use super::error::optional;
use super::http::{Dialect, Limits, Request, Session};
use super::key::plain_key;
use super::{
    Account, Depth, Destinations, Error, Events, Failure, Finding, Provider, Readiness, Scope, Snapshot,
    Subscriptions, Write,
};
use crate::catalog::{Environment, Kind, Status};
use crate::plan::{Desired, Field, FieldChange, Ids, Remote, RemoteId};

#[derive(Clone, Debug)]
pub struct Options {
    pub url: Url,
    pub partner_id: Option<String>,
    pub limits: Limits,
}

pub struct Paddle {
    pub(super) session: Session,
    /// A legacy key has none.
    pub(super) key_id: Option<String>,
    pub(super) environment: Environment,
    pub(super) owner: String,
    pub(super) is_partner: bool,
    /// Learnt in this pass, so that not every adoption costs two requests.
    pub(super) refuses_import_meta: AtomicBool,
}

/// Says what is wrong with a key, as far as its text can tell. A legacy key has no prefix, and passes.
fn check_key(key: &SecretString, environment: Environment) -> Result<(), Error> {
    let key = plain_key(key)?;
    let problem = match environment {
        Environment::Sandbox if key.starts_with("pdl_live_") => {
            "a live key (pdl_live_…), but this target is sandbox"
        }
        Environment::Live if key.starts_with("pdl_sdbx_") => {
            "a sandbox key (pdl_sdbx_…), but this target is live"
        }
        _ if key.starts_with("psk_") => "a partner key (psk_…), which cannot reach a catalog",
        _ if key.starts_with("pdl_ntfset_") => "a webhook secret (pdl_ntfset_…)",
        _ => return Ok(()),
    };
    let message = format!("the API key is {problem}; use the seller's {environment} API key");
    Err(Error::new(Failure::Forbidden, message))
}

pub(super) fn dialect(
    key: &SecretString,
    environment: Environment,
    partner_id: Option<&str>,
) -> Result<Dialect, Error> {
    check_key(key, environment)?;
    let key = plain_key(key)?;
    let header = |text: &str| {
        HeaderValue::from_str(text)
            .map_err(|_| Error::new(Failure::NotSent, "paddle.partner_id is not plain text"))
    };
    let mut headers = HeaderMap::new();
    let mut bearer = header(&format!("Bearer {key}"))?;
    bearer.set_sensitive(true);
    headers.insert(AUTHORIZATION, bearer);
    headers.insert("paddle-version", HeaderValue::from_static("1"));
    if let Some(partner_id) = partner_id {
        headers.insert("paddle-partnerid", header(partner_id)?);
    }
    // The long parts of a key count as the key, in case a reply quotes only some of it.
    let parts = key.split('_').filter(|part| part.len() >= 20);
    let secrets = std::iter::once(key).chain(parts).map(SecretString::from).collect();
    Ok(Dialect {
        headers,
        secrets,
        secret_prefixes: &["pdl_ntfset_"],
        explain: errors::explain,
        exhausted: |_| None,
    })
}

fn collection(kind: Kind) -> &'static str {
    match kind {
        Kind::Product => "products",
        Kind::Price | Kind::AddOn => "prices",
        Kind::Discount => "discounts",
        Kind::DiscountGroup => "discount-groups",
    }
}

pub fn id_prefix(kind: Kind) -> &'static str {
    match kind {
        Kind::Product => "pro_",
        Kind::Price | Kind::AddOn => "pri_",
        Kind::Discount => "dsc_",
        Kind::DiscountGroup => "dsg_",
    }
}

/// The last id of a catalog object that the text mentions.
fn id_in(text: &str) -> Option<&str> {
    let mut words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    words.rfind(|word| word.len() == 30 && Kind::ALL.iter().any(|&kind| word.starts_with(id_prefix(kind))))
}

impl Paddle {
    /// Sends a request, and takes the reply out of its envelope.
    pub async fn call<T: DeserializeOwned>(&self, request: Request) -> Result<T, Error> {
        Ok(self.session.send::<wire::Envelope<T>>(request).await?.data)
    }

    /// Every row of a short list, whose rows are told apart by `id`.
    async fn all<T: DeserializeOwned>(
        &self,
        request: Request,
        id: fn(&T) -> Option<&str>,
    ) -> Result<Vec<T>, Error> {
        let (request, mut rows, mut cursors) = (request.query("per_page", "200"), Vec::new(), HashSet::new());
        let mut next = request.clone();
        loop {
            let page: Page<T> = self.session.send(next).await?;
            let (has_more, cursor) =
                (page.has_more(), page.cursor().or_else(|| id(page.data.last()?).map(Into::into)));
            rows.extend(page.data);
            match cursor.filter(|cursor| cursors.insert(cursor.clone())) {
                _ if !has_more => return Ok(rows),
                Some(cursor) => next = request.clone().query("after", &cursor),
                None => {
                    return Err(Error::new(Failure::Unknown, "a list promises more, but does not move on"));
                }
            }
        }
    }

    async fn entity(&self, kind: Kind, request: Request) -> Result<Remote, Error> {
        Ok(self.call::<entity::Entity>(request).await?.into_remote(kind))
    }

    async fn patch(&self, remote: &Remote, body: &impl serde::Serialize) -> Result<Remote, Error> {
        let request = Request::new(Method::PATCH, &[collection(remote.kind), remote.id.as_str()]);
        self.entity(remote.kind, request.json(body)).await
    }

    /// Whether a partner may set `import_meta` on an existing object is not documented, so it is tried.
    async fn edit(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        let body = body::update(remote, write, &self.owner)?;
        if !write.mark || !self.is_partner || self.refuses_import_meta.load(Relaxed) {
            return self.patch(remote, &body).await;
        }
        let mut tagged = body.clone();
        tagged.insert("import_meta".into(), body::import_meta(write, &self.owner));
        match self.patch(remote, &tagged).await {
            Err(Error { failure: Failure::Taken { .. }, .. }) => self.patch(remote, &body).await,
            Err(Error { failure: Failure::Refused | Failure::Forbidden, .. }) => {
                self.patch(remote, &body).await.inspect(|_| self.refuses_import_meta.store(true, Relaxed))
            }
            result => result,
        }
    }
}

#[async_trait]
impl Provider for Paddle {
    async fn identify(&self) -> Result<Option<Account>, Error> {
        let root = match self.session.send::<wire::Root>(Request::get(&[])).await {
            Ok(root) => root,
            Err(error) if matches!(error.failure, Failure::Stopped | Failure::NotSent) => return Err(error),
            Err(error) if error.code.as_deref().is_some_and(errors::is_dead_key) => return Err(error),
            // The route is recent, and the lists show any real trouble just as well.
            Err(_) => return Ok(None),
        };
        match root.environment() {
            Some(actual) if actual != self.environment => Err(Error::new(
                Failure::Forbidden,
                format!(
                    "the key and url open a {actual} account, but this target is {}; check both",
                    self.environment
                ),
            )),
            _ => Ok(root.into_account(&self.session)),
        }
    }

    async fn read(&self, scope: Scope<'_>) -> Result<Snapshot, Error> {
        self.read_catalog(scope).await
    }

    async fn fetch(&self, kind: Kind, id: &RemoteId) -> Result<Option<Remote>, Error> {
        optional(self.entity(kind, Request::get(&[collection(kind), id.as_str()])).await)
    }

    async fn search(&self, wanted: &[&Desired], depth: Depth) -> Result<Vec<Remote>, Error> {
        self.search_for(wanted, depth).await
    }

    async fn create(&self, write: &Write<'_>) -> Result<Remote, Error> {
        let kind = write.desired.key.kind;
        let body = body::create(write, &self.owner, self.is_partner)?;
        self.entity(kind, Request::new(Method::POST, &[collection(kind)]).json(&body))
            .await
            .map_err(|error| errors::of_write(error, write))
    }

    async fn update(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        let result = self.edit(remote, write).await.map_err(|error| errors::of_write(error, write));
        // Paddle may refuse any edit while `restrict_to` names something archived. Then, and only then, that goes.
        let code = result.as_ref().err().and_then(|error| error.code.as_deref()).unwrap_or_default();
        let usable = write.usable_targets.filter(|it| it.references().next().is_some());
        match usable.filter(|_| code.starts_with("discount_restricted_product")) {
            Some(targets) if write.changes.iter().all(|it| it.field != Field::RestrictTo) => {
                let targets = FieldChange { field: Field::RestrictTo, from: None, to: Some(targets.clone()) };
                let changes = [&write.changes[..], &[targets]].concat();
                self.edit(remote, &Write { changes: changes.into(), ..*write }).await
            }
            _ => result,
        }
    }

    async fn archive(&self, remote: &Remote, _: &Ids) -> Result<Remote, Error> {
        self.patch(remote, &json!({ "status": Status::Archived })).await
    }

    /// On its own: whether an archived entity takes other changes in the same call is not documented.
    async fn restore(&self, remote: &Remote, _: &Write<'_>) -> Result<Remote, Error> {
        self.patch(remote, &json!({ "status": Status::Active })).await
    }

    async fn events(&self, cursor: Option<&str>) -> Result<Option<Events>, Error> {
        self.events_after(cursor).await
    }

    fn is_unfindable(&self, remote: &Remote) -> bool {
        let lacks_it = remote.marker.as_ref().is_some_and(|it| it.owner == self.owner && !it.is_findable);
        self.is_partner
            && matches!(remote.kind, Kind::Product | Kind::Price)
            && remote.is_active()
            && lacks_it
    }

    async fn examine(&self, account: Option<&Account>, desired: &[Desired]) -> Vec<Finding> {
        let mut findings = vec![match account.and_then(|account| account.permissions.as_deref()) {
            Some(permissions) => write_permissions(permissions, desired),
            None => {
                Finding::Warning("Paddle does not list the key's permissions, so writing is unchecked".into())
            }
        }];
        if !matches!(self.events(None).await, Ok(Some(_))) {
            let advice =
                "the key cannot read events (notification.read), so the daemon will list on every tick";
            findings.push(Finding::Warning(advice.into()));
        }
        findings.push(Finding::Fine(match self.is_partner {
            true => "requests with Paddle-PartnerID pass; new objects are marked in import_meta".into(),
            false => "no partner_id; new objects are marked in custom_data".into(),
        }));
        findings
    }

    async fn readiness(&self) -> Readiness {
        self.check_readiness().await
    }

    async fn key_expiry(&self) -> Result<Option<DateTime<Utc>>, Error> {
        self.read_key_expiry().await
    }

    fn subscriptions(&self) -> Option<&dyn Subscriptions> {
        Some(self)
    }

    fn destinations(&self) -> Option<&dyn Destinations> {
        Some(self)
    }

    fn session(&self) -> &Session {
        &self.session
    }
}

fn is_about_discounts(kind: Kind) -> bool {
    match kind {
        Kind::Discount | Kind::DiscountGroup => true,
        Kind::Product | Kind::Price | Kind::AddOn => false,
    }
}

fn write_permissions(permissions: &[String], desired: &[Desired]) -> Finding {
    let discounts = desired.iter().any(|it| is_about_discounts(it.key.kind)).then_some("discount.write");
    let needed = ["product.write", "price.write"].into_iter().chain(discounts);
    let missing: Vec<_> = needed.filter(|needed| !permissions.iter().any(|it| it == needed)).collect();
    match missing.as_slice() {
        [] => Finding::Fine(format!(
            "the key may write products and prices{}",
            discounts.map_or("", |_| ", and discounts")
        )),
        _ => {
            Finding::Problem(format!("the key lacks {}; add that in Paddle's dashboard", missing.join(", ")))
        }
    }
}
