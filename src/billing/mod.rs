//! Bills orders, whose items need not be in the catalog, at most once. `at_most_once.rs` is the whole story.

mod answer;
mod at_most_once;
mod keys;
mod order;
mod paddle;
mod read;
mod recurly;
mod synced;
mod trace;

use std::path::Path;
use std::time::Duration;

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use secrecy::SecretString;
use tokio_util::sync::CancellationToken;
use url::Url;

pub use answer::{Answer, Receipt, Status};
pub use order::Order;
pub use read::{Instructions, order_in_file, order_in_request};

use crate::catalog::{Currency, Target};
use crate::source::Problems;
use crate::{provider, state};

/// Everything that billing on one account takes.
pub struct Biller<'a> {
    pub state: &'a state::State,
    pub providers: &'a provider::Providers,
    pub target: Target,
    pub api_key: SecretString,
    pub owner: &'a str,
    /// Recurly only: a site in another region.
    pub url: Option<&'a Url>,
    /// How long a list may lag behind a write.
    pub settle: Duration,
    pub lock_wait: Duration,
    pub stop: CancellationToken,
    /// The settings file, if the commands that a person is given have to name it.
    pub config: Option<&'a Path>,
}

/// Why a call billed nothing. An order that may have been billed is an [`Answer`], never an error.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] Problems),
    /// The request contradicts what the state knows.
    #[error("{0}")]
    Conflict(String),
    #[error(transparent)]
    Provider(#[from] provider::Error),
    #[error(transparent)]
    State(#[from] state::Error),
    #[error("cannot start on the order: {0}")]
    Lock(#[from] state::LockError),
}

/// The place of one order in the state.
struct Journal<'a> {
    state: &'a state::State,
    entry: &'a state::orders::Entry<trace::Trace, Receipt>,
}

/// An order in one provider's terms, with the account that it is for.
#[async_trait]
trait Bill: Send + Sync {
    fn trace(&self) -> trace::Trace;

    async fn preview(&self) -> Result<Receipt, provider::Error>;

    /// The currency that it will be billed in whatever the order says, if that can be known.
    async fn imposed_currency(&self) -> Result<Option<Currency>, provider::Error> {
        Ok(None)
    }

    /// An error says whether anything may have been stored. A trace that changes goes into the journal first.
    async fn send(&mut self, journal: &Journal<'_>) -> Result<Receipt, provider::Error>;

    /// A fuller receipt for a bill that has been sent, where the reply tells too little.
    async fn follow_up(&self, _sent_at: DateTime<Utc>, _patience: Duration) -> Option<Receipt> {
        None
    }
}
