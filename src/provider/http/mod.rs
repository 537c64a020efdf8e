//! The HTTP that all providers share: one rate budget per host, bounded retries, and no key in any message.

mod budget;
mod patience;
mod perishable;
mod priority;
mod session;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub use budget::{Budget, Ledger, Limits};
pub use patience::Patience;
pub use priority::{Priority, Urgency};
pub use session::{Dialect, Explained, Reply, Request, Session, Verdict, finishing, provided, retry_after};

use super::Error;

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
    pub urgency: Urgency,
    pub fence: Option<Arc<dyn Fence>>,
}

/// Asked at the last moment before each write.
#[async_trait]
pub trait Fence: Send + Sync {
    /// Gives the time by which the write must have left.
    async fn permit(&self) -> Result<Instant, Error>;
}

/// Asked before the fence, for the writes that are made [`provided`] that it holds.
#[async_trait]
pub trait Precondition: Send + Sync {
    async fn check(&self) -> Result<(), Error>;
}

/// Running totals over all hosts, for the progress bar and the metrics.
#[derive(Debug, Default)]
pub struct Meter {
    pub requests: AtomicU64,
    pub throttled: AtomicU64,
    pub budget_waits: AtomicU64,
    /// Set where waits are expected, or are shown in another way. A command otherwise warns of them.
    pub expects_waits: AtomicBool,
    wait_ends: Mutex<Option<Instant>>,
}

impl Meter {
    /// How long requests are held back by the rate budget, if they are.
    pub fn waiting_for(&self) -> Option<Duration> {
        (*self.wait_ends.lock().unwrap_or_else(PoisonError::into_inner))?
            .checked_duration_since(Instant::now())
    }

    fn note_wait(&self, host: &str, wait: Duration) {
        self.budget_waits.fetch_add(1, Relaxed);
        *self.wait_ends.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now() + wait);
        match (wait.as_secs(), self.expects_waits.load(Relaxed)) {
            (0 | 1, _) => {}
            (seconds, true) => tracing::info!(host, seconds, "waiting for the rate limit"),
            (seconds, false) => tracing::warn!(host, seconds, "waiting for the rate limit"),
        }
    }
}
