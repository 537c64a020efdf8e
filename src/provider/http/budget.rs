//! One host's request budget: a sliding window, so work that fits goes out at once.
//!
//! The window itself is kept in a [`Ledger`], which outlives the process and is shared between replicas.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep, sleep_until};

use super::{Control, Meter};
use crate::provider::{Error, Failure};

/// A minute, plus the time that a request may take from its grant to the server's door.
const WINDOW: Duration = Duration::from_millis(61_500);
/// An unused grant lapses well inside that margin.
const LEASE: Duration = Duration::from_millis(400);
/// Background work that has waited this long stops giving way, so that it cannot starve.
const PATIENCE: Duration = Duration::from_secs(150);

#[async_trait]
pub trait Ledger: Send + Sync {
    /// Books up to `wanted` requests, so that no `window` holds more than `ceiling`.
    async fn reserve(&self, host: &str, wanted: u32, ceiling: u32, window: Duration)
    -> Result<Grant, String>;

    async fn pause(&self, host: &str, duration: Duration) -> Result<(), String>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grant {
    Requests(u32),
    Wait(Duration),
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub requests_per_minute: u32,
    pub concurrency: u32,
}

pub struct Budget {
    host: Arc<str>,
    limit: u32,
    ledger: Arc<dyn Ledger>,
    pub(super) meter: Arc<Meter>,
    in_flight: Semaphore,
    urgent: Line,
    routine: Line,
    paused_until: Mutex<Instant>,
}

/// Requests of one priority, first come first served. Only the first in line asks the ledger.
struct Line {
    first: tokio::sync::Mutex<Lease>,
    length: AtomicU32,
}

/// Requests that the first in line booked for those behind it.
struct Lease {
    size: u32,
    left: u32,
    ends: Instant,
}

impl Line {
    fn new() -> Self {
        Self { first: Lease { size: 0, left: 0, ends: Instant::now() }.into(), length: AtomicU32::new(0) }
    }
}

struct InLine<'a>(&'a AtomicU32);

impl Drop for InLine<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Budget {
    pub fn new(host: &str, limits: Limits, ledger: Arc<dyn Ledger>, meter: Arc<Meter>) -> Self {
        Self {
            host: host.into(),
            limit: limits.requests_per_minute,
            ledger,
            meter,
            in_flight: Semaphore::new(limits.concurrency as usize),
            urgent: Line::new(),
            routine: Line::new(),
            paused_until: Mutex::new(Instant::now()),
        }
    }

