//! Decides which remote object, if any, each desired object is.
//!
//! Evidence, strongest first: the catalog's pin, the recorded id, the marker (or the name, where no marker is
//! possible). Failing those, an unmarked look-alike is adopted or reported, so that no twin is made by accident.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, HashSet};

use super::references::drop_deleted;
use super::value::joined;
use super::{Desired, Field, Fields, Inputs, Remote, RemoteId, Until, resolve_references};
use crate::catalog::{Key, Kind};

/// Positions are those of the remote objects.
#[derive(Clone, Debug)]
pub(super) enum Match {
    Missing,
    Ours(usize),
    /// Not ours until our marker is on it.
    Adoptable(usize),
    /// Creating it could make a twin, and nothing may be taken over.
    Conflict {
        with: Option<usize>,
        reason: String,
        /// `Approved` where a second object may be just what is meant.
        until: Until,
    },
}

pub(super) struct Matches {
    /// One for each desired object.
    pub desired: Vec<Match>,
    /// Ours, but no longer in the catalog.
    pub orphans: BTreeMap<Key, usize>,
    /// Marked as an object for which another was chosen.
    pub duplicates: Vec<(Key, usize)>,
    /// For each remote object, what it is to us.
    pub claims: Vec<Option<Key>>,
}

/// Also drops repeats from `remotes`, and names the references in them that are ours.
pub(super) fn match_all(inputs: &Inputs, remotes: &mut Vec<Remote>) -> Matches {
    let mut by_id = HashMap::with_capacity(remotes.len());
    remotes.retain(|remote| {
        let at = by_id.len();
        *by_id.entry(remote.id.clone()).or_insert(at) == at
    });

    let mut matcher = Matcher::new(inputs, remotes, by_id);
    matcher.by_evidence(Matcher::by_pin);
    matcher.by_evidence(Matcher::by_record);
    matcher.index_the_rest();
    matcher.by_evidence(Matcher::by_name_or_marker);
    matcher.claim_leftovers();
    // Kind by kind, because a price looks like another only once their product is known.
    for &kind in Kind::ALL {
        matcher.resolve_references(kind);
        matcher.by_likeness(kind);
    }
    matcher.matches
}

struct Matcher<'a> {
    inputs: &'a Inputs<'a>,
    remotes: &'a mut [Remote],
    wanted: OnceCell<HashSet<&'a Key>>,
    /// The recorded ids of products.
    products: HashSet<&'a RemoteId>,
    by_id: HashMap<RemoteId, usize>,
    /// What no pin or record has claimed, in order of precedence. Usually that is next to nothing.
    rest: Vec<usize>,
    by_marker: HashMap<Key, usize>,
    by_identity: HashMap<String, usize>,
    matches: Matches,
}

impl<'a> Matcher<'a> {
    fn new(inputs: &'a Inputs<'a>, remotes: &'a mut [Remote], by_id: HashMap<RemoteId, usize>) -> Self {
        let products = inputs.records.iter().filter(|(key, _)| key.kind == Kind::Product);
        let mut named: Vec<_> = (0..remotes.len()).filter(|&at| remotes[at].identity.is_some()).collect();
        named.sort_by_cached_key(|&at| remotes[at].precedence());
        Self {
            inputs,
            wanted: OnceCell::new(),
            products: products.map(|(_, record)| &record.id).collect(),
            by_id,
            // Backwards, so that the preferred one of several is inserted last.
            by_identity: named
                .into_iter()
                .rev()
                .filter_map(|at| Some((remotes[at].identity.clone()?, at)))
                .collect(),
            by_marker: HashMap::new(),
            rest: Vec::new(),
            matches: Matches {
                desired: vec![Match::Missing; inputs.desired.len()],
                orphans: BTreeMap::new(),
                duplicates: Vec::new(),
                claims: vec![None; remotes.len()],
            },
            remotes,
        }
    }

    fn index_the_rest(&mut self) {
        self.rest = (0..self.remotes.len()).filter(|&at| self.is_free(at)).collect();
        self.rest.sort_by_cached_key(|&at| self.remotes[at].precedence());
        let marked = self
            .rest
            .iter()
            .rev()
            .filter_map(|&at| Some((self.remotes[at].marked_by(self.inputs.owner)?, at)));
        self.by_marker = marked.collect();
    }

    fn is_wanted(&self, key: &Key) -> bool {
        self.wanted
            .get_or_init(|| self.inputs.desired.iter().map(|desired| &desired.key).collect())
            .contains(key)
    }

