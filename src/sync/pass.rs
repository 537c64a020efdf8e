//! One seller's pass, top to bottom.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;

use super::account::Opened;
use super::watch::{Lookout, inputs_digest};
use super::{Access, Engine, Error, Reviewed, SavedPlan, Seller, Shortcut};
use crate::catalog::{Environment, ProviderName, Scope, Target};
use crate::plan::{
    self, Desired, Digest, Hold, LivePolicy, Note, NoteType, Plan, Policy, Records, Sandbox, Standing,
    Summary,
};
use crate::provider::http::{Control, Fence};
use crate::state::{LastPass, Lock, LockError, Watch};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Only reads, and leaves the recorded status alone.
    #[default]
    Plan,
    /// A plan whose result is recorded: the daemon's dry run.
    Observe,
    Apply,
}

#[derive(Clone, Default)]
pub struct Request {
    pub mode: Mode,
    pub scope: Scope,
    /// Overrides the seller's policy.
    pub prune: Option<bool>,
    pub adopt: Option<bool>,
    pub approvals: Vec<Digest>,
    /// Stands in for the catalog and the policy.
    pub reviewed: Option<Arc<SavedPlan>>,
    /// Whether to hand back what is needed to save the plan.
    pub keep_reviewed: bool,
    pub shortcut: Option<Shortcut>,
    pub control: Control,
}

/// How one target came out.
pub struct Outcome {
    pub summary: Summary,
    pub reviewed: Option<Reviewed>,
    pub approved_by: Option<Digest>,
    /// False where the summary is that of an earlier pass, or the account could not be read.
    pub was_listed: bool,
    /// Another process is at work on it, or is ahead of this one, so nothing was tried.
    pub is_busy: bool,
}

/// What a target is to hold, and by which rules.
struct Goal {
    policy: Policy,
    desired: Vec<Desired>,
    notes: Vec<Note>,
    sandbox: Option<Vec<Desired>>,
}

/// A plan to carry out, or else the outcome already.
type Prepared<'a> = Result<Planned<'a>, Box<Outcome>>;

struct Planned<'a> {
    opened: Opened<'a>,
    goal: Goal,
    records: Records,
    plan: Plan,
    digest: Digest,
    last: Option<LastPass>,
    watch: Watch,
    approved_by: Option<Digest>,
    _lock: Option<Arc<Lock>>,
}

