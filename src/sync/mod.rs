//! One seller's pass: read, plan, apply. The commands and the daemon both call it; start reading at `pass.rs`.

mod account;
mod account_pass;
mod apply;
mod approval;
mod conclude;
mod doctor;
mod goal;
mod ids;
mod import;
mod pass;
mod read;
mod request;
mod reviewed;
mod roster;
mod secret;
mod seller;
mod settle;
mod watch;
mod write;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use async_trait::async_trait;

pub use account::api_key;
pub use doctor::examine;
pub use ids::{ids_in_account, recorded_ids};
pub use import::Import;
pub use request::{Mode, Outcome, Request};
pub use reviewed::{Reviewed, SavedPlan};
pub use roster::{DatabaseRoster, Roster, Sellers};
pub use secret::Secret;
pub use seller::{Access, CatalogSource, Seller};
pub use watch::Shortcut;

use crate::provider::http::{Fence, Grant, Ledger};
use crate::provider::{self, Providers};
use crate::state::{self, Booking, Lock, State};

pub struct Engine {
    pub state: Arc<State>,
    pub providers: Providers,
    pub roster: Roster,
    pub tuning: Tuning,
    pub progress: Progress,
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// How long to wait for another process to let go of a target.
    pub lock_wait: Duration,
    /// History entries kept for each target.
    pub history_limit: u32,
    /// Sellers worked on at once.
    pub workers: usize,
}

/// Running totals of changes, for the progress bar.
#[derive(Debug, Default)]
pub struct Progress {
    pub started: AtomicU64,
    pub finished: AtomicU64,
}

/// Why a target could not be worked on, or not to the end.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Provider(#[from] provider::Error),
    #[error(transparent)]
    State(#[from] state::Error),
    #[error(transparent)]
    Lock(#[from] state::LockError),
    #[error(transparent)]
    Stopped(#[from] Stop),
    #[error("{0}")]
    Refused(String),
}

/// Why writing ended before the plan did.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Stop {
    #[error("interrupted; what was sent is recorded, and the next apply does the rest")]
    Interrupted,
    #[error("the lock on this account was lost, so writing stopped; apply again to finish")]
    LockLost,
}

impl Engine {
    pub fn new(state: Arc<State>, options: provider::Options, roster: Roster, tuning: Tuning) -> Self {
        Self {
            providers: Providers::new(options, state.clone()),
            state,
            roster,
            tuning,
            progress: Progress::default(),
        }
    }
}

// Providers know nothing of the state; these two lend it to them.

#[async_trait]
impl Ledger for State {
    async fn reserve(
        &self,
        host: &str,
        wanted: u32,
        ceiling: u32,
        window: Duration,
    ) -> Result<Grant, String> {
        Ok(match self.book(host, wanted, ceiling, window).await.map_err(|error| error.to_string())? {
            Booking::Granted(requests) => Grant::Requests(requests),
            Booking::Wait(wait) => Grant::Wait(wait),
        })
    }

    async fn pause(&self, host: &str, duration: Duration) -> Result<(), String> {
        State::pause(self, host, duration).await.map_err(|error| error.to_string())
    }
}

#[async_trait]
impl Fence for Lock {
    async fn holds(&self) -> bool {
        self.is_held().await
    }
}
