//! What each of a seller's accounts is to hold.

use std::sync::Arc;

use super::{Access, Engine, Error, Request, SavedPlan, Seller};
use crate::catalog::{Catalog, Environment, ProviderName, Target};
use crate::plan::{Desired, LivePolicy, Note, Policy, Records};
use crate::provider::Translated;
use crate::source::{Loaded, Problem};

pub(super) struct Goal {
    pub policy: Policy,
    /// Today's, where `policy` is that of a saved plan.
    pub present_policy: Option<Policy>,
    pub desired: Arc<Vec<Desired>>,
    pub notes: Vec<Note>,
    /// For a live account behind the gate: what its sandbox is to hold.
    pub sandbox: Option<Arc<Vec<Desired>>>,
}

/// One for each account: from the saved plan or the candidate if there is one, and otherwise from the seller's catalog.
pub(super) async fn goals(
    engine: &Engine,
    seller: &Seller,
    chosen: &[&Access],
    request: &Request,
) -> Vec<Result<Goal, Error>> {
    let mut goals = Vec::new();
    if let Some(saved) = &request.reviewed {
        for access in chosen {
            goals.push(saved_goal(engine, seller, access, saved).await);
        }
        return goals;
    }
    if let Some(candidate) = &request.candidate {
        for access in chosen {
            goals
                .push(goal(engine, seller, access, candidate, request, sandbox_before(chosen, &goals)).await);
        }
        return goals;
    }
    let for_all = seller.load_catalog().await;
    for accounts in chosen.chunk_by(|a, b| a.provider == b.provider) {
        // What only another provider objects to is no reason to stop this one.
        let for_one = match &for_all {
            Err(_) if ProviderName::ALL.iter().all(|&it| seller.uses(it)) => {
                Some(seller.load_catalog_for(&[accounts[0].provider]).await)
            }
            _ => None,
        };
        for &access in accounts {
            goals.push(match for_one.as_ref().unwrap_or(&for_all) {
                Ok(loaded) => {
                    goal(engine, seller, access, loaded, request, sandbox_before(chosen, &goals)).await
                }
                // What a daemon reports is read by the platform, which may show it to the seller.
                Err(problems) if request.daemon.is_some() => Err(problems.clone().within_seller().into()),
                Err(problems) => Err(problems.clone().into()),
            });
        }
    }
    goals
}

/// What the sandbox of the next account's provider is to hold, if that has just been worked out.
fn sandbox_before(chosen: &[&Access], goals: &[Result<Goal, Error>]) -> Option<Arc<Vec<Desired>>> {
    let (before, next) = (chosen[goals.len().checked_sub(1)?], chosen[goals.len()]);
    goals.last()?.as_ref().ok().filter(|_| before.provider == next.provider).map(|it| it.desired.clone())
}

async fn goal(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
    loaded: &Loaded,
    request: &Request,
    in_sandbox: Option<Arc<Vec<Desired>>>,
) -> Result<Goal, Error> {
    let policy = Policy {
        prune: request.prune.unwrap_or(seller.policy.prune),
        adopt: request.adopt.unwrap_or(seller.policy.adopt),
        vacant: loaded.vacant.clone(),
        ..seller.policy.clone()
    };
    let Translated { desired, mut notes } =
        translate(engine, &loaded.catalog, &seller.target(access)).await?;
    let placed = |it: Problem| if request.daemon.is_some() { it.within_seller() } else { it };
    notes.extend(loaded.warnings.iter().map(|warning| Note::warning(placed(warning.clone()).one_line())));
    // Most catalogs are the same in both environments, and a large one is worth holding only once.
    let desired = in_sandbox.clone().filter(|it| **it == desired).unwrap_or_else(move || desired.into());
    let sandbox = match (gating_sandbox(engine, seller, access, &policy).await?, in_sandbox) {
        (Some(sandbox), None) => Some(translate(engine, &loaded.catalog, &sandbox).await?.desired.into()),
        (sandbox, known) => sandbox.and(known),
    };
    Ok(Goal { policy, present_policy: None, desired, notes, sandbox })
}

async fn saved_goal(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
    saved: &SavedPlan,
) -> Result<Goal, Error> {
    let absent = || Error::Refused("stale_plan", "the saved plan does not have this account".into());
    let reviewed = saved.get(&seller.target(access)).ok_or_else(absent)?;
    if reviewed.owner != seller.owner {
        return Err(Error::Refused(
            "stale_plan",
            format!("the plan was made for the owner `{}`; plan again", reviewed.owner),
        ));
    }
    let present = reviewed.present_policy(&seller.policy);
    // A gate that the plan did not foresee asks of sandbox whatever the plan knows that it is to hold.
    let unforeseen = gating_sandbox(engine, seller, access, &present).await?;
    let unforeseen = unforeseen.map(|sandbox| &saved.get(&sandbox).unwrap_or(reviewed).desired);
    Ok(Goal {
        policy: reviewed.policy.clone(),
        present_policy: Some(present),
        desired: reviewed.desired.clone().into(),
        notes: Vec::new(),
        sandbox: reviewed.sandbox.as_ref().or(unforeseen).cloned().map(Arc::new),
    })
}

/// One that the state knows counts even without its key, which may have gone missing by accident.
async fn gating_sandbox(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
    policy: &Policy,
) -> Result<Option<Target>, Error> {
    let sandbox = Target { environment: Environment::Sandbox, ..seller.target(access) };
    let follows = match policy.live {
        LivePolicy::AfterSandbox | LivePolicy::Manual => access.environment == Environment::Live,
        LivePolicy::Independent => false,
    };
    let has_key = seller.access(access.provider, Environment::Sandbox).is_some();
    Ok((follows && (has_key || engine.state.binding(&sandbox).await?.is_some())).then_some(sandbox))
}

pub async fn translate(engine: &Engine, catalog: &Catalog, target: &Target) -> Result<Translated, Error> {
    let translator = engine.providers.options.translator(target.provider);
    let records =
        if translator.translates_by_records() { engine.state.records(target).await? } else { Records::new() };
    Ok(translator.translate(catalog, target.environment, &records))
}
