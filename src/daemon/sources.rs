//! The sellers as they were last read.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use crate::sync::{CatalogSource, Seller};

pub const FILE_POLL: Duration = Duration::from_millis(100);
/// A file that changed more recently than this may be in the middle of a save.
const QUIET: Duration = Duration::from_millis(400);
/// A poll of the database looks at the key files of about this many sellers whose version has not moved.
const KEY_FILES_A_POLL: usize = 1000;

#[derive(Default)]
pub struct Sources {
    inner: Mutex<Inner>,
    failed: Notify,
}

#[derive(Default)]
struct Inner {
    sellers: BTreeMap<String, Known>,
    database: Health,
}

#[derive(Default)]
enum Health {
    #[default]
    Unread,
    Up,
    /// Since when, and why.
    Down(Instant, String),
}

#[derive(Clone)]
pub struct Known {
    pub seller: Arc<Seller>,
    pub changed_at: Instant,
    /// When this version of the catalog was first seen.
    pub seen_at: DateTime<Utc>,
    /// When the last read of its rows began, and the last that showed it to be a seller still.
    read_at: Instant,
    listed_at: Instant,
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
        self.seller.rows().is_none()
    }
}

impl Sources {
    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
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

    pub fn is_up(&self) -> bool {
        matches!(self.inner().database, Health::Up)
    }

    pub fn outage(&self) -> Option<(Instant, String)> {
        match &self.inner().database {
            Health::Down(since, failure) => Some((*since, failure.clone())),
            Health::Unread | Health::Up => None,
        }
    }

    pub fn note_failure(&self, error: &str) {
        let database = &mut self.inner().database;
        if !matches!(database, Health::Down(..)) {
            tracing::error!(error, "the source database's sellers have to wait");
            *database = Health::Down(Instant::now(), error.into());
            self.failed.notify_one();
        }
    }

    /// Returns when the database has gone down.
    pub async fn fails(&self) {
        self.failed.notified().await;
    }

    /// A seller whom that read did not show has left. It is forgotten here, and nothing of theirs is touched.
    pub fn note_complete_read(&self, started: Instant) {
        let mut inner = self.inner();
        inner.sellers.retain(|_, known| known.listed_at >= started);
        if let Health::Down(..) = std::mem::replace(&mut inner.database, Health::Up) {
            tracing::info!("the source database is back");
        }
    }

    pub fn forget(&self, id: &str, read_at: Instant) {
        let sellers = &mut self.inner().sellers;
        if sellers.get(id).is_some_and(|known| known.listed_at <= read_at) {
            sellers.remove(id);
        }
    }

    /// Whether we have this version of the seller, which a read has just shown.
    pub fn confirm(&self, id: &str, version: u64, read_at: Instant) -> bool {
        let sellers = &mut self.inner().sellers;
        let looks_at_files = fastrand::usize(..=sellers.len() / KEY_FILES_A_POLL) == 0;
        sellers.get_mut(id).is_some_and(|known| {
            known.listed_at = known.listed_at.max(read_at);
            known.seller.rows().is_some_and(|rows| rows.version() == Some(version))
                && (!looks_at_files || known.seller.source_stamp() == known.stamp)
        })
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
        let known = self.inner().sellers.get(id).cloned();
        match known {
            None => Lookup::Gone,
            Some(known) if !known.is_in_files() => {
                let is_current = self.is_up() || known.read_at.elapsed() < Duration::from_secs(2);
                if is_current { Lookup::Ready(known) } else { Lookup::Later }
            }
            Some(known) if known.dirty || known.seller.source_stamp() != known.stamp => Lookup::Later,
            Some(known) => Lookup::Ready(known),
        }
    }

    /// Gives its id if the seller is new or has changed. An older read never replaces a newer one.
    pub fn learn(&self, seller: Seller, read_at: Instant) -> Option<String> {
        let fresh = Known {
            stamp: seller.source_stamp(),
            seller: Arc::new(seller),
            changed_at: Instant::now(),
            seen_at: Utc::now(),
            read_at,
            listed_at: read_at,
            dirty: false,
        };
        let mut inner = self.inner();
        match inner.sellers.get_mut(&fresh.seller.id) {
            Some(known) if known.read_at > read_at => None,
            Some(known) if known.stamp == fresh.stamp || same_files(known, &fresh) => {
                (known.seller, known.read_at, known.listed_at) =
                    (fresh.seller, read_at, known.listed_at.max(read_at));
                None
            }
            known => {
                let (id, listed_at) =
                    (fresh.seller.id.clone(), known.map_or(read_at, |it| it.listed_at.max(read_at)));
                inner.sellers.insert(id.clone(), Known { listed_at, ..fresh });
                Some(id)
            }
        }
    }

    /// The sellers whose files have changed, and have been quiet since.
    pub fn poll_files(&self) -> Vec<String> {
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
