//! Whether a planned change should still be sent. It is asked when the change begins, and before its first write leaves.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;

use super::Stop;
use super::recheck::{Recheck, Verdict};
use crate::catalog::{Key, Kind};
use crate::plan::Change;
use crate::provider::http::Precondition;
use crate::provider::{Error, Failure};

/// After this many in a row, a failure is taken to be the key's or the provider's, and not each object's.
const STREAK: u32 = 8;

pub(super) struct Clearance {
    pub source: Recheck,
    /// How many more changes begin once the catalog is known to have moved. With none, a catalog that keeps moving
    /// would be listed over and over, and never written.
    grace: u32,
    tally: Mutex<Tally>,
}

/// A kind of object, and whether it is being created.
type Route = (Kind, bool);

#[derive(Default)]
struct Tally {
    begun_since_edit: u32,
    /// Why a change was left out.
    outdated: Option<String>,
    is_over: bool,
    /// The creates that were looked for in vain.
    sought: HashSet<Key>,
    /// How many failed in a row, and how the first did.
    streaks: HashMap<Route, (u32, String)>,
}

/// For one change.
pub(super) struct Ticket {
    clearance: Arc<Clearance>,
    key: Key,
    route: Route,
    is_prune: bool,
    /// A few are sent in spite of a streak, in case it was only the objects before them that were at fault.
    is_probe: bool,
}

impl Clearance {
    pub fn new(source: Recheck, listing_requests: u32) -> Arc<Self> {
        Arc::new(Self { source, grace: (2 * listing_requests).max(16), tally: Mutex::default() })
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn ticket(self: &Arc<Self>, change: &Change) -> Arc<Ticket> {
        let route = (change.key.kind, change.creates());
        let streak = self.tally().streaks.get(&route).map_or(0, |(count, _)| *count);
        Arc::new(Ticket {
            clearance: self.clone(),
            key: change.key.clone(),
            route,
            is_prune: change.is_prune(),
            is_probe: streak >= STREAK && fastrand::u32(..streak) == 0,
        })
    }

    /// The reason for leaving this change out, which also makes the pass outdated.
    pub fn object(&self, verdict: &Verdict, key: &Key, is_prune: bool) -> Option<String> {
        let (reason, mut tally) = (verdict.objection(key, is_prune)?, self.tally());
        tally.outdated = Some(if matches!(verdict, Verdict::Void(_)) {
            reason.into()
        } else {
            format!("{reason} ({key}, for one)")
        });
        tally.is_over |= matches!(verdict, Verdict::Void(_));
        Some(reason.into())
    }

    pub fn note(&self, change: &Change, failure: Option<&Error>) {
        let (route, mut tally) = ((change.key.kind, change.creates()), self.tally());
        match failure.map(|error| (&error.failure, &error.message)) {
            Some((
                Failure::Forbidden
                | Failure::NotSent
                | Failure::Collided
                | Failure::Unknown
                | Failure::Intercepted
                | Failure::Undecided { .. }
                | Failure::Disabled,
                message,
            )) => tally.streaks.entry(route).or_insert_with(|| (0, message.clone())).0 += 1,
            Some((Failure::Stopped | Failure::Outdated, _)) => {}
            None
            | Some((
                Failure::Refused | Failure::NotFound | Failure::Taken { .. } | Failure::OtherAccount,
                _,
            )) => {
                tally.streaks.remove(&route);
            }
        }
    }

    /// For a create that was lost. Each further try takes a whole `settle`, for which an edit must not wait.
    pub async fn may_send_again(&self, key: &Key) -> bool {
        self.tally().sought.insert(key.clone());
        matches!(*self.source.verdict().await, Verdict::Same)
    }

    pub fn was_sought(&self, key: &Key) -> bool {
        self.tally().sought.contains(key)
    }

    /// Whether no more changes are to begin.
    pub fn is_over(&self) -> bool {
        self.tally().is_over
    }

    /// Set once anything has been left out because the source has moved.
    pub fn outdated(&self) -> Option<Stop> {
        self.tally().outdated.clone().map(Stop::Outdated)
    }
}

impl Ticket {
    pub async fn begin(&self) -> Result<(), Error> {
        self.check().await?;
        if matches!(*self.clearance.source.verdict().await, Verdict::Edited(_)) {
            let mut tally = self.clearance.tally();
            tally.begun_since_edit += 1;
            if tally.begun_since_edit > self.clearance.grace {
                (tally.is_over, tally.outdated) = (true, Some(Verdict::EDITED.into()));
                return Err(Error::new(Failure::Outdated, Verdict::EDITED));
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Precondition for Ticket {
    async fn check(&self) -> Result<(), Error> {
        let Self { clearance, key, route, is_prune, is_probe } = self;
        if let Some(reason) = clearance.object(&*clearance.source.verdict().await, key, *is_prune) {
            return Err(Error::new(Failure::Outdated, reason));
        }
        match clearance.tally().streaks.get(route) {
            Some((STREAK.., first)) if !is_probe => Err(Error::new(
                Failure::NotSent,
                format!("{STREAK} like it have just failed, such as {first}"),
            )),
            _ => Ok(()),
        }
    }
}
