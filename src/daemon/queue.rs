//! The sellers that are due: one entry each, never run twice at once.
//!
//! Each priority has workers of its own, so none starves another.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use super::work::{Reason, Work};
use crate::catalog::Scope;
use crate::provider::http::{Priority, Urgency};

const FIRST_BACKOFF: Duration = Duration::from_secs(4);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15 * 60);
/// A seller who is waited for more often than this in a minute would use up the room that is kept for all.
const MOST_AWAITED: usize = 15;

pub struct Turn {
    pub seller: String,
    pub work: Work,
    /// The accounts that are backing off, which routine work leaves out.
    pub resting: Vec<Scope>,
    /// It rises when more pressing work arrives for the same seller, and has to wait for this.
    pub urgency: Urgency,
}

#[derive(Default)]
pub struct Queue {
    inner: Mutex<Inner>,
    changed: Notify,
}

#[derive(Default)]
struct Inner {
    sellers: HashMap<String, Entry>,
    /// By [`Reason`]. A name may linger in one after its work has moved up to another.
    lines: [VecDeque<String>; 4],
    running: HashMap<String, Running>,
    alarms: BTreeSet<(Instant, String)>,
    /// The callers who have waited in the last minute.
    awaited: VecDeque<(Instant, String)>,
}

#[derive(Default)]
struct Entry {
    pending: Option<Work>,
    later: Option<(Instant, Work)>,
    failing: Vec<Failing>,
}

struct Running {
    /// Whose worker it has. A large edit gives its own back, and goes on beside them.
    worker: Option<Priority>,
    urgency: Urgency,
}

struct Failing {
    account: Scope,
    backoff: Duration,
    retry_at: Instant,
}

impl Inner {
    fn push(&mut self, seller: &str, work: Work) {
        let (entry, reason) = (self.sellers.entry(seller.into()).or_default(), work.reason);
        let needs_place = entry.pending.as_ref().is_none_or(|pending| reason > pending.reason);
        entry.pending = Some(work.merged(entry.pending.take()));
        match self.running.get(seller) {
            Some(running) => running.urgency.raise(reason.priority()),
            None if needs_place => self.lines[reason as usize].push_back(seller.into()),
            None => {}
        }
    }

    fn busy(&self, worker: Option<Priority>) -> usize {
        self.running.values().filter(|it| it.worker == worker).count()
    }

