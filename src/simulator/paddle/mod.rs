//! The Paddle Billing API: keys, routes and envelopes.

mod billing;
mod catalog;
mod destinations;
mod fields;
mod limiter;
mod list;
mod normalise;
mod readiness;
mod reference;
mod rules;
mod seller;
mod webhooks;

use serde_json::{Value, json};
use uuid::Uuid;

pub use limiter::Limiter;
pub use readiness::give_troubles;
pub use seller::Seller;

use super::accounts::{Access, Directory};
use super::config::Config;
use super::http::{Outcome, Problem, Refusal, Reply, Request, refuse_if};
use super::shape::{self, Fields, Write};
use super::store::present;
use super::switches::Switch;
use fields::Kind;

/// One authenticated request.
struct Call<'a> {
    request: &'a Request,
    config: &'a Config,
    access: &'a Access,
    seller: &'a mut Seller,
}

pub fn key(authorization: &str) -> Option<String> {
    let (scheme, key) = authorization.split_once(' ')?;
    (scheme.eq_ignore_ascii_case("bearer") && !key.is_empty() && !key.contains(' ')).then(|| key.to_owned())
}

/// Two edits of one entity must not overlap.
pub fn claim(request: &Request) -> Option<String> {
    (request.method == "PATCH").then(|| format!("{:?} {}", request.key, request.path))
}

pub fn busy() -> Reply {
    error_reply(&Refusal::new(409, "concurrent_modification", "Another request is changing this entity."))
}

pub fn answer(sellers: &mut Directory<Seller>, request: &Request, config: &Config) -> Reply {
    let outcome = match (&request.key, request.header("authorization")) {
        (Some(key), _) => {
            let (access, seller) = sellers.open(key);
            Call { request, config, access, seller }.route()
        }
        (None, Some(_)) => {
            Err(Refusal::new(403, "authentication_malformed", "Send `Bearer` and an API key."))
        }
        (None, None) if request.path == "/" && !config.has(Switch::NoApiRoot) => {
            let nobody = json!({"auth_type": null, "account": null, "permissions": []});
            Ok(envelope(
                200,
                &json!({"api": {"environment": "sandbox"}, "caller": nobody}).to_string(),
                &meta(),
            ))
        }
        (None, None) => Err(Refusal::new(403, "authentication_missing", "Send an Authorization header.")),
    };
    outcome.unwrap_or_else(|refusal| error_reply(&refusal))
}

pub fn error_reply(refusal: &Refusal) -> Reply {
    let is_ours = refusal.status >= 500 || refusal.code == "too_many_requests";
    let mut error = json!({
        "type": if is_ours { "api_error" } else { "request_error" },
        "code": refusal.code,
        "detail": refusal.detail,
        "documentation_url": format!("https://developer.paddle.com/errors/shared/{}", refusal.code),
    });
    if !refusal.problems.is_empty() {
        error["errors"] = json!(refusal.problems);
    }
    Reply::new(refusal.status, json!({"error": error, "meta": meta()}))
}

