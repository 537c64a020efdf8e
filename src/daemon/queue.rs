//! The sellers that are due: one entry each, never run twice at once.
//!
//! Urgent and routine work wait in lines of their own and have workers of their own, so neither starves the other.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep_until};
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
    /// For these three, see [`crate::sync::Shortcut`].
    pub force: Option<Scope>,
    pub hints: Vec<(Scope, Event)>,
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

    fn merged(mut self, other: Option<Self>) -> Self {
        let Some(other) = other else { return self };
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
        self.waiters.extend(other.waiters);
        self.waiters.retain(|waiter| !waiter.is_closed());
        self
    }
}

pub struct Turn {
    pub seller: String,
    pub work: Work,
    /// The accounts that are backing off, which routine work leaves out.
    pub resting: Vec<Scope>,
    /// Cancelled when urgent work arrives for the same seller, and has to wait for this.
    pub hurry: CancellationToken,
}

#[derive(Default)]
pub struct Queue {
    inner: Mutex<Inner>,
    changed: Notify,
}

#[derive(Default)]
struct Inner {
    sellers: HashMap<String, Entry>,
    /// Routine, then urgent. A name may linger in the first after its work has become urgent.
    lines: [VecDeque<String>; 2],
    running: [usize; 2],
    alarms: BTreeSet<(Instant, String)>,
}

#[derive(Default)]
struct Entry {
    pending: Option<Work>,
    later: Option<(Instant, Work)>,
    running: Option<(bool, CancellationToken)>,
    failing: Vec<Failing>,
}

struct Failing {
    account: Scope,
    backoff: Duration,
    retry_at: Instant,
}

impl Inner {
    fn push(&mut self, seller: &str, work: Work) {
        let entry = self.sellers.entry(seller.into()).or_default();
        let urgent = work.urgent;
        let needs_place = entry.pending.as_ref().is_none_or(|pending| urgent && !pending.urgent);
        entry.pending = Some(work.merged(entry.pending.take()));
        match &entry.running {
            Some((_, hurry)) if urgent => hurry.cancel(),
            None if needs_place => self.lines[usize::from(urgent)].push_back(seller.into()),
            _ => {}
        }
    }

    /// A seller has one alarm, and the earlier time wins.
    fn push_at(&mut self, time: Instant, seller: &str, work: Work) {
        let entry = self.sellers.entry(seller.into()).or_default();
        let (earlier_time, earlier_work) = entry.later.take().unzip();
        earlier_time.map(|time| self.alarms.remove(&(time, seller.into())));
        let time = earlier_time.map_or(time, |earlier| earlier.min(time));
        entry.later = Some((time, work.merged(earlier_work)));
        self.alarms.insert((time, seller.into()));
    }

    fn ring_alarms(&mut self) {
        while self.alarms.first().is_some_and(|(time, _)| *time <= Instant::now())
            && let Some((_, seller)) = self.alarms.pop_first()
        {
            if let Some((_, work)) = self.sellers.get_mut(&seller).and_then(|entry| entry.later.take()) {
                self.push(&seller, work);
            }
        }
    }
}

impl Queue {
    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn push(&self, seller: &str, work: Work) {
        self.inner().push(seller, work);
        self.changed.notify_one();
    }

    pub fn push_after(&self, wait: Duration, seller: &str, work: Work) {
        self.inner().push_at(Instant::now() + wait, seller, work);
        self.changed.notify_one();
    }

    /// Returns when `take` may have something new to give.
    pub async fn stirs(&self) {
        let alarm = self.inner().alarms.first().map_or(Instant::now() + LONGEST_BACKOFF, |(time, _)| *time);
        tokio::select! {
            () = self.changed.notified() => {}
            () = sleep_until(alarm) => {}
        }
    }

    /// The next seller to work on, if fewer than `workers` of its kind are running.
    pub fn take(&self, workers: usize) -> Option<Turn> {
        let inner = &mut *self.inner();
        inner.ring_alarms();
        for urgent in [true, false] {
            let line = usize::from(urgent);
            while inner.running[line] < workers
                && let Some(seller) = inner.lines[line].pop_front()
            {
                let Some(entry) = inner.sellers.get_mut(&seller).filter(|entry| entry.running.is_none())
                else {
                    continue;
                };
                let Some(work) = entry.pending.take_if(|work| work.urgent == urgent) else { continue };
                let resting = entry.failing.iter().filter(|it| !urgent && it.retry_at > Instant::now());
                let (resting, hurry) = (resting.map(|it| it.account).collect(), CancellationToken::new());
                entry.running = Some((urgent, hurry.clone()));
                inner.running[line] += 1;
                return Some(Turn { seller, work, resting, hurry });
            }
        }
        None
    }

