//! Holds what is more often a slip than a decision, until a person approves it.
//!
//! Any part of a plan may be all that gets applied. So where only the halfway state is dangerous, one change is
//! made to wait for the other.

mod amounts;
mod discounts;
mod prices;
mod terms;
mod withdrawals;

use super::offers::Offers;
use super::succession::Succession;
use super::{Cause, Change, Claim, LivePolicy, OnDrift, Policy, Until};
use crate::catalog::Environment;

const CONTESTED: &str = "may undo an edit made at the provider (on_drift = \"report\")";
const UNPROVEN: &str = "only its code says that this is ours, and the change affects what customers are offered; \
                        approve it or use --adopt, or give the catalog's object another code";

/// What the guards ask for, by positions in the plan.
#[derive(Default)]
pub(super) struct Review {
    holds: Vec<(usize, Until, String)>,
    /// The first waits for the second.
    waits: Vec<(usize, usize)>,
}

impl Review {
    fn ask(&mut self, position: usize, reason: impl Into<String>) {
        self.holds.push((position, Until::Approved, reason.into()));
    }

    pub fn impose_on(self, changes: &mut [Change]) {
        self.holds.into_iter().for_each(|(at, until, reason)| changes[at].hold(until, reason));
        self.waits.into_iter().for_each(|(later, earlier)| changes[later].after.push(earlier));
    }
}

pub(super) fn review(
    offers: &Offers,
    succession: &Succession,
    policy: &Policy,
    environment: Environment,
) -> Review {
    let (mut review, guards) = (Review::default(), &policy.guards);
    for (position, change) in offers.all.iter().filter_map(|offer| offer.change) {
        if let Some(reason) = outside_of(policy, change) {
            review.holds.push((position, Until::Resolved, format!("the policy {reason}; plan again")));
        }
        objections(policy, environment, change).for_each(|reason| review.ask(position, reason));
    }
    if guards.gaps {
        review.waits.extend(&succession.waits);
    }
    withdrawals::review(&mut review, offers, succession, policy, environment);
    if environment == Environment::Live {
        prices::review(&mut review, offers, succession, guards);
        discounts::review(&mut review, offers, succession, guards);
    }
    review
}

/// A change that was planned under another policy may be one that this one would not make at all.
fn outside_of(policy: &Policy, change: &Change) -> Option<String> {
    // Every setting is named, so that a new one has to be thought of here.
    let Policy { prune, adopt, ignore_fields: _, live: _, on_drift: _, guards: _, vacant: _ } = policy;
    if change.is_prune() {
        (!prune).then(|| "no longer prunes".into())
    } else if change.claim() == Claim::LookAlike && !adopt {
        Some("no longer adopts".into())
    } else {
        change.remote()?;
        let ignored = change.differing().iter().find(|&field| policy.ignores(change.key.kind, field));
        ignored.map(|field| format!("now ignores {}.{field}", change.key.kind))
    }
}

/// What needs a person whatever it does to the offers.
fn objections(
    policy: &Policy,
    environment: Environment,
    change: &Change,
) -> impl Iterator<Item = &'static str> {
    let is_live = environment == Environment::Live;
    let is_unproven = match change.claim() {
        Claim::Presumed => policy.guards.unproven && !policy.adopt,
        Claim::Proved | Claim::Pinned | Claim::LookAlike => false,
    };
    let changes_terms = || change.differing().iter().any(|field| field.is_term(change.key.kind));
    [
        (policy.on_drift == OnDrift::Report && change.cause != Cause::Catalog).then_some(CONTESTED),
        (change.is_prune() && policy.vacant.contains(&change.key.kind))
            .then_some("the workbook has an empty sheet for these, which may have been cleared by accident"),
        (is_live && is_unproven && changes_terms()).then_some(UNPROVEN),
        (is_live && policy.live == LivePolicy::Manual)
            .then_some("every change to live needs approval (live = \"manual\")"),
    ]
    .into_iter()
    .flatten()
}
