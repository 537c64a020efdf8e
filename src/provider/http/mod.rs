//! The HTTP that all providers share: one rate budget per host, bounded retries, and no key in any message.

mod budget;
mod session;

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub use budget::{Budget, Grant, Ledger, Limits};
pub use session::{Dialect, Explained, Reply, Request, Session, Verdict, finishing, retry_after};

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub timeout: Duration,
    /// Tries in all, for a request that is safe to repeat.
    pub attempts: u32,
    /// The wait before the first retry. It doubles each time.
    pub backoff: Duration,
}

/// What the caller of a session can do to its requests.
#[derive(Clone, Default)]
pub struct Control {
    /// Once cancelled, nothing more is sent. What is in flight finishes.
    pub stop: CancellationToken,
    /// Set for background work, which gives way to the rest until this is cancelled.
    pub routine_until: Option<CancellationToken>,
    pub fence: Option<Arc<dyn Fence>>,
}

/// Asked at the last moment before each write.
#[async_trait]
pub trait Fence: Send + Sync {
    async fn holds(&self) -> bool;
}

/// Running totals over all hosts, for the progress bar and the metrics.
#[derive(Debug, Default)]
pub struct Meter {
    pub requests: AtomicU64,
    pub throttled: AtomicU64,
    pub budget_waits: AtomicU64,
    wait_ends: Mutex<Option<Instant>>,
}

impl Meter {
    /// How long requests are held back by the rate budget, if they are.
    pub fn waiting_for(&self) -> Option<Duration> {
        (*self.wait_ends.lock().unwrap_or_else(PoisonError::into_inner))?
            .checked_duration_since(Instant::now())
    }

    fn wait_until(&self, end: Instant) {
        *self.wait_ends.lock().unwrap_or_else(PoisonError::into_inner) = Some(end);
    }
}
