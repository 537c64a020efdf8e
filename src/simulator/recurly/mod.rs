//! The Recurly v3 API: keys, versions, rate limits and idempotency.

mod add_ons;
mod call;
mod catalog;
mod charges;
mod coupons;
mod fields;
mod list;
mod money;
mod objects;
mod site;
mod subscriptions;

use std::time::{Duration, Instant};

use axum::body::Bytes;
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::Utc;
use serde_json::{Value, json};
use uuid::Uuid;

pub use site::Site;

use super::accounts::{Access, Directory};
use super::config::Config;
use super::http::{Outcome, Problem, Refusal, Reply, Request, refuse_if};
use super::shape::is_one_of;
use super::switches::Switch;
use super::window::seconds;
use call::Call;
use site::Mode;

const VERSION: &str = "recurly.v2021-02-25";
const REPLAY_LIFETIME: Duration = Duration::from_secs(3600);

/// The stored answer to an `Idempotency-Key`.
struct Replay {
    stored: Instant,
    body: Bytes,
    reply: Reply,
}

/// Whether paths that start with this segment are Recurly's.
pub fn serves(root: &str) -> bool {
    is_one_of(
        "sites items plans add_ons coupons custom_field_definitions measured_units accounts line_items purchases",
        root,
    )
}

/// The user name of Basic credentials.
pub fn key(authorization: &str) -> Option<String> {
    let decoded = BASE64_STANDARD.decode(authorization.strip_prefix("Basic ")?).ok()?;
    Some(String::from_utf8(decoded).ok()?.split_once(':')?.0.to_owned()).filter(|key| !key.is_empty())
}

/// What makes two writes the same one. The body is not part of it.
pub fn claim(request: &Request) -> Option<String> {
    let idempotency_key = request.header("idempotency-key").filter(|_| !reads(request))?;
    Some(format!("{:?} {} {} {idempotency_key}", request.key, request.method, request.path))
}

pub fn busy() -> Reply {
    error_reply(&Refusal::new(
        409,
        "simultaneous_request",
        "A request with this Idempotency-Key is under way.",
    ))
    .with("recurly-should-retry", "true")
    .with("retry-after", 1)
}

pub fn admit(sites: &mut Directory<Site>, request: &Request, config: &Config) -> Result<(), Reply> {
    let Some((_, site)) = request.key.as_ref().map(|key| sites.open(key)) else { return Ok(()) };
    let (limit, length) = (site.rate_limit(config), config.recurly_rate_window.0);
    let counted = site.settings.mode != Mode::Production || request.method == "GET";
    if !counted || site.window.admit(limit, length) {
        return Ok(());
    }
    let reply = error_reply(&Refusal::new(429, "rate_limited", "This site sent too many requests."));
    let wait = seconds(site.window.next_opening(length));
    Err(if config.has(Switch::NoRetryAfter) { reply } else { reply.with("retry-after", wait) })
}

pub fn answer(sites: &mut Directory<Site>, request: &Request, config: &Config) -> Reply {
    let Some((access, site)) = request.key.as_ref().map(|key| sites.open(key)) else {
        return error_reply(&Refusal::new(401, "unauthorized", "Send an API key as the Basic user name."));
    };
    if matches!(request.method.as_str(), "POST" | "PUT") && request.header("content-length").is_none() {
        return Reply::new(411, "<html><body>Length Required</body></html>")
            .with("content-type", "text/html");
    }
    if let Err(refusal) = check_headers(request, access) {
        return error_reply(&refusal);
    }
    let replay = claim(request).and_then(|claim| site.replays.get(&claim));
    if let Some(replay) = replay.filter(|replay| replay.stored.elapsed() < REPLAY_LIFETIME) {
        return match replay.body != request.body && config.has(Switch::RefuseChangedReplay) {
            true => error_reply(&bad_request("This Idempotency-Key was used with another body.")),
            false => replay.reply.clone().with("idempotency-prior", "true"),
        };
    }
    let reply = Call { request, config, site }.route().unwrap_or_else(|refusal| error_reply(&refusal));
    remember(site, request, &reply, config);
    reply
}