impl Call<'_> {
    fn route(&mut self) -> Outcome<Reply> {
        let request = self.request;
        refuse_if(self.access.revoked, || Refusal::new(403, "invalid_token", "The API key is not valid."))?;
        refuse_if(self.access.expires_at.is_some_and(|end| end <= chrono::Utc::now()), || {
            let code = if self.has(Switch::ExpiredToken) { "expired_token" } else { "invalid_token" };
            Refusal::new(403, code, "The API key is not valid.")
        })?;
        refuse_if(request.header("paddle-version").is_some_and(|version| version != "1"), || {
            bad("bad_request", "The only Paddle-Version is 1.")
        })?;
        refuse_if(request.method == "GET" && !request.body.is_empty(), || {
            bad("unexpected_request_body", "This request takes no body.")
        })?;
        let segments = request.segments();
        let kind = segments.first().and_then(|collection| Kind::at(collection));
        match (request.method.as_str(), kind, segments.as_slice()) {
            ("GET", _, [""]) if !self.has(Switch::NoApiRoot) => Ok(self.who_am_i()),
            ("GET", _, ["events"]) => self.list_events(),
            ("GET", Some(kind), [_]) => self.list_catalog(kind),
            ("GET", Some(kind), [_, id]) => self.get(kind, id),
            ("POST", Some(kind), [_]) => self.create(kind),
            ("PATCH", Some(kind), [_, id]) => self.update(kind, id),
            ("GET", _, ["transactions"]) => self.list_transactions(),
            ("GET", _, ["transactions", id]) => self.get_transaction(id),
            ("POST", _, ["transactions"]) => self.create_transaction(),
            ("POST", _, ["transactions", "preview"]) => self.preview_transaction(),
            ("GET", _, ["verifications"]) => self.list_verifications(),
            ("GET", _, ["checkout-domains"]) => self.list_domains(),
            ("GET", _, ["settings", "checkout-url"]) => self.get_payment_link(),
            ("GET", _, ["api-keys", id]) => self.get_key(id),
            (method, _, ["notification-settings", id @ ..]) => self.destinations(method, id),
            ("GET", _, ["subscriptions"]) => self.list_subscriptions(),
            ("GET", _, ["subscriptions", id]) => self.get_subscription(id),
            ("POST", _, ["subscriptions", id, "charge"]) => self.charge(id),
            ("POST", _, ["subscriptions", id, "charge", "preview"]) => self.preview_charge(id),
            (_, Some(_), [_] | [_, _]) | (_, _, ["events"]) => {
                Err(Refusal::new(405, "method_not_allowed", "This path does not take that method."))
            }
            _ => Err(Refusal::new(404, "invalid_url", "There is no such path.")),
        }
    }

    fn who_am_i(&self) -> Reply {
        let settings = &self.seller.settings;
        let prefix = if self.has(Switch::PrefixedPermissions) { "all." } else { "" };
        let permissions: Value = self.permissions().iter().map(|name| format!("{prefix}{name}")).collect();
        let account = json!({"id": settings.id, "name": settings.name});
        let caller = json!({"auth_type": "api_key", "account": account, "permissions": permissions});
        self.entity(200, &json!({"api": {"environment": settings.environment}, "caller": caller}))
    }

    fn permissions(&self) -> Vec<String> {
        let all = || reference::PERMISSIONS.split(' ').map(Into::into).collect();
        self.access.permissions.clone().unwrap_or_else(all)
    }

    fn has(&self, switch: Switch) -> bool {
        self.config.has(switch)
    }

    fn is_partner(&self) -> bool {
        self.request.header("paddle-partnerid").is_some()
    }

    /// `action` is `read` or `write`; leave to write is also leave to read.
    fn permit(&self, entity: &str, action: &str) -> Outcome<()> {
        let Some(granted) = &self.access.permissions else { return Ok(()) };
        let allowed = [action, "write"].iter().any(|action| granted.contains(&format!("{entity}.{action}")));
        refuse_if(!allowed, || Refusal::new(403, "forbidden", "The API key may not make this request."))
    }

    fn body(&self) -> Outcome<Value> {
        refuse_if(!self.request.sends_json(), || {
            Refusal::new(415, "unsupported_media_type", "Send Content-Type: application/json.")
        })?;
        serde_json::from_slice(&self.request.body).map_err(|error| bad("invalid_json", error))
    }

    fn check(&self, fields: Fields, body: &Value, write: Write) -> Outcome<()> {
        let problems = shape::check(fields, body, write, self.has(Switch::LengthsInBytes));
        refuse_if(!problems.is_empty(), || invalid_fields(problems))
    }

    fn find(&self, kind: Kind, id: &str) -> Outcome<Value> {
        self.seller.store.get(kind.collection(), id).ok_or_else(|| Refusal::not_found(id))
    }

    fn entity(&self, status: u16, entity: &Value) -> Reply {
        envelope(status, &present(&entity.to_string(), self.config), &meta())
    }
}

fn envelope(status: u16, data: &str, meta: &Value) -> Reply {
    Reply::new(status, format_args!(r#"{{"data":{data},"meta":{meta}}}"#))
}

fn meta() -> Value {
    json!({"request_id": Uuid::new_v4().to_string()})
}

fn bad(code: &str, detail: impl ToString) -> Refusal {
    Refusal::new(400, code, detail)
}

fn invalid(field: &str, message: impl ToString) -> Refusal {
    invalid_fields(vec![Problem::new(field, message)])
}

fn invalid_fields(problems: Vec<Problem>) -> Refusal {
    Refusal { problems, ..bad("invalid_field", "The request is not valid.") }
}
