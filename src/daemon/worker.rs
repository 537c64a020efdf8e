//! Takes sellers off the queue and runs their passes.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::task::JoinSet;

use super::Daemon;
use super::queue::{Turn, Work};
use super::sources::Lookup;
use crate::plan::{NoteType, Outcome as ChangeOutcome, Standing};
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
                () = self.queue.changed.notified() => {}
                Some(_) = passes.join_next() => {}
                () = self.stop.cancelled() => {}
            }
        }
        passes.join_all().await;
    }

    async fn work_on(self: Arc<Self>, turn: Turn) {
        let seller = turn.seller.clone();
        // A bug that one seller runs into is that seller's failure, and not the end of everyone's daemon.
        let failed = AssertUnwindSafe(self.take_turn(turn)).catch_unwind().await.unwrap_or(Some(true));
        if let Some(backoff) = self.queue.finish(&seller, failed) {
            self.push_after(backoff, seller, Work::default());
        }
    }

    /// Says whether the seller failed, if that came to be known.
    async fn take_turn(self: &Arc<Self>, Turn { seller: id, work, hurry }: Turn) -> Option<bool> {
        let lookup =
            if work.urgent { self.sources.lookup_when_saved(&id).await } else { self.sources.lookup(&id) };
        let known = match lookup {
            Lookup::Ready(known) => known,
            Lookup::Gone => return Some(false),
            Lookup::Later => {
                self.postpone(id, work);
                return None;
            }
        };
        // A source that is still being written to can look as if objects had left it.
        let unstable_for = self.options.prune_after.checked_sub(known.changed_at.elapsed());
        let unstable_for = unstable_for.filter(|_| known.seller.policy.prune && work.approvals.is_empty());
        let request = Request {
            mode: if self.duties.dry_run { Mode::Observe } else { Mode::Apply },
            scope: self.duties.selection.scope.narrowed(work.scope),
            prune: unstable_for.map(|_| false),
            approvals: work.approvals.clone(),
            shortcut: Some(Shortcut {
                full_scan_every: self.options.full_scan_every,
                force: work.force,
                hints: work.hints.clone(),
                due_since: work.due_since,
                source_read_at: Some(known.copied_at).filter(|_| !self.duties.dry_run),
            }),
            control: Control {
                stop: self.stop.clone(),
                routine_until: (!work.urgent).then_some(hurry),
                fence: None,
            },
            ..Request::default()
        };
        let outcomes = Arc::new(self.engine.pass(&known.seller, &request).await);

        let tried = || outcomes.iter().filter(|outcome| !outcome.is_busy);
        tried().for_each(|outcome| self.report(outcome));
        let has_orphans =
            tried().flat_map(|it| &it.summary.notes).any(|note| note.note_type == NoteType::Orphaned);
        if let Some(wait) = unstable_for.filter(|_| has_orphans) {
            self.push_after(wait, id.clone(), Work::urgent());
        }
        let failed = tried().any(|outcome| outcome.summary.status == Standing::Failed);
        if outcomes.iter().any(|outcome| outcome.is_busy) {
            self.postpone(id, work);
        } else {
            work.waiters.into_iter().for_each(|waiter| drop(waiter.send(outcomes.clone())));
        }
        if let Some(url) = self.options.notify_url.as_ref().filter(|_| !self.stop.is_cancelled()) {
            for outcome in tried() {
                self.announce(url, outcome).await;
            }
        }
        // Success on a part of the seller says nothing about the rest.
        let is_whole = request.scope == self.duties.selection.scope && tried().count() == outcomes.len();
        (failed || is_whole).then_some(failed)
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

    fn postpone(self: &Arc<Self>, seller: String, work: Work) {
        self.push_after(Duration::from_millis(if work.urgent { 200 } else { 2000 }), seller, work);
    }

    fn push_after(self: &Arc<Self>, wait: Duration, seller: String, work: Work) {
        let daemon = self.clone();
        tokio::spawn(async move {
            tokio::time::sleep(wait).await;
            daemon.queue.push(&seller, work);
        });
    }
}
