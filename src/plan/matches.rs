//! What matching has found.

use std::collections::{BTreeMap, HashMap};

use super::{Claim, Until};
use crate::catalog::Key;

/// Positions are those of the remote objects.
#[derive(Clone, Debug)]
pub(super) enum Match {
    Missing,
    Found(Found),
    /// Creating it could make a twin, and nothing may be taken over.
    Conflict {
        with: Option<usize>,
        reason: String,
        /// `Approved` where a second object may be just what is meant.
        until: Until,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Found {
    pub at: usize,
    pub claim: Claim,
    /// The id under which it is ours at present, if that is another.
    pub known_as: Option<Key>,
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
    /// Objects that were found, but that something else in the catalog lays claim to, and why.
    pub disputes: HashMap<Key, String>,
}

impl Match {
    pub fn found(&self) -> Option<usize> {
        match self {
            Self::Found(found) => Some(found.at),
            Self::Missing | Self::Conflict { .. } => None,
        }
    }
}
