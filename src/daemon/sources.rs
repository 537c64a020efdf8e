//! Keeps the list of sellers current, and notices their edits.
//!
//! Files are polled rather than watched: that also sees a swapped ConfigMap link or a network share.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::time::{Instant, sleep};

use super::{Daemon, Work};
use crate::source::DatabaseError;
use crate::sync::{CatalogSource, Seller};

const FILE_POLL: Duration = Duration::from_millis(100);
/// A file that changed more recently than this may be in the middle of a save.
const QUIET: Duration = Duration::from_millis(400);
/// A poll is followed by a rest of at least this many times its own length, however large the source grows.
const REST_FACTOR: u32 = 3;

#[derive(Default)]
pub struct Sources(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    sellers: BTreeMap<String, Known>,
    /// Whether the database's last read worked. `None` before the first.
    database_up: Option<bool>,
}

#[derive(Clone)]
pub struct Known {
    pub seller: Arc<Seller>,
    pub changed_at: Instant,
    /// When this version of the catalog was first seen.
    pub seen_at: DateTime<Utc>,
    /// When the last read of the sellers began.
    read_at: DateTime<Utc>,
    pub stamp: u64,
    /// Changed, and not enqueued yet.
    dirty: bool,
}

pub enum Lookup {
    Ready(Known),
    /// Its files are being written, or the database is out of reach.
    Later,
    Gone,
}

impl Known {
    fn is_in_files(&self) -> bool {
        !matches!(self.seller.catalog, CatalogSource::Rows(_))
    }
}

impl Sources {
    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn ids(&self) -> Vec<String> {
        self.inner().sellers.keys().cloned().collect()
    }

    pub fn all(&self) -> Vec<Arc<Seller>> {
        self.inner().sellers.values().map(|known| known.seller.clone()).collect()
    }

    pub fn get(&self, id: &str) -> Option<Arc<Seller>> {
        Some(self.inner().sellers.get(id)?.seller.clone())
    }

    pub fn database_up(&self) -> Option<bool> {
        self.inner().database_up
    }

    /// Sits out a save that is under way, so that whoever is waiting for this turn gets the report of that edit.
    pub async fn lookup_when_saved(&self, id: &str) -> Lookup {
        let deadline = Instant::now() + 2 * QUIET;
        loop {
            match self.lookup(id) {
                Lookup::Later if Instant::now() < deadline => sleep(FILE_POLL / 4).await,
                found => return found,
            }
        }
    }

    /// A seller as it may be synced right now.
    pub fn lookup(&self, id: &str) -> Lookup {
        let (known, database_up) = {
            let inner = self.inner();
            (inner.sellers.get(id).cloned(), inner.database_up)
        };
        match known {
            None => Lookup::Gone,
            Some(known) if !known.is_in_files() => {
                let is_current = database_up == Some(true) || (Utc::now() - known.read_at).num_seconds() < 2;
                if is_current { Lookup::Ready(known) } else { Lookup::Later }
            }
            Some(known) if known.dirty || known.seller.source_stamp() != known.stamp => Lookup::Later,
            Some(known) => Lookup::Ready(known),
        }
    }

    /// True if the seller is new or has changed. An older read never replaces a newer one.
    fn learn(&self, seller: Seller, read_at: DateTime<Utc>) -> bool {
        let fresh = Known {
            stamp: seller.source_stamp(),
            seller: Arc::new(seller),
            changed_at: Instant::now(),
            seen_at: read_at,
            read_at,
            dirty: false,
        };
        let mut inner = self.inner();
        match inner.sellers.get_mut(&fresh.seller.id) {
            Some(known) if known.read_at > read_at => false,
            Some(known) if known.stamp == fresh.stamp || same_files(known, &fresh) => {
                known.read_at = read_at;
                false
            }
            _ => {
                inner.sellers.insert(fresh.seller.id.clone(), fresh);
                true
            }
        }
    }

    /// The sellers whose files have changed, and have been quiet since.
    fn poll_files(&self) -> Vec<String> {
        let watched: Vec<_> =
            self.inner().sellers.values().filter(|it| it.is_in_files()).map(|it| it.seller.clone()).collect();
        let settled = watched.into_iter().filter(|seller| {
            let stamp = seller.source_stamp();
            self.inner().sellers.get_mut(&seller.id).is_some_and(|known| {
                if known.stamp != stamp {
                    (known.stamp, known.changed_at, known.dirty) = (stamp, Instant::now(), true);
                    known.seen_at = Utc::now();
                }
                known.changed_at.elapsed() >= QUIET && std::mem::take(&mut known.dirty)
            })
        });
        settled.map(|seller| seller.id.clone()).collect()
    }
}

/// Edits to files are for `poll_files` to notice, which waits for them to finish.
fn same_files(a: &Known, b: &Known) -> bool {
    matches!((&a.seller.catalog, &b.seller.catalog), (CatalogSource::Files(..), CatalogSource::Files(..)))
}

impl Daemon {
    pub(super) async fn watch_files(self: &Arc<Self>) {
        while !self.engine.roster.listed.is_empty() {
            let (daemon, started) = (self.clone(), Instant::now());
            for id in
                tokio::task::spawn_blocking(move || daemon.sources.poll_files()).await.unwrap_or_default()
            {
                tracing::info!(seller = id, "its files changed");
                self.queue.push(&id, Work::urgent());
            }
            sleep(FILE_POLL.max(started.elapsed() * REST_FACTOR)).await;
        }
    }

    /// The first round is the sync at start.
    pub(super) async fn watch_database(&self) {
        let mut has_swept = false;
        loop {
            let (started, read_at) = (Instant::now(), Utc::now());
            let sellers = self.engine.roster.load(&self.duties.selection).await;
            let was_up = self.sources.inner().database_up.replace(sellers.failure.is_none());
            match (&sellers.failure, was_up) {
                (Some(error), None | Some(true)) => {
                    tracing::error!(%error, "the source database's sellers have to wait")
                }
                (None, Some(false)) => tracing::info!("the source database is back"),
                _ => {}
            }
            for seller in sellers.found {
                let id = seller.id.clone();
                if self.sources.learn(seller, read_at) {
                    self.queue.push(&id, if has_swept { Work::urgent() } else { Work::routine() });
                }
            }
            if sellers.failure.is_none() {
                // A seller who has left is forgotten here, and nothing of theirs is touched.
                self.sources.inner().sellers.retain(|_, known| known.read_at >= read_at);
                has_swept = true;
            }
            if self.engine.roster.database.is_none() {
                return std::future::pending().await;
            }
            sleep(self.options.poll_every.max(started.elapsed() * REST_FACTOR)).await;
        }
    }

    /// Reads one seller afresh, for a caller that has just saved it. It is enqueued with `work`, or if it has changed.
    pub(super) async fn refresh(
        &self,
        id: &str,
        work: Option<Work>,
    ) -> Result<Option<Arc<Seller>>, DatabaseError> {
        let read_at = Utc::now();
        let found = match self.duties.selection.includes_seller(id) {
            true => self.engine.roster.find(id).await?,
            false => None,
        };
        let Some(seller) = found else { return Ok(None) };
        let has_changed = self.sources.learn(seller, read_at);
        if let Some(work) = work.or(has_changed.then(Work::urgent)) {
            self.queue.push(id, work);
        }
        Ok(self.sources.get(id))
    }
}
