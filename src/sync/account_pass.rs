//! One account's pass, top to bottom: the lock, reading, planning, approvals, the gate, writing, the record.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::account::Opened;
use super::apply::apply;
use super::approval::{Lineage, Outset};
use super::clearance::Clearance;
use super::goal::Goal;
use super::recheck::Recheck;
use super::reviewed::Flags;
use super::setbacks::Setbacks;
use super::watch::Listing;
use super::{Access, Course, Engine, Error, Mode, Outcome, Request, Reviewed, Seller, Stop};
use crate::catalog::{Environment, Target};
use crate::plan::{self, Digest, Ending, Note, NoteType, Plan, Records, Sandbox, Standing, Summary, Until};
use crate::provider::describe_unfindable;
use crate::provider::http::{Control, Fence};
use crate::shell;
use crate::state::{Lock, LockError, Watch};

/// What the accounts of one seller's pass have in common.
#[derive(Clone, Copy)]
pub(super) struct Occasion<'a> {
    pub engine: &'a Arc<Engine>,
    pub seller: &'a Seller,
    pub request: &'a Request,
    /// The source's, from before the catalog was read.
    pub stamp: u64,
}

/// An account that has been read and planned, and is locked unless the plan is only to be shown.
pub(super) struct AccountPass<'a> {
    occasion: Occasion<'a>,
    opened: Opened<'a>,
    goal: Goal,
    records: Records,
    plan: Plan,
    lineage: Lineage<'a>,
    watch: Watch,
    /// Only a daemon that writes keeps them.
    setbacks: Option<Setbacks>,
    destination_due_at: Option<DateTime<Utc>>,
}

pub(super) type Locked = Result<Option<Arc<Lock>>, LockError>;

impl<'a> AccountPass<'a> {
    /// Gives a plan to carry out, or else the outcome already.
    pub async fn begin(
        occasion: Occasion<'a>,
        access: &Access,
        goal: Result<Goal, Error>,
        lock: Locked,
    ) -> Result<Self, Box<Outcome>> {
        let Occasion { engine, seller, request, .. } = occasion;
        let target = seller.target(access);
        let lock = lock.map_err(|error| Outcome::failed(&target, error.into(), 0))?;
        let lock = lock.map(|lock| lock as Arc<dyn Fence>);
        let fail = async |error: Error, requests| {
            let mut outcome = Outcome::failed(&target, error, requests);
            save(occasion, lock.as_deref(), &mut outcome, None).await;
            Err(Box::new(outcome))
        };
        let control = Control { fence: lock.clone(), ..request.control.clone() };
        let (mut goal, opened) = match (goal, engine.open(seller, access, control).await) {
            (Ok(goal), Ok(opened)) => (goal, opened),
            (Err(error), Ok(opened)) => {
                opened.learn_key_expiry(request).await;
                return fail(error, opened.requests()).await;
            }
            (Err(error), _) | (_, Err(error)) => return fail(error, 0).await,
        };

        // Before the listing, so that nothing can happen unseen between the two.
        let (hearing, ()) =
            tokio::join!(opened.keep_destination(access, request), opened.learn_key_expiry(request));
        let hearing = match hearing {
            Ok(hearing) => hearing,
            Err(error) => return fail(error, opened.requests()).await,
        };
        goal.notes.extend(hearing.warning.clone().map(Note::warning));
        let (watch, retry) = match opened.decide_on_listing(&hearing, &goal, request).await {
            Ok(Listing::Due(watch, retry)) => (watch, retry),
            Ok(Listing::Skipped(last)) => {
                let summary = Summary { requests: opened.requests(), ..last.summary };
                return Err(Outcome {
                    retry_at: last.watch.retry_at.into_iter().chain(hearing.retry_at).min(),
                    ..Outcome::new(summary, Course::Unmoved)
                }
                .into());
            }
            Err(error) => return fail(error, opened.requests()).await,
        };
        let prepare = async {
            let planned = Self::read_and_plan(&opened, &mut goal, request).await?;
            let keeps_setbacks = request.daemon.is_some() && request.mode == Mode::Apply;
            Ok((planned, if keeps_setbacks { Some(Setbacks::load(&opened, retry).await?) } else { None }))
        };
        match prepare.await {
            Ok(((records, plan, lineage), setbacks)) => Ok(Self {
                occasion,
                opened,
                goal,
                records,
                plan,
                lineage,
                watch,
                setbacks,
                destination_due_at: hearing.retry_at,
            }),
            Err(error) => fail(error, opened.requests()).await,
        }
    }

