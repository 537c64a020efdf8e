//! A command's passes over many sellers.

use std::sync::Arc;

use futures_util::StreamExt;

use super::account::bind_new_accounts;
use super::{Course, Engine, Outcome, Request, Seller};
use crate::plan::Outcome as ChangeOutcome;

/// How often a seller is planned again, when its rows change under the pass.
const REPLANS: usize = 3;

impl Engine {
    /// Every seller, several at a time. Each outcome is handed over as it comes, so that none has to be kept.
    pub async fn sweep(
        self: &Arc<Self>,
        sellers: &[Seller],
        request: &Request,
        mut take: impl FnMut(Outcome),
    ) {
        let earlier_requests = bind_new_accounts(self, sellers, request).await;
        let passes = sellers.iter().cloned().map(|seller| {
            let (engine, request) = (self.clone(), request.clone());
            tokio::spawn(async move { engine.pass_until_current(&seller, &request).await })
        });
        let mut passes = futures_util::stream::iter(passes).buffer_unordered(self.tuning.workers);
        while let Some(pass) = passes.next().await {
            for mut outcome in pass.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())) {
                outcome.summary.requests += earlier_requests.get(&outcome.summary.target()).unwrap_or(&0);
                take(outcome);
            }
        }
    }

    /// Rows are committed, and meant to be applied. A file that changes under a command may be neither.
    async fn pass_until_current(self: &Arc<Self>, seller: &Seller, request: &Request) -> Vec<Outcome> {
        let mut outcomes = self.pass(seller, request).await;
        let may_replan = seller.rows().is_some() && request.reviewed.is_none();
        for _ in 0..REPLANS {
            if !may_replan || outcomes.iter().all(|it| it.course != Course::Outdated) {
                break;
            }
            let Ok(Some(fresh)) = self.roster.find(&seller.id).await else { break };
            for mut later in self.pass(&fresh, request).await {
                let target = later.summary.target();
                for earlier in outcomes.extract_if(.., |it| it.summary.target() == target) {
                    let applied =
                        earlier.summary.changes.into_iter().filter(|it| it.outcome == ChangeOutcome::Applied);
                    later.summary.changes.splice(..0, applied);
                    later.summary.requests += earlier.summary.requests;
                }
                outcomes.push(later);
            }
        }
        outcomes
    }
}
