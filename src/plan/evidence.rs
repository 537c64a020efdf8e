//! What the pins, the records and the account itself each say about which object is which.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::matches::{Found, Match, Matches};
use super::{Claim, Desired, Field, Inputs, Remote, RemoteId, Until};
use crate::catalog::{Key, Kind};

const FREEING: &str = "to free an id or a code, rename its object and apply; only then give it to another";

/// Positions are those of the remote objects. An account that is in sync needs few of the indexes, so they are lazy.
pub(super) struct Evidence<'a> {
    pub inputs: &'a Inputs<'a>,
    pub remotes: &'a [Remote],
    by_id: &'a HashMap<RemoteId, usize>,
    /// The recorded ids of products.
    products: HashSet<&'a RemoteId>,
    wanted: OnceCell<HashSet<&'a Key>>,
    wanted_identities: OnceCell<HashSet<&'a str>>,
    by_marker: OnceCell<HashMap<Key, usize>>,
    by_identity: OnceCell<HashMap<&'a str, usize>>,
    recorded_as: OnceCell<HashMap<usize, &'a Key>>,
}

/// A discount's code or a group's name may pass from one to another. That of an item or a plan says which it is.
fn is_pinned_by_code(kind: Kind) -> bool {
    match kind {
        Kind::Product | Kind::Price | Kind::AddOn => true,
        Kind::Discount | Kind::DiscountGroup => false,
    }
}

impl<'a> Evidence<'a> {
    pub fn new(inputs: &'a Inputs<'a>, remotes: &'a [Remote], by_id: &'a HashMap<RemoteId, usize>) -> Self {
        let products = inputs.records.iter().filter(|(key, _)| key.kind == Kind::Product);
        let products = products.map(|(_, record)| &record.id).collect();
        let (wanted, wanted_identities, by_marker, by_identity, recorded_as) = Default::default();
        Self {
            inputs,
            remotes,
            by_id,
            products,
            wanted,
            wanted_identities,
            by_marker,
            by_identity,
            recorded_as,
        }
    }

    pub fn is_wanted(&self, key: &Key) -> bool {
        self.wanted.get_or_init(|| self.inputs.desired.iter().map(|it| &it.key).collect()).contains(key)
    }

