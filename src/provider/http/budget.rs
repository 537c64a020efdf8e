//! One host's request budget: a sliding window, so work that fits goes out at once.
//!
//! The window itself is kept in a [`Ledger`], which outlives the process and is shared between replicas.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::{AcquireError, Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep, sleep_until};

use super::Meter;
use super::priority::{ALLOWANCE, Ceiling, Priority, Urgency, WINDOW};
use crate::provider::{Error, Failure};

/// No provider locks a caller out for longer; a larger `Retry-After` is a fault.
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(15 * 60);
/// An unused grant lapses well inside the window's margin.
const LEASE: Duration = Duration::from_millis(400);
/// A routine request that has waited this long stops giving way to edits, so that it cannot starve.
const PATIENCE: Duration = Duration::from_secs(90);

#[async_trait]
pub trait Ledger: Send + Sync {
    /// False if the host is paused, or if the last `window` would then hold more than `ceiling`.
    async fn book(&self, host: &str, requests: u32, ceiling: u32, window: Duration) -> Result<bool, String>;

    /// How long ago each was made, and for how many requests. Newest first.
    async fn bookings(&self, host: &str) -> Result<Vec<(Duration, u32)>, String>;

    async fn pause(&self, host: &str, duration: Duration) -> Result<(), String>;

    async fn pause_left(&self, host: &str, longest: Duration) -> Result<Option<Duration>, String>;
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub requests_per_minute: u32,
    pub concurrency: u32,
}

pub struct Budget {
    host: Arc<str>,
    limit: u32,
    concurrency: usize,
    /// Whether other sellers' saves may come at any moment, and must find room.
    is_shared: bool,
    ledger: Arc<dyn Ledger>,
    pub(super) meter: Arc<Meter>,
    in_flight: Semaphore,
    /// Fewer, so that slow replies to other work cannot keep a waiting caller out.
    in_flight_unawaited: Semaphore,
    /// By [`Priority`].
    lines: [Line; 3],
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

/// One account's requests. They join a line one at a time, so accounts take turns however many each has.
pub struct Backlog {
    /// How many were admitted with each priority.
    first: tokio::sync::Mutex<[u32; 3]>,
    length: AtomicU32,
    /// So that one account's hanging requests leave slots for the others.
    in_flight: Semaphore,
}

/// The right to have one request in flight.
pub struct Slot<'a> {
    _accounts: SemaphorePermit<'a>,
    _hosts: Permits<'a>,
}

struct Permits<'a> {
    _unawaited: Option<SemaphorePermit<'a>>,
    _any: SemaphorePermit<'a>,
}

struct Counted<'a>(&'a AtomicU32);

