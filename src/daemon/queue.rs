//! The sellers that are due: one entry each, never run twice at once.
//!
//! Urgent and routine work wait in lines of their own and have workers of their own, so neither starves the other.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{Notify, oneshot};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::catalog::Scope;
use crate::plan::Digest;
use crate::provider::Event;
use crate::sync::Outcome;

/// Beyond this many, the account is simply listed.
const MOST_HINTS: usize = 500;
const FIRST_BACKOFF: Duration = Duration::from_secs(4);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15 * 60);

/// Why a seller is due. Repeats merge into one that does all they asked for.
#[derive(Default)]
pub struct Work {
    pub urgent: bool,
    pub scope: Scope,
    /// The accounts to list even if nothing suggests that they have moved.
    pub force: Option<Scope>,
    /// What webhooks have said, and of which account.
    pub hints: Vec<(Scope, Event)>,
    /// See [`crate::sync::Shortcut::due_since`].
    pub due_since: Option<DateTime<Utc>>,
    pub approvals: Vec<Digest>,
    pub waiters: Vec<oneshot::Sender<Arc<Vec<Outcome>>>>,
}

impl Work {
    pub fn routine() -> Self {
        // Replicas tick up to half a second apart, and the later one should find the work done.
        Self { due_since: Some(Utc::now() - Duration::from_millis(500)), ..Self::default() }
    }

    pub fn urgent() -> Self {
        Self { urgent: true, ..Self::default() }
    }

    /// Whether the next retry would do all that this does.
    fn can_wait(&self) -> bool {
        !self.urgent && self.force.is_none() && self.hints.is_empty()
    }

    fn absorb(&mut self, other: Self) {
        self.urgent |= other.urgent;
        self.scope = self.scope.widened(other.scope);
        self.force = self.force.into_iter().chain(other.force).reduce(Scope::widened);
        self.due_since = self.due_since.zip(other.due_since).map(|(a, b)| a.max(b));
        self.hints.extend(other.hints);
        if self.hints.len() > MOST_HINTS {
            self.force =
                self.hints.drain(..).map(|(scope, _)| scope).chain(self.force).reduce(Scope::widened);
        }
        self.approvals.extend(other.approvals);
        self.waiters.retain(|waiter| !waiter.is_closed());
        self.waiters.extend(other.waiters);
    }
}

pub struct Turn {
    pub seller: String,
    pub work: Work,
    /// Cancelled when urgent work arrives for the same seller, and has to wait for this.
    pub hurry: CancellationToken,
}

#[derive(Default)]
pub struct Queue {
    inner: Mutex<Inner>,
    pub changed: Notify,
}

#[derive(Default)]
struct Inner {
    sellers: HashMap<String, Entry>,
    /// Routine, then urgent. A name may linger in the first after its work has become urgent.
    lines: [VecDeque<String>; 2],
    running: [usize; 2],
}

#[derive(Default)]
struct Entry {
    pending: Option<Work>,
    running: Option<(bool, CancellationToken)>,
    failures: u32,
    resting_until: Option<Instant>,
}

impl Queue {
    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Routine work for a seller that is backing off is dropped; its retry is already arranged.
    pub fn push(&self, seller: &str, work: Work) {
        let Inner { sellers, lines, .. } = &mut *self.inner();
        let entry = sellers.entry(seller.into()).or_default();
        let urgent = work.urgent;
        if work.can_wait() && entry.resting_until.is_some_and(|until| until > Instant::now()) {
            return;
        }
        let needs_place = entry.pending.as_ref().is_none_or(|pending| urgent && !pending.urgent);
        match &mut entry.pending {
            Some(pending) => pending.absorb(work),
            none => *none = Some(work),
        }
        match &entry.running {
            Some((_, hurry)) if urgent => hurry.cancel(),
            None if needs_place => lines[usize::from(urgent)].push_back(seller.into()),
            _ => {}
        }
        self.changed.notify_one();
    }

