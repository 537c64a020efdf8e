//! Carries out a plan: independent changes at once, each recorded as it happens.
//!
//! A create whose outcome is unknown is set aside. When nothing else can run, all such creates are looked for
//! together, and only those that are certainly absent are sent again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::StreamExt;
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::FuturesUnordered;

use super::account::Opened;
use super::clearance::Clearance;
use super::conclude::{Conclusion, Step};
use super::settle::settle;
use super::write::{Job, Writer};
use super::{Engine, Reviewed, Stop};
use crate::plan::{Ending, Outcome, Plan, Reference};
use crate::provider::http::finishing;
use crate::provider::{Error, Failure};
use crate::state::{Batch, Intent, Watch, Writing};

/// More than a host lets through at once, so that journalling one write overlaps with sending another.
const WIDTH: usize = 32;
/// How often one create is sent, with a settle time after each.
const SENDS: u8 = 5;

/// `watch` is stored before the first write, and stands if the pass never ends.
pub(super) async fn apply(
    opened: &Opened<'_>,
    plan: &mut Plan,
    clearance: Arc<Clearance>,
    watch: &Watch,
    saved: Option<&Reviewed>,
) -> Result<(), super::Error> {
    let Engine { state, progress, tuning, .. } = opened.engine;
    let mut batch = Batch::new(&opened.target);
    for (key, record) in std::mem::take(&mut plan.bookkeeping) {
        match record {
            Some(record) => batch.record(&key, &record),
            None => batch.forget(&key),
        };
    }
    let (mut stop, planned) = (None, plan.changes.iter().filter(|change| change.is_planned()).count());
    if planned > 0 {
        opened.commit(batch.note_write(None)).await?;
        let writing = Some(Writing { changes: planned as u64, since: chrono::Utc::now() });
        state.unsettle(&opened.target, Some(&Watch { listed_at: None, writing, ..watch.clone() })).await?;
        progress.started.fetch_add(planned as u64, Relaxed);
        let writer =
            Writer { opened, clearance: clearance.clone(), claimed: plan.ids.values().cloned().collect() };
        stop = Run::new(&writer, plan).finish().await;
        let followed = saved.map(|saved| saved.followed_up_to(plan.digest(&opened.target)));
        batch.note_write(followed).trim_history(tuning.history_limit);
    }
    opened.commit(&mut batch).await?;
    stop.or(clearance.outdated()).map_or(Ok(()), |stop| Err(stop.into()))
}

struct Run<'a> {
    writer: &'a Writer<'a>,
    plan: &'a mut Plan,
    /// For each change: how many it still waits for, which wait for it, and how often it was sent.
    waits: Vec<usize>,
    waiters: Vec<Vec<usize>>,
    sends: Vec<u8>,
    ready: VecDeque<usize>,
    in_flight: FuturesUnordered<BoxFuture<'a, (usize, Step)>>,
    in_doubt: Vec<(usize, Job, Error)>,
    stop: Option<Stop>,
}

impl<'a> Run<'a> {
    fn new(writer: &'a Writer<'a>, plan: &'a mut Plan) -> Self {
        let count = plan.changes.len();
        let (mut waits, mut waiters) = (vec![0; count], vec![Vec::new(); count]);
        for (later, change) in plan.changes.iter().enumerate() {
            for &earlier in change.after.iter().filter(|&&earlier| plan.changes[earlier].is_planned()) {
                waits[later] += 1;
                waiters[earlier].push(later);
            }
        }
        let ready = (0..count).filter(|&at| plan.changes[at].is_planned() && waits[at] == 0).collect();
        let (in_flight, in_doubt, stop) = Default::default();
        Self { writer, plan, waits, waiters, sends: vec![0; count], ready, in_flight, in_doubt, stop }
    }

    async fn finish(mut self) -> Option<Stop> {
        loop {
            while self.in_flight.len() < WIDTH
                && self.stop.is_none()
                && !self.writer.clearance.is_over()
                && let Some(at) = self.ready.pop_front()
            {
                match self.writer.opened.provider.session().is_stopping() {
                    true => self.stop = Some(Stop::Interrupted),
                    false => self.start(at),
                }
            }
            match self.in_flight.next().await {
                Some((at, Step::Ended(conclusion))) => self.end(at, conclusion),
                Some((at, Step::InDoubt(job, error))) => self.in_doubt.push((at, job, error)),
                None if self.in_doubt.is_empty() => break,
                None => self.resolve_doubts().await,
            }
        }
        self.skip_the_rest();
        self.give_back_names().await;
        self.stop
    }

