//! What is remembered between runs, in SQLite or PostgreSQL.
//!
//! The accounts' markers are enough to rebuild the ids. The state adds what they cannot give: the journal of
//! creates in doubt, the last applied values, the history, the rate budget and the locks.

mod announcements;
mod budget;
mod copy;
mod database;
mod hints;
mod history;
mod last_write;
mod lock;
mod migrations;
mod objects;
mod open;
pub mod orders;
mod postgres;
mod setbacks;
mod signals;
mod sqlite;
mod statement;
mod targets;
#[cfg(test)]
mod tests;
mod upkeep;

use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use secrecy::SecretString;

pub use announcements::Announced;
pub use hints::Hint;
pub use history::{HistoryEntry, HistoryQuery};
pub use last_write::{Followed, LastWrite};
pub use lock::{Lock, LockError};
pub use objects::{Batch, Intent};
pub use open::Absent;
pub use setbacks::Setback;
pub use signals::{Heard, Signal};
pub use targets::{Binding, LastPass, Reader, Watch, Writing};
pub use upkeep::{Destination, ExpiringKey};

#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres { url: SecretString, renewal: Option<Renewal> },
}

/// Reads the URL again, after a connection has failed.
pub type Renewal = Arc<dyn Fn() -> BoxFuture<'static, Option<SecretString>> + Send + Sync>;

pub struct State {
    database: database::Database,
    locks: lock::Locks,
    /// Tells our own signals from other processes'.
    process: String,
    pauses: budget::Pauses,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self(format!("the state database failed: {error}"))
    }
}

impl Error {
    fn damaged(what: &str, cause: impl std::fmt::Display) -> Self {
        Self(format!("the state holds a damaged {what} ({cause}); restore it from a backup"))
    }
}

fn encode(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored values have text keys and no fallible parts")
}

fn time(milliseconds: Option<i64>) -> Option<chrono::DateTime<chrono::Utc>> {
    chrono::DateTime::from_timestamp_millis(milliseconds?)
}
