//! Paddle Billing, API version 1.

mod body;
mod errors;
mod events;
mod fit;
mod import;
mod lists;
mod wire;

use async_trait::async_trait;
use reqwest::Method;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use secrecy::SecretString;
use serde::de::DeserializeOwned;
use serde_json::json;
use url::Url;

pub use body::encode;
pub use fit::{Translation, price_fields, product_fields};
pub use wire::Page;

use super::error::optional;
use super::http::{Dialect, Limits, Request, Session};
use super::registry::plain_key;
use super::{Account, Depth, Error, Events, Failure, Finding, Provider, Scope, Snapshot, Write};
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
    pub(super) environment: Environment,
    pub(super) owner: String,
    pub(super) is_partner: bool,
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
    Ok(Dialect { headers, secrets, explain: errors::explain, exhausted: |_| None })
}

fn collection(kind: Kind) -> &'static str {
    match kind {
        Kind::Product => "products",
        Kind::Price | Kind::AddOn => "prices",
        Kind::Discount => "discounts",
        Kind::DiscountGroup => "discount-groups",
    }
}

/// The last id of a catalog object that the text mentions.
fn id_in(text: &str) -> Option<&str> {
    let mut words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    words.rfind(|word| {
        word.len() == 30 && ["pro_", "pri_", "dsc_", "dsg_"].iter().any(|it| word.starts_with(it))
    })
}

impl Paddle {
    /// Sends a request, and takes the reply out of its envelope.
    pub async fn call<T: DeserializeOwned>(&self, request: Request) -> Result<T, Error> {
        Ok(self.session.send::<wire::Envelope<T>>(request).await?.data)
    }

    async fn entity(&self, kind: Kind, request: Request) -> Result<Remote, Error> {
        Ok(self.call::<wire::Entity>(request).await?.into_remote(kind))
    }

    async fn patch(&self, remote: &Remote, body: &impl serde::Serialize) -> Result<Remote, Error> {
        let request = Request::new(Method::PATCH, &[collection(remote.kind), remote.id.as_str()]);
        self.entity(remote.kind, request.json(body)).await
    }
}

#[async_trait]
impl Provider for Paddle {
    async fn identify(&self) -> Result<Option<Account>, Error> {
        let root = match self.session.send::<wire::Root>(Request::get(&[])).await {
            Ok(root) => root,
            Err(error) if matches!(error.failure, Failure::Stopped | Failure::NotSent) => return Err(error),
            Err(error) if error.code.as_deref() == Some("invalid_token") => return Err(error),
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
        Ok(Snapshot { objects: self.read_catalog(scope).await?, ..Snapshot::default() })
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
        self.entity(kind, Request::new(Method::POST, &[collection(kind)]).json(&body)).await
    }

    async fn update(&self, remote: &Remote, write: &Write<'_>) -> Result<Remote, Error> {
        let result = self.patch(remote, &body::update(remote, write, &self.owner)?).await;
        // Paddle may refuse any edit while `restrict_to` names something archived. Then, and only then, that goes.
        let code = result.as_ref().err().and_then(|error| error.code.as_deref()).unwrap_or_default();
        let usable = write.usable_targets.filter(|it| it.references().next().is_some());
        match usable.filter(|_| code.starts_with("discount_restricted_product")) {
            Some(targets) if write.changes.iter().all(|it| it.field != Field::RestrictTo) => {
                let targets = FieldChange { field: Field::RestrictTo, from: None, to: Some(targets.clone()) };
                let changes = [write.changes, &[targets]].concat();
                self.patch(
                    remote,
                    &body::update(remote, &Write { changes: &changes, ..*write }, &self.owner)?,
                )
                .await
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

    async fn examine(&self, account: Option<&Account>, _: &[Desired]) -> Vec<Finding> {
        let mut findings = vec![match account.and_then(|account| account.permissions.as_deref()) {
            Some(permissions) => write_permissions(permissions),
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

    fn session(&self) -> &Session {
        &self.session
    }
}

fn write_permissions(permissions: &[String]) -> Finding {
    let needed = ["product.write", "price.write", "discount.write"];
    let missing: Vec<_> =
        needed.into_iter().filter(|needed| !permissions.iter().any(|it| it == needed)).collect();
    match missing.as_slice() {
        [] => Finding::Fine("the key may write products, prices and discounts".into()),
        _ => {
            Finding::Problem(format!("the key lacks {}; add that in Paddle's dashboard", missing.join(", ")))
        }
    }
}
