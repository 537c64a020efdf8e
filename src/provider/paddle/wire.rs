//! The envelopes of Paddle's replies, and its answer to "who am I".

use serde::Deserialize;
use serde_json::Value as Json;
use url::Url;

use crate::catalog::Environment;
use crate::provider::Account;
use crate::provider::http::Session;

#[derive(Deserialize)]
pub(super) struct Envelope<T> {
    pub data: T,
}

/// `has_more` is required: without it, a part of a list would pass for the whole.
#[derive(Deserialize)]
pub struct Page<T> {
    pub data: Vec<T>,
    meta: PageMeta,
}

#[derive(Deserialize)]
struct PageMeta {
    pagination: Pagination,
}

#[derive(Deserialize)]
struct Pagination {
    has_more: bool,
    next: Option<String>,
    estimated_total: Option<Json>,
}

impl<T> Page<T> {
    pub fn has_more(&self) -> bool {
        self.meta.pagination.has_more
    }

    /// `None` if Paddle has not counted.
    pub(super) fn total(&self) -> Option<u64> {
        self.meta.pagination.estimated_total.as_ref()?.as_u64()
    }

    /// Only the cursor is taken from `next`, so that the key never follows a URL to another host.
    pub fn cursor(&self) -> Option<String> {
        let next = Url::parse("http://relative/").ok()?.join(self.meta.pagination.next.as_deref()?).ok()?;
        next.query_pairs().find(|(name, _)| name == "after").map(|(_, cursor)| cursor.into_owned())
    }
}

/// `GET /`, whose shape is known at second hand only.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Root(Json);

impl Root {
    pub fn environment(&self) -> Option<Environment> {
        match self.0["data"]["api"]["environment"].as_str()? {
            "production" => Some(Environment::Live),
            other => other.parse().ok(),
        }
    }

    pub fn into_account(self, session: &Session) -> Option<Account> {
        let caller = &self.0["data"]["caller"];
        let text = |value: &Json| value.as_str().map(|text| session.scrub(text));
        let permission =
            |name: &Json| text(name).map(|name| name.strip_prefix("all.").unwrap_or(&name).into());
        Some(Account {
            id: text(&caller["account"]["id"])?,
            name: text(&caller["account"]["name"]),
            permissions: caller["permissions"]
                .as_array()
                .and_then(|all| all.iter().map(permission).collect()),
        })
    }
}
