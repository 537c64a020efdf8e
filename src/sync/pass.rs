//! One seller's pass, top to bottom: goals, locks, reading, planning, approvals, the gate, writing, the record.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;

use super::account::Opened;
use super::goal::{Goal, Goals};
use super::watch::Lookout;
use super::{Access, Engine, Error, Mode, Outcome, Request, Reviewed, Seller};
use crate::catalog::{Environment, ProviderName, Target};
use crate::plan::{self, Digest, Hold, NoteType, Plan, Records, Sandbox, Standing, Summary};
use crate::provider::http::{Control, Fence};
use crate::state::{Lock, LockError, Watch};

const LOST_LOCK: &str = "the lock on this account was lost, so writing stopped; apply again to finish";
const INTERRUPTED: &str = "interrupted; what was sent is recorded, and the next apply does the rest";

/// A plan to carry out, or else the outcome already.
type Prepared<'a> = Result<Planned<'a>, Box<Outcome>>;

struct Planned<'a> {
    opened: Opened<'a>,
    goal: Goal,
    records: Records,
    plan: Plan,
    /// From before anything is applied.
    digest: Digest,
    /// The digest of a larger plan, of which an earlier pass applied all but just this.
    earlier: Option<Digest>,
    watch: Watch,
    _lock: Option<Arc<Lock>>,
}