/// Adds the headers that every reply has. `own_error` marks an injected error that Recurly itself would know of.
pub fn finish(
    sites: &mut Directory<Site>,
    request: &Request,
    reply: Reply,
    own_error: bool,
    config: &Config,
) -> Reply {
    let Some((_, site)) = request.key.as_ref().map(|key| sites.open(key)) else { return reply };
    if own_error {
        remember(site, request, &reply, config);
    }
    let (limit, length) = (site.rate_limit(config), config.recurly_rate_window.0);
    reply
        .with("recurly-version", VERSION)
        .with("x-request-id", Uuid::new_v4().simple())
        .with("x-ratelimit-limit", limit)
        .with("x-ratelimit-remaining", limit.saturating_sub(site.window.used(length)))
        .with("x-ratelimit-reset", (Utc::now() + site.window.next_opening(length)).timestamp() + 1)
}

pub fn error_reply(refusal: &Refusal) -> Reply {
    let params =
        refusal.problems.iter().map(|problem| json!({"param": problem.field, "message": problem.message}));
    let mut error =
        json!({"type": refusal.code, "message": refusal.detail, "params": params.collect::<Value>()});
    if refusal.status == 406 {
        error["acceptable_accept_headers"] = json!([format!("application/vnd.{VERSION}")]);
    }
    if let Some(details) = &refusal.transaction_error {
        error["transaction_error"] = (**details).clone();
    }
    Reply::new(refusal.status, json!({"error": error}))
}

fn remember(site: &mut Site, request: &Request, reply: &Reply, config: &Config) {
    let kept = match reply.status {
        409 | 429 => false,
        400..500 => config.has(Switch::ReplayErrors),
        _ => true,
    };
    if let Some(claim) = claim(request).filter(|_| kept) {
        // Sweeping only when the map is about to grow keeps the cost per write constant.
        if site.replays.len() == site.replays.capacity() {
            site.replays.retain(|_, replay| replay.stored.elapsed() < REPLAY_LIFETIME);
        }
        let body = Bytes::copy_from_slice(&request.body);
        site.replays.insert(claim, Replay { stored: Instant::now(), body, reply: reply.clone() });
    }
}

fn check_headers(request: &Request, access: &Access) -> Outcome<()> {
    refuse_if(access.revoked, || Refusal::new(401, "unauthorized", "The API key is not valid."))?;
    let version = request.header("accept").and_then(|accept| accept.strip_prefix("application/vnd."));
    refuse_if(version.is_none_or(|version| version.trim_end_matches("+json") != VERSION), || {
        Refusal::new(406, "invalid_api_version", "Name a supported API version in the Accept header.")
    })?;
    let may_write =
        access.permissions.as_ref().is_none_or(|granted| granted.iter().any(|name| name == "write"));
    refuse_if(!may_write && !reads(request), || {
        Refusal::new(403, "invalid_permissions", "The API key is read-only.")
    })?;
    refuse_if(request.header("idempotency-key").is_some_and(|key| key.len() > 255), || {
        bad_request("An Idempotency-Key has at most 255 characters.")
    })
}

fn reads(request: &Request) -> bool {
    matches!(request.method.as_str(), "GET" | "HEAD")
}

fn bad_request(detail: impl ToString) -> Refusal {
    Refusal::new(400, "bad_request", detail)
}

fn invalid(field: &str, message: impl ToString) -> Refusal {
    invalid_fields(vec![Problem::new(field, message)])
}

fn invalid_fields(problems: Vec<Problem>) -> Refusal {
    let sentences: Vec<String> = problems.iter().map(|it| format!("{} {}.", it.field, it.message)).collect();
    Refusal { problems, ..Refusal::new(422, "validation", sentences.join(" ")) }
}