    async fn read_and_plan(
        opened: &Opened<'_>,
        goal: &mut Goal,
        request: &'a Request,
    ) -> Result<(Records, Plan, Lineage<'a>), Error> {
        let Opened { engine, seller, target, .. } = opened;
        let outset = Outset::take(opened, request).await?;
        let mut records = engine.state.records(target).await?;
        let mut snapshot = opened.read(&goal.desired, &records).await?;
        opened.catch_up(&mut snapshot.objects, request).await?;
        match request.mode {
            Mode::Apply => opened.recover(&mut records, &mut snapshot.objects).await?,
            Mode::Plan | Mode::Observe => goal.notes.extend(opened.notes_on_intents().await?),
        }
        let inputs = plan::Inputs {
            present_policy: goal.present_policy.as_ref(),
            keeps_books: request.mode == Mode::Apply,
            ..opened.inputs(&goal.policy, &goal.desired, &records, &snapshot.refusals)
        };
        let unfindable = opened.unfindable(&snapshot.objects);
        let mut plan = plan::plan(&inputs, snapshot.objects);
        drop(inputs);
        seller.refuse_lost_table(&plan).map_err(|reason| Error::Refused("invalid_source", reason))?;
        plan.unfindable = unfindable;
        goal.notes.append(&mut snapshot.notes);
        let lineage = Lineage::trace(opened, request, outset, &plan).await?;
        Ok((records, plan, lineage))
    }

    /// Why the saved plan that is being followed no longer stands.
    pub fn departure(&self) -> Option<String> {
        self.lineage.departure.clone()
    }

    pub fn abandon(self, reason: &str) -> Outcome {
        Outcome::failed(
            &self.opened.target,
            Error::Refused("stale_plan", reason.into()),
            self.opened.requests(),
        )
    }

    /// Gives the plan back, as evidence for the live account's gate.
    pub async fn finish(mut self, sandbox_plan: Option<&Plan>) -> (Outcome, Plan) {
        let result = self.carry_out(sandbox_plan).await;
        self.goal.notes.extend(self.opened.count_subscribers(&mut self.plan, self.occasion.request).await);
        (self.conclude(result).await, self.plan)
    }

    async fn carry_out(&mut self, sandbox_plan: Option<&Plan>) -> Result<(), Error> {
        let Occasion { engine, request, stamp, .. } = self.occasion;
        if let Some(approval) = self.lineage.approval(&request.approvals) {
            self.plan.approve(approval);
        }
        self.pass_the_gate(sandbox_plan).await?;
        if request.mode != Mode::Apply {
            self.plan.hold_dependents();
            return Ok(());
        }

        let Self { opened, goal, plan, lineage, watch, setbacks, .. } = self;
        let planned = Some(goal.desired.clone()).filter(|_| lineage.saved.is_none());
        let clearance = Clearance::new(Recheck::new(engine, opened, stamp, planned), opened.requests());
        // Under the lock and after the listing, so that whoever wrote last had read the source before we did.
        if !plan.changes.is_empty() {
            let verdict = clearance.source.verdict().await;
            for change in &mut plan.changes {
                let objection = clearance.object(&verdict, &change.key, change.is_prune());
                change.ending = objection.map(|reason| Ending::Skipped(format!("not sent: {reason}")));
            }
        }
        setbacks.iter_mut().for_each(|setbacks| setbacks.leave_out(plan));
        plan.hold_dependents();
        let applied = apply(opened, plan, clearance.clone(), watch, lineage.saved).await;
        match setbacks {
            Some(setbacks) => applied.and(setbacks.record(opened, plan, &clearance).await),
            None => applied,
        }
    }

    async fn pass_the_gate(&mut self, sandbox_plan: Option<&Plan>) -> Result<(), Error> {
        let Some(desired) = self.goal.sandbox.as_deref().filter(|_| !self.plan.changes.is_empty()) else {
            return Ok(());
        };
        let target = Target { environment: Environment::Sandbox, ..self.opened.target.clone() };
        let advice = match self.opened.seller.access(target.provider, target.environment) {
            Some(_) => "apply it there first".into(),
            None => format!(
                "its key is missing. Put that back; or, to go on without a sandbox, run `catalog-sync rebind {}`",
                shell::narrowed_to(&target)
            ),
        };
        let state = &self.opened.engine.state;
        let listing = state.last_pass(&target).await?.filter(|last| last.summary.digest.is_some());
        let sandbox = Sandbox {
            desired,
            records: &state.records(&target).await?,
            listed_at: listing.and_then(|last| last.checked_at),
            plan: sandbox_plan,
            is_dry_run: self.occasion.request.mode != Mode::Apply,
            advice: &advice,
        };
        self.plan.hold_until_accepted(&sandbox, &self.records, &self.goal.policy);
        Ok(())
    }

