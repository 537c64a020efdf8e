//! Rules that make requests fail, by script or by chance.

use std::time::Duration;

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::config::Span;
use super::http::{Provider, Refusal, Reply, Request};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// The provider's error body.
    Status,
    /// A gateway's HTML page.
    Cdn,
    /// The connection closes with no reply.
    Drop,
    /// Silence for `duration`, then the connection closes.
    Hang,
    /// Silence for `duration`, then the request goes on.
    Delay,
    /// A success whose JSON stops halfway.
    Truncate,
    RateLimit,
    /// Paddle's 540.
    Disabled,
    /// An error that quotes the caller's key.
    EchoKey,
    Redirect,
    /// The request goes on without its `field`.
    Omit,
    /// Any one of `Status`, `Cdn`, `Drop` and `Truncate`.
    Transient,
}

/// Whether the fault strikes before or after the request takes effect.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum When {
    #[default]
    Before,
    After,
    Either,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub effect: Effect,
    #[serde(default)]
    pub when: When,

    key: Option<String>,
    method: Option<String>,
    /// A prefix.
    path: Option<String>,
    body_contains: Option<String>,
    #[serde(default)]
    skip: u64,
    /// None means always.
    times: Option<u64>,
    /// The chance that a matching request is hit.
    rate: Option<f64>,

    status: Option<u16>,
    code: Option<String>,
    detail: Option<String>,
    retry_after: Option<u64>,
    duration: Option<Span>,
    location: Option<String>,
    field: Option<String>,

    #[serde(skip_deserializing)]
    matched: u64,
    #[serde(skip_deserializing)]
    fired: u64,
}

