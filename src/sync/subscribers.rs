//! Who a change to a live price affects. Each count is a request, so only a plan and a held change have one.

use futures_util::future::join_all;

use super::account::Opened;
use super::{Mode, Request};
use crate::catalog::Environment;
use crate::plan::{Change, Note, Outcome, Plan};

const MOST_COUNTED: usize = 50;

impl Opened<'_> {
    /// Gives what there is to say about the counts. One that cannot be had is left out, and fails nothing.
    pub(super) async fn count_subscribers(&self, plan: &mut Plan, request: &Request) -> Vec<Note> {
        let is_held = |it: &Change| it.outcome() == Outcome::Held;
        let is_wanted = |it: &Change| match request.mode {
            Mode::Plan => request.counts_subscribers,
            Mode::Observe | Mode::Apply => request.daemon.is_some() && is_held(it),
        };
        let Some(subscriptions) =
            self.provider.subscriptions().filter(|_| self.target.environment == Environment::Live)
        else {
            return Vec::new();
        };
        let mut changes: Vec<_> =
            plan.changes.iter_mut().filter(|it| is_wanted(it) && it.concerns_subscribers()).collect();
        changes.sort_by_key(|it| !is_held(it));
        let count = async |change: &mut Change| {
            change.subscribers = subscriptions.count(change.id.as_ref()?).await.ok()?;
            Some(())
        };
        // One alone first, so that a key without the permission costs one request.
        let Some((first, rest)) = changes.split_first_mut() else { return Vec::new() };
        if count(first).await.is_none() {
            return Vec::new();
        }
        join_all(rest.iter_mut().take(MOST_COUNTED - 1).map(|it| count(it))).await;

        let uncounted = (changes.len() > MOST_COUNTED).then(|| {
            format!(
                "subscriptions were counted for {MOST_COUNTED} of the {} prices that change",
                changes.len()
            )
        });
        let effect =
            changes.iter().any(|it| it.subscribers > Some(0)).then(|| subscriptions.effect().to_owned());
        uncounted.into_iter().chain(effect).map(Note::warning).collect()
    }
}