    /// Of several with one name, the one that takes precedence.
    fn index<N: Eq + Hash>(&self, name: impl Fn(&'a Remote) -> Option<N>) -> HashMap<N, usize> {
        let mut index = HashMap::new();
        for (at, remote) in self.remotes.iter().enumerate() {
            let Some(name) = name(remote) else { continue };
            let best = index.entry(name).or_insert(at);
            if *best != at && remote.precedence() < self.remotes[*best].precedence() {
                *best = at;
            }
        }
        index
    }

    /// What the account itself has under this name, or else with this marker.
    pub fn by_name(&self, key: &Key, identity: Option<&str>) -> Option<usize> {
        match identity {
            Some(name) => self.by_identity.get_or_init(|| self.index(|it| it.identity.as_deref())).get(name),
            None => self.by_marker.get_or_init(|| self.index(|it| it.marked_by(self.inputs.owner))).get(key),
        }
        .copied()
    }

    /// Unless the account shows that the record is out of date, as it may be after a backup is restored.
    pub fn by_record(&self, key: &Key, identity: Option<&str>) -> Option<usize> {
        let record = self.inputs.records.get(key)?;
        let at = *self.by_id.get(&record.id)?;
        let remote = &self.remotes[at];
        // An object that was folded into a product is recorded under that one's id, and must not take it along.
        if key.kind != Kind::Product && self.products.contains(&remote.id) {
            return None;
        }
        let marked = remote.marked_by(self.inputs.owner).or_else(|| remote.marked_by(&record.owner));
        let agrees =
            marked.as_ref() == Some(key) || (identity.is_some() && identity == remote.identity.as_deref());
        if agrees && remote.is_active() {
            return Some(at);
        }
        let has_rival =
            self.by_name(key, identity).is_some_and(|it| it != at && self.remotes[it].is_active());
        let is_stale = match (marked, &remote.identity) {
            // An archived object cannot be marked anew, so there the record may be the later of the two.
            (Some(other), _) if other != *key => {
                remote.is_active() || has_rival || (record.active && self.is_wanted(&other))
            }
            // A name that the catalog is about to change is still the one that was recorded.
            (_, Some(name)) if !agrees && self.has_moved(key, remote) => {
                has_rival || self.wants_identity(name)
            }
            (_, Some(name)) if has_rival && is_pinned_by_code(key.kind) && self.wants_identity(name) => true,
            (_, Some(_)) => has_rival && !remote.is_active(),
            (_, None) => has_rival,
        };
        (!is_stale).then_some(at)
    }

    fn has_moved(&self, key: &Key, remote: &Remote) -> bool {
        let field = if remote.fields.get(Field::Code).is_some() { Field::Code } else { Field::Name };
        let applied = self.inputs.records.get(key).and_then(|it| it.applied.as_ref()?.content());
        applied.is_some_and(|it| it.fields.get(field) != remote.fields.get(field))
    }

    fn wants_identity(&self, name: &str) -> bool {
        let all = || self.inputs.desired.iter().filter_map(|it| it.identity.as_deref()).collect();
        self.wanted_identities.get_or_init(all).contains(name)
    }

    /// The id under which an object is ours, by its marker or else by a record that stands.
    fn known_as(&self, at: usize) -> Option<Key> {
        self.remotes[at].marked_by(self.inputs.owner).or_else(|| {
            let all = || {
                self.inputs.records.keys().filter_map(|it| Some((self.by_record(it, None)?, it))).collect()
            };
            self.recorded_as.get_or_init(all).get(&at).map(|&key| key.clone())
        })
    }

    fn is_recorded(&self, key: &Key, at: usize) -> bool {
        self.inputs.records.get(key).is_some_and(|record| record.id == self.remotes[at].id)
    }

    /// The owner of an object that is somebody else's. What we marked under an earlier `owner` setting is not.
    pub fn other_owner(&self, key: &Key, at: usize) -> Option<&str> {
        let owner = &*self.remotes[at].marker.as_ref()?.owner;
        let is_ours = owner == self.inputs.owner
            || (self.is_recorded(key, at) && *self.inputs.records[key].owner == *owner);
        (!is_ours).then_some(owner)
    }

    /// What follows from finding the object at `at` under `key`, which is its present id or an earlier one.
    pub fn judge(&self, desired: &Desired, key: &Key, at: usize) -> Match {
        let remote = &self.remotes[at];
        if let Some(owner) = self.other_owner(key, at) {
            let reason = format!(
                "{} was ours, but the owner `{owner}` has marked it since; take it out of one of the two catalogs",
                remote.id
            );
            return Match::Conflict { with: Some(at), reason, until: Until::Resolved };
        }
        let known_as = match self.is_recorded(key, at) || remote.marker.is_some() {
            true => Some(key.clone()),
            false => self.known_as(at).filter(|it| it.kind == key.kind && !self.is_wanted(it)),
        };
        // A group is nothing but its name, so there is nothing more to prove.
        let claim = if known_as.is_some() || key.kind == Kind::DiscountGroup {
            Claim::Proved
        } else {
            Claim::Presumed
        };
        Match::Found(Found { at, claim, known_as: known_as.filter(|it| *it != desired.key) })
    }

    /// For an object whose code is that of one which a record has given to another in the catalog.
    pub fn code_conflict(&self, desired: &Desired, matches: &mut Matches) -> Option<Match> {
        let identity = desired.identity.as_deref().filter(|_| is_pinned_by_code(desired.key.kind))?;
        let at = self.by_name(&desired.key, Some(identity))?;
        let (rival, id) = (matches.claims[at].clone()?, &self.remotes[at].id);
        let reason = format!("its code is that of {id}, which is already {rival}; {FREEING}");
        matches.disputes.insert(rival, format!("{} has this object's present code; {FREEING}", desired.key));
        Some(Match::Conflict { with: Some(at), reason, until: Until::Resolved })
    }

    pub fn by_pin(&self, desired: &Desired, matches: &mut Matches) -> Option<Match> {
        let (key, pin) = (&desired.key, desired.pin.as_ref()?);
        let conflict = |with, problem: &str| {
            let reason = format!("`adopt` names {pin}, which {problem}");
            Some(Match::Conflict { with, reason, until: Until::Resolved })
        };
        let Some(&at) = self.by_id.get(pin).filter(|&&at| self.remotes[at].kind == key.kind) else {
            return conflict(None, "this account does not have; correct the id or remove the pin");
        };
        let remote = &self.remotes[at];
        if let Some(owner) = self.other_owner(key, at).filter(|_| !self.inputs.may_pin(remote)) {
            return conflict(Some(at), &format!("belongs to the owner `{owner}`, and is never adopted"));
        }
        let is_it = desired.is(remote, self.inputs.owner);
        let known_as =
            if is_it && remote.marker.is_some() { None } else { self.known_as(at).filter(|it| it != key) };
        // One that stays archived keeps its old marker whatever we do, so the pin is all that can free its id.
        let can_be_marked = remote.is_active() || desired.content.active;
        if let Some(rival) =
            known_as.as_ref().filter(|it| can_be_marked && self.is_wanted(it)).or(matches.claims[at].as_ref())
        {
            matches
                .disputes
                .insert(rival.clone(), format!("{key} is pinned to this object, {pin}; {FREEING}"));
            return conflict(Some(at), &format!("is already {rival}; {FREEING}"));
        }
        let present = (!is_it).then(|| self.by_name(key, desired.identity.as_deref())).flatten();
        if let Some(present) =
            present.map(|it| &self.remotes[it]).filter(|it| it.is_active() && it.marker.is_some())
        {
            let problem = format!(
                "would be a second {key} beside {}; remove the pin, or archive that one at the provider",
                present.id
            );
            return conflict(Some(at), &problem);
        }
        let is_proved = is_it || desired.identity.is_some() || self.is_recorded(key, at);
        Some(Match::Found(Found {
            at,
            claim: if is_proved { Claim::Proved } else { Claim::Pinned },
            known_as,
        }))
    }
}
