//! One account's pass, top to bottom: the lock, reading, planning, approvals, the gate, writing, the record.

use std::sync::Arc;
use std::time::Duration;

use super::account::Opened;
use super::apply::apply;
use super::approval::{Lineage, Outset};
use super::goal::Goal;
use super::reviewed::Flags;
use super::watch::Lookout;
use super::{Access, Engine, Error, Mode, Outcome, Request, Reviewed, Seller};
use crate::catalog::{Environment, Target};
use crate::plan::{self, Digest, Note, NoteType, Plan, Records, Sandbox, Standing, Summary, Until};
use crate::provider::describe_unfindable;
use crate::provider::http::{Control, Fence};
use crate::shell;
use crate::state::{Lock, LockError, Watch};

/// An account that has been read and planned, and is locked unless the plan is only to be shown.
pub(super) struct AccountPass<'a> {
    opened: Opened<'a>,
    request: &'a Request,
    goal: Goal,
    records: Records,
    plan: Plan,
    lineage: Lineage<'a>,
    watch: Watch,
    _lock: Option<Arc<Lock>>,
}

pub(super) type Locked = Result<Option<Arc<Lock>>, LockError>;

pub(super) async fn lock(engine: &Engine, target: &Target, request: &Request) -> Locked {
    if request.mode == Mode::Plan {
        return Ok(None);
    }
    // The daemon has other sellers to get on with, and comes back.
    let patience = if request.shortcut.is_some() { Duration::ZERO } else { engine.tuning.lock_wait };
    engine.state.lock(&target.to_string(), patience).await.map(Some)
}

impl<'a> AccountPass<'a> {
    /// Gives a plan to carry out, or else the outcome already.
    pub async fn begin(
        engine: &'a Engine,
        seller: &'a Seller,
        access: &Access,
        goal: Result<Goal, Error>,
        lock: Locked,
        request: &'a Request,
    ) -> Result<Self, Box<Outcome>> {
        let target = seller.target(access);
        let lock = lock.map_err(|error| match error {
            LockError::Held(_) => Outcome::busy(&target, &error.to_string()),
            LockError::State(_) => Summary::failed(&target, error.to_string()).into(),
        })?;
        let fail = async |error: Error, requests| {
            let summary = Summary { requests, ..Summary::failed(&target, error.to_string()) };
            Err(Box::new(save(engine, summary, None, None, request).await.into()))
        };
        let control =
            Control { fence: lock.clone().map(|lock| lock as Arc<dyn Fence>), ..request.control.clone() };
        let (mut goal, opened) = match (goal, engine.open(seller, access, control).await) {
            (Ok(goal), Ok(opened)) => (goal, opened),
            (Err(error), _) | (_, Err(error)) => return fail(error, 0).await,
        };

        let watch = match opened.look_out(access, &goal.desired, request).await {
            Ok(Lookout::List(watch)) => watch,
            Ok(Lookout::Quiet(last)) => {
                return Err(Box::new(Summary { requests: opened.requests(), ..*last }.into()));
            }
            Ok(Lookout::Outdated) => {
                return Err(Outcome::busy(&target, "another replica has applied a newer catalog").into());
            }
            Err(error) => return fail(error, opened.requests()).await,
        };
        match Self::read_and_plan(&opened, &mut goal, request).await {
            Ok((records, plan, lineage)) => {
                Ok(Self { opened, request, goal, records, plan, lineage, watch, _lock: lock })
            }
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
        seller.refuse_lost_table(&plan).map_err(Error::Refused)?;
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
        Summary { requests: self.opened.requests(), ..Summary::failed(&self.opened.target, reason.into()) }
            .into()
    }

    /// Gives the plan back, as evidence for the live account's gate.
    pub async fn finish(mut self, sandbox_plan: Option<&Plan>) -> (Outcome, Plan) {
        let result = self.carry_out(sandbox_plan).await;
        (self.conclude(result).await, self.plan)
    }

    async fn carry_out(&mut self, sandbox_plan: Option<&Plan>) -> Result<(), Error> {
        if self.lineage.approval(&self.request.approvals).is_some() {
            self.plan.approve();
        }
        self.pass_the_gate(sandbox_plan).await?;
        self.plan.hold_dependents();
        match self.request.mode {
            Mode::Apply => apply(&self.opened, &mut self.plan, self.lineage.saved).await,
            Mode::Plan | Mode::Observe => Ok(()),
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
            is_dry_run: self.request.mode != Mode::Apply,
            advice: &advice,
        };
        self.plan.hold_until_accepted(&sandbox, &self.records, &self.goal.policy);
        Ok(())
    }

    async fn conclude(&mut self, result: Result<(), Error>) -> Outcome {
        let Self { opened, request, goal, plan, lineage, watch, .. } = self;
        goal.notes.extend(describe_unfindable(&plan.unfindable).map(Note::warning));
        plan.add_notes(std::mem::take(&mut goal.notes));
        let mut summary = Summary {
            requests: opened.requests(),
            ..Summary::of(&opened.target, plan, lineage.digest.clone())
        };
        if let Err(error) = result {
            (summary.status, summary.error) = (Standing::Failed, Some(error.to_string()));
        }
        // These wait for something that no event will tell of, so the next pass has to list again.
        let has_orphans = plan.notes.iter().any(|it| it.note_type == NoteType::Orphaned);
        if (has_orphans && opened.seller.policy.prune && !goal.policy.prune)
            || plan.changes.iter().any(|it| it.is_held(Until::SandboxAccepts))
        {
            watch.listed_at = None;
        }
        let reviewed = request.keep_reviewed.then(|| Reviewed {
            target: opened.target.clone(),
            digest: lineage.digest.clone(),
            owner: opened.seller.owner.clone(),
            policy: goal.policy.clone(),
            desired: std::mem::take(&mut goal.desired),
            sandbox: goal.sandbox.take(),
            basis: Some(lineage.basis),
            flags: Some(Flags { prune: request.prune == Some(true), adopt: request.adopt == Some(true) }),
        });
        let ancestor = lineage.ancestor_of(summary.digest.as_ref());
        let summary = save(opened.engine, summary, Some(ancestor), Some(watch), request).await;
        let approved_by = lineage.approval(&request.approvals).cloned();
        Outcome { reviewed, approved_by, was_listed: true, ..summary.into() }
    }
}

/// A pass that was stopped before it had a plan says nothing about the target, and is not recorded.
async fn save(
    engine: &Engine,
    mut summary: Summary,
    ancestor: Option<&Digest>,
    watch: Option<&Watch>,
    request: &Request,
) -> Summary {
    if request.mode != Mode::Plan
        && !(request.control.stop.is_cancelled() && summary.digest.is_none())
        && let Err(error) = engine.state.save_pass(&summary, ancestor, watch).await
    {
        summary.status = Standing::Failed;
        summary.error.get_or_insert(error.to_string());
    }
    summary
}