impl Engine {
    /// Every seller, several at a time.
    pub async fn sweep(self: &Arc<Self>, sellers: &[Seller], request: &Request) -> Vec<Outcome> {
        let passes = sellers.iter().cloned().map(|seller| {
            let (engine, request) = (self.clone(), request.clone());
            tokio::spawn(async move { engine.pass(&seller, &request).await })
        });
        let mut passes = futures_util::stream::iter(passes).buffer_unordered(self.tuning.workers);
        let mut outcomes = Vec::new();
        while let Some(pass) = passes.next().await {
            outcomes.extend(pass.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())));
        }
        outcomes
    }

    /// Never fails as a whole: each target has an outcome of its own.
    pub async fn pass(&self, seller: &Seller, request: &Request) -> Vec<Outcome> {
        let mut goals = self.goals(seller, request).await;
        let by_provider = ProviderName::ALL.iter().map(|&provider| {
            self.pass_on_provider(
                seller,
                goals.extract_if(.., |(it, _)| it.provider == provider).collect(),
                request,
            )
        });
        join_all(by_provider).await.into_iter().flatten().collect()
    }

    async fn goals<'a>(
        &self,
        seller: &'a Seller,
        request: &Request,
    ) -> Vec<(&'a Access, Result<Goal, String>)> {
        let chosen = seller.accounts.iter().filter(|it| request.scope.includes(it.provider, it.environment));
        if let Some(saved) = &request.reviewed {
            let goal = |Reviewed { owner, policy, desired, sandbox, .. }| match owner == seller.owner {
                true => Ok(Goal { policy, desired, sandbox, notes: Vec::new() }),
                false => Err(format!("the plan was made for the owner `{owner}`; plan again")),
            };
            return chosen
                .filter_map(|it| Some((it, goal(saved.get(&seller.target(it))?.clone()))))
                .collect();
        }
        let loaded = seller.load_catalog().await.map_err(|problems| problems.to_string());
        let policy = Policy {
            prune: request.prune.unwrap_or(seller.policy.prune),
            adopt: request.adopt.unwrap_or(seller.policy.adopt),
            ..seller.policy.clone()
        };
        let goal = |access: &Access| {
            let loaded = loaded.as_ref().map_err(String::clone)?;
            let fit = |environment| {
                self.providers.options.translator(access.provider).fit(&loaded.catalog, environment)
            };
            let is_gated = access.environment == Environment::Live
                && policy.live != LivePolicy::Independent
                && seller.access(access.provider, Environment::Sandbox).is_some();
            let mut fitted = fit(access.environment);
            fitted.notes.extend(loaded.warnings.iter().map(|warning| Note::warning(warning.one_line())));
            let sandbox = is_gated.then(|| fit(Environment::Sandbox).desired);
            Ok(Goal { policy: policy.clone(), desired: fitted.desired, notes: fitted.notes, sandbox })
        };
        chosen.map(|access| (access, goal(access))).collect()
    }

    /// Both environments are read at once. Then sandbox is written, and then live.
    async fn pass_on_provider(
        &self,
        seller: &Seller,
        goals: Vec<(&Access, Result<Goal, String>)>,
        request: &Request,
    ) -> Vec<Outcome> {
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
        let refusal = request.reviewed.as_deref().and_then(|saved| departure(saved, &prepared));

        let (mut outcomes, mut sandbox_plan) = (Vec::new(), None);
        for prepared in prepared {
            outcomes.push(match (prepared, &refusal) {
                (Err(outcome), _) => *outcome,
                (Ok(Planned { opened, .. }), Some(refusal)) => {
                    let requests = opened.provider.session().requests();
                    Summary { requests, ..Summary::failed(&opened.target, refusal.clone()) }.into()
                }
                (Ok(mut planned), None) => {
                    let outcome = self.carry_out(&mut planned, sandbox_plan.as_ref(), request).await;
                    sandbox_plan = Some(planned.plan);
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
        goal: Result<Goal, String>,
        lock: Result<Option<Arc<Lock>>, LockError>,
        request: &Request,
    ) -> Prepared<'a> {
        let target = seller.target(access);
        let busy =
            |reason: String| Box::new(Outcome { is_busy: true, ..Summary::failed(&target, reason).into() });
        let lock = lock.map_err(|error| match error {
            LockError::Held(_) => busy(error.to_string()),
            LockError::State(_) => Box::new(Summary::failed(&target, error.to_string()).into()),
        })?;
        let fail = async |error: Error, requests| {
            let summary = Summary { requests, ..Summary::failed(&target, error.to_string()) };
            Err(Box::new(self.save(summary, None, Watch::default(), request).await.into()))
        };
        let control =
            Control { fence: lock.clone().map(|lock| lock as Arc<dyn Fence>), ..request.control.clone() };
        let (mut goal, opened) = match (goal, self.open(seller, access, control).await) {
            (Ok(goal), Ok(opened)) => (goal, opened),
            (Err(problems), _) => return fail(Error::Refused(problems), 0).await,
            (_, Err(error)) => return fail(error, 0).await,
        };
        let requests = || opened.provider.session().requests();

        let (last, watch) = match self.consult_last_pass(&opened, access, &goal, request).await {
            Ok((Some(last), Lookout::Quiet)) => {
                return Err(Box::new(Summary { requests: requests(), ..last.summary }.into()));
            }
            Ok((last, Lookout::List(watch))) => (last, watch),
            Ok(_) => return Err(busy("another replica has applied a newer catalog".into())),
            Err(error) => return fail(error, requests()).await,
        };
        match self.read_and_plan(&opened, &mut goal, request.mode).await {
            Ok((records, plan)) => {
                let digest = plan.digest(&target);
                Ok(Planned {
                    opened,
                    goal,
                    records,
                    plan,
                    digest,
                    last,
                    watch,
                    approved_by: None,
                    _lock: lock,
                })
            }
            Err(error) => fail(error, requests()).await,
        }
    }

    async fn consult_last_pass(
        &self,
        opened: &Opened<'_>,
        access: &Access,
        goal: &Goal,
        request: &Request,
    ) -> Result<(Option<LastPass>, Lookout), Error> {
        let last = if request.mode == Mode::Plan && request.approvals.is_empty() {
            None
        } else {
            self.state.last_pass(&opened.target).await?
        };
        let Some(shortcut) = &request.shortcut else { return Ok((last, Lookout::List(Watch::default()))) };
        let inputs = inputs_digest(opened, &goal.desired, request.mode == Mode::Apply);
        let lookout = self.look_out(opened, access, last.as_ref(), inputs, shortcut).await?;
        Ok((last, lookout))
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
            Mode::Apply => self.recover(opened, &goal.desired, &mut records, &mut snapshot.objects).await?,
            Mode::Plan | Mode::Observe => goal.notes.extend(self.notes_on_intents(opened).await?),
        }
        let inputs = plan::Inputs {
            owner: &seller.owner,
            environment: target.environment,
            policy: &goal.policy,
            rules: self.providers.options.translator(target.provider),
            desired: &goal.desired,
            refusals: &snapshot.refusals,
            records: &records,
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
    ) -> Outcome {
        let result = self.decide_and_apply(planned, sandbox_plan, request).await;
        let Planned { opened, goal, plan, digest, watch, .. } = planned;
        let mut summary = Summary::of(&opened.target, plan, digest.clone());
        summary.requests = opened.provider.session().requests();
        if let Err(error) = result {
            (summary.status, summary.error) = (Standing::Failed, Some(error.to_string()));
        }
        // These wait for something that no event will tell of, so the next pass has to list again.
        let prune_is_put_off = opened.seller.policy.prune
            && !goal.policy.prune
            && plan.notes.iter().any(|it| it.note_type == NoteType::Orphaned);
        if summary.status == Standing::Failed
            || prune_is_put_off
            || plan.changes.iter().any(|it| it.hold == Some(Hold::Sandbox))
        {
            watch.inputs = None;
        }
        let reviewed = request.keep_reviewed.then(|| Reviewed {
            target: opened.target.clone(),
            digest: digest.clone(),
            owner: opened.seller.owner.clone(),
            policy: goal.policy.clone(),
            desired: std::mem::take(&mut goal.desired),
            sandbox: goal.sandbox.take(),
        });
        // A digest that was shown before a part of its changes went through still stands for the rest.
        let earlier = match planned.last.take() {
            Some(last) if last.summary.digest == summary.digest => last.earlier_digest,
            _ => Some(planned.digest.clone()),
        };
        let summary = self.save(summary, earlier, std::mem::take(&mut planned.watch), request).await;
        Outcome { reviewed, approved_by: planned.approved_by.take(), was_listed: true, ..summary.into() }
    }

    async fn decide_and_apply(
        &self,
        planned: &mut Planned<'_>,
        sandbox_plan: Option<&Plan>,
        request: &Request,
    ) -> Result<(), Error> {
        let Planned { opened, goal, records, plan, digest, last, approved_by, .. } = planned;
        let earlier = last.as_ref().filter(|it| it.summary.digest.as_ref() == Some(digest));
        let earlier = earlier.and_then(|it| it.earlier_digest.as_ref());
        *approved_by = request
            .approvals
            .iter()
            .find(|&approval| approval == digest || Some(approval) == earlier)
            .cloned();
        if approved_by.is_some() {
            plan.approve();
        }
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

    /// A pass that was cut short says nothing about the target, and is not recorded.
    async fn save(
        &self,
        mut summary: Summary,
        earlier: Option<Digest>,
        watch: Watch,
        request: &Request,
    ) -> Summary {
        let was_cut_short = request.control.stop.is_cancelled() && summary.status == Standing::Failed;
        if request.mode != Mode::Plan
            && !(was_cut_short && summary.changes.is_empty())
            && let Err(error) = self.state.save_pass(&summary, earlier.as_ref(), &watch).await
        {
            summary.status = Standing::Failed;
            summary.error.get_or_insert(error.to_string());
        }
        summary
    }
}

const LOST_LOCK: &str = "the lock on this account was lost, so writing stopped; apply again to finish";
const INTERRUPTED: &str = "interrupted; what was sent is recorded, and the next apply does the rest";

impl From<Summary> for Outcome {
    fn from(summary: Summary) -> Self {
        Self { summary, reviewed: None, approved_by: None, was_listed: false, is_busy: false }
    }
}

/// Why a reviewed plan no longer stands. Sandbox and live were reviewed together, so they fall together.
fn departure(saved: &SavedPlan, prepared: &[Prepared]) -> Option<String> {
    prepared.iter().find_map(|prepared| {
        let planned = prepared.as_ref().ok()?;
        let (target, now) = (&planned.opened.target, &planned.digest);
        let then = &saved.get(target)?.digest;
        (then != now).then(|| {
            format!("{target} has moved since the plan was made (digest {then}, now {now}); nothing was applied, so plan again")
        })
    })
}
