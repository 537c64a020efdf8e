//! Whose requests go first, and how much of a host's window each may fill.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::watch;

/// A minute, plus the time that a request may take from its grant to the server's door.
pub(super) const WINDOW: Duration = Duration::from_millis(61_500);
/// After this many requests to an account, a pass drops a priority. So large work never keeps a small save waiting.
pub(super) const ALLOWANCE: u32 = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Routine,
    /// A seller's edit, or a command.
    #[default]
    Edit,
    /// A caller is waiting for the answer.
    Awaited,
}

impl Priority {
    pub const HIGHEST_FIRST: [Self; 3] = [Self::Awaited, Self::Edit, Self::Routine];
}

/// The priority of one pass, which can rise while it runs.
#[derive(Clone, Default)]
pub struct Urgency(Arc<Shared>);

#[derive(Default)]
struct Shared {
    priority: watch::Sender<Priority>,
    is_large: AtomicBool,
}

impl Urgency {
    pub fn new(priority: Priority) -> Self {
        Self(Arc::new(Shared { priority: watch::Sender::new(priority), is_large: false.into() }))
    }

    pub fn raise(&self, to: Priority) {
        self.0.priority.send_if_modified(|now| std::mem::replace(now, to.max(*now)) < to);
    }

    /// Whether it has used up an allowance.
    pub fn is_large(&self) -> bool {
        self.0.is_large.load(Relaxed)
    }

    pub(super) fn watch(&self) -> watch::Receiver<Priority> {
        self.0.priority.subscribe()
    }

    pub(super) fn note_large(&self) {
        self.0.is_large.store(true, Relaxed);
    }
}

/// The requests that a window may hold, anybody's, when one of some priority is booked: `at_once` in the last
/// moment, and evenly more the further back one counts, up to `in_all`.
///
/// The slope is what keeps room for a higher priority coming free all through the window, and not only at its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ceiling {
    pub at_once: u32,
    pub in_all: u32,
}

impl Ceiling {
    pub fn of(priority: Priority, limit: u32, is_shared: bool) -> Self {
        let (at_once, in_all) = match (priority, is_shared) {
            (Priority::Awaited, _) | (Priority::Edit, false) => (100, 100),
            (Priority::Routine, false) => (90, 90),
            (Priority::Edit, true) => (55, 80),
            (Priority::Routine, true) => (50, 75),
        };
        let share = |percent: u64| (u64::from(limit) * percent / 100).max(1) as u32;
        Self { at_once: share(at_once), in_all: share(in_all) }
    }

    /// How many requests fit now, or else how long until one does. `bookings` are ages and counts, newest first.
    pub fn room(self, bookings: &[(Duration, u32)]) -> Result<u32, Duration> {
        let (slope, window) = (u128::from(self.in_all - self.at_once), WINDOW.as_millis());
        let (mut used, mut room, mut wait) = (0, self.at_once, Duration::ZERO);
        for &(age, requests) in bookings.iter().filter(|(age, _)| *age < WINDOW) {
            used += requests;
            room = room.min((self.at_once + (slope * age.as_millis() / window) as u32).saturating_sub(used));
            let fits_at = match u128::from((used + 1).saturating_sub(self.at_once)) {
                0 => 0,
                excess if excess >= slope => window,
                excess => (excess * window).div_ceil(slope),
            };
            wait = wait.max(Duration::from_millis(fits_at as u64).saturating_sub(age));
        }
        if room > 0 { Ok(room) } else { Err(wait) }
    }
}
