//! A webhook is a hint to list the account. That it came is recorded before it is answered, and nothing of what it says.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use chrono::Utc;
use secrecy::SecretString;

use super::{Daemon, Problem, Shared};
use crate::catalog::{Environment, ProviderName};
use crate::daemon::work::{Reason, Work};
use crate::provider::Delivery;
use crate::provider::http::Control;
use crate::sync::{Access, Seller};

/// A provider waits five seconds for its answer, and sends again what was refused.
const LONGEST_WAIT: Duration = Duration::from_secs(3);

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
    let seller = seller.ok_or_else(refusal)?;
    let access = seller.access(provider, environment).ok_or_else(refusal)?;
    let target = seller.target(access);
    let verify = |secret: &SecretString| {
        let delivery = Delivery { headers: &headers, body: &body, secret, now: Utc::now() };
        daemon.engine.providers.options.translator(provider).webhook(&delivery)
    };
    let event = match (&access.webhook_secret, daemon.engine.webhooks.get(&target).map(|it| verify(&it))) {
        (Some(secret), _) => {
            verify(&daemon.secrets.reveal(secret).await.map_err(|problem| refuse(&problem))?)
        }
        (None, Some(Ok(event))) => Ok(event),
        (None, _) if daemon.options.public_url.is_none() => return Err(refusal()),
        (None, _) => verify(
            &unread_secret(&daemon, &seller, access)
                .await
                .ok_or_else(|| refuse("the secret of its destination is not at hand"))?,
        ),
    };
    let event = event.map_err(refuse)?;
    if let Some(event) = event {
        let (scope, hint_ids) = (target.scope(), vec![daemon.engine.state.keep_hint(&target).await?]);
        daemon.queue.push(
            &id,
            Work { reason: Reason::Edit, scope, hints: vec![(scope, event)], hint_ids, ..Work::default() },
        );
    }
    Ok("ok\n")
}

/// For a destination that another replica has made, or that this process has not come to since it started.
async fn unread_secret(daemon: &Arc<Daemon>, seller: &Arc<Seller>, access: &Access) -> Option<SecretString> {
    let (daemon, seller, access) = (daemon.clone(), seller.clone(), access.clone());
    // In a task of its own, or a caller who hangs up could have the request made again and again.
    let read = tokio::spawn(async move {
        daemon
            .engine
            .destination_secret(&seller, &access, Control { stop: daemon.stop.clone(), ..Control::default() })
            .await
    });
    tokio::time::timeout(LONGEST_WAIT, read).await.ok()?.ok()?
}
