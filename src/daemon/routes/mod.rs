//! The HTTP API. `openapi.json` describes it.

mod access;
mod description;
mod lifecycle;
mod orders;
mod page;
mod questions;
mod seller_page;
mod sellers;
mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use axum::body::to_bytes;
use axum::extract::{FromRequestParts, Query, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::Daemon;
use crate::source::{DatabaseError, Syntax};
use crate::state;

/// Readiness waits this long for a first result. A sweep of many sellers takes hours, and is not waited for.
const FIRST_SYNC: Duration = Duration::from_secs(10);

type Shared = State<Arc<Daemon>>;

pub(super) fn router(daemon: Arc<Daemon>) -> Router {
    let reading = Router::new()
        .route("/", get(page::status))
        .route("/v1/sellers", get(sellers::list))
        .route("/v1/sellers/{id}", get(sellers::show))
        .route("/v1/sellers/{id}/ids", get(questions::ids))
        .route("/v1/sellers/{id}/readiness", get(questions::readiness))
        .route("/sellers/{id}", get(seller_page::show))
        .route_layer(from_fn_with_state(daemon.clone(), access::to_read));
    let acting = Router::new()
        .route("/v1/sellers/{id}/sync", post(sellers::sync))
        .route("/v1/sellers/{id}/approve", post(sellers::approve))
        .route("/v1/sellers/{id}/plan", post(questions::plan))
        .route("/v1/sellers/{id}/rebind", post(lifecycle::rebind))
        .route("/v1/sellers/{id}", delete(lifecycle::forget))
        .route("/v1/sellers/{id}/orders", post(orders::place))
        .route_layer(from_fn_with_state(daemon.clone(), access::to_act));
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(async || Json(description::document())))
        .route("/catalog.schema.json", get(async || Json(crate::source::catalog_schema())))
        .route("/sellers/{id}/approve", post(seller_page::approve))
        .route("/sign-in", post(access::sign_in))
        .route("/webhooks/{provider}/{seller}/{environment}", post(webhooks::receive))
        .merge(reading)
        .merge(acting)
        .fallback(async || Problem(StatusCode::NOT_FOUND, "no such route; /openapi.json lists them".into()))
        .layer(map_response(as_json))
        .with_state(daemon)
}

/// Gives the framework's own refusals, which are plain text or empty, the form of ours.
async fn as_json(response: Response) -> Response {
    let media = response.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok());
    if response.status().as_u16() < 400 || media.is_some_and(|it| !it.starts_with("text/plain")) {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let text = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let message = match String::from_utf8_lossy(&text) {
        text if text.is_empty() => head.status.canonical_reason().unwrap_or_default().to_lowercase(),
        text => text.into(),
    };
    [CONTENT_TYPE, CONTENT_LENGTH].into_iter().for_each(|name| drop(head.headers.remove(name)));
    (head.headers, Problem(head.status, message)).into_response()
}

/// Of a body. JSON, unless it is said to be otherwise.
fn syntax_of(headers: &HeaderMap) -> Syntax {
    match headers.get(CONTENT_TYPE).and_then(|it| it.to_str().ok()).map(str::to_lowercase) {
        Some(media) if media.contains("yaml") || media.contains("yml") => Syntax::Yaml,
        Some(media) if media.contains("toml") => Syntax::Toml,
        _ => Syntax::Json,
    }
}

/// A query string in which a blank value counts as absent, as forms send them.
struct Parameters<T>(T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let refuse = |problem: String| Problem(StatusCode::BAD_REQUEST, problem);
        let filled: Vec<_> =
            parts.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.ends_with('=')).collect();
        let uri =
            format!("/?{}", filled.join("&")).parse::<Uri>().map_err(|error| refuse(error.to_string()))?;
        Query::try_from_uri(&uri).map(|Query(it)| Self(it)).map_err(|rejection| refuse(rejection.body_text()))
    }
}

/// An error reply: `{"error": "…"}`.
pub(super) struct Problem(pub StatusCode, pub String);

impl Problem {
    fn no_seller(id: &str) -> Self {
        Self(StatusCode::NOT_FOUND, format!("there is no seller `{id}`"))
    }

    fn unavailable(cause: impl ToString) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, cause.to_string())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

impl From<state::Error> for Problem {
    fn from(error: state::Error) -> Self {
        Self::unavailable(error)
    }
}

impl From<DatabaseError> for Problem {
    fn from(error: DatabaseError) -> Self {
        Self::unavailable(error)
    }
}

/// A failing seller does not count: taking the daemon out of service would help nobody.
async fn readiness(State(daemon): Shared) -> Result<&'static str, Problem> {
    let state = tokio::time::timeout(Duration::from_secs(3), daemon.engine.state.ping()).await;
    match () {
        () if daemon.stop.is_cancelled() => Err(Problem::unavailable("stopping")),
        () if !matches!(state, Ok(Ok(()))) => {
            Err(Problem::unavailable("the state cannot be written to; the log says why"))
        }
        () if !daemon.sources.is_up() && daemon.sources.ids().is_empty() => {
            Err(Problem::unavailable("the sellers have not been read yet"))
        }
        () if daemon.started.elapsed() < FIRST_SYNC
            && !daemon.counters.has_counted()
            && !daemon.queue.is_idle() =>
        {
            Err(Problem::unavailable("the first sync is under way"))
        }
        () => Ok("ready\n"),
    }
}

async fn metrics(State(daemon): Shared) -> Result<impl IntoResponse, Problem> {
    let text = daemon.metrics().await.map_err(Problem::unavailable)?;
    Ok(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
