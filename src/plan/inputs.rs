//! All that a plan is made from, besides the account's objects.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};

use super::{Desired, Field, Fields, Policy, Records, Reference, Remote, Rules};
use crate::catalog::{Environment, Key};

pub struct Inputs<'a> {
    pub owner: &'a str,
    /// Whether another owner is known to be a different catalog, and not this one under an earlier name.
    pub is_neighbour: Box<dyn Fn(&str) -> bool + Send + Sync + 'a>,
    pub environment: Environment,
    pub now: DateTime<Utc>,
    pub policy: &'a Policy,
    /// Today's policy, where `policy` is that of a saved plan. Whatever either one holds is held.
    pub present_policy: Option<&'a Policy>,
    pub rules: &'a dyn Rules,
    pub desired: &'a [Desired],
    /// Desired objects that this particular account cannot hold, and why.
    pub refusals: &'a HashMap<Key, String>,
    pub records: &'a Records,
    /// False for a plan that is only to be shown, which can do without [`Plan::bookkeeping`].
    pub keeps_books: bool,
}

impl Inputs<'_> {
    pub(super) fn policies(&self) -> impl Iterator<Item = &Policy> {
        std::iter::once(self.policy).chain(self.present_policy)
    }

    /// Whether a pin may take an object that another owner has marked. A tag that can only have been set when the
    /// object was made may be all that is left of an earlier system.
    pub(super) fn may_pin(&self, remote: &Remote) -> bool {
        remote.marker.as_ref().is_none_or(|it| it.permanent && !(self.is_neighbour)(&it.owner))
    }

    pub(super) fn can_be_sold(&self, remote: &Remote, archived_products: &HashSet<Reference>) -> bool {
        let is_stranded =
            remote.fields.reference(Field::Product).is_some_and(|it| archived_products.contains(it));
        remote.is_usable() && !is_stranded && !self.has_expired(&remote.fields)
    }

    pub(super) fn has_expired(&self, fields: &Fields) -> bool {
        self.rules.expiry(fields).is_some_and(|end| end <= self.now)
    }
}
