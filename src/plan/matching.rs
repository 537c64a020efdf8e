//! Decides which remote object, if any, each desired object is.
//!
//! The evidence is the catalog's pin, the recorded id, and the marker (or the name, where no marker is possible),
//! each also under the ids that the object had before. A record that the account contradicts is out of date, and
//! counts as lost. Where the catalog contradicts the account, every party is held.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::evidence::Evidence;
use super::likeness::look_alikes;
use super::matches::{Match, Matches};
use super::references::drop_deleted;
use super::{Inputs, Reference, Remote, resolve_references};
use crate::catalog::Kind;

/// Also drops repeats from `remotes`, and names the references in them that are ours.
pub(super) fn match_all(inputs: &Inputs, remotes: &mut Vec<Remote>) -> Matches {
    let mut by_id = HashMap::with_capacity(remotes.len());
    remotes.retain(|remote| {
        let at = by_id.len();
        *by_id.entry(remote.id.clone()).or_insert(at) == at
    });
    let mut matches = Matches {
        desired: vec![Match::Missing; inputs.desired.len()],
        orphans: BTreeMap::new(),
        duplicates: Vec::new(),
        claims: vec![None; remotes.len()],
        disputes: HashMap::new(),
    };
    let evidence = Evidence::new(inputs, remotes, &by_id);
    matches.weigh(&evidence);

    // Kind by kind, because a price looks like another only once their product is known.
    for &kind in Kind::ALL {
        for remote in remotes.iter_mut().filter(|remote| remote.kind == kind) {
            if inputs.rules.deletes() {
                drop_deleted(&mut remote.fields, |id| by_id.contains_key(id));
            }
            resolve_references(&mut remote.fields, |id| matches.claims[*by_id.get(id)?].clone());
        }
        for (position, found) in look_alikes(inputs, remotes, &matches, kind) {
            matches.settle(inputs, position, found);
        }
    }
    matches
}

impl Matches {
    /// As their prices refer to them.
    pub fn archived_products(&self, remotes: &[Remote]) -> HashSet<Reference> {
        let archived =
            remotes.iter().zip(&self.claims).filter(|(it, _)| it.kind == Kind::Product && !it.is_active());
        archived
            .map(|(it, claim)| claim.clone().map_or_else(|| Reference::Id(it.id.clone()), Reference::Ours))
            .collect()
    }

    fn settle(&mut self, inputs: &Inputs, position: usize, found: Match) {
        if let Some(at) = self.desired[position].found() {
            self.claims[at] = None;
        }
        if let Some(at) = found.found() {
            self.claims[at] = Some(inputs.desired[position].key.clone());
        }
        self.desired[position] = found;
    }

    /// The strongest evidence first, for all objects, so that no weaker claim takes one away.
    fn weigh(&mut self, evidence: &Evidence) {
        let Evidence { inputs, remotes, .. } = evidence;
        let all = || inputs.desired.iter().enumerate();
        for (position, desired) in all() {
            if let Some(found) = evidence.by_pin(desired, self) {
                self.settle(inputs, position, found);
            }
        }
        for find in [Evidence::by_record, Evidence::by_name] {
            for (position, desired) in all() {
                if matches!(self.desired[position], Match::Missing)
                    && let Some(at) = find(evidence, &desired.key, desired.identity.as_deref())
                    && self.claims[at].is_none()
                {
                    self.settle(inputs, position, evidence.judge(desired, &desired.key, at));
                }
            }
        }
        for (position, desired) in all().filter(|(_, it)| it.pin.is_none()) {
            for former in &desired.formerly {
                let earlier = [Evidence::by_record, Evidence::by_name]
                    .iter()
                    .find_map(|find| find(evidence, &former.key, former.identity.as_deref()));
                let Some(at) = earlier.filter(|&at| self.claims[at].is_none()) else { continue };
                match self.desired[position].found().map(|it| &remotes[it]) {
                    Some(_) if !remotes[at].is_active() => {}
                    Some(present) if present.is_active() => {
                        let reason = format!(
                            "`renamed_from` makes one object of {} ({}) and {} ({}), but both exist; \
                             remove that line, or archive one of the two at the provider",
                            former.key, remotes[at].id, desired.key, present.id
                        );
                        self.disputes
                            .extend([&desired.key, &former.key].map(|key| (key.clone(), reason.clone())));
                    }
                    _ => self.settle(inputs, position, evidence.judge(desired, &former.key, at)),
                }
            }
        }
        for (position, desired) in all() {
            if matches!(self.desired[position], Match::Missing)
                && let Some(conflict) = evidence.code_conflict(desired, self)
            {
                self.settle(inputs, position, conflict);
            }
        }
        self.claim_leftovers(evidence);
    }

    /// What is provably ours and still unclaimed is an orphan, or a duplicate.
    fn claim_leftovers(&mut self, evidence: &Evidence) {
        let Evidence { inputs, remotes, .. } = evidence;
        let mut rest: Vec<_> = (0..remotes.len()).filter(|&at| self.claims[at].is_none()).collect();
        if rest.is_empty() {
            return;
        }
        rest.sort_by_cached_key(|&at| remotes[at].precedence());
        let unwanted = inputs.records.keys().filter(|key| !evidence.is_wanted(key));
        let mut recorded: Vec<_> =
            unwanted.filter_map(|key| Some((key.clone(), evidence.by_record(key, None)?))).collect();
        recorded.retain(|(key, at)| evidence.other_owner(key, *at).is_none());
        recorded.sort();
        let marked = rest.into_iter().filter_map(|at| Some((remotes[at].marked_by(inputs.owner)?, at)));

        for (key, at) in recorded.into_iter().chain(marked) {
            if self.claims[at].is_some() {
                continue;
            }
            self.claims[at] = Some(key.clone());
            if evidence.is_wanted(&key) || self.orphans.contains_key(&key) {
                self.duplicates.push((key, at));
            } else {
                self.orphans.insert(key, at);
            }
        }
    }
}
