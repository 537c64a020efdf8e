//! One seller's pass: read, plan, apply. The commands and the daemon both call it; start reading at `pass.rs`.

mod account;
mod account_pass;
mod apply;
mod approval;
mod clearance;
mod conclude;
mod departure;
mod doctor;
mod goal;
mod ids;
mod import;
mod pass;
mod read;
mod readiness;
mod recheck;
mod request;
mod reviewed;
mod roster;
mod secret;
mod seller;
mod setbacks;
mod settle;
mod subscribers;
mod sweep;
mod watch;
mod webhooks;
mod write;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

pub use account::api_key;
pub use departure::{forget, rebind};
pub use doctor::examine;
pub use goal::translate;
pub use ids::{Lookup, ids_in_account, look_up, recorded_ids};
pub use import::Import;
pub use request::{Course, DaemonContext, Mode, Need, Outcome, Request};
pub use reviewed::{Reviewed, SavedPlan};
pub use roster::{DatabaseRoster, Roster, Sellers};
pub use secret::Secret;
pub use seller::{Access, CatalogSource, Seller};

use crate::provider::http::{Fence, Ledger};
use crate::provider::{self, Failure, Providers};
use crate::source::Problems;
use crate::state::{self, Lock, LockError, State};

pub struct Engine {
    pub state: Arc<State>,
    pub providers: Providers,
    pub roster: Roster,
    pub tuning: Tuning,
    pub progress: Progress,
    pub webhooks: webhooks::Secrets,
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
    Lock(#[from] LockError),
    #[error(transparent)]
    Stopped(#[from] Stop),
    #[error(transparent)]
    Catalog(#[from] Problems),
    /// With its `error_code`.
    #[error("{1}")]
    Refused(&'static str, String),
}

impl Error {
    /// For programs: the provider's code, or one of ours. docs/daemon.md lists them.
    pub fn code(&self) -> &str {
        match self {
            Self::Provider(error) => error.error_code(),
            Self::Catalog(_) => "invalid_catalog",
            Self::Refused(code, _) => code,
            Self::State(_) | Self::Lock(LockError::State(_)) => "state_unavailable",
            Self::Lock(LockError::Held(_)) | Self::Stopped(Stop::LockLost) => "locked",
            Self::Stopped(Stop::Interrupted) => "interrupted",
            Self::Stopped(Stop::Outdated(_)) => "source_changed",
        }
    }
}

/// Why writing ended before the plan did.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Stop {
    #[error("interrupted; what was sent is recorded, and the next apply does the rest")]
    Interrupted,
    #[error("the lock on this account was lost, so writing stopped; apply again to finish")]
    LockLost,
    #[error("{0}, so writing stopped; apply again to finish")]
    Outdated(String),
}

impl Engine {
    /// `is_shared` says that a daemon is serving several sellers on this state.
    pub fn new(
        state: Arc<State>,
        options: provider::Options,
        roster: Roster,
        tuning: Tuning,
        is_shared: bool,
    ) -> Self {
        Self {
            providers: Providers::new(options, state.clone(), is_shared),
            state,
            roster,
            tuning,
            progress: Progress::default(),
            webhooks: webhooks::Secrets::new(),
        }
    }
}

// Providers know nothing of the state; these two lend it to them.

#[async_trait]
impl Ledger for State {
    async fn book(&self, host: &str, requests: u32, ceiling: u32, window: Duration) -> Result<bool, String> {
        State::book(self, host, requests, ceiling, window).await.map_err(|error| error.to_string())
    }

    async fn bookings(&self, host: &str) -> Result<Vec<(Duration, u32)>, String> {
        State::bookings(self, host).await.map_err(|error| error.to_string())
    }

    async fn pause_left(&self, host: &str, longest: Duration) -> Result<Option<Duration>, String> {
        State::pause_left(self, host, longest).await.map_err(|error| error.to_string())
    }

    async fn pause(&self, host: &str, duration: Duration) -> Result<(), String> {
        State::pause(self, host, duration).await.map_err(|error| error.to_string())
    }
}

#[async_trait]
impl Fence for Lock {
    async fn permit(&self) -> Result<Instant, provider::Error> {
        self.prove()
            .await
            .ok_or_else(|| provider::Error::new(Failure::Stopped, "the lock on this account was lost"))
    }
}
