//! One seller's pass: what each account is to hold, and the order in which they are locked, read and written.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::account_pass::{AccountPass, Locked, Occasion};
use super::goal::{Goal, goals};
use super::{Access, Engine, Error, Mode, Outcome, Request, Seller, Stop};
use crate::catalog::ProviderName;
use crate::state::LockError;

type Part<'a> = (&'a Access, Locked, Result<Goal, Error>);

impl Engine {
    /// Never fails as a whole: each target has an outcome of its own.
    pub async fn pass(self: &Arc<Self>, seller: &Seller, request: &Request) -> Vec<Outcome> {
        let accounts: Vec<_> = seller.accounts.iter().filter(|it| request.includes(seller, it)).collect();
        let locks = self.lock_all(seller, &accounts, request).await;
        let targets = accounts.iter().map(|it| seller.target(it));
        // Before the catalog is read, which for a large one is the costly part of trying again.
        if locks.iter().all(Result::is_err) {
            return targets
                .zip(locks)
                .filter_map(|(it, lock)| Some(Outcome::failed(&it, lock.err()?.into(), 0)))
                .collect();
        }

        let occasion = Occasion { engine: self, seller, request, stamp: seller.source_stamp() };
        let goals = goals(self, seller, &accounts, request).await;
        if request.daemon.as_ref().is_some_and(|it| it.source_stamp != seller.source_stamp()) {
            let stop = Stop::Outdated("the catalog changed while it was read".into());
            return targets.map(|it| Outcome::failed(&it, stop.clone().into(), 0)).collect();
        }
        let mut parts: Vec<_> =
            accounts.into_iter().zip(locks).zip(goals).map(|((a, b), c)| (a, b, c)).collect();
        let by_provider = ProviderName::ALL.iter().map(|&provider| {
            pass_on_provider(occasion, parts.extract_if(.., |(it, ..)| it.provider == provider).collect())
        });
        join_all(by_provider).await.into_iter().flatten().collect()
    }

    /// Sandbox first, and live only after it, so that two processes never end up with one each.
    async fn lock_all(&self, seller: &Seller, accounts: &[&Access], request: &Request) -> Vec<Locked> {
        // The daemon has other sellers to get on with, and comes back.
        let patience = if request.daemon.is_some() { Duration::ZERO } else { self.tuning.lock_wait };
        let mut locks = Vec::new();
        for accounts in accounts.chunk_by(|a, b| a.provider == b.provider) {
            for (position, access) in accounts.iter().enumerate() {
                locks.push(match locks.last().filter(|_| position > 0) {
                    _ if request.mode == Mode::Plan => Ok(None),
                    Some(Err(LockError::Held(holder))) => Err(LockError::Held(holder.clone())),
                    _ => self.state.lock(&seller.target(access).to_string(), patience).await.map(Some),
                });
            }
        }
        locks
    }
}

/// Both environments are read at once. Then sandbox is written, and then live.
async fn pass_on_provider(occasion: Occasion<'_>, parts: Vec<Part<'_>>) -> Vec<Outcome> {
    let beginnings =
        parts.into_iter().map(|(access, lock, goal)| AccountPass::begin(occasion, access, goal, lock));
    let passes = join_all(beginnings).await;
    // Sandbox and live were reviewed together, so they stand or fall together.
    let departure = passes.iter().flatten().find_map(AccountPass::departure);

    let (mut outcomes, mut sandbox_plan) = (Vec::new(), None);
    for pass in passes {
        outcomes.push(match (pass, &departure) {
            (Err(outcome), _) => *outcome,
            (Ok(pass), Some(departure)) => pass.abandon(departure),
            (Ok(pass), None) => {
                let (outcome, plan) = pass.finish(sandbox_plan.as_ref()).await;
                sandbox_plan = Some(plan);
                outcome
            }
        });
    }
    outcomes
}
