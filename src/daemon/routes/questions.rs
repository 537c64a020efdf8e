//! What a platform asks about a seller: what an edit would do, an id, and whether the seller can sell.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, RawQuery, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::future::join_all;
use serde::Serialize;
use serde_json::json;
use tokio::time::timeout;

use super::sellers::{LONGEST_WAIT, Narrowing};
use super::{Daemon, Parameters, Problem, Shared, syntax_of};
use crate::catalog::{Environment, ProviderName, Selection};
use crate::plan::IdEntry;
use crate::provider::Readiness;
use crate::provider::http::{Control, Urgency};
use crate::sync::{Access, Error, Lookup, Request, Seller, look_up};

impl Daemon {
    /// For requests that a caller waits for. A seller who asks all the time goes behind the others, as with syncs.
    pub(super) fn control_for(&self, id: &str) -> Control {
        Control {
            stop: self.stop.clone(),
            urgency: Urgency::new(self.queue.reason_to_await(id).priority()),
            fence: None,
        }
    }

    pub(super) fn accounts_of<'a>(&self, seller: &'a Seller) -> impl Iterator<Item = &'a Access> {
        seller.accounts.iter().filter(|it| self.duties.selection.scope.includes(it.provider, it.environment))
    }
}

fn too_slow<T>(_: T) -> Problem {
    Problem::unavailable("the accounts could not be read in time; ask again")
}

pub(super) async fn plan(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(only): Parameters<Narrowing>,
    headers: HeaderMap,
    body: String,
) -> Result<Response, Problem> {
    let (seller, syntax) = (daemon.read_afresh(&id, None).await?, syntax_of(&headers));
    let reader = seller.clone();
    let read = tokio::task::spawn_blocking(move || reader.read_candidate(syntax, &body)).await;
    let candidate = match read.map_err(Problem::unavailable)? {
        Ok(candidate) => Some(Arc::new(candidate)),
        Err(problems) => {
            let error = problems.errors.iter().map(|it| it.one_line()).collect::<Vec<_>>().join("\n");
            let (faults, failure) = (problems.faults(), Error::Catalog(problems));
            let reply =
                json!({ "version": 1, "error": error, "error_code": failure.code(), "problems": faults });
            return Ok((StatusCode::UNPROCESSABLE_ENTITY, Json(reply)).into_response());
        }
    };
    let request = Request {
        scope: daemon.duties.selection.scope.narrowed(only.scope()),
        candidate,
        counts_subscribers: true,
        control: daemon.control_for(&id),
        ..Request::default()
    };
    let outcomes = timeout(LONGEST_WAIT, daemon.engine.pass(&seller, &request)).await.map_err(too_slow)?;
    let targets: Vec<_> = outcomes.into_iter().map(|it| it.summary).collect();
    Ok(Json(json!({ "version": 1, "targets": targets })).into_response())
}

/// From the state alone, so it answers while the source is down, and for a seller who has left.
pub(super) async fn ids(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(only): Parameters<Narrowing>,
    Parameters(lookup): Parameters<Lookup>,
    RawQuery(query): RawQuery,
) -> Result<Json<Vec<IdEntry>>, Problem> {
    refuse_slips(&query.unwrap_or_default(), &lookup).map_err(|it| Problem(StatusCode::BAD_REQUEST, it))?;
    let state = &daemon.engine.state;
    let is_known = daemon.sources.get(&id).is_some()
        || (daemon.duties.selection.includes_seller(&id) && state.knows_seller(&id).await?);
    if !is_known {
        daemon.read_afresh(&id, None).await?;
    }
    let selection = Selection { sellers: vec![id], scope: only.scope() };
    Ok(Json(look_up(state, &daemon.engine.providers.options, &selection, &lookup).await?))
}

/// A checkout takes the first row, so a slip in its query must not give it more rows than it meant.
fn refuse_slips(query: &str, lookup: &Lookup) -> Result<(), String> {
    const KNOWN: [&str; 5] = ["external_id", "id", "kind", "environment", "provider"];
    let is_lookup = lookup.id.is_some() || lookup.external_id.is_some();
    let pairs: Vec<_> = url::form_urlencoded::parse(query.as_bytes()).collect();
    // A plain listing may carry others, such as one that defeats a cache.
    let is_slip = |name: &&str| !KNOWN.contains(name) && (is_lookup || name.to_lowercase().ends_with("id"));
    if let Some(name) = pairs.iter().map(|(name, _)| &**name).find(is_slip) {
        return Err(format!("unknown parameter `{name}`; use {}", KNOWN.join(", ")));
    }
    // A form that sends both blank asks for neither.
    match Vec::from_iter(pairs.iter().filter(|(name, _)| KNOWN[..2].contains(&&**name)))[..] {
        [(name, _)] if !is_lookup => {
            Err(format!("`{name}` has no value; give it one, or leave it out to list all"))
        }
        _ => Ok(()),
    }
}

#[derive(Serialize)]
struct AccountReadiness {
    provider: ProviderName,
    environment: Environment,
    #[serde(flatten)]
    readiness: Readiness,
}

pub(super) async fn readiness(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(only): Parameters<Narrowing>,
) -> Result<Response, Problem> {
    let (seller, control) = (daemon.read_afresh(&id, None).await?, daemon.control_for(&id));
    let accounts =
        daemon.accounts_of(&seller).filter(|it| only.scope().includes(it.provider, it.environment));
    let answers = accounts.map(async |access| AccountReadiness {
        provider: access.provider,
        environment: access.environment,
        readiness: daemon.engine.readiness(&seller, access, control.clone()).await,
    });
    let targets = timeout(LONGEST_WAIT, join_all(answers.collect::<Vec<_>>())).await.map_err(too_slow)?;
    Ok(Json(json!({ "version": 1, "targets": targets })).into_response())
}
