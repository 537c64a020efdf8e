//! Bills orders, whose items need not be in the catalog, at most once. `desk.rs` is the whole story.

mod answer;
mod desk;
mod keys;
mod order;
mod paddle;
mod read;
mod recurly;
mod synced;
mod trace;

use std::time::Duration;

use async_trait::async_trait;
use chrono::{DateTime, Utc};

pub use answer::{Answer, Receipt, Status};
pub use desk::Desk;
pub use order::Order;
pub use read::{Instructions, order_in_file, order_in_request};

use crate::catalog::Currency;
use crate::source::Problems;
use crate::{provider, state};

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
