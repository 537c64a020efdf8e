//! `/v1/sellers`: status, sync and approve.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::{Daemon, Parameters, Problem, Shared};
use crate::catalog::{Environment, ProviderName, Scope, Selection, Target};
use crate::daemon::work::{Reason, Work};
use crate::plan::{Approval, Digest, Standing, Via};
use crate::sync::{Outcome, Seller, recorded_ids};

/// After this a waiting caller is told that its sync is still queued.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(120);
const LONGEST_READ: Duration = Duration::from_secs(15);

#[derive(Deserialize)]
pub(super) struct Search {
    /// A part of the seller's id, in any case.
    #[serde(default)]
    pub q: String,
    pub status: Option<Standing>,
    pub page: Option<usize>,
    pub per_page: Option<usize>,
}

#[derive(Serialize)]
pub(super) struct Listing {
    version: u32,
    pub sellers: Vec<Row>,
    pub total: usize,
    pub page: usize,
    pub pages: usize,
    /// Over all accounts, whatever the search.
    pub counts: HashMap<Standing, usize>,
}

#[derive(Serialize)]
pub(super) struct Row {
    pub id: String,
    /// The worst of its targets'. Null before the first pass.
    status: Option<Standing>,
    pub targets: Vec<TargetRow>,
}

#[derive(Serialize)]
pub(super) struct TargetRow {
    #[serde(flatten)]
    pub target: Target,
    status: Option<Standing>,
}

impl Daemon {
    /// Problems first.
    pub(super) async fn listing(&self, search: &Search) -> Result<Listing, Problem> {
        let selection = &self.duties.selection;
        let standings: HashMap<_, _> = self.engine.state.standings(selection).await?.into_iter().collect();
        let rows = self.sources.all().into_iter().map(|seller| {
            let targets =
                seller.accounts.iter().map(|it| seller.target(it)).filter(|it| selection.includes(it));
            let targets: Vec<_> = targets
                .map(|target| TargetRow { status: standings.get(&target).copied().flatten(), target })
                .collect();
            Row { id: seller.id.clone(), status: overall(targets.iter().map(|it| it.status)), targets }
        });
        let mut rows: Vec<_> = rows.collect();
        let count = |standing| {
            rows.iter().flat_map(|row| &row.targets).filter(|it| it.status == Some(standing)).count()
        };
        let counts = Standing::ALL.iter().map(|&standing| (standing, count(standing))).collect();

        let wanted = search.q.trim().to_lowercase();
        let has_status =
            |row: &Row| search.status.is_none() || row.targets.iter().any(|it| it.status == search.status);
        rows.retain(|row| has_status(row) && row.id.to_lowercase().contains(&wanted));
        rows.sort_by_key(|row| row.status.unwrap_or(Standing::InSync));
        let (total, per_page) = (rows.len(), search.per_page.unwrap_or(100).clamp(1, 1000));
        let (page, pages) = (search.page.unwrap_or(1).max(1), total.div_ceil(per_page).max(1));
        let sellers = rows.into_iter().skip((page - 1).saturating_mul(per_page)).take(per_page).collect();
        Ok(Listing { version: 1, sellers, total, page, pages, counts })
    }

    /// Another replica may have synced a seller that this one has not come across yet.
    pub(super) async fn seller(&self, id: &str) -> Result<Arc<Seller>, Problem> {
        match self.sources.get(id) {
            Some(seller) => Ok(seller),
            None => self.read_afresh(id, None).await,
        }
    }

    pub(super) async fn read_afresh(&self, id: &str, work: Option<Work>) -> Result<Arc<Seller>, Problem> {
        let found = timeout(LONGEST_READ, self.refresh(id, work)).await;
        found
            .map_err(|_| Problem::unavailable("the source database does not answer"))??
            .ok_or_else(|| Problem::no_seller(id))
    }

