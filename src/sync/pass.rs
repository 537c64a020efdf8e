//! One seller's pass: what each account is to hold, and the order in which they are locked, read and written.

use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::future::join_all;

use super::account::introduce;
use super::account_pass::{AccountPass, lock};
use super::goal::{Goals, goals};
use super::{Engine, Outcome, Request, Seller};
use crate::catalog::ProviderName;
use crate::state::LockError;

impl Engine {
    /// Every seller, several at a time.
    pub async fn sweep(self: &Arc<Self>, sellers: &[Seller], request: &Request) -> Vec<Outcome> {
        let introductions = introduce(self, sellers, request).await;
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
        let mut goals = goals(self, seller, request).await;
        if request.shortcut.as_ref().is_some_and(|it| it.source_stamp != seller.source_stamp()) {
            let reason = "the catalog changed while it was read";
            return goals.iter().map(|(it, _)| Outcome::busy(&seller.target(it), reason)).collect();
        }
        let by_provider = ProviderName::ALL.iter().map(|&provider| {
            let goals = goals.extract_if(.., |(it, _)| it.provider == provider).collect();
            self.pass_on_provider(seller, goals, request)
        });
        join_all(by_provider).await.into_iter().flatten().collect()
    }

    /// Both environments are read at once. Then sandbox is written, and then live.
    async fn pass_on_provider(&self, seller: &Seller, goals: Goals<'_>, request: &Request) -> Vec<Outcome> {
        let (mut beginnings, mut holder) = (Vec::new(), None);
        for (access, goal) in goals {
            // Sandbox first, and live only after it, so that two processes never end up with one each.
            let lock = match holder.clone() {
                Some(holder) => Err(LockError::Held(holder)),
                None => lock(self, &seller.target(access), request).await,
            };
            if let Err(LockError::Held(by)) = &lock {
                holder = Some(by.clone());
            }
            beginnings.push(AccountPass::begin(self, seller, access, goal, lock, request));
        }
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
}