impl Engine {
    /// Every seller, several at a time.
    pub async fn sweep(self: &Arc<Self>, sellers: &[Seller], request: &Request) -> Vec<Outcome> {
        let introductions = self.introduce(sellers, request).await;
        let passes = sellers.iter().cloned().map(|seller| {
            let (engine, request) = (self.clone(), request.clone());
            tokio::spawn(async move { engine.pass(&seller, &request).await })
        });
        let mut passes = futures_util::stream::iter(passes).buffer_unordered(self.tuning.workers);
        let mut outcomes = Vec::new();
        while let Some(pass) = passes.next().await {
            outcomes.extend(pass.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())));
        }
        for Outcome { summary, .. } in &mut outcomes {
            summary.requests += introductions.get(&summary.target()).unwrap_or(&0);
        }
        outcomes
    }

    /// Never fails as a whole: each target has an outcome of its own.
    pub async fn pass(&self, seller: &Seller, request: &Request) -> Vec<Outcome> {
        let mut goals = self.goals(seller, request).await;
        if request.shortcut.as_ref().is_some_and(|it| it.source_stamp != seller.source_stamp()) {
            return goals
                .iter()
                .map(|(it, _)| busy(&seller.target(it), "the catalog changed while it was read"))
                .collect();
        }
        let by_provider = ProviderName::ALL.iter().map(|&provider| {
            self.pass_on_provider(
                seller,
                goals.extract_if(.., |(it, _)| it.provider == provider).collect(),
                request,
            )
        });
        join_all(by_provider).await.into_iter().flatten().collect()
    }

    /// Both environments are read at once. Then sandbox is written, and then live.
    async fn pass_on_provider(&self, seller: &Seller, goals: Goals<'_>, request: &Request) -> Vec<Outcome> {
        let (mut preparing, mut holder) = (Vec::new(), None);
        for (access, goal) in goals {
            // Sandbox first, and live only after it, so that two processes never end up with one each.
            let lock = match holder.clone() {
                Some(holder) => Err(LockError::Held(holder)),
                None => self.lock_for(&seller.target(access), request).await,
            };
            if let Err(LockError::Held(by)) = &lock {
                holder = Some(by.clone());
            }
            preparing.push(self.prepare(seller, access, goal, lock, request));
        }
        let prepared = join_all(preparing).await;
        // Sandbox and live were reviewed together, so they stand or fall together.
        let refusal = request.reviewed.as_ref().and_then(|saved| {
            prepared
                .iter()
                .flatten()
                .find_map(|planned| saved.departure(&planned.opened.target, &planned.digest))
        });

        let (mut outcomes, mut sandbox_plan) = (Vec::new(), None);
        for prepared in prepared {
            outcomes.push(match (prepared, &refusal) {
                (Err(outcome), _) => *outcome,
                (Ok(Planned { opened, .. }), Some(refusal)) => Summary {
                    requests: opened.requests(),
                    ..Summary::failed(&opened.target, refusal.clone())
                }
                .into(),
                (Ok(mut planned), None) => {
                    let result = self.carry_out(&mut planned, sandbox_plan.as_ref(), request).await;
                    // After an error, changes that are still `planned` must not pass for accepted.
                    let ran_through = result.is_ok();
                    let outcome = self.conclude(&mut planned, result, request).await;
                    sandbox_plan = ran_through.then_some(planned.plan);
                    outcome
                }
            });
        }
        outcomes
    }

    async fn lock_for(&self, target: &Target, request: &Request) -> Result<Option<Arc<Lock>>, LockError> {
        if request.mode == Mode::Plan {
            return Ok(None);
        }
        // The daemon has other sellers to get on with, and comes back.
        let patience = if request.shortcut.is_some() { Duration::ZERO } else { self.tuning.lock_wait };
        self.state.lock(&target.to_string(), patience).await.map(Some)
    }

    async fn prepare<'a>(
        &self,
        seller: &'a Seller,
        access: &Access,
        goal: Result<Goal, Error>,
        lock: Result<Option<Arc<Lock>>, LockError>,
        request: &Request,
    ) -> Prepared<'a> {
        let target = seller.target(access);
        let lock = lock.map_err(|error| match error {
            LockError::Held(_) => busy(&target, &error.to_string()),
            LockError::State(_) => Summary::failed(&target, error.to_string()).into(),
        })?;
        let fail = async |error: Error, requests| {
            let summary = Summary { requests, ..Summary::failed(&target, error.to_string()) };
            Err(Box::new(self.record(summary, None, None, request).await.into()))
        };
        let control =
            Control { fence: lock.clone().map(|lock| lock as Arc<dyn Fence>), ..request.control.clone() };
        let (mut goal, opened) = match (goal, self.open(seller, access, control).await) {
            (Ok(goal), Ok(opened)) => (goal, opened),
            (Err(error), _) | (_, Err(error)) => return fail(error, 0).await,
        };

        let watch = match self.look_out(&opened, access, &goal.desired, request).await {
            Ok(Lookout::List(watch)) => watch,
            Ok(Lookout::Quiet(last)) => {
                return Err(Box::new(Summary { requests: opened.requests(), ..*last }.into()));
            }
            Ok(Lookout::Outdated) => {
                return Err(busy(&target, "another replica has applied a newer catalog").into());
            }
            Err(error) => return fail(error, opened.requests()).await,
        };
        match self.read_and_plan(&opened, &mut goal, request.mode).await {
            Ok((records, plan)) => Ok(Planned {
                digest: plan.digest(&target),
                opened,
                goal,
                records,
                plan,
                earlier: None,
                watch,
                _lock: lock,
            }),
            Err(error) => fail(error, opened.requests()).await,
        }
    }

    async fn read_and_plan(
        &self,
        opened: &Opened<'_>,
        goal: &mut Goal,
        mode: Mode,
    ) -> Result<(Records, Plan), Error> {
        let Opened { seller, target, .. } = opened;
        let mut records = self.state.records(target).await?;
        let mut snapshot = self.read(opened, &goal.desired, &records).await?;
        match mode {
            Mode::Apply => self.recover(opened, &mut records, &mut snapshot.objects).await?,
            Mode::Plan | Mode::Observe => goal.notes.extend(self.notes_on_intents(opened).await?),
        }
        let inputs = plan::Inputs {
            owner: &seller.owner,
            is_neighbour: &|owner| self.roster.listed.iter().any(|it| it.owner == owner),
            environment: target.environment,
            policy: &goal.policy,
            rules: self.providers.options.translator(target.provider),
            desired: &goal.desired,
            refusals: &snapshot.refusals,
            records: &records,
            keeps_books: mode == Mode::Apply,
        };
        let mut plan = plan::plan(&inputs, snapshot.objects);
        seller.refuse_lost_table(&plan).map_err(Error::Refused)?;
        plan.add_notes(std::mem::take(&mut goal.notes));
        Ok((records, plan))
    }

    async fn carry_out(
        &self,
        planned: &mut Planned<'_>,
        sandbox_plan: Option<&Plan>,
        request: &Request,
    ) -> Result<(), Error> {
        if !planned.plan.changes.is_empty() {
            let last = self.state.last_pass(&planned.opened.target).await?;
            let unmoved = last.filter(|last| last.summary.digest.as_ref() == Some(&planned.digest));
            planned.earlier = unmoved.and_then(|last| last.earlier_digest);
        }
        if planned.approval(request).is_some() {
            planned.plan.approve();
        }
        let Planned { opened, goal, records, plan, .. } = planned;
        if let Some(desired) = goal.sandbox.as_deref().filter(|_| !plan.changes.is_empty()) {
            let sandbox = Target { environment: Environment::Sandbox, ..opened.target.clone() };
            let sandbox =
                Sandbox { desired, records: &self.state.records(&sandbox).await?, plan: sandbox_plan };
            plan.hold_until_accepted(&sandbox, records);
        }
        plan.hold_dependents();
        if request.mode == Mode::Apply {
            self.apply(opened, plan).await?;
        }
        match plan.changes.iter().any(|it| it.outcome == plan::Outcome::Skipped && it.hold.is_none()) {
            true if !opened.provider.session().may_write().await => Err(Error::Refused(LOST_LOCK.into())),
            true if request.control.stop.is_cancelled() => Err(Error::Refused(INTERRUPTED.into())),
            _ => Ok(()),
        }
    }

    async fn conclude(
        &self,
        planned: &mut Planned<'_>,
        result: Result<(), Error>,
        request: &Request,
    ) -> Outcome {
        let approved_by = planned.approval(request).cloned();
        let Planned { opened, goal, plan, digest, earlier, watch, .. } = planned;
        let mut summary =
            Summary { requests: opened.requests(), ..Summary::of(&opened.target, plan, digest.clone()) };
        if let Err(error) = result {
            (summary.status, summary.error) = (Standing::Failed, Some(error.to_string()));
        }
        // These wait for something that no event will tell of, so the next pass has to list again.
        let has_orphans = plan.notes.iter().any(|it| it.note_type == NoteType::Orphaned);
        if (has_orphans && opened.seller.policy.prune && !goal.policy.prune)
            || plan.changes.iter().any(|it| it.hold == Some(Hold::Sandbox))
        {
            watch.listed_at = None;
        }
        let reviewed = request.keep_reviewed.then(|| Reviewed {
            target: opened.target.clone(),
            digest: digest.clone(),
            owner: opened.seller.owner.clone(),
            policy: goal.policy.clone(),
            desired: std::mem::take(&mut goal.desired),
            sandbox: goal.sandbox.take(),
        });
        let earlier = earlier.as_ref().filter(|_| summary.digest.as_ref() == Some(digest)).or(Some(digest));
        let summary = self.record(summary, earlier, Some(watch), request).await;
        Outcome { reviewed, approved_by, was_listed: true, ..summary.into() }
    }

    /// A pass that was stopped before it had a plan says nothing about the target, and is not recorded.
    async fn record(
        &self,
        mut summary: Summary,
        earlier: Option<&Digest>,
        watch: Option<&Watch>,
        request: &Request,
    ) -> Summary {
        if request.mode != Mode::Plan
            && !(request.control.stop.is_cancelled() && summary.digest.is_none())
            && let Err(error) = self.state.save_pass(&summary, earlier, watch).await
        {
            summary.status = Standing::Failed;
            summary.error.get_or_insert(error.to_string());
        }
        summary
    }
}

impl Planned<'_> {
    /// A digest that was shown before a part of its changes went through still stands for the rest.
    fn approval<'r>(&self, request: &'r Request) -> Option<&'r Digest> {
        request
            .approvals
            .iter()
            .find(|&approval| *approval == self.digest || Some(approval) == self.earlier.as_ref())
    }
}

fn busy(target: &Target, reason: &str) -> Outcome {
    Outcome { is_busy: true, ..Summary::failed(target, reason.into()).into() }
}
