//! The planner's result.

use std::collections::{BTreeMap, BTreeSet};

use super::{Approval, Change, Digest, FieldSet, Ids, Note, Outcome, Record, Until};
use crate::catalog::{Key, Target};

#[derive(Debug, Default)]
pub struct Plan {
    /// Each change comes after those it waits for.
    pub changes: Vec<Change>,
    /// What it would take to undo the provider's edits that `on_drift` leaves. These are only shown.
    pub(super) drift: Vec<Change>,
    pub notes: Vec<Note>,
    /// Every object in the account that is ours.
    pub ids: Ids,
    /// Corrections to the state that need no write to the account. `None` forgets a record.
    pub bookkeeping: BTreeMap<Key, Option<Record>>,
    /// Objects of ours that applications would look for by their external id, in vain.
    pub unfindable: BTreeSet<Key>,
    /// For the gate, in a sandbox: the fields in which the listing showed each object as it is wanted.
    pub(super) listed: Vec<(Key, FieldSet)>,
}

impl Plan {
    pub fn reported(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter().chain(&self.drift)
    }

    /// Covers the changes that are not applied yet, so after a partial apply it is the next plan's digest.
    /// Causes and holds are left out: they can differ between two plans for the same writes. Saved plans hold it, so
    /// what goes into it never changes.
    pub fn digest(&self, target: &Target) -> Digest {
        let pending = self.reported().filter(|change| change.outcome() != Outcome::Applied);
        Digest::of(target, pending.map(|it| (&it.key, &it.id, it.action(), it.marks(), it.as_planned())))
    }

    /// Leaves all the notes sorted, most urgent first.
    pub fn add_notes(&mut self, notes: Vec<Note>) {
        self.notes.extend(notes);
        self.notes.sort_by(|a, b| {
            (a.note_type, a.kind, &a.external_id, &a.id).cmp(&(b.note_type, b.kind, &b.external_id, &b.id))
        });
    }

    pub fn approve(&mut self, approval: &Approval) {
        for change in self.changes.iter_mut().filter(|it| it.is_held(Until::Approved)) {
            change.release(Until::Approved);
            change.approval = Some(approval.clone().into());
        }
    }

    /// The first change that the one at `position` waits for in vain.
    pub fn blocker(&self, position: usize) -> Option<&Change> {
        self.changes[position].after.iter().map(|&earlier| &self.changes[earlier]).find(|it| it.is_blocked())
    }

    /// Holds whatever waits for a held change, or would give up its code for one. Call it once the holds are final.
    pub fn hold_dependents(&mut self) {
        let mut from = 0;
        while from < self.changes.len() {
            for position in std::mem::replace(&mut from, usize::MAX)..self.changes.len() {
                if let Some(blocker) = self.blocker(position).filter(|_| self.changes[position].is_planned())
                {
                    let reason = format!("waits for {}", blocker.key);
                    self.changes[position].hold(Until::OtherGoes, reason);
                }
                let taker = &self.changes[position];
                if let Some(giver) =
                    taker.takes_name_from.filter(|&it| taker.is_blocked() && self.changes[it].is_planned())
                {
                    let reason = format!("waits for {}, which is to take over its code", taker.key);
                    self.changes[giver].hold(Until::OtherGoes, reason);
                    // It stands earlier in the plan, so those that wait for it have been passed already.
                    from = from.min(giver);
                }
            }
        }
    }
}
