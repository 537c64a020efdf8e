//! What planning one object has to know of the others.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use super::matches::{Match, Matches};
use super::object::our_references;
use super::{Applied, Desired, Fields, Inputs, Record, Reference, Remote, references};
use crate::catalog::{Key, Kind};

pub(super) struct Context<'a> {
    inputs: &'a Inputs<'a>,
    shared_owner: Arc<str>,
    /// Objects that are archived or absent, and will stay so.
    dormant: HashSet<&'a Key>,
    /// The archived products, ours or not, that the catalog does not want back.
    closed: HashSet<Reference>,
}

impl<'a> Deref for Context<'a> {
    type Target = Inputs<'a>;

    fn deref(&self) -> &Inputs<'a> {
        self.inputs
    }
}

impl<'a> Context<'a> {
    pub fn new(inputs: &'a Inputs<'a>, matches: &Matches, remotes: &[Remote]) -> Self {
        let is_active = |found: &Match| found.found().is_some_and(|at| remotes[at].is_active());
        let pairs = inputs.desired.iter().zip(&matches.desired);
        let dormant = pairs.filter(|(it, found)| !it.content.active && !is_active(found));
        let mut closed = matches.archived_products(remotes);
        for wanted in inputs.desired.iter().filter(|it| it.key.kind == Kind::Product && it.content.active) {
            closed.remove(&Reference::Ours(wanted.key.clone()));
        }
        Self {
            inputs,
            shared_owner: inputs.owner.into(),
            dormant: dormant.map(|(it, _)| &it.key).collect(),
            closed,
        }
    }

    /// Why the account cannot hold an object that is to be on sale.
    pub fn refusal<'d>(&'d self, desired: &'d Desired) -> Option<&'d str> {
        let refusal = desired.refusal.as_ref().or_else(|| self.refusals.get(&desired.key));
        refusal.filter(|_| desired.content.active).map(String::as_str)
    }

    /// Providers refuse references to archived objects, so these are neither written nor compared.
    pub fn usable<'f>(&self, key: &Key, fields: &'f Fields) -> Cow<'f, Fields> {
        if key.kind == Kind::Discount && our_references(fields).any(|key| self.dormant.contains(key)) {
            Cow::Owned(references::without(fields, |key| self.dormant.contains(key)))
        } else {
            Cow::Borrowed(fields)
        }
    }

    pub fn archive_obstacle(&self, key: &Key, remote: &Remote) -> Option<&'static str> {
        let under_archived_product =
            key.kind == Kind::Price && our_references(&remote.fields).any(|key| self.dormant.contains(key));
        let frozen = "is active under an archived product, so it can be neither sold nor safely edited";
        self.rules.archive_obstacle(remote).or(under_archived_product.then_some(frozen))
    }

    pub fn record_of(&self, key: &Key, remote: &Remote) -> Option<&'a Record> {
        self.inputs.records.get(key).filter(|record| record.id == remote.id)
    }

    pub fn record(&self, key: &Key, remote: &Remote, is_wanted: bool, applied: Option<Applied>) -> Record {
        // Until it is marked anew, the record must keep vouching for the owner that the object names.
        let owner = match &remote.marker {
            Some(marker) if marker.owner != self.owner => marker.owner.as_str().into(),
            _ => self.shared_owner.clone(),
        };
        let (old, active) = (self.record_of(key, remote), self.can_be_sold(remote, &self.closed));
        let is_succeeded = active && !is_wanted && old.is_some_and(|old| old.is_succeeded);
        let created_at = old.and_then(|old| old.created_at);
        Record { id: remote.id.clone(), active, owner, applied, created_at, is_succeeded }
    }
}
