//! What each of a seller's accounts is to hold.

use super::{Access, Engine, Error, Request, Reviewed, Seller};
use crate::catalog::{Catalog, Environment, ProviderName, Target};
use crate::plan::{Desired, LivePolicy, Note, Policy, Records};
use crate::provider::Fitted;
use crate::source::Loaded;

pub(super) struct Goal {
    pub policy: Policy,
    pub desired: Vec<Desired>,
    pub notes: Vec<Note>,
    /// For a live account behind the gate: what its sandbox is to hold.
    pub sandbox: Option<Vec<Desired>>,
}

pub(super) type Goals<'a> = Vec<(&'a Access, Result<Goal, Error>)>;

/// From the saved plan if there is one, and otherwise from the catalog.
pub(super) async fn goals<'a>(engine: &Engine, seller: &'a Seller, request: &Request) -> Goals<'a> {
    let chosen: Vec<_> = seller.accounts.iter().filter(|it| request.includes(it)).collect();
    if let Some(saved) = &request.reviewed {
        let saved_goal = |Reviewed { owner, policy, desired, sandbox, .. }| match owner == seller.owner {
            true => Ok(Goal { policy, desired, sandbox, notes: Vec::new() }),
            false => Err(Error::Refused(format!("the plan was made for the owner `{owner}`; plan again"))),
        };
        return chosen
            .into_iter()
            .filter_map(|it| Some((it, saved_goal(saved.get(&seller.target(it))?.clone()))))
            .collect();
    }
    let mut goals = Vec::new();
    if chosen.is_empty() {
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
            goals.push((
                access,
                match for_one.as_ref().unwrap_or(&for_all) {
                    Ok(loaded) => goal(engine, seller, access, loaded, request).await,
                    Err(problems) => Err(Error::Refused(problems.to_string())),
                },
            ));
        }
    }
    goals
}

async fn goal(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
    loaded: &Loaded,
    request: &Request,
) -> Result<Goal, Error> {
    let policy = Policy {
        prune: request.prune.unwrap_or(seller.policy.prune),
        adopt: request.adopt.unwrap_or(seller.policy.adopt),
        ..seller.policy.clone()
    };
    let Fitted { desired, mut notes } = fit(engine, &loaded.catalog, &seller.target(access)).await?;
    notes.extend(loaded.warnings.iter().map(|warning| Note::warning(warning.one_line())));
    let is_gated = access.environment == Environment::Live && policy.live != LivePolicy::Independent;
    let sandbox = match seller.access(access.provider, Environment::Sandbox).filter(|_| is_gated) {
        Some(sandbox) => Some(fit(engine, &loaded.catalog, &seller.target(sandbox)).await?.desired),
        None => None,
    };
    Ok(Goal { policy, desired, notes, sandbox })
}

pub(super) async fn fit(engine: &Engine, catalog: &Catalog, target: &Target) -> Result<Fitted, Error> {
    let translator = engine.providers.options.translator(target.provider);
    let records =
        if translator.fits_by_records() { engine.state.records(target).await? } else { Records::new() };
    Ok(translator.fit(catalog, target.environment, &records))
}
