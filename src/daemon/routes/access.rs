//! Who may call what. A browser's cookie only reads. To approve, it also takes a form that came from our page.

use std::net::IpAddr;

use axum::Form;
use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, COOKIE, HOST, SET_COOKIE, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{Daemon, Problem, Shared, page};

const COOKIE_NAME: &str = "catalog_sync";

pub(super) async fn to_act(State(daemon): Shared, request: Request, next: Next) -> Result<Response, Problem> {
    Ok(match token(&daemon).await? {
        Some(token) if has_bearer(request.headers(), &token) => next.run(request).await,
        Some(_) => unauthorised(NEEDS_BEARER),
        None => unauthorised("this route is closed until daemon.token is set"),
    })
}

pub(super) async fn to_read(
    State(daemon): Shared,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let headers = request.headers();
    Ok(match token(&daemon).await? {
        Some(token) if has_bearer(headers, &token) || is_signed_in(&daemon, headers, &token) => {
            next.run(request).await
        }
        Some(_) if request.uri().path() == "/" => page::sign_in_form("", false),
        Some(_) if request.uri().path().starts_with("/sellers/") => page::sign_in_form("../", false),
        Some(_) => unauthorised(NEEDS_BEARER),
        None if is_addressed_to_loopback(headers) => next.run(request).await,
        None => unauthorised("without daemon.token, only requests addressed to localhost are served"),
    })
}

/// What the Approve form carries. Another site can neither read it nor work it out. `None` while approving is closed.
pub(super) async fn form_key(daemon: &Daemon, seller: &str, digest: &str) -> Result<Option<String>, Problem> {
    let key = |token: SecretString| {
        hex::encode(Sha256::digest(format!("approve\n{seller}\n{digest}\n{}", token.expose_secret())))
    };
    Ok(token(daemon).await?.map(key))
}

/// Passes a form that someone who is signed in has sent from our own page.
pub(super) async fn require_own_form(
    daemon: &Daemon,
    headers: &HeaderMap,
    seller: &str,
    digest: &str,
    given_key: &str,
) -> Result<(), Problem> {
    let is_allowed =
        token(daemon).await?.is_some_and(|it| has_bearer(headers, &it) || is_signed_in(daemon, headers, &it));
    let is_keyed = form_key(daemon, seller, digest).await?.is_some_and(|key| same(&key, given_key));
    match (is_allowed, is_keyed && is_same_origin(headers)) {
        (true, true) => Ok(()),
        (false, _) => Err(Problem(StatusCode::UNAUTHORIZED, "sign in on the status page first".into())),
        (true, false) => Err(Problem(
            StatusCode::FORBIDDEN,
            "this form is not from the seller's page; open that again".into(),
        )),
    }
}

/// A browser says where a request comes from in one of two ways. A proxy may rewrite `Host`, so the first counts most.
fn is_same_origin(headers: &HeaderMap) -> bool {
    let header = |name| headers.get(name).map(|it| it.to_str().unwrap_or_default());
    match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            let host = origin.split_once("://").map(|(_, host)| host);
            host.is_some() && [header("host"), header("x-forwarded-host")].contains(&host)
        }
        (None, None) => true,
    }
}

fn is_signed_in(daemon: &Daemon, headers: &HeaderMap, token: &SecretString) -> bool {
    has_cookie(headers, token) || (daemon.options.trusts_loopback && is_addressed_to_loopback(headers))
}

#[derive(Deserialize)]
pub(super) struct SignIn {
    token: SecretString,
}

pub(super) async fn sign_in(
    State(daemon): Shared,
    headers: HeaderMap,
    Form(form): Form<SignIn>,
) -> Result<Response, Problem> {
    Ok(match token(&daemon).await? {
        Some(token) if same(form.token.expose_secret().trim(), token.expose_secret()) => {
            let secure = if headers.get("x-forwarded-proto").is_some_and(|it| it == "https") {
                "; Secure"
            } else {
                ""
            };
            let cookie = format!("{COOKIE_NAME}={}; Path=/; HttpOnly; SameSite=Strict{secure}", pass(&token));
            ([(SET_COOKIE, cookie)], Redirect::to("./")).into_response()
        }
        _ => page::sign_in_form("", true),
    })
}

const NEEDS_BEARER: &str = "send the daemon's token as `Authorization: Bearer …`";

fn unauthorised(message: &str) -> Response {
    ([(WWW_AUTHENTICATE, "Bearer")], Problem(StatusCode::UNAUTHORIZED, message.into())).into_response()
}

/// A token that is set but unreadable closes the routes rather than opening them.
async fn token(daemon: &Daemon) -> Result<Option<SecretString>, Problem> {
    let Some(secret) = &daemon.options.token else { return Ok(None) };
    daemon.secrets.reveal(secret).await.map(Some).map_err(|problem| {
        tracing::error!(problem, "cannot read daemon.token");
        Problem::unavailable("the daemon cannot read its token")
    })
}

/// Hashed first, so that the time taken does not tell the length either.
fn same(a: &str, b: &str) -> bool {
    Sha256::digest(a).ct_eq(&Sha256::digest(b)).into()
}

/// What the cookie holds. It cannot be turned back into the token, and ends when that changes.
fn pass(token: &SecretString) -> String {
    hex::encode(Sha256::digest(format!("status page\n{}", token.expose_secret())))
}

fn has_bearer(headers: &HeaderMap, token: &SecretString) -> bool {
    let parts = headers.get(AUTHORIZATION).and_then(|header| header.to_str().ok()?.split_once(' '));
    parts.is_some_and(|(scheme, given)| {
        scheme.eq_ignore_ascii_case("bearer") && same(given.trim(), token.expose_secret())
    })
}

fn has_cookie(headers: &HeaderMap, token: &SecretString) -> bool {
    let cookies = headers
        .get_all(COOKIE)
        .into_iter()
        .filter_map(|header| header.to_str().ok())
        .flat_map(|it| it.split(';'));
    cookies
        .filter_map(|it| it.trim().split_once('='))
        .any(|(name, value)| name == COOKIE_NAME && same(value, &pass(token)))
}

/// Keeps out a web page that has pointed its own domain name at 127.0.0.1.
fn is_addressed_to_loopback(headers: &HeaderMap) -> bool {
    headers.get(HOST).is_none_or(|host| {
        Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let host = authority.host().trim_matches(['[', ']']);
            host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
        })
    })
}
