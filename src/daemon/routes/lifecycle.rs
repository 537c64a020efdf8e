//! `rebind` and `forget`, as routes.

use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::sellers::Narrowing;
use super::{Daemon, Parameters, Problem, Shared};
use crate::catalog::Selection;
use crate::daemon::work::Work;
use crate::sync::{self, Error};

/// How long to wait for a pass that is working on the seller.
const PATIENCE: Duration = Duration::from_secs(10);

fn refusal(error: Error) -> Problem {
    let status = match error.code() {
        "not_recorded" => StatusCode::NOT_FOUND,
        "ambiguous" => StatusCode::BAD_REQUEST,
        "still_a_seller" | "locked" => StatusCode::CONFLICT,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    };
    Problem(status, error.to_string())
}

impl Daemon {
    pub(super) fn require_ours_to_change(&self, id: &str) -> Result<(), Problem> {
        if self.duties.dry_run {
            return Err(Problem(
                StatusCode::CONFLICT,
                "this daemon is a dry run, and changes nothing".into(),
            ));
        }
        self.duties.selection.includes_seller(id).then_some(()).ok_or_else(|| Problem::no_seller(id))
    }
}

/// The account is named in the query, or in a JSON body.
pub(super) async fn rebind(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(query): Parameters<Narrowing>,
    body: Bytes,
) -> Result<Json<Value>, Problem> {
    let bad_request = |message: String| Problem(StatusCode::BAD_REQUEST, message);
    let in_body: Narrowing =
        serde_json::from_slice(if body.is_empty() { b"{}" } else { &body }).map_err(|error| {
            bad_request(format!("the body must be JSON with `environment`, and perhaps `provider`: {error}"))
        })?;
    let scope = query.scope().narrowed(in_body.scope());
    if scope.environment.is_none() || in_body.scope().narrowed(scope) != scope {
        return Err(bad_request("name one account, with `environment` and perhaps `provider`".into()));
    }
    daemon.require_ours_to_change(&id)?;
    let selection = Selection { sellers: vec![id.clone()], scope };
    let target = sync::rebind(&daemon.engine.state, &selection, PATIENCE).await.map_err(refusal)?;
    daemon.engine.webhooks.forget(&target);
    // A source that is down now has its sellers read again once it is back.
    let _ = daemon.refresh(&id, Some(Work { force: Some(scope), is_requested: true, ..Work::edit() })).await;
    Ok(Json(
        json!({ "version": 1, "seller": id, "provider": target.provider, "environment": target.environment }),
    ))
}

pub(super) async fn forget(State(daemon): Shared, Path(id): Path<String>) -> Result<Json<Value>, Problem> {
    daemon.require_ours_to_change(&id)?;
    // First, so that this daemon starts no pass for a seller who left only a moment ago.
    daemon.refresh(&id, None).await?;
    sync::forget(&daemon.engine.state, &daemon.engine.roster, &id, PATIENCE).await.map_err(refusal)?;
    Ok(Json(json!({ "version": 1, "seller": id })))
}