    async fn conclude(&mut self, result: Result<(), Error>) -> Outcome {
        let Self { occasion, opened, goal, plan, lineage, watch, setbacks, .. } = self;
        let request = occasion.request;
        let fights: Vec<_> = setbacks.iter().flat_map(Setbacks::fights).map(|(_, warning)| warning).collect();
        let at_best = if fights.is_empty() { Standing::InSync } else { Standing::Drifted };
        goal.notes.extend(fights.into_iter().chain(describe_unfindable(&plan.unfindable).map(Note::warning)));
        plan.add_notes(std::mem::take(&mut goal.notes));
        let summary = Summary::of(&opened.target, plan, lineage.digest.clone());
        let summary = Summary { requests: opened.requests(), status: summary.status.min(at_best), ..summary };
        let is_last_try = request.daemon.as_ref().is_some_and(|it| it.is_last_try);
        let result = result.map_err(|error| match error {
            Error::Stopped(Stop::Outdated(reason)) if is_last_try => Error::Refused("invalid_source", format!(
                "{reason}, time after time; a query whose values differ on every read, as with now(), cannot be applied"
            )),
            other => other,
        });
        let mut outcome = result
            .as_ref()
            .err()
            .into_iter()
            .fold(Outcome::new(summary, Course::Completed), Outcome::ended_by);

        // These wait for something that no event will tell of, so the next pass has to list again.
        let has_orphans = plan.notes.iter().any(|it| it.note_type == NoteType::Orphaned);
        if result.is_err()
            || (has_orphans && opened.seller.policy.prune && !goal.policy.prune)
            || plan.changes.iter().any(|it| it.is_held(Until::SandboxAccepts))
        {
            watch.listed_at = None;
        }
        watch.retry_at = setbacks.as_ref().and_then(Setbacks::next_retry);
        let ancestor = lineage.ancestor_of(outcome.summary.digest.as_ref());
        save(*occasion, opened.lock.as_deref(), &mut outcome, Some((ancestor, watch))).await;

        let reviewed = request.keep_reviewed.then(|| Reviewed {
            target: opened.target.clone(),
            digest: lineage.digest.clone(),
            owner: opened.seller.owner.clone(),
            policy: goal.policy.clone(),
            desired: Arc::unwrap_or_clone(std::mem::take(&mut goal.desired)),
            sandbox: goal.sandbox.take().map(Arc::unwrap_or_clone),
            basis: Some(lineage.basis),
            flags: Some(Flags { prune: request.prune == Some(true), adopt: request.adopt == Some(true) }),
        });
        let approved_by = lineage.approval(&request.approvals).map(|it| it.digest.clone());
        let retry_at = watch.retry_at.into_iter().chain(self.destination_due_at).min();
        Outcome { reviewed, approved_by, retry_at, ..outcome }
    }
}

/// Records the outcome as the target's status, if it tells that. `listed` has the earlier digest and the watch.
async fn save(
    occasion: Occasion<'_>,
    lock: Option<&dyn Fence>,
    outcome: &mut Outcome,
    listed: Option<(&Digest, &Watch)>,
) {
    let Occasion { engine, request, .. } = occasion;
    let was_cut_short = request.control.stop.is_cancelled() && listed.is_none();
    let Some(lock) = lock.filter(|_| outcome.course.is_conclusive() && !was_cut_short) else { return };
    let (ancestor, watch) = listed.unzip();
    let saved = match lock.permit().await {
        Ok(_) => engine.state.save_pass(&outcome.summary, ancestor, watch).await.map_err(Error::from),
        Err(_) => Err(Stop::LockLost.into()),
    };
    if let Err(error) = saved {
        (outcome.summary.status, outcome.course) = (Standing::Failed, Course::after(&error));
        outcome.summary.error.get_or_insert(error.to_string());
        outcome.summary.error_code.get_or_insert(error.code().into());
    }
}
