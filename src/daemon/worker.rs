//! Takes sellers off the queue and runs their passes.

use std::collections::HashSet;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use futures_util::FutureExt;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::Daemon;
use super::queue::Turn;
use super::sources::Lookup;
use super::work::{Reason, Work};
use crate::catalog::Scope;
use crate::plan::{NoteType, Outcome as ChangeOutcome, Standing};
use crate::provider::http::Control;
use crate::state::{Hint, Signal};
use crate::sync::{Course, DaemonContext, Mode, Outcome, Request};

/// A wait for another process's lock is reported after this long, and then every minute.
const LONG_WAIT: Duration = Duration::from_secs(5);
const MOST_OUTDATED: u32 = 4;

impl Daemon {
    /// Returns after a stop, once every pass has ended.
    pub(super) async fn dispatch(self: &Arc<Self>) {
        let mut passes = JoinSet::new();
        while !self.stop.is_cancelled() {
            while let Some(turn) = self.queue.take(self.engine.tuning.workers) {
                passes.spawn(self.clone().work_on(turn));
            }
            tokio::select! {
                () = self.queue.stirs() => {}
                Some(_) = passes.join_next() => {}
                () = self.stop.cancelled() => {}
            }
        }
        passes.join_all().await;
    }

    async fn work_on(self: Arc<Self>, turn: Turn) {
        let seller = turn.seller.clone();
        // A bug that one seller runs into must not be the end of everyone's daemon.
        let outcomes = AssertUnwindSafe(self.take_turn(turn)).catch_unwind().await.unwrap_or_default();
        let tried = outcomes.iter().filter_map(|Outcome { summary, course, .. }| {
            let has_failed = match course {
                Course::Failed | Course::Unreachable => true,
                Course::Completed => false,
                Course::Unmoved if summary.status != Standing::Failed => false,
                Course::Unmoved | Course::Locked | Course::Outdated => return None,
            };
            Some((summary.target().scope(), has_failed))
        });
        self.queue.finish(&seller, &tried.collect::<Vec<_>>());
        // A pass that was cut short by the stop has not failed.
        if !self.stop.is_cancelled() {
            self.notifier.consider(outcomes);
        }
    }

    async fn take_turn(&self, Turn { seller: id, work, resting, urgency }: Turn) -> Arc<Vec<Outcome>> {
        let lookup = match work.reason {
            Reason::Routine | Reason::BulkEdit => self.sources.lookup(&id),
            Reason::Edit | Reason::Awaited => self.sources.lookup_when_saved(&id).await,
        };
        let known = match lookup {
            Lookup::Ready(known) => known,
            Lookup::Later => return self.postpone(&id, work),
            Lookup::Gone => return Arc::default(),
        };
        // A source that is still being written to can look as if objects had left it.
        let unstable_for = self.options.prune_after.checked_sub(known.changed_at.elapsed());
        let unstable_for = unstable_for.filter(|_| known.seller.policy.prune);
        // A digest covers the prune too, so it cannot be judged before then.
        if unstable_for.is_some() && !work.approvals.is_empty() {
            return self.postpone(&id, work);
        }
        // A webhook that was answered and then lost, here or on another replica, may have told of anything.
        let has_webhooks = self.options.public_url.is_some()
            || known.seller.accounts.iter().any(|it| it.webhook_secret.is_some());
        let stored =
            if has_webhooks { self.engine.state.hints(&id).await.unwrap_or_default() } else { Vec::new() };
        let in_hand: HashSet<_> = work.hint_ids.iter().collect();
        let lost = stored.iter().filter(|it| it.is_overdue && !in_hand.contains(&it.id));
        let force = lost.map(|it| it.target.scope()).chain(work.force).reduce(Scope::widened);
        let request = Request {
            mode: if self.duties.dry_run { Mode::Observe } else { Mode::Apply },
            scope: self.duties.selection.scope.narrowed(work.scope),
            except: resting,
            prune: unstable_for.map(|_| false),
            approvals: work.approvals.clone(),
            daemon: Some(DaemonContext {
                full_scan_every: self.options.full_scan_every,
                public_url: self.options.public_url.clone(),
                force,
                is_last_try: work.times_outdated >= MOST_OUTDATED,
                reader: self.reader.clone(),
                hints: work.hints.clone(),
                is_requested: work.is_requested,
                need: work.need,
                source_stamp: known.stamp,
                source_seen_at: known.seen_at,
            }),
            control: Control { stop: self.stop.clone(), urgency, fence: None },
            ..Request::default()
        };
        let outcomes = Arc::new(self.engine.pass(&known.seller, &request).await);

        outcomes.iter().for_each(|outcome| self.report(outcome));
        let is_settled = |hint: &&Hint| {
            outcomes.iter().any(|it| {
                let has_seen_to_it = it.course != Course::Unmoved || in_hand.contains(&hint.id);
                it.summary.target() == hint.target && it.course.is_conclusive() && has_seen_to_it
            })
        };
        // A pass that a stop cut short is not recorded. One that is left over only costs a listing.
        if !self.stop.is_cancelled() {
            let _ = self.engine.state.forget_hints(stored.iter().filter(is_settled)).await;
        }
        let has_orphans =
            outcomes.iter().flat_map(|it| &it.summary.notes).any(|note| note.note_type == NoteType::Orphaned);
        if let Some(wait) = unstable_for.filter(|_| has_orphans) {
            self.queue.push_after(wait, &id, Work { reason: work.reason.min(Reason::Edit), ..Work::edit() });
        }
        if let Some(due) = outcomes.iter().filter_map(|it| it.retry_at).min() {
            // A little late, so that it is due by the other clock too.
            let wait = (due - Utc::now()).to_std().unwrap_or_default() + Duration::from_millis(50);
            self.queue.push_after(wait, &id, Work::reminder());
        }
        match outcomes.iter().all(|outcome| outcome.course.is_conclusive()) {
            true => work.waiters.into_iter().for_each(|waiter| drop(waiter.send(outcomes.clone()))),
            false => self.come_back(&id, work, &outcomes).await,
        }
        outcomes
    }