impl Rule {
    /// Reads the command line's `EFFECT=RATE`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let usage = || "write an effect and a rate, such as drop=0.05".to_owned();
        let (effect, rate) = text.split_once('=').ok_or_else(usage)?;
        let rate: f64 = rate.parse().ok().filter(|rate: &f64| rate.is_finite()).ok_or_else(usage)?;
        // A provider that says "too many requests" has not done the work.
        let when = if effect == "rate_limit" { When::Before } else { When::Either };
        let rule = json!({"effect": effect, "rate": rate, "when": when});
        Self::deserialize(rule).map_err(|error| error.to_string())?.checked()
    }

    pub fn checked(self) -> Result<Self, String> {
        if self.rate.is_some_and(|rate| !(0.0..=1.0).contains(&rate)) {
            return Err("the rate must be from 0 to 1".to_owned());
        }
        if self.status.is_some_and(|status| !(200..=599).contains(&status)) {
            return Err("the status must be from 200 to 599".to_owned());
        }
        if (self.effect == Effect::Omit) != self.field.is_some() {
            return Err("the effect omit needs a field, and no other takes one".to_owned());
        }
        Ok(self)
    }

    pub fn omit_from(&self, request: &mut Request) {
        if let Some(field) = &self.field
            && let Ok(Value::Object(mut body)) = serde_json::from_slice(&request.body)
        {
            body.remove(field);
            request.body = Value::Object(body).to_string().into();
        }
    }

    pub fn wait(&self) -> Duration {
        match self.effect {
            Effect::Hang | Effect::Delay => self.duration.map_or(Duration::from_secs(60), |span| span.0),
            _ => Duration::ZERO,
        }
    }

    /// What the caller gets in place of the `real` reply, if there was one. None closes the connection.
    pub fn reply(&self, request: &Request, real: Option<Reply>) -> Option<Reply> {
        let error = |status: u16, detail: &str| {
            let status = self.status.unwrap_or(status);
            let code = self.code.as_deref().unwrap_or(usual_code(request.provider, status));
            super::providers::refuse(
                request,
                &Refusal::new(status, code, self.detail.as_deref().unwrap_or(detail)),
            )
        };
        let reply = match self.effect {
            Effect::Drop | Effect::Hang => return None,
            Effect::Delay | Effect::Omit => return real,
            Effect::Status | Effect::Transient => error(500, "The request failed (simulated)."),
            Effect::RateLimit => error(429, "Too many requests (simulated)."),
            Effect::Disabled => error(540, "This endpoint is disabled for the account (simulated)."),
            Effect::EchoKey => {
                let key = request.key.as_deref().unwrap_or_default();
                let header = request.header("authorization").unwrap_or_default();
                error(400, &format!("Cannot use the key {key} (Authorization: {header})."))
            }
            Effect::Cdn => {
                let page = "<!DOCTYPE html>\n<html><body><h1>The origin did not answer</h1></body></html>";
                Reply::new(self.status.unwrap_or(522), page).with("content-type", "text/html")
            }
            Effect::Truncate => {
                let status = if request.method == "POST" { 201 } else { 200 };
                let mut reply = real.unwrap_or_else(|| Reply::new(status, r#"{"data":{"id":"unfinished"}}"#));
                reply.body.truncate(reply.body.floor_char_boundary(reply.body.len() / 2));
                reply
            }
            Effect::Redirect => Reply::new(self.status.unwrap_or(307), "")
                .with("location", self.location.as_deref().unwrap_or("/redirected")),
        };
        Some(match self.retry_after {
            Some(seconds) => reply.with("retry-after", seconds),
            None => reply,
        })
    }

    fn applies_to(&self, request: &Request) -> bool {
        self.key.as_ref().is_none_or(|key| request.key.as_ref() == Some(key))
            && self.method.as_ref().is_none_or(|method| method.eq_ignore_ascii_case(&request.method))
            && self.path.as_ref().is_none_or(|prefix| request.path.starts_with(prefix))
            && self
                .body_contains
                .as_ref()
                .is_none_or(|part| String::from_utf8_lossy(&request.body).contains(part))
    }

    /// This rule with its random choices made.
    fn decided(&self, rng: &mut Rng) -> Self {
        let mut fault = self.clone();
        if fault.when == When::Either {
            fault.when = if rng.bool() { When::Before } else { When::After };
        }
        if fault.effect == Effect::Transient {
            (fault.effect, fault.status) = match rng.u8(..4) {
                0 => (Effect::Status, rng.choice([500, 502, 503])),
                1 => (Effect::Cdn, Some(rng.u16(520..=524))),
                2 => (Effect::Drop, None),
                _ => (Effect::Truncate, None),
            };
        }
        fault
    }
}

/// The first rule that fires on this request.
pub fn choose(rules: &mut [Rule], request: &Request, rng: &mut Rng) -> Option<Rule> {
    rules.iter_mut().filter(|rule| rule.applies_to(request)).find_map(|rule| {
        rule.matched += 1;
        let fires = rule.matched > rule.skip
            && rule.times.is_none_or(|times| rule.fired < times)
            && rule.rate.is_none_or(|rate| rng.f64() < rate);
        rule.fired += u64::from(fires);
        fires.then(|| rule.decided(rng))
    })
}

fn usual_code(provider: Provider, status: u16) -> &'static str {
    match (provider, status) {
        (_, 404) => "not_found",
        (Provider::Paddle, 403) => "forbidden",
        (Provider::Paddle, 409) => "conflict",
        (Provider::Paddle, 429) => "too_many_requests",
        (Provider::Paddle, 502) => "bad_gateway",
        (Provider::Paddle, 503) => "service_unavailable",
        (Provider::Paddle, 540) => "temporarily_unavailable",
        (Provider::Paddle, 500..) => "internal_error",
        (Provider::Recurly, 401) => "unauthorized",
        (Provider::Recurly, 403) => "invalid_permissions",
        (Provider::Recurly, 422) => "validation",
        (Provider::Recurly, 429) => "rate_limited",
        (Provider::Recurly, 500) => "internal_server_error",
        (Provider::Recurly, 501..) => "service_not_available",
        _ => "bad_request",
    }
}