    fn skip_the_rest(&mut self) {
        for at in 0..self.plan.changes.len() {
            if self.plan.changes[at].is_planned() {
                let reason = match self.plan.blocker(at) {
                    Some(it) => format!("needs {}, which was {}", it.key, describe(it.outcome())),
                    None => "not sent: writing stopped before its turn".into(),
                };
                self.plan.changes[at].ending = Some(Ending::Skipped(reason));
                self.writer.opened.engine.progress.finished.fetch_add(1, Relaxed);
            }
        }
    }

    /// A code that was let go of, and then not taken, must not die. Last first, for a chain of such.
    async fn give_back_names(&mut self) {
        for at in (0..self.plan.changes.len()).rev() {
            let taker = &self.plan.changes[at];
            let is_applied = |at: &usize| self.plan.changes[*at].outcome() == Outcome::Applied;
            let Some(giver) = taker.takes_name_from.filter(|giver| is_applied(giver) && !is_applied(&at))
            else {
                continue;
            };
            let outcome = match finishing(self.writer.undo(self.job(giver))).await {
                Ok(()) => "so it was put back".into(),
                Err(problem) => format!("and it could not be put back: {problem}"),
            };
            let reason = format!("let go of its code, but {} did not take that, {outcome}", taker.key);
            self.plan.changes[giver].ending = Some(Ending::Failed(reason));
        }
    }

    fn job(&self, at: usize) -> Job {
        let change = self.plan.changes[at].clone();
        let views = change.desired().map(|it| &it.content.fields).into_iter();
        let references = views.chain(change.remote().map(|it| &it.fields)).flat_map(|it| it.references());
        let ids = references.filter_map(|reference| match reference {
            Reference::Ours(key) => Some((key.clone(), self.plan.ids.get(key)?.clone())),
            Reference::Id(_) => None,
        });
        Job { ids: ids.collect(), change, has_retired: false, is_answered: false, is_unfindable: false }
    }

    fn start(&mut self, at: usize) {
        let (job, writer) = (self.job(at), self.writer);
        self.sends[at] += 1;
        self.in_flight.push(async move { (at, writer.attempt(job).await) }.boxed());
    }

    fn end(&mut self, at: usize, Conclusion { job, notes, stop }: Conclusion) {
        self.stop = stop.or(self.stop.take());
        let change = job.change;
        if change.is_planned() {
            return;
        }
        let target = &self.writer.opened.target;
        tracing::info!(%target, object = change.key.to_string(), action = %change.action(), outcome = %change.outcome(), "change");
        if change.outcome() == Outcome::Applied {
            self.plan.ids.extend(change.id.clone().map(|id| (change.key.clone(), id)));
            self.plan.unfindable.remove(change.known_as.as_ref().unwrap_or(&change.key));
            self.plan.unfindable.extend(job.is_unfindable.then(|| change.key.clone()));
            for &later in &self.waiters[at] {
                self.waits[later] -= 1;
                if self.waits[later] == 0 && self.plan.changes[later].is_planned() {
                    self.ready.push_back(later);
                }
            }
        }
        self.plan.changes[at] = change;
        self.plan.notes.extend(notes);
        self.writer.opened.engine.progress.finished.fetch_add(1, Relaxed);
    }

    async fn resolve_doubts(&mut self) {
        let (writer, doubts) = (self.writer, std::mem::take(&mut self.in_doubt));
        let owner = &writer.opened.seller.owner;
        let desired = doubts.iter().filter_map(|(_, job, _)| job.change.desired().cloned());
        let intents: Vec<_> = desired.map(|desired| Intent { owner: owner.clone(), desired }).collect();
        tracing::info!(target = %writer.opened.target, creates = intents.len(), "looking for creates whose outcome is unknown");
        let found = settle(writer.opened, &intents, &[]).await;

        for (position, (at, job, error)) in doubts.into_iter().enumerate() {
            let result = match found
                .as_ref()
                .map(|found| found[position].clone().filter(|it| !writer.claimed.contains(&it.id)))
            {
                Ok(Some(remote)) => Ok(remote),
                Ok(None)
                    if error.failure == Failure::Unknown
                        && writer.clearance.may_send_again(&job.change.key).await
                        && self.sends[at] < SENDS =>
                {
                    self.ready.push_back(at);
                    continue;
                }
                Ok(None) if error.may_have_been_stored() => Err(Error { failure: Failure::NotSent, ..error }),
                Ok(None) => Err(error),
                Err(look) => Err(Error::new(
                    Failure::Unknown,
                    format!(
                        "{error}. Whether it was created is unknown ({look}); the next apply finds out first"
                    ),
                )),
            };
            self.in_flight.push(async move { (at, Step::Ended(writer.conclude(job, result).await)) }.boxed());
        }
    }
}

fn describe(outcome: Outcome) -> &'static str {
    if outcome == Outcome::Failed { "refused or failed" } else { outcome.as_str() }
}
