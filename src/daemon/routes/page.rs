//! The status page: every seller, problems first.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use axum::response::{Html, IntoResponse, Response};

use super::sellers::{Listing, Search};
use super::{Parameters, Problem, Shared};
use crate::catalog::{PerEnvironment, ProviderName, Selection};
use crate::plan::Standing;
use crate::report::html::{Badge, Change, Details, STYLE, render};
use crate::report::{describe_standing, gist};
use crate::state::{ExpiringKey, HistoryEntry, HistoryQuery, LastPass};

const SELLERS_A_PAGE: usize = 25;
const KEYS_NAMED: usize = 10;
const HISTORY_ENTRIES: u32 = 20;

#[derive(Template)]
#[template(config = "src/askama.toml", path = "daemon/routes/status.html")]
struct Status {
    dry_run: bool,
    search: Search,
    listing: Listing,
    rows: Vec<Row>,
    expiring: Vec<ExpiringKey>,
    history: Vec<HistoryEntry>,
}

/// One seller on one provider.
struct Row {
    seller: String,
    provider: ProviderName,
    sides: PerEnvironment<Side>,
}

#[derive(Default)]
enum Side {
    #[default]
    NoAccount,
    Waiting,
    Checked(Box<LastPass>),
}

#[derive(Template)]
#[template(config = "src/askama.toml", path = "daemon/routes/sign_in.html")]
struct SignIn {
    /// The way from the page that was asked for to the top.
    root: &'static str,
    was_wrong: bool,
}

pub(super) async fn status(
    State(daemon): Shared,
    Parameters(search): Parameters<Search>,
) -> Result<Response, Problem> {
    let (state, search) = (&daemon.engine.state, Search { per_page: Some(SELLERS_A_PAGE), ..search });
    let listing = daemon.listing(&search).await?;
    let mut rows = Vec::new();
    for seller in &listing.sellers {
        for targets in seller.targets.chunk_by(|a, b| a.target.provider == b.target.provider) {
            let mut row = Row {
                seller: seller.id.clone(),
                provider: targets[0].target.provider,
                sides: Default::default(),
            };
            for target in targets.iter().map(|it| &it.target) {
                let last = state.last_pass(target).await?;
                row.sides[target.environment] =
                    last.map_or(Side::Waiting, |last| Side::Checked(Box::new(last)));
            }
            rows.push(row);
        }
    }
    let is_narrowed = !search.q.is_empty() || search.status.is_some();
    let shown = listing.sellers.iter().filter(|_| is_narrowed).map(|it| it.id.clone());
    let selection = Selection { sellers: shown.collect(), ..Selection::default() };
    let history = match is_narrowed && rows.is_empty() {
        true => Vec::new(),
        false => {
            state
                .history(&HistoryQuery { selection: &selection, external_id: None, limit: HISTORY_ENTRIES })
                .await?
        }
    };
    Ok(html(
        StatusCode::OK,
        Status {
            dry_run: daemon.duties.dry_run,
            search,
            listing,
            rows,
            expiring: daemon.expiring_keys().await?,
            history,
        },
    ))
}

pub(super) fn sign_in_form(root: &'static str, was_wrong: bool) -> Response {
    html(StatusCode::UNAUTHORIZED, SignIn { root, was_wrong })
}

pub(super) fn html(status: StatusCode, page: impl Template) -> Response {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
    (status, [(CONTENT_SECURITY_POLICY, policy), (CACHE_CONTROL, "no-store")], Html(render(page)))
        .into_response()
}

impl Row {
    fn sides(&self) -> [&Side; 2] {
        [&self.sides.sandbox, &self.sides.live]
    }
}

impl Status {
    /// The same search, on another page.
    fn link_to(&self, page: usize) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.append_pair("q", &self.search.q).append_pair("page", &page.to_string());
        format!("?{}", query.extend_pairs(self.search.status.map(|it| ("status", it.as_str()))).finish())
    }
}