    /// For a pass that met another process, or a source that had moved on.
    async fn come_back(&self, seller: &str, mut work: Work, outcomes: &[Outcome]) {
        let state = &self.engine.state;
        // Failures of these steps show in the next pass.
        if outcomes.iter().any(|it| it.course == Course::Outdated) {
            let has_changed = self.read_again(seller).await.is_ok_and(|it| it == Some(true));
            work = work.merged(has_changed.then(Work::edit));
            work.times_outdated += 1;
        }
        let locked: Vec<_> =
            outcomes.iter().filter(|it| it.course == Course::Locked).map(|it| &it.summary).collect();
        if !locked.is_empty() && work.reason == Reason::Awaited {
            let _ = state.signal(Signal::Awaited, seller).await;
        }
        let complain_at = work.complain_at.filter(|_| !locked.is_empty());
        work.complain_at = complain_at.or((!locked.is_empty()).then(|| Instant::now() + LONG_WAIT));
        if complain_at.is_some_and(|at| at <= Instant::now()) {
            work.complain_at = Some(Instant::now() + Duration::from_secs(60));
            for summary in locked {
                let (target, error) = (summary.target(), &summary.error);
                if work.reason == Reason::Routine {
                    tracing::info!(%target, error, "waiting for the lock");
                } else {
                    tracing::warn!(%target, error, "an edit is waiting for the lock");
                    let _ = state.unsettle(&target, None).await;
                }
            }
        }
        self.postpone(seller, work);
    }

    fn report(&self, Outcome { summary, course, .. }: &Outcome) {
        self.counters.count(summary, *course);
        let (target, status, requests) = (summary.target().to_string(), summary.status, summary.requests);
        let (applied, held) = (summary.count(ChangeOutcome::Applied), summary.count(ChangeOutcome::Held));
        let (digest, error) = (summary.digest.as_ref().map(|digest| digest.as_str()), &summary.error);
        match (course, status) {
            (Course::Unmoved, _) => tracing::debug!(target, requests, "nothing has moved"),
            (Course::Locked | Course::Outdated, _) if requests == 0 => {
                tracing::debug!(target, error, "put off")
            }
            (Course::Locked, _) => tracing::warn!(target, error, applied, requests, "cut short"),
            (Course::Outdated, _) => tracing::info!(target, error, applied, requests, "cut short"),
            (_, Standing::Failed) => tracing::error!(target, error, applied, requests, "failed"),
            (_, Standing::Held | Standing::Drifted) => {
                tracing::warn!(target, applied, held, digest, requests, "{status}")
            }
            (_, Standing::InSync) => tracing::info!(target, applied, requests, "in sync"),
        }
    }

    fn postpone(&self, seller: &str, mut work: Work) -> Arc<Vec<Outcome>> {
        if work.waiters.iter().all(|waiter| waiter.is_closed()) {
            work.reason = work.reason.min(Reason::Edit);
        }
        let milliseconds = match work.reason {
            Reason::Awaited => 100,
            Reason::Edit => 250,
            Reason::BulkEdit | Reason::Routine => 2000,
        };
        self.queue.push_after(Duration::from_millis(milliseconds), seller, work);
        Arc::default()
    }
}
