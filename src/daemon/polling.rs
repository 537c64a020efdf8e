//! Notices edits to the sellers and their catalogs, and enqueues them.
//!
//! Files are polled rather than watched: that also sees a swapped ConfigMap link or a network share.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::Daemon;
use super::sources::FILE_POLL;
use super::work::{Reason, Work};
use crate::source::{DatabaseError, IsUnmoved, Wanted};
use crate::sync::{Seller, Sellers};

/// A poll is followed by a rest of at least this many times its own length, however large the source grows.
const REST_FACTOR: u32 = 3;
/// Every row is read at least this often, in case a `catalog_version` has not moved when it should.
const FULL_READ_EVERY: Duration = Duration::from_secs(10 * 60);
/// A database that is down is tried at least this often.
const RETRY_EVERY: Duration = Duration::from_secs(2);
/// How long a read may be overdue before the database counts as down, and how long that lasts before people are told.
const TOLERANCE: Duration = Duration::from_secs(10);

impl Daemon {
    pub(super) async fn watch_files(self: &Arc<Self>) {
        while !self.engine.roster.listed.is_empty() {
            let (daemon, started) = (self.clone(), Instant::now());
            for id in
                tokio::task::spawn_blocking(move || daemon.sources.poll_files()).await.unwrap_or_default()
            {
                tracing::info!(seller = id, "its files changed");
                self.queue.push(&id, Work::edit());
            }
            sleep(FILE_POLL.max(started.elapsed() * REST_FACTOR)).await;
        }
    }

    /// The first round is the sync at start.
    pub(super) async fn watch_database(&self) {
        let (mut last_full_read, mut longest, mut announced) = (None::<Instant>, Duration::ZERO, None);
        loop {
            let started = Instant::now();
            let is_full = last_full_read
                .is_none_or(|at| at.elapsed() >= FULL_READ_EVERY.min(self.options.full_scan_every));
            let Sellers { found, failure } = self.read_sellers(is_full, started, longest).await;
            let changed: Vec<_> =
                found.into_iter().filter_map(|seller| self.sources.learn(seller, started)).collect();
            let reason =
                if changed.len() > self.engine.tuning.workers { Reason::BulkEdit } else { Reason::Edit };
            if reason == Reason::BulkEdit && last_full_read.is_some() {
                self.show_as_waiting(&changed).await;
            }
            for id in changed {
                self.queue.push(
                    &id,
                    if last_full_read.is_some() { Work { reason, ..Work::edit() } } else { Work::tick() },
                );
            }
            match failure {
                Some(error) => self.sources.note_failure(&error.to_string()),
                None => {
                    self.sources.note_complete_read(started);
                    last_full_read = last_full_read.filter(|_| !is_full).or(Some(started));
                    longest = longest.max(started.elapsed());
                }
            }
            if self.engine.roster.database.is_none() {
                return;
            }

            let (rest, outage) = (started.elapsed() * REST_FACTOR, self.sources.outage());
            let is_down = outage.is_some();
            if announced != Some(is_down)
                && outage.as_ref().is_none_or(|(since, _)| since.elapsed() >= TOLERANCE)
            {
                let is_told =
                    self.announce_source(outage.as_ref().map(|(_, failure)| failure.as_str())).await;
                announced = is_told.then_some(is_down);
            }
            match is_down {
                true => sleep(self.options.poll_every.max(rest).min(RETRY_EVERY)).await,
                false => drop(timeout(self.options.poll_every.max(rest), self.sources.fails()).await),
            }
        }
    }

    async fn show_as_waiting(&self, ids: &[String]) {
        let mut accounts = Vec::new();
        for seller in ids.iter().filter_map(|id| self.sources.get(id)) {
            let ours = seller
                .accounts
                .iter()
                .filter(|it| self.duties.selection.scope.includes(it.provider, it.environment));
            accounts.extend(ours.map(|it| (seller.target(it), seller.rows_fingerprint())));
        }
        // While the state is out of reach, every pass says so.
        let _ = self.engine.state.unsettle_if_behind(accounts).await;
    }

    /// Unless `is_full`, without the sellers whose version has not moved.
    async fn read_sellers(&self, is_full: bool, started: Instant, longest: Duration) -> Sellers {
        let is_unmoved: IsUnmoved = &|id, version| self.sources.confirm(id, version, started);
        let wanted = Wanted { ids: &self.duties.selection.sellers, except: (!is_full).then_some(is_unmoved) };
        let mut read = pin!(self.engine.roster.load(wanted));
        match timeout(TOLERANCE + longest * 2, &mut read).await {
            Ok(sellers) => sellers,
            Err(_) => {
                self.sources.note_failure("it does not answer");
                read.await
            }
        }
    }

    /// Reads one seller afresh. It is enqueued with `work`, or if it has changed.
    pub(super) async fn refresh(
        &self,
        id: &str,
        work: Option<Work>,
    ) -> Result<Option<Arc<Seller>>, DatabaseError> {
        let Some(has_changed) = self.read_again(id).await? else { return Ok(None) };
        if let Some(work) =
            work.into_iter().chain(has_changed.then(Work::edit)).reduce(|work, edit| work.merged(Some(edit)))
        {
            self.queue.push(id, work);
        }
        Ok(self.sources.get(id))
    }

    /// Whether the seller has changed, unless it is none of ours.
    pub(super) async fn read_again(&self, id: &str) -> Result<Option<bool>, DatabaseError> {
        let read_at = Instant::now();
        let found = match self.duties.selection.includes_seller(id) {
            true => self.engine.roster.find(id).await,
            false => Ok(None),
        };
        let Some(seller) = found.inspect_err(|error| self.sources.note_failure(&error.to_string()))? else {
            self.sources.forget(id, read_at);
            return Ok(None);
        };
        Ok(Some(self.sources.learn(seller, read_at).is_some()))
    }
}