    fn set_large_edits_aside(&mut self, most: usize) {
        let room = most.saturating_sub(self.busy(None));
        let edits = self.running.values_mut().filter(|it| it.worker > Some(Priority::Routine));
        edits.filter(|it| it.urgency.is_large()).take(room).for_each(|it| it.worker = None);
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

    /// Has the pass that is running for this seller, if one is, go ahead of others.
    pub fn raise(&self, seller: &str, priority: Priority) {
        self.inner().running.get(seller).into_iter().for_each(|it| it.urgency.raise(priority));
    }

    /// For a caller who is going to wait.
    pub fn reason_to_await(&self, seller: &str) -> Reason {
        let awaited = &mut self.inner().awaited;
        awaited.retain(|(at, _)| at.elapsed() < Duration::from_secs(60));
        if awaited.iter().filter(|(_, id)| id == seller).count() >= MOST_AWAITED {
            return Reason::Edit;
        }
        awaited.push_back((Instant::now(), seller.into()));
        Reason::Awaited
    }

    /// Returns when `take` may have something new to give.
    pub async fn stirs(&self) {
        let alarm = {
            let inner = self.inner();
            // Nothing tells us when an edit has turned out to be large.
            let has_edits = inner.lines[Reason::Edit as usize..].iter().any(|line| !line.is_empty());
            let latest =
                Instant::now() + if has_edits { Duration::from_millis(100) } else { LONGEST_BACKOFF };
            inner.alarms.first().map_or(latest, |(time, _)| latest.min(*time))
        };
        tokio::select! {
            () = self.changed.notified() => {}
            () = sleep_until(alarm) => {}
        }
    }

    /// The next seller to work on, if fewer than `workers` of its priority are running.
    pub fn take(&self, workers: usize) -> Option<Turn> {
        let inner = &mut *self.inner();
        inner.ring_alarms();
        inner.set_large_edits_aside(2 * workers);
        for reason in Reason::HIGHEST_FIRST {
            let worker = Some(reason.priority());
            while inner.busy(worker) < workers
                && let Some(seller) = inner.lines[reason as usize].pop_front()
            {
                let Some(entry) =
                    inner.sellers.get_mut(&seller).filter(|_| !inner.running.contains_key(&seller))
                else {
                    continue;
                };
                let Some(work) = entry.pending.take_if(|work| work.reason == reason) else { continue };
                let resting = entry
                    .failing
                    .iter()
                    .filter(|it| reason == Reason::Routine && it.retry_at > Instant::now());
                let (resting, urgency) =
                    (resting.map(|it| it.account).collect(), Urgency::new(reason.priority()));
                inner.running.insert(seller.clone(), Running { worker, urgency: urgency.clone() });
                return Some(Turn { seller, work, resting, urgency });
            }
        }
        None
    }

    /// `tried` says of each account that was tried whether it failed as a whole. It is then retried, ever later.
    pub fn finish(&self, seller: &str, tried: &[(Scope, bool)]) {
        let (inner, now) = (&mut *self.inner(), Instant::now());
        inner.running.remove(seller);
        let Some(entry) = inner.sellers.get_mut(seller) else { return };
        for &(account, failed) in tried {
            let before = entry.failing.extract_if(.., |it| it.account == account).last();
            let backoff = before.map_or(FIRST_BACKOFF, |it| (it.backoff * 2).min(LONGEST_BACKOFF));
            entry.failing.extend(failed.then_some(Failing { account, backoff, retry_at: now + backoff }));
        }
        // One that was due long ago and has not been tried since has left the seller, or the seller the source.
        entry.failing.retain(|it| it.retry_at + LONGEST_BACKOFF > now);
        let retry_at = entry.failing.iter().map(|it| it.retry_at).filter(|&time| time > now).min();
        match &entry.pending {
            Some(work) => inner.lines[work.reason as usize].push_back(seller.into()),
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
        self.depth() == 0 && self.inner().running.is_empty()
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
        (0..3).for_each(|_| queue.push("a", Work::tick()));
        assert!(queue.take(8).is_some());
        (0..3).for_each(|_| queue.push("a", Work::edit()));
        assert_eq!((next(&queue, 8), queue.depth()), (None, 1));

        queue.finish("a", &[]);
        assert_eq!(queue.take(8).unwrap().work.reason, Reason::Edit);
        queue.finish("a", &[]);
        assert!(queue.is_idle());
    }

    #[test]
    fn an_edit_does_not_wait_for_a_sweep_nor_a_sweep_for_edits() {
        let queue = Queue::default();
        ["a", "b", "c"].iter().for_each(|seller| queue.push(seller, Work::tick()));
        assert_eq!(next(&queue, 1).unwrap(), "a");
        ["c", "d"].iter().for_each(|seller| queue.push(seller, Work::edit()));
        assert_eq!((next(&queue, 1).unwrap(), next(&queue, 1)), ("c".into(), None));
        queue.finish("a", &[]);
        assert_eq!(next(&queue, 1).unwrap(), "b");
    }

    #[tokio::test(start_paused = true)]
    async fn a_seller_who_is_waited_for_all_the_time_does_not_go_first() {
        let queue = Queue::default();
        (0..MOST_AWAITED).for_each(|_| assert_eq!(queue.reason_to_await("a"), Reason::Awaited));
        assert_eq!([queue.reason_to_await("a"), queue.reason_to_await("b")], [Reason::Edit, Reason::Awaited]);
        tokio::time::advance(Duration::from_secs(60)).await;
        assert_eq!(queue.reason_to_await("a"), Reason::Awaited);
    }

    #[tokio::test(start_paused = true)]
    async fn a_failing_account_rests_ever_longer_but_not_from_an_edit() {
        let (queue, sandbox) =
            (Queue::default(), Scope { provider: None, environment: Some(Environment::Sandbox) });
        queue.push("a", Work::tick());
        for seconds in [4, 8, 16] {
            assert_eq!(queue.take(1).unwrap().resting, []);
            queue.finish("a", &[(sandbox, true)]);
            tokio::time::advance(Duration::from_secs(seconds - 1)).await;
            for (work, resting) in [(Work::tick(), 1), (Work::edit(), 0)] {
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
        (1..100).for_each(|seconds| queue.push_after(Duration::from_secs(seconds), "a", Work::tick()));
        tokio::time::advance(Duration::from_secs(1)).await;
        assert!(next(&queue, 1).is_some());
        queue.finish("a", &[]);
        tokio::time::advance(Duration::from_secs(100)).await;
        assert_eq!(next(&queue, 1), None);
    }
}