    /// `tried` says of each account that was tried whether it failed. A failed one is retried by itself, ever later.
    pub fn finish(&self, seller: &str, tried: &[(Scope, bool)]) {
        let (inner, now) = (&mut *self.inner(), Instant::now());
        let Some(entry) = inner.sellers.get_mut(seller) else { return };
        entry.running.take().into_iter().for_each(|(urgent, _)| inner.running[usize::from(urgent)] -= 1);
        for &(account, failed) in tried {
            let before = entry.failing.extract_if(.., |it| it.account == account).last();
            let backoff = before.map_or(FIRST_BACKOFF, |it| (it.backoff * 2).min(LONGEST_BACKOFF));
            entry.failing.extend(failed.then_some(Failing { account, backoff, retry_at: now + backoff }));
        }
        // One that was due long ago and has not been tried since has left the seller, or the seller the source.
        entry.failing.retain(|it| it.retry_at + LONGEST_BACKOFF > now);
        let retry_at = entry.failing.iter().map(|it| it.retry_at).filter(|&time| time > now).min();
        match &entry.pending {
            Some(work) => inner.lines[usize::from(work.urgent)].push_back(seller.into()),
            None if entry.failing.is_empty() && entry.later.is_none() => drop(inner.sellers.remove(seller)),
            None => {}
        }
        if let Some(time) = retry_at {
            inner.push_at(time, seller, Work::default());
        }
        self.changed.notify_one();
    }

    /// Sellers that are waiting for a worker.
    pub fn depth(&self) -> usize {
        self.inner().sellers.values().filter(|entry| entry.pending.is_some()).count()
    }

    pub fn is_idle(&self) -> bool {
        self.inner().sellers.values().all(|entry| entry.pending.is_none() && entry.running.is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::Environment;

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

        queue.finish("a", &[]);
        assert!(queue.take(8).unwrap().work.urgent);
        queue.finish("a", &[]);
        assert!(queue.is_idle());
    }

    #[test]
    fn an_edit_does_not_wait_for_a_sweep_nor_a_sweep_for_edits() {
        let queue = Queue::default();
        ["a", "b", "c"].iter().for_each(|seller| queue.push(seller, Work::routine()));
        assert_eq!(next(&queue, 1).unwrap(), "a");
        ["c", "d"].iter().for_each(|seller| queue.push(seller, Work::urgent()));
        assert_eq!((next(&queue, 1).unwrap(), next(&queue, 1)), ("c".into(), None));
        queue.finish("a", &[]);
        assert_eq!(next(&queue, 1).unwrap(), "b");
    }

    #[tokio::test(start_paused = true)]
    async fn a_failing_account_rests_ever_longer_but_not_from_an_edit() {
        let (queue, sandbox) =
            (Queue::default(), Scope { provider: None, environment: Some(Environment::Sandbox) });
        queue.push("a", Work::routine());
        for seconds in [4, 8, 16] {
            assert_eq!(queue.take(1).unwrap().resting, []);
            queue.finish("a", &[(sandbox, true)]);
            tokio::time::advance(Duration::from_secs(seconds - 1)).await;
            for (work, resting) in [(Work::routine(), 1), (Work::urgent(), 0)] {
                queue.push("a", work);
                assert_eq!(queue.take(1).unwrap().resting.len(), resting);
                queue.finish("a", &[]);
            }
            assert_eq!(next(&queue, 1), None);
            tokio::time::advance(Duration::from_secs(1)).await;
        }
    }

    #[tokio::test(start_paused = true)]
    async fn work_that_is_put_off_does_not_pile_up() {
        let queue = Queue::default();
        (1..100).for_each(|seconds| queue.push_after(Duration::from_secs(seconds), "a", Work::routine()));
        tokio::time::advance(Duration::from_secs(1)).await;
        assert!(next(&queue, 1).is_some());
        queue.finish("a", &[]);
        tokio::time::advance(Duration::from_secs(100)).await;
        assert_eq!(next(&queue, 1), None);
    }
}
