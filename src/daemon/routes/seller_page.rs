//! One seller's page, where an operator sees its prices and approves what is held.

use std::time::Duration;

use askama::Template;
use axum::Form;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, TimeDelta, Utc};
use futures_util::future::join_all;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::page::html;
use super::{Daemon, Parameters, Problem, Shared, access};
use crate::catalog::{PerEnvironment, ProviderName, Selection, Target};
use crate::plan::{Approval, Digest, Via};
use crate::provider::Readiness;
use crate::report::html::{Badge, Change, Details, STYLE};
use crate::report::prices::{self, Row, Side};
use crate::state::{HistoryEntry, HistoryQuery, LastPass};
use crate::sync::{Access, Seller, translate};

const ROWS_A_PAGE: usize = 100;
const HISTORY_ENTRIES: u32 = 30;
/// Reloading the page does not spend the rate budget more often than this.
const READINESS_LASTS: TimeDelta = TimeDelta::minutes(1);
const LONGEST_READINESS: Duration = Duration::from_secs(5);

#[derive(Template)]
#[template(config = "src/askama.toml", path = "daemon/routes/seller.html")]
struct Page {
    id: String,
    accounts: Vec<Account>,
    tables: Vec<(ProviderName, Vec<Row>)>,
    /// Without one, the table can only compare the accounts.
    has_catalog: bool,
    page: usize,
    pages: usize,
    history: Vec<HistoryEntry>,
    /// Whether the approval that led here came too late.
    was_stale: bool,
}

struct Account {
    target: Target,
    last: Option<LastPass>,
    readiness: Option<(Readiness, DateTime<Utc>)>,
    has_webhooks: bool,
    /// The digest to approve, and the form's key unless approving here is closed.
    approval: Option<(Digest, Option<String>)>,
}

impl Account {
    /// Whether its last pass fails to tell of all that differs.
    fn is_unchecked(&self) -> bool {
        self.last.as_ref().is_none_or(|it| it.summary.digest.is_none() || it.more_changes > 0)
    }
}

#[derive(Deserialize)]
pub(super) struct View {
    page: Option<usize>,
    #[serde(default)]
    stale: bool,
}

pub(super) async fn show(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(view): Parameters<View>,
) -> Result<Response, Problem> {
    let (seller, engine) = (daemon.seller(&id).await?, &daemon.engine);
    let accounts: Vec<_> =
        daemon.accounts_of(&seller).map(|access| account(&daemon, &seller, access)).collect();
    let (accounts, loaded) = tokio::join!(join_all(accounts), seller.load_catalog());
    let accounts = accounts.into_iter().collect::<Result<Vec<_>, _>>()?;

    let (page, mut pages, mut tables) = (view.page.unwrap_or(1).max(1), 1, Vec::new());
    for group in accounts.chunk_by(|a, b| a.target.provider == b.target.provider) {
        let mut sides = PerEnvironment { sandbox: None, live: None };
        for Account { target, last, .. } in group {
            let desired = match &loaded {
                Ok(loaded) => Some(
                    translate(engine, &loaded.catalog, target).await.map_err(Problem::unavailable)?.desired,
                ),
                Err(_) => None,
            };
            let (records, last) =
                (engine.state.records(target).await?, last.as_ref().map(|it| it.summary.clone()));
            sides[target.environment] = Some(Side { desired, records, last });
        }
        let rows =
            tokio::task::spawn_blocking(move || prices::table(&sides)).await.map_err(Problem::unavailable)?;
        pages = pages.max(rows.len().div_ceil(ROWS_A_PAGE));
        let rows = rows.into_iter().skip((page - 1).saturating_mul(ROWS_A_PAGE)).take(ROWS_A_PAGE);
        tables.push((group[0].target.provider, rows.collect()));
    }
    let query =
        HistoryQuery { selection: &Selection::seller(&id), external_id: None, limit: HISTORY_ENTRIES };
    let (history, has_catalog) = (engine.state.history(&query).await?, loaded.is_ok());
    Ok(html(
        StatusCode::OK,
        Page { id, accounts, tables, has_catalog, page, pages, history, was_stale: view.stale },
    ))
}

async fn account(daemon: &Daemon, seller: &Seller, access: &Access) -> Result<Account, Problem> {
    let (engine, target) = (&daemon.engine, seller.target(access));
    let mut readiness = engine.state.readiness(&target).await?;
    if readiness.as_ref().is_none_or(|(_, at)| (Utc::now() - at).abs() > READINESS_LASTS) {
        let fresh = tokio::time::timeout(
            LONGEST_READINESS,
            engine.readiness(seller, access, daemon.control_for(&seller.id)),
        );
        readiness = fresh.await.ok().map(|it| (it, Utc::now())).or(readiness);
    }
    let last = engine.state.last_pass(&target).await?;
    let approval = match last
        .as_ref()
        .filter(|it| it.summary.needs_approval)
        .and_then(|it| Some((it, it.summary.digest.clone()?)))
    {
        // Nobody is to approve what the page cannot show.
        Some((last, digest)) if last.more_changes > 0 || daemon.duties.dry_run => Some((digest, None)),
        Some((_, digest)) => {
            Some((digest.clone(), access::form_key(daemon, &seller.id, digest.as_str()).await?))
        }
        None => None,
    };
    let has_webhooks = access.is_told() || engine.webhooks.is_told(&target);
    Ok(Account { target, last, readiness, has_webhooks, approval })
}

#[derive(Deserialize)]
pub(super) struct Approved {
    digest: Digest,
    #[serde(default)]
    key: String,
}

pub(super) async fn approve(
    State(daemon): Shared,
    Path(id): Path<String>,
    headers: HeaderMap,
    Form(Approved { digest, key }): Form<Approved>,
) -> Result<Response, Problem> {
    access::require_own_form(&daemon, &headers, &id, digest.as_str(), &key).await?;
    let query = match daemon.approve(&id, Approval { digest, via: Via::Page }).await {
        Ok(_) => "",
        Err(Problem(StatusCode::CONFLICT, _)) => "?stale=true",
        Err(problem) => return Err(problem),
    };
    Ok(Redirect::to(&format!("../{}{query}", utf8_percent_encode(&id, NON_ALPHANUMERIC))).into_response())
}