    fn by_evidence(&mut self, find: fn(&Self, &Desired) -> Option<Match>) {
        for (position, desired) in self.inputs.desired.iter().enumerate() {
            if matches!(self.matches.desired[position], Match::Missing)
                && let Some(found) = find(self, desired)
            {
                self.settle(position, found);
            }
        }
    }

    fn settle(&mut self, position: usize, found: Match) {
        if let Match::Ours(at) | Match::Adoptable(at) = found {
            self.matches.claims[at] = Some(self.inputs.desired[position].key.clone());
        }
        self.matches.desired[position] = found;
    }

    fn is_free(&self, at: usize) -> bool {
        self.matches.claims[at].is_none()
    }

    /// The owner of an object that is somebody else's. What we marked under an earlier `owner` setting is not.
    fn other_owner(&self, key: &Key, at: usize) -> Option<&str> {
        let owner = &*self.remotes[at].marker.as_ref()?.owner;
        let record = self.inputs.records.get(key).filter(|record| record.id == self.remotes[at].id);
        (owner != self.inputs.owner && record.is_none_or(|record| *record.owner != *owner)).then_some(owner)
    }

    fn by_pin(&self, desired: &Desired) -> Option<Match> {
        let pin = desired.pin.as_ref()?;
        let conflict = |with, problem: String| {
            Some(Match::Conflict {
                with,
                reason: format!("`adopt` names {pin}, which {problem}"),
                until: Until::Resolved,
            })
        };
        let Some(&at) = self.by_id.get(pin).filter(|&&at| self.remotes[at].kind == desired.key.kind) else {
            return conflict(None, "this account does not have; correct the id or remove the pin".into());
        };
        let marked_as = self.remotes[at].marked_by(self.inputs.owner);
        let rival = marked_as.filter(|key| *key != desired.key && self.is_wanted(key));
        if let Some(owner) = self.other_owner(&desired.key, at) {
            conflict(Some(at), format!("belongs to the owner `{owner}`, and is never adopted"))
        } else if let Some(rival) = rival.as_ref().or(self.matches.claims[at].as_ref()) {
            conflict(Some(at), format!("is already {rival}; remove one of the two"))
        } else if desired.identity.is_some() || self.recorded_at(&desired.key) == Some(at) {
            Some(Match::Ours(at))
        } else {
            Some(if desired.is(&self.remotes[at], self.inputs.owner) {
                Match::Ours(at)
            } else {
                Match::Adoptable(at)
            })
        }
    }

    fn recorded_at(&self, key: &Key) -> Option<usize> {
        self.by_id.get(&self.inputs.records.get(key)?.id).copied()
    }

    fn by_record(&self, desired: &Desired) -> Option<Match> {
        let at = self.recorded_at(&desired.key).filter(|&at| self.is_free(at))?;
        // An object that was folded into a product is recorded under that one's id, and must not take it along.
        if desired.key.kind != Kind::Product && self.products.contains(&self.remotes[at].id) {
            return None;
        }
        if let Some(owner) = self.other_owner(&desired.key, at) {
            let reason = format!(
                "{} was ours, but the owner `{owner}` has marked it since; take it out of one of the two catalogs",
                self.remotes[at].id
            );
            return Some(Match::Conflict { with: Some(at), reason, until: Until::Resolved });
        }
        // An archived object gives way to an active one that has taken its name.
        let namesake = desired.identity.as_ref().and_then(|identity| self.by_identity.get(identity));
        let superseded = namesake.is_some_and(|&other| self.remotes[other].is_active());
        (self.remotes[at].is_active() || !superseded).then_some(Match::Ours(at))
    }

    fn by_name_or_marker(&self, desired: &Desired) -> Option<Match> {
        let at = match &desired.identity {
            Some(identity) => self.by_identity.get(identity),
            None => self.by_marker.get(&desired.key),
        };
        at.copied().filter(|&at| self.is_free(at)).map(Match::Ours)
    }

