//! Slows the daemon down on a write that it keeps having to repeat, and on nothing else in the account.
//!
//! Either the write fails, or it goes through and another writer undoes it.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, TimeDelta, Utc};
use sha2::{Digest, Sha256};

use super::Error;
use super::account::Opened;
use super::clearance::Clearance;
use crate::catalog::Key;
use crate::plan::{Cause, Change, Ending, Note, NoteType, Outcome, Plan};
use crate::state::{Batch, Setback};

pub(super) const LONGEST_REST: TimeDelta = TimeDelta::minutes(15);
/// The same write, made this often, is a fight.
const FIGHT: u32 = 3;
/// A write that has stood for this long is forgotten.
const MEMORY: TimeDelta = TimeDelta::minutes(45);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Retry {
    WhenDue,
    /// The catalog or the key has changed, which may have mended a failure.
    Failures,
    /// A caller has asked.
    All,
}

pub(super) struct Setbacks {
    known: HashMap<Key, Setback>,
    retry: Retry,
    /// Those that this pass leaves out.
    resting: HashSet<Key>,
}

/// When the write may be made again, unless it may now.
fn rests_until(setback: &Setback, now: DateTime<Utc>) -> Option<DateTime<Utc>> {
    let (first_seconds, doublings) = match setback.failure {
        Some(_) => (4, setback.tries.saturating_sub(1)),
        None => (8, setback.tries.checked_sub(FIGHT)?),
    };
    let end = setback.tried_at
        + TimeDelta::seconds(first_seconds << doublings.min(10)).max(setback.least_rest).min(LONGEST_REST);
    (setback.tried_at..end).contains(&now).then_some(end)
}

fn wanted(change: &Change) -> String {
    let content = serde_json::to_vec(&change.desired().map(|it| &it.content)).expect("fields have text keys");
    hex::encode(&Sha256::digest(content)[..8])
}

fn describe_fight(setback: &Setback, until: DateTime<Utc>) -> String {
    format!(
        "something else keeps changing it: we have put it right {} times, and leave it alone until {}. \
         Stop the other writer, or leave the field to it with `ignore_fields`",
        setback.tries,
        until.format("%T UTC")
    )
}

impl Setbacks {
    pub async fn load(opened: &Opened<'_>, retry: Retry) -> Result<Self, Error> {
        Ok(Self {
            known: opened.engine.state.setbacks(&opened.target).await?,
            retry,
            resting: HashSet::new(),
        })
    }

    /// The objects that are being fought over, with a warning for each.
    pub fn fights(&self) -> impl Iterator<Item = (&Key, Note)> {
        let repeated = self.known.iter().filter(|(_, it)| it.failure.is_none());
        repeated.filter_map(|(key, setback)| {
            let message = describe_fight(setback, rests_until(setback, Utc::now())?);
            Some((key, Note::about(NoteType::Warning, key, None, message)))
        })
    }

    pub fn next_retry(&self) -> Option<DateTime<Utc>> {
        let now = Utc::now();
        // One that came due while this pass left it out is due at once.
        let due = |(key, setback)| rests_until(setback, now).or(self.resting.contains(key).then_some(now));
        self.known.iter().filter_map(due).min()
    }

    /// Ends the planned changes that are not due yet.
    pub fn leave_out(&mut self, plan: &mut Plan) {
        let (now, mut planned) = (Utc::now(), plan.changes.iter().filter(|it| it.is_planned()));
        let is_slow = |it: &Change| self.known.get(&it.key).is_some_and(|it| !it.least_rest.is_zero());
        // A slow one is tried early only for a caller who can be asking for nothing else.
        let tries_slow = self.retry == Retry::All && planned.all(|it| is_slow(it) || !it.after.is_empty());
        for change in plan.changes.iter_mut().filter(|it| it.is_planned()) {
            let Some(setback) = self.known.get(&change.key).filter(|it| it.wanted == wanted(change)) else {
                continue;
            };
            let Some(until) = rests_until(setback, now) else { continue };
            change.ending = Some(match (&setback.failure, self.retry) {
                (Some(failure), _) if !setback.least_rest.is_zero() && !tries_slow => {
                    Ending::Failed(failure.clone())
                }
                (_, Retry::All) | (Some(_), Retry::Failures) => continue,
                (Some(failure), Retry::WhenDue) => Ending::Failed(failure.clone()),
                (None, Retry::WhenDue | Retry::Failures) => Ending::Skipped(describe_fight(setback, until)),
            });
            self.resting.insert(change.key.clone());
        }
    }

    /// Takes in how the plan's changes ended.
    pub async fn record(
        &mut self,
        opened: &Opened<'_>,
        plan: &Plan,
        clearance: &Clearance,
    ) -> Result<(), Error> {
        let (now, mut batch) = (Utc::now(), Batch::new(&opened.target));
        let mut earlier = std::mem::take(&mut self.known);
        for change in &plan.changes {
            let failure = match change.outcome() {
                _ if self.resting.contains(&change.key) => continue,
                Outcome::Failed => change.reason(),
                Outcome::Applied if !change.creates() || change.cause != Cause::Catalog => None,
                Outcome::Applied | Outcome::Planned | Outcome::Held | Outcome::Skipped => continue,
            };
            let wanted = wanted(change);
            let is_repeat = |it: &Setback| {
                it.wanted == wanted
                    && it.failure.is_some() == failure.is_some()
                    && (now - it.tried_at).abs() < MEMORY
            };
            let tries = earlier.remove(&change.key).filter(is_repeat).map_or(0, |it| it.tries);
            // A repair that a caller asks for starts no fight.
            let is_counted = failure.is_some() || self.retry != Retry::All || tries >= FIGHT;
            let settle = TimeDelta::from_std(opened.seller.settle).unwrap_or(LONGEST_REST);
            let least_rest = if failure.is_some() && clearance.was_sought(&change.key) {
                settle * 4
            } else {
                TimeDelta::zero()
            };
            let setback =
                Setback { wanted, tries: tries + u32::from(is_counted), tried_at: now, failure, least_rest };
            batch.set_back(&change.key, &setback);
            self.known.insert(change.key.clone(), setback);
        }
        for (key, setback) in earlier {
            match self.resting.contains(&key)
                || (setback.failure.is_none() && (now - setback.tried_at).abs() < MEMORY)
            {
                true => drop(self.known.insert(key, setback)),
                false => drop(batch.forget_setback(&key)),
            }
        }
        opened.commit(&mut batch).await
    }
}