    /// Reads the seller afresh and has all its accounts listed. `None` if that takes too long to wait for.
    async fn sync_now(
        &self,
        id: &str,
        approvals: Vec<Approval>,
        wait: bool,
    ) -> Result<Option<Arc<Vec<Outcome>>>, Problem> {
        let (waiter, outcomes) = oneshot::channel();
        let reason = if wait { self.queue.reason_to_await(id) } else { Reason::Edit };
        let (force, waiters) = (Some(Scope::default()), vec![waiter]);
        self.read_afresh(
            id,
            Some(Work { reason, force, is_requested: true, approvals, waiters, ..Work::default() }),
        )
        .await?;
        if !wait {
            return Ok(None);
        }
        match self.stop.run_until_cancelled(timeout(LONGEST_WAIT, outcomes)).await {
            Some(Ok(Ok(outcomes))) => Ok(Some(outcomes)),
            Some(Err(_too_long)) => Ok(None),
            Some(Ok(Err(_))) | None => Err(Problem::unavailable("the sync was cut short; ask again")),
        }
    }

    pub(super) async fn approve(
        &self,
        id: &str,
        approval: Approval,
    ) -> Result<Option<Arc<Vec<Outcome>>>, Problem> {
        self.require_ours_to_change(id)?;
        let outcomes = self.sync_now(id, vec![approval.clone()], true).await?;
        let settles = |it: &Outcome| it.approved_by.as_ref() == Some(&approval.digest);
        if outcomes.as_ref().is_some_and(|outcomes| !outcomes.iter().any(settles)) {
            let message = "no account of this seller has changes with that digest now, or it is failing; review them again";
            return Err(Problem(StatusCode::CONFLICT, message.into()));
        }
        Ok(outcomes)
    }

    async fn reply(&self, id: &str, outcomes: Option<&Vec<Outcome>>) -> Result<Response, Problem> {
        let Some(outcomes) = outcomes else {
            return Ok((StatusCode::ACCEPTED, Json(json!({ "version": 1, "queued": true }))).into_response());
        };
        let targets: Vec<_> = outcomes.iter().map(|outcome| &outcome.summary).collect();
        let ids =
            recorded_ids(&self.engine.state, &self.engine.providers.options, &Selection::seller(id)).await?;
        Ok(Json(json!({ "version": 1, "targets": targets, "ids": ids })).into_response())
    }
}

pub(super) async fn list(
    State(daemon): Shared,
    Parameters(search): Parameters<Search>,
) -> Result<Json<Listing>, Problem> {
    daemon.listing(&search).await.map(Json)
}

pub(super) async fn show(
    State(daemon): Shared,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, Problem> {
    let seller = daemon.seller(&id).await?;
    let mut passes = Vec::new();
    for access in &seller.accounts {
        let last = daemon.engine.state.last_pass(&seller.target(access)).await?;
        passes.extend((last.is_some() || daemon.serves(&seller.target(access))).then_some(last));
    }
    let status = overall(passes.iter().map(|pass| Some(pass.as_ref()?.summary.status)));
    let targets: Vec<_> = passes.into_iter().flatten().collect();
    Ok(Json(json!({ "version": 1, "id": id, "status": status, "targets": targets })))
}

#[derive(Deserialize)]
pub(super) struct Narrowing {
    provider: Option<ProviderName>,
    environment: Option<Environment>,
}

impl Narrowing {
    pub fn scope(&self) -> Scope {
        Scope { provider: self.provider, environment: self.environment }
    }
}

/// The worst of its accounts'. A seller is not in sync while one of them has yet to be checked.
fn overall(statuses: impl Iterator<Item = Option<Standing>> + Clone) -> Option<Standing> {
    let at_best = if statuses.clone().any(|it| it.is_none()) { Standing::Drifted } else { Standing::InSync };
    Some(statuses.flatten().min()?.min(at_best))
}

#[derive(Deserialize)]
pub(super) struct Waiting {
    #[serde(default)]
    wait: bool,
}

pub(super) async fn sync(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(query): Parameters<Waiting>,
) -> Result<Response, Problem> {
    daemon.reply(&id, daemon.sync_now(&id, Vec::new(), query.wait).await?.as_deref()).await
}

#[derive(Deserialize)]
struct Approved {
    digest: Digest,
}

pub(super) async fn approve(
    State(daemon): Shared,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Response, Problem> {
    let Approved { digest } = serde_json::from_slice(&body).map_err(|error| {
        Problem(StatusCode::BAD_REQUEST, format!("the body must be {{\"digest\": \"…\"}}: {error}"))
    })?;
    daemon.reply(&id, daemon.approve(&id, Approval { digest, via: Via::Api }).await?.as_deref()).await
}