    /// What is provably ours and still unclaimed is an orphan, or a duplicate.
    fn claim_leftovers(&mut self) {
        let unclaimed = || self.rest.iter().copied().filter(|&at| self.is_free(at));
        if unclaimed().next().is_none() {
            return;
        }
        let unwanted = self.inputs.records.keys().filter(|key| !self.is_wanted(key));
        let mut recorded: Vec<_> =
            unwanted.filter_map(|key| Some((key.clone(), self.recorded_at(key)?))).collect();
        recorded.sort();
        recorded.retain(|(key, at)| self.other_owner(key, *at).is_none());
        let marked: Vec<_> =
            unclaimed().filter_map(|at| Some((self.remotes[at].marked_by(self.inputs.owner)?, at))).collect();

        for (key, at) in recorded.into_iter().chain(marked) {
            if !self.is_free(at) {
                continue;
            }
            self.matches.claims[at] = Some(key.clone());
            if self.is_wanted(&key) || self.matches.orphans.contains_key(&key) {
                self.matches.duplicates.push((key, at));
            } else {
                self.matches.orphans.insert(key, at);
            }
        }
    }

    fn resolve_references(&mut self, kind: Kind) {
        for remote in self.remotes.iter_mut().filter(|remote| remote.kind == kind) {
            if self.inputs.rules.deletes() {
                drop_deleted(&mut remote.fields, |id| self.by_id.contains_key(id));
            }
            resolve_references(&mut remote.fields, |id| self.matches.claims[*self.by_id.get(id)?].clone());
        }
    }

    fn by_likeness(&mut self, kind: Kind) {
        let mut newcomers: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (position, desired) in self.inputs.desired.iter().enumerate() {
            let is_new = matches!(self.matches.desired[position], Match::Missing) && desired.content.active;
            if is_new && desired.key.kind == kind && desired.identity.is_none() {
                newcomers.entry(likeness(kind, &desired.content.fields)).or_default().push(position);
            }
        }
        if newcomers.is_empty() {
            return;
        }
        let mut strangers: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, remote) in self.rest.iter().map(|&at| (at, &self.remotes[at])) {
            if remote.kind == kind && remote.is_active() && self.is_free(at) {
                strangers.entry(likeness(kind, &remote.fields)).or_default().push(at);
            }
        }
        for (likeness, positions) in newcomers {
            let Some(strangers) = strangers.get(&likeness) else { continue };
            for &position in &positions {
                let found = self.among(strangers, &self.inputs.desired[position], positions.len());
                self.settle(position, found);
            }
        }
    }

    fn among(&self, strangers: &[usize], desired: &Desired, claimants: usize) -> Match {
        let marker = |at: usize| self.remotes[at].marker.as_ref();
        let same_id = |at: usize| {
            marker(at).filter(|marker| {
                marker.external_id == desired.key.external_id && !(self.inputs.is_neighbour)(&marker.owner)
            })
        };
        if let Some((at, theirs)) = strangers.iter().find_map(|&at| Some((at, same_id(at)?))) {
            let reason = format!(
                "{} is the same object under the owner `{}`; if the `owner` setting was changed, set it back, \
                 and if a second one is meant, approve it",
                self.remotes[at].id, theirs.owner
            );
            return Match::Conflict { with: Some(at), reason, until: Until::Approved };
        }
        let unmarked: Vec<_> = strangers.iter().copied().filter(|&at| marker(at).is_none()).collect();
        let ids = joined(unmarked.iter().map(|&at| &self.remotes[at].id), ", ");
        let pin = format!("`adopt: {{{}: ID}}`", self.inputs.environment);
        let reason = match (unmarked.as_slice(), claimants) {
            ([], _) => return Match::Missing,
            (&[at], 1) if self.inputs.policy.adopt => return Match::Adoptable(at),
            ([_], 1) => {
                format!("looks like the unmarked {ids}; take it over with --adopt or {pin}, or archive it")
            }
            ([_], _) => {
                format!("the unmarked {ids} looks like {claimants} catalog objects; pin one with {pin}")
            }
            _ => format!("looks like each of the unmarked {ids}; pin the right one with {pin}"),
        };
        Match::Conflict { with: unmarked.first().copied(), reason, until: Until::Resolved }
    }
}

/// Equal for two objects that a person would take for the same thing.
fn likeness(kind: Kind, fields: &Fields) -> String {
    let telling: &[Field] = match kind {
        Kind::Price | Kind::AddOn => &[Field::Product, Field::UnitPrice, Field::BillingCycle],
        Kind::Discount if fields.get(Field::Code).is_some() => &[Field::Code],
        Kind::Discount => &[Field::Description, Field::Amount],
        Kind::Product | Kind::DiscountGroup => &[Field::Name],
    };
    let values = telling.iter().map(|&field| fields.get(field).map(ToString::to_string).unwrap_or_default());
    joined(values.map(|value| value.trim().to_lowercase()), "\n")
}
