//! A webhook is a hint to list the account. Nothing in it is ever written anywhere.

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use chrono::Utc;

use super::{Problem, Shared};
use crate::catalog::{Environment, ProviderName, Scope};
use crate::daemon::Work;
use crate::provider::Delivery;

pub(super) async fn receive(
    State(daemon): Shared,
    Path((provider, id, environment)): Path<(ProviderName, String, Environment)>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<&'static str, Problem> {
    // One answer for every way of not being set up, so that the route does not tell who our sellers are.
    let unknown = || Problem(StatusCode::NOT_FOUND, "no webhook secret is set for this account".into());
    let seller =
        daemon.sources.get(&id).filter(|_| daemon.duties.selection.scope.includes(provider, environment));
    let secret =
        seller.as_ref().and_then(|seller| seller.access(provider, environment)?.webhook_secret.as_ref());
    let secret = daemon.secrets.reveal(secret.ok_or_else(unknown)?).await.map_err(|problem| {
        tracing::error!(seller = id, problem, "cannot read the webhook secret");
        Problem::unavailable("the webhook secret cannot be read")
    })?;

    let delivery = Delivery { headers: &headers, body: &body, secret: &secret, now: Utc::now() };
    let event =
        daemon.engine.providers.options.translator(provider).webhook(&delivery).map_err(|problem| {
            tracing::warn!(seller = id, %provider, %environment, problem, "refused a webhook");
            Problem(StatusCode::UNAUTHORIZED, problem.into())
        })?;
    if let Some(event) = event {
        let scope = Scope { provider: Some(provider), environment: Some(environment) };
        daemon.queue.push(&id, Work { scope, hints: vec![(scope, event)], ..Work::default() });
    }
    Ok("ok\n")
}
