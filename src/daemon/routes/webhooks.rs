//! A webhook is a hint to list the account. That it came is recorded before it is answered, and nothing of what it says.

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use chrono::Utc;

use super::{Problem, Shared};
use crate::catalog::{Environment, ProviderName, Scope, Target};
use crate::daemon::work::Work;
use crate::provider::Delivery;

pub(super) async fn receive(
    State(daemon): Shared,
    Path((provider, id, environment)): Path<(ProviderName, String, Environment)>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<&'static str, Problem> {
    // One answer for every refusal, so that the route does not tell who our sellers are. The log has the cause.
    let refusal = || {
        let message = "the signature is wrong or stale, or no webhook secret is set for this account";
        Problem(StatusCode::UNAUTHORIZED, message.into())
    };
    let refuse = |problem: &str| {
        tracing::warn!(seller = id, %provider, %environment, problem, "refused a webhook");
        refusal()
    };
    let seller =
        daemon.sources.get(&id).filter(|_| daemon.duties.selection.scope.includes(provider, environment));
    let secret =
        seller.as_ref().and_then(|seller| seller.access(provider, environment)?.webhook_secret.as_ref());
    let secret =
        daemon.secrets.reveal(secret.ok_or_else(refusal)?).await.map_err(|problem| refuse(&problem))?;

    let delivery = Delivery { headers: &headers, body: &body, secret: &secret, now: Utc::now() };
    let event = daemon.engine.providers.options.translator(provider).webhook(&delivery).map_err(refuse)?;
    if let Some(event) = event {
        let scope = Scope { provider: Some(provider), environment: Some(environment) };
        let hint_ids =
            vec![daemon.engine.state.keep_hint(&Target { seller: id.clone(), provider, environment }).await?];
        daemon.queue.push(&id, Work { scope, hints: vec![(scope, event)], hint_ids, ..Work::default() });
    }
    Ok("ok\n")
}