impl<'a> Counted<'a> {
    fn among(length: &'a AtomicU32) -> Self {
        length.fetch_add(1, Relaxed);
        Self(length)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

fn closed(_: AcquireError) -> Error {
    Error::new(Failure::Stopped, "stopped")
}

impl Budget {
    pub fn new(
        host: &str,
        limits: Limits,
        is_shared: bool,
        ledger: Arc<dyn Ledger>,
        meter: Arc<Meter>,
    ) -> Self {
        let (concurrency, now) = (limits.concurrency as usize, Instant::now());
        let line = |_| Line { first: Lease { size: 0, left: 0, ends: now }.into(), length: 0.into() };
        Self {
            host: host.into(),
            limit: limits.requests_per_minute,
            concurrency,
            is_shared,
            ledger,
            meter,
            in_flight: Semaphore::new(concurrency),
            in_flight_unawaited: Semaphore::new(concurrency - if is_shared { concurrency / 4 } else { 0 }),
            lines: std::array::from_fn(line),
            paused_until: Mutex::new(now),
        }
    }

    /// For one account.
    pub fn backlog(&self) -> Backlog {
        let most = if self.is_shared { self.concurrency.div_ceil(2) } else { self.concurrency };
        Backlog { first: Default::default(), length: 0.into(), in_flight: Semaphore::new(most) }
    }

    /// Waits for the right to send one request now.
    pub async fn admit<'a>(&'a self, backlog: &'a Backlog, urgency: &Urgency) -> Result<Slot<'a>, Error> {
        let _accounts = backlog.in_flight.acquire().await.map_err(closed)?;
        let _counted = Counted::among(&backlog.length);
        let (mut admitted, mut asked, mut floor) =
            (backlog.first.lock().await, urgency.watch(), Priority::Routine);
        loop {
            let highest = *asked.borrow_and_update();
            let left = |priority: Priority| match self.is_shared && priority != Priority::Routine {
                true => ALLOWANCE.saturating_sub(admitted[priority as usize]),
                false => u32::MAX,
            };
            let granted = Priority::HIGHEST_FIRST.into_iter().find(|&it| it <= highest && left(it) > 0);
            let priority = granted.unwrap_or(floor).max(floor);
            if priority < highest {
                urgency.note_large();
            }
            let left = left(priority);
            let behind = || backlog.length.load(Relaxed).min(left).saturating_sub(1);
            tokio::select! {
                biased;
                permits = self.queue(priority, behind) => {
                    admitted[priority as usize] += 1;
                    return Ok(Slot { _accounts, _hosts: permits? });
                }
                _ = asked.changed() => {}
                () = sleep(PATIENCE), if priority == Priority::Routine => floor = Priority::Edit,
            }
        }
    }

    /// Holds back every request to this host, from every process on the same state.
    pub async fn pause(&self, duration: Duration) {
        let duration = duration.min(LONGEST_PAUSE);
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

    /// `behind` counts the same account's requests that will follow this one into the line.
    async fn queue(&self, priority: Priority, behind: impl Fn() -> u32) -> Result<Permits<'_>, Error> {
        let (line, ceiling) =
            (&self.lines[priority as usize], Ceiling::of(priority, self.limit, self.is_shared));
        let scarcer = (priority != Priority::Awaited).then_some(&self.in_flight_unawaited);
        let _counted = Counted::among(&line.length);
        let mut lease = line.first.lock().await;
        loop {
            let scarce = match scarcer {
                Some(slots) => Some(slots.acquire().await.map_err(closed)?),
                None => None,
            };
            let slot = Permits { _unawaited: scarce, _any: self.in_flight.acquire().await.map_err(closed)? };
            let (now, paused_until) = (Instant::now(), *self.paused_until());
            let wait = if paused_until > now {
                paused_until - now
            } else if lease.left > 0 && lease.ends > now {
                lease.left -= 1;
                return Ok(slot);
            } else {
                // Let the rest of a burst join the line, so that one booking serves them all.
                tokio::task::yield_now().await;
                let free = scarcer.unwrap_or(&self.in_flight).available_permits() as u32 + 1;
                let ready = (line.length.load(Relaxed) + behind()).min(free);
                // Under a very high limit, a line that uses up its leases gets ever larger ones, and so spares the ledger.
                let grown = if lease.ends > now { (lease.size * 2).min(self.limit / 1000) } else { 0 };
                match self.reserve(ready.max(grown), ceiling).await? {
                    Ok(left) => {
                        *lease = Lease { size: left, left, ends: Instant::now() + LEASE };
                        continue;
                    }
                    Err(wait) => wait,
                }
            };
            drop(slot);
            self.meter.note_wait(&self.host, wait);
            sleep_until(Instant::now() + wait).await;
        }
    }

    /// Books up to `wanted` requests, or says how long to wait.
    async fn reserve(&self, wanted: u32, ceiling: Ceiling) -> Result<Result<u32, Duration>, Error> {
        let (ledger, host) = (self.ledger.clone(), self.host.clone());
        // In a task of its own, because the caller may be cancelled and a transaction must not be.
        let booking = tokio::spawn(async move {
            if ledger.book(&host, wanted, ceiling.at_once, WINDOW).await? {
                return Ok(Ok(wanted));
            }
            if let Some(left) = ledger.pause_left(&host, LONGEST_PAUSE).await? {
                return Ok(Err(left));
            }
            Ok(match ceiling.room(&ledger.bookings(&host).await?).map(|room| room.min(wanted)) {
                Ok(room) if ledger.book(&host, room, ceiling.in_all, WINDOW).await? => Ok(room),
                // Another process was quicker.
                Ok(_) => Err(Duration::from_millis(5)),
                Err(wait) => Err(wait),
            })
        });
        let grant: Result<_, String> = booking.await.unwrap_or_else(|panic| Err(panic.to_string()));
        grant.map_err(|error| Error::new(Failure::NotSent, format!("cannot book the request: {error}")))
    }
}