    /// The next seller to work on, if fewer than `workers` of its kind are running.
    pub fn take(&self, workers: usize) -> Option<Turn> {
        let Inner { sellers, lines, running } = &mut *self.inner();
        for urgent in [true, false] {
            let line = usize::from(urgent);
            while running[line] < workers
                && let Some(seller) = lines[line].pop_front()
            {
                let Some(entry) = sellers.get_mut(&seller).filter(|entry| entry.running.is_none()) else {
                    continue;
                };
                let Some(work) = entry.pending.take_if(|work| work.urgent == urgent) else { continue };
                let hurry = CancellationToken::new();
                entry.running = Some((urgent, hurry.clone()));
                running[line] += 1;
                return Some(Turn { seller, work, hurry });
            }
        }
        None
    }

    /// `failed` is `None` if nothing was learnt. After a failure, gives the time to wait before a retry.
    pub fn finish(&self, seller: &str, failed: Option<bool>) -> Option<Duration> {
        let Inner { sellers, lines, running } = &mut *self.inner();
        let entry = sellers.get_mut(seller)?;
        running[usize::from(entry.running.take()?.0)] -= 1;
        let backoff = (failed == Some(true))
            .then(|| (FIRST_BACKOFF * (1 << entry.failures.min(10))).min(LONGEST_BACKOFF));
        if failed.is_some() {
            entry.failures = if backoff.is_some() { entry.failures + 1 } else { 0 };
            entry.resting_until = backoff.map(|backoff| Instant::now() + backoff);
        }
        entry.pending.take_if(|work| backoff.is_some() && work.can_wait());
        match &entry.pending {
            Some(work) => lines[usize::from(work.urgent)].push_back(seller.into()),
            None if entry.failures == 0 => drop(sellers.remove(seller)),
            None => {}
        }
        self.changed.notify_one();
        backoff
    }

    pub fn depth(&self) -> usize {
        self.inner().sellers.values().filter(|entry| entry.pending.is_some()).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(queue: &Queue, workers: usize) -> Option<String> {
        queue.take(workers).map(|turn| turn.seller)
    }

    #[test]
    fn repeats_merge_and_a_seller_never_runs_twice_at_once() {
        let queue = Queue::default();
        (0..3).for_each(|_| queue.push("a", Work::routine()));
        let running = queue.take(8).unwrap();
        (0..3).for_each(|_| queue.push("a", Work::urgent()));
        assert!(running.hurry.is_cancelled());
        assert_eq!((next(&queue, 8), queue.depth()), (None, 1));

        queue.finish("a", Some(false));
        assert!(queue.take(8).unwrap().work.urgent);
        queue.finish("a", Some(false));
        assert_eq!(next(&queue, 8), None);
    }

    #[test]
    fn an_edit_does_not_wait_for_a_sweep_nor_a_sweep_for_edits() {
        let queue = Queue::default();
        ["a", "b", "c"].iter().for_each(|seller| queue.push(seller, Work::routine()));
        assert_eq!(next(&queue, 1).unwrap(), "a");
        ["c", "d"].iter().for_each(|seller| queue.push(seller, Work::urgent()));
        assert_eq!((next(&queue, 1).unwrap(), next(&queue, 1)), ("c".into(), None));
        queue.finish("a", Some(false));
        assert_eq!(next(&queue, 1).unwrap(), "b");
    }

    #[tokio::test(start_paused = true)]
    async fn a_failing_seller_backs_off_until_it_is_edited() {
        let queue = Queue::default();
        for seconds in [4, 8, 16] {
            queue.push("a", Work::routine());
            assert!(next(&queue, 1).is_some());
            assert_eq!(queue.finish("a", Some(true)), Some(Duration::from_secs(seconds)));
            queue.push("a", Work::routine());
            assert_eq!(next(&queue, 1), None);
            tokio::time::advance(Duration::from_secs(seconds.min(8))).await;
        }
        queue.push("a", Work::urgent());
        assert!(next(&queue, 1).is_some());
    }
}
