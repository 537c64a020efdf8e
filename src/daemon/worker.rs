//! Takes sellers off the queue and runs their passes.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::task::JoinSet;

use super::Daemon;
use super::queue::{Turn, Work};
use super::sources::Lookup;
use crate::catalog::Scope;
use crate::plan::{NoteType, Outcome as ChangeOutcome, Standing, Summary};
use crate::provider::http::Control;
use crate::sync::{Mode, Outcome, Request, Shortcut};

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
        let tried = outcomes.iter().filter(|outcome| !outcome.is_busy).map(|Outcome { summary, .. }| {
            let Summary { provider, environment, status, .. } = *summary;
            (Scope { provider: Some(provider), environment: Some(environment) }, status == Standing::Failed)
        });
        self.queue.finish(&seller, &tried.collect::<Vec<_>>());
        self.notifier.consider(outcomes);
    }

    async fn take_turn(&self, Turn { seller: id, work, resting, hurry }: Turn) -> Arc<Vec<Outcome>> {
        let lookup =
            if work.urgent { self.sources.lookup_when_saved(&id).await } else { self.sources.lookup(&id) };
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
        let request = Request {
            mode: if self.duties.dry_run { Mode::Observe } else { Mode::Apply },
            scope: self.duties.selection.scope.narrowed(work.scope),
            except: resting,
            prune: unstable_for.map(|_| false),
            approvals: work.approvals.clone(),
            shortcut: Some(Shortcut {
                full_scan_every: self.options.full_scan_every,
                force: work.force,
                hints: work.hints.clone(),
                due_since: work.due_since,
                source_stamp: known.stamp,
                source_seen_at: known.seen_at,
            }),
            control: Control {
                stop: self.stop.clone(),
                routine_until: (!work.urgent).then_some(hurry),
                fence: None,
            },
            ..Request::default()
        };
        let outcomes = Arc::new(self.engine.pass(&known.seller, &request).await);

        outcomes.iter().filter(|outcome| !outcome.is_busy).for_each(|outcome| self.report(outcome));
        let has_orphans =
            outcomes.iter().flat_map(|it| &it.summary.notes).any(|note| note.note_type == NoteType::Orphaned);
        if let Some(wait) = unstable_for.filter(|_| has_orphans) {
            self.queue.push_after(wait, &id, Work::urgent());
        }
        if outcomes.iter().any(|outcome| outcome.is_busy) {
            self.postpone(&id, work);
        } else {
            work.waiters.into_iter().for_each(|waiter| drop(waiter.send(outcomes.clone())));
        }
        outcomes
    }

    fn report(&self, Outcome { summary, was_listed, .. }: &Outcome) {
        self.counters.count(summary);
        let (target, status, requests) = (summary.target().to_string(), summary.status, summary.requests);
        let (applied, held) = (summary.count(ChangeOutcome::Applied), summary.count(ChangeOutcome::Held));
        let digest = summary.digest.as_ref().map(|digest| digest.as_str());
        match status {
            Standing::Failed => tracing::error!(target, error = summary.error, applied, requests, "failed"),
            _ if !was_listed => tracing::debug!(target, requests, "nothing has moved"),
            Standing::Held | Standing::Drifted => {
                tracing::warn!(target, applied, held, digest, requests, "{status}")
            }
            Standing::InSync => tracing::info!(target, applied, requests, "in sync"),
        }
    }

    fn postpone(&self, seller: &str, work: Work) -> Arc<Vec<Outcome>> {
        self.queue.push_after(Duration::from_millis(if work.urgent { 250 } else { 2000 }), seller, work);
        Arc::default()
    }
}