    /// Waits for the right to send one request now.
    pub async fn admit(&self, control: &Control) -> Result<SemaphorePermit<'_>, Error> {
        if let Some(hurry) = &control.routine_until {
            // Routine work leaves a tenth of the window free, so that an edit need not wait for the next.
            let headroom = (self.limit / 10).max(8).min(self.limit / 2);
            tokio::select! {
                biased;
                () = hurry.cancelled() => {}
                admitted = self.queue(&self.routine, self.limit - headroom) => return admitted,
                () = sleep(PATIENCE) => {}
            }
        }
        self.queue(&self.urgent, self.limit).await
    }

    /// Holds back every request to this host, from every process on the same state.
    pub async fn pause(&self, duration: Duration) {
        {
            let mut until = self.paused_until();
            *until = (Instant::now() + duration).max(*until);
        }
        if let Err(error) = self.ledger.pause(&self.host, duration).await {
            tracing::warn!(%error, "other processes will not know of the pause");
        }
    }

    fn paused_until(&self) -> MutexGuard<'_, Instant> {
        self.paused_until.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn queue(&self, line: &Line, ceiling: u32) -> Result<SemaphorePermit<'_>, Error> {
        line.length.fetch_add(1, Relaxed);
        let _in_line = InLine(&line.length);
        let mut lease = line.first.lock().await;
        loop {
            let slot = self.in_flight.acquire().await.map_err(|_| Error::new(Failure::Stopped, "stopped"))?;
            let (now, paused_until) = (Instant::now(), *self.paused_until());
            let resume = if paused_until > now {
                paused_until
            } else if lease.left > 0 && lease.ends > now {
                lease.left -= 1;
                return Ok(slot);
            } else {
                // Let the rest of a burst join the line, so that one booking serves them all.
                tokio::task::yield_now().await;
                let ready = line.length.load(Relaxed).min(self.in_flight.available_permits() as u32 + 1);
                // Under a very high limit, a line that uses up its leases gets ever larger ones, and so spares the ledger.
                let grown = if lease.ends > now { (lease.size * 2).min(self.limit / 1000) } else { 0 };
                match self.reserve(ready.max(grown), ceiling).await? {
                    Grant::Requests(left) => {
                        *lease = Lease { size: left, left, ends: Instant::now() + LEASE };
                        continue;
                    }
                    Grant::Wait(wait) => Instant::now() + wait,
                }
            };
            drop(slot);
            if resume > now + Duration::from_secs(2) {
                tracing::info!(
                    host = &*self.host,
                    seconds = (resume - now).as_secs(),
                    "waiting for the rate limit"
                );
            }
            self.meter.budget_waits.fetch_add(1, Relaxed);
            self.meter.wait_until(resume);
            sleep_until(resume).await;
        }
    }

    /// In a task of its own, because the caller may be cancelled and a transaction must not be.
    async fn reserve(&self, wanted: u32, ceiling: u32) -> Result<Grant, Error> {
        let (ledger, host) = (self.ledger.clone(), self.host.clone());
        let booking = tokio::spawn(async move { ledger.reserve(&host, wanted, ceiling, WINDOW).await });
        let grant = booking.await.unwrap_or_else(|panic| Err(panic.to_string()));
        grant.map_err(|error| Error::new(Failure::NotSent, format!("cannot book the request: {error}")))
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;
    use tokio_util::sync::CancellationToken;

    use super::*;

    #[derive(Default)]
    struct Memory(Mutex<Vec<Instant>>);

    #[async_trait]
    impl Ledger for Memory {
        async fn reserve(
            &self,
            _: &str,
            wanted: u32,
            ceiling: u32,
            window: Duration,
        ) -> Result<Grant, String> {
            let (mut booked, now) = (self.0.lock().unwrap(), Instant::now());
            booked.retain(|at| *at + window > now);
            let granted = wanted.min(ceiling.saturating_sub(booked.len() as u32));
            booked.extend(std::iter::repeat_n(now, granted as usize));
            Ok(if granted > 0 { Grant::Requests(granted) } else { Grant::Wait(booked[0] + window - now) })
        }

        async fn pause(&self, _: &str, _: Duration) -> Result<(), String> {
            Ok(())
        }
    }

    fn budget() -> Budget {
        let limits = Limits { requests_per_minute: 200, concurrency: 16 };
        Budget::new("host", limits, Arc::new(Memory::default()), Arc::default())
    }

    /// When each of `count` requests of 100 ms was let through.
    async fn send(budget: &Budget, count: usize, control: &Control) -> Vec<Duration> {
        let start = Instant::now();
        let request = || async {
            let _slot = budget.admit(control).await.unwrap();
            let sent = start.elapsed();
            sleep(Duration::from_millis(100)).await;
            sent
        };
        let mut times = join_all((0..count).map(|_| request())).await;
        times.sort();
        times
    }

    #[tokio::test(start_paused = true)]
    async fn work_that_fits_is_not_paced() {
        assert_eq!(send(&budget(), 200, &Control::default()).await[199], Duration::from_millis(1200));
    }

    #[tokio::test(start_paused = true)]
    async fn long_work_stays_within_the_limit_and_uses_nearly_all_of_it() {
        let times = send(&budget(), 4001, &Control::default()).await;
        assert!(times.windows(201).all(|run| run[200] - run[0] > Duration::from_secs(60)));
        assert!(times[4000].as_secs() * 95 <= 20 * 60 * 100, "{:?}", times[4000]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_sweep_leaves_room_for_an_edit() {
        let (budget, routine) =
            (budget(), Control { routine_until: Some(CancellationToken::new()), ..Control::default() });
        let edit = async {
            sleep(Duration::from_secs(10)).await;
            send(&budget, 8, &Control::default()).await
        };
        let (sweep, edit) = tokio::join!(send(&budget, 300, &routine), edit);
        assert_eq!(edit[7], Duration::ZERO);
        assert!(sweep[299] > Duration::from_secs(60));
    }

    #[tokio::test(start_paused = true)]
    async fn little_work_books_little_however_high_the_limit() {
        let (ledger, limits) =
            (Arc::new(Memory::default()), Limits { requests_per_minute: 1_000_000, concurrency: 16 });
        send(&Budget::new("host", limits, ledger.clone(), Arc::default()), 3, &Control::default()).await;
        assert_eq!(ledger.0.lock().unwrap().len(), 3);
    }

    #[tokio::test(start_paused = true)]
    async fn a_pause_holds_back_every_request() {
        let budget = budget();
        budget.pause(Duration::from_secs(60)).await;
        assert_eq!(send(&budget, 3, &Control::default()).await[0], Duration::from_secs(60));
    }
}
