//! What is known of each target as a whole.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::statement::{Statement, sql};
use super::{Error, Signal, State, encode, time};
use crate::catalog::{Selection, Target};
use crate::plan::{Digest, Outcome, Standing, Summary};

/// A stored summary keeps this many changes, and as many notes.
const KEPT: usize = 200;

/// Which account a target's key opened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// Absent if the provider would not say.
    pub account: Option<String>,
    /// A one-way hash of the URL and the key.
    pub key_digest: String,
    pub owner: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct LastPass {
    /// Without the changes that were applied, which are in the history.
    #[serde(flatten)]
    pub summary: Summary,
    /// Changes beyond those that the summary keeps.
    pub more_changes: usize,
    pub checked_at: Option<DateTime<Utc>>,
    pub succeeded_at: Option<DateTime<Utc>>,
    /// Of the pass that is writing now, or that was killed while it was.
    pub progress: Option<Progress>,
    #[serde(skip)]
    pub earlier_digest: Option<Digest>,
    #[serde(skip)]
    pub watch: Watch,
    /// A later pass has begun to write, and has not ended.
    #[serde(skip)]
    pub is_unsettled: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
    pub started_at: DateTime<Utc>,
}

/// What a pass has set out to write.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Writing {
    pub changes: u64,
    pub since: DateTime<Utc>,
}

/// What lets the daemon leave an account unlisted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    /// A hash of everything on our side that the last listing was planned against.
    pub inputs: Option<String>,
    /// Absent if the listing must be redone.
    pub listed_at: Option<DateTime<Utc>>,
    /// When the process that listed it first saw that catalog.
    pub source_seen_at: Option<DateTime<Utc>>,
    /// The fingerprint of the database rows that it was planned against.
    pub rows: Option<u64>,
    /// The daemon that read them.
    pub reader: Option<Reader>,
    /// When a write that is resting is due again.
    pub retry_at: Option<DateTime<Utc>>,
    /// The last event seen. Absent if the key cannot read events, which was last tried at `asked_at`.
    pub cursor: Option<String>,
    pub asked_at: Option<DateTime<Utc>>,
    pub writing: Option<Writing>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reader {
    /// A hash of its source queries.
    pub queries: String,
    pub started_at: DateTime<Utc>,
}

#[derive(Serialize, Deserialize)]
struct Report {
    summary: Summary,
    more_changes: usize,
}

/// An account is not known to be in sync while a pass is writing to it, or after one was killed.
fn standing(recorded: Standing, unsettled: i64) -> Standing {
    if unsettled == 0 { recorded } else { recorded.min(Standing::Drifted) }
}

fn unbinding(target: &Target) -> [Statement; 6] {
    [
        sql!("DELETE FROM objects WHERE target = $1", target),
        sql!("DELETE FROM intents WHERE target = $1", target),
        sql!("DELETE FROM setbacks WHERE target = $1", target),
        sql!("DELETE FROM hints WHERE target = $1", target),
        sql!("DELETE FROM upkeep WHERE target = $1", target),
        sql!("DELETE FROM targets WHERE target = $1", target),
    ]
}

fn parse(target: &str) -> Result<Target, Error> {
    target.parse().map_err(|error| Error::damaged("target", error))
}

impl State {
    pub async fn targets(&self, selection: &Selection) -> Result<Vec<Target>, Error> {
        Ok(self.standings(selection).await?.into_iter().map(|(target, _)| target).collect())
    }

    /// Cheap enough for every target at once. `None` for a target that has only been planned.
    pub async fn standings(&self, selection: &Selection) -> Result<Vec<(Target, Option<Standing>)>, Error> {
        let query = match selection.only_seller() {
            Some(seller) => sql!("SELECT target, status, unsettled FROM targets WHERE seller = $1", seller),
            None => sql!("SELECT target, status, unsettled FROM targets"),
        };
        let mut standings = Vec::new();
        for (target, status, unsettled) in self.database.all::<(String, Option<String>, i64)>(query).await? {
            let status = status
                .and_then(|status| status.parse().ok())
                .or((unsettled != 0).then_some(Standing::Drifted));
            standings.push((parse(&target)?, status.map(|status| standing(status, unsettled))));
        }
        standings.retain(|(target, _)| selection.includes(target));
        standings.sort();
        Ok(standings)
    }

    pub async fn binding(&self, target: &Target) -> Result<Option<Binding>, Error> {
        let query = sql!(
            "SELECT account, key_digest, owner FROM targets WHERE target = $1 AND key_digest IS NOT NULL",
            target
        );
        let row: Option<(String, String, String)> = self.database.first(query).await?;
        Ok(row.map(|(account, key_digest, owner)| Binding {
            account: Some(account).filter(|it| *it != key_digest),
            key_digest,
            owner,
        }))
    }

    /// Where the target has records, the caller has proved that this is still the same account.
    pub async fn bind(&self, target: &Target, binding: &Binding) -> Result<(), Error> {
        let carry_orders_over = sql!(
            "UPDATE orders SET key_digest = $2, account = COALESCE(account, $3) \
             WHERE key_digest = (SELECT key_digest FROM targets WHERE target = $1) \
             AND EXISTS (SELECT 1 FROM objects WHERE target = $1)",
            target,
            &*binding.key_digest,
            binding.account.as_deref(),
        );
        let upsert = sql!(
            "INSERT INTO targets (target, seller, account, key_digest, owner) VALUES ($1, $2, $3, $4, $5) \
             ON CONFLICT (target) DO UPDATE SET account = $3, key_digest = $4, owner = $5",
            target,
            &*target.seller,
            binding.place(),
            &*binding.key_digest,
            &*binding.owner,
        );
        self.database.write(vec![carry_orders_over, upsert]).await
    }

    /// The other targets that were bound to the same account under the same owner, each with its key's digest.
    pub async fn bound_alike(
        &self,
        target: &Target,
        binding: &Binding,
    ) -> Result<Vec<(Target, String)>, Error> {
        let query = sql!(
            "SELECT target, key_digest FROM targets WHERE account = $1 AND owner = $2 AND target <> $3",
            binding.place(),
            &*binding.owner,
            target,
        );
        let rows: Vec<(String, String)> = self.database.all(query).await?;
        rows.into_iter().map(|(target, key_digest)| Ok((parse(&target)?, key_digest))).collect()
    }

    /// Forgets the account, its ids and its creates in doubt. The history stays.
    pub async fn unbind(&self, target: &Target) -> Result<(), Error> {
        self.database.write(unbinding(target).into()).await
    }

    /// The same, with the history. The keys of orders stay, since they belong to the account.
    pub async fn forget(&self, targets: &[Target]) -> Result<(), Error> {
        let all = |target| {
            unbinding(target).into_iter().chain([sql!("DELETE FROM history WHERE target = $1", target)])
        };
        self.database.write(targets.iter().flat_map(all).collect()).await
    }

    pub async fn knows_seller(&self, id: &str) -> Result<bool, Error> {
        let query = "SELECT seller FROM targets WHERE seller = $1 UNION ALL SELECT seller FROM history WHERE seller = $1 LIMIT 1";
        Ok(self.database.first::<(String,)>(sql!(query, id)).await?.is_some())
    }

    /// During a target's first pass there is none yet, and it stands as drifted.
    pub async fn last_pass(&self, target: &Target) -> Result<Option<LastPass>, Error> {
        type Row = (Option<String>, Option<i64>, Option<i64>, Option<String>, Option<String>, i64);
        let query = sql!(
            "SELECT report, checked_at, succeeded_at, earlier_digest, watch, unsettled FROM targets \
             WHERE target = $1 AND (report IS NOT NULL OR unsettled <> 0)",
            target
        );
        let Some((report, checked_at, succeeded_at, earlier_digest, watch, unsettled)) =
            self.database.first::<Row>(query).await?
        else {
            return Ok(None);
        };
        let first = Report { summary: Summary::empty(target), more_changes: 0 };
        // An unreadable report is only a status line lost, and the next pass writes another.
        let Ok(Report { summary, more_changes }) = report.map_or(Ok(first), |it| serde_json::from_str(&it))
        else {
            return Ok(None);
        };
        let watch: Watch = watch.and_then(|watch| serde_json::from_str(&watch).ok()).unwrap_or_default();
        let progress = match watch.writing.filter(|_| unsettled != 0) {
            Some(writing) => Some(self.progress(target, writing).await?),
            None => None,
        };
        Ok(Some(LastPass {
            summary: Summary { status: standing(summary.status, unsettled), ..summary },
            more_changes,
            is_unsettled: unsettled != 0,
            checked_at: time(checked_at),
            succeeded_at: time(succeeded_at),
            earlier_digest: earlier_digest.and_then(|digest| digest.parse().ok()),
            progress,
            watch,
        }))
    }

    /// Each change goes into the history as it ends, so a pass need write nothing more to be followed.
    async fn progress(
        &self,
        target: &Target,
        Writing { changes, since }: Writing,
    ) -> Result<Progress, Error> {
        let query = sql!("SELECT COUNT(*) FROM history WHERE target = $1 AND at >= $2", target, since);
        let (done,) = self.database.first::<(i64,)>(query).await?.unwrap_or_default();
        Ok(Progress { done: done.unsigned_abs().min(changes), total: changes, started_at: since })
    }

    pub async fn last_passes(&self, selection: &Selection) -> Result<Vec<LastPass>, Error> {
        let mut passes = Vec::new();
        for target in self.targets(selection).await? {
            passes.extend(self.last_pass(&target).await?);
        }
        Ok(passes)
    }

    /// Without a `watch`, the stored one stays.
    pub async fn save_pass(
        &self,
        summary: &Summary,
        earlier_digest: Option<&Digest>,
        watch: Option<&Watch>,
    ) -> Result<(), Error> {
        let (target, now) = (summary.target(), Utc::now());
        let pending = || summary.changes.iter().filter(|change| change.outcome != Outcome::Applied);
        let kept = Summary {
            changes: pending().take(KEPT).cloned().collect(),
            notes: summary.notes.iter().take(KEPT).cloned().collect(),
            problems: summary.problems.iter().take(KEPT).cloned().collect(),
            error_code: summary.error_code.clone(),
            seller: summary.seller.clone(),
            error: summary.error.clone(),
            digest: summary.digest.clone(),
            ..*summary
        };
        let update = sql!(
            "INSERT INTO targets (target, seller, status, report, checked_at, succeeded_at, earlier_digest, watch) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (target) DO UPDATE SET status = $3, report = $4, \
             checked_at = $5, succeeded_at = COALESCE($6, targets.succeeded_at), earlier_digest = $7, \
             watch = COALESCE($8, targets.watch), unsettled = 0",
            &target,
            &*target.seller,
            summary.status.as_str(),
            encode(&Report { summary: kept, more_changes: pending().count().saturating_sub(KEPT) }),
            now,
            Some(now).filter(|_| summary.status != Standing::Failed),
            earlier_digest.map(Digest::as_str),
            watch.map(encode),
        );
        self.database.write(vec![update]).await
    }

    /// Lasts until the next `save_pass`. The other replicas hear of it, and take over if that never comes.
    pub async fn unsettle(&self, target: &Target, watch: Option<&Watch>) -> Result<(), Error> {
        let update = "UPDATE targets SET unsettled = 1, watch = COALESCE($2, watch) WHERE target = $1";
        let update = sql!(update, target, watch.map(encode));
        self.database.write(vec![update, self.signalling(Signal::Writing, &target.seller)]).await
    }

    /// For accounts whose seller's rows have this fingerprint now, and may wait long for a pass.
    pub async fn unsettle_if_behind(&self, accounts: Vec<(Target, Option<u64>)>) -> Result<(), Error> {
        let mut updates = Vec::new();
        for (target, rows) in &accounts {
            if self.last_pass(target).await?.is_some_and(|last| last.watch.rows != *rows) {
                updates.push(sql!("UPDATE targets SET unsettled = 1 WHERE target = $1", target));
            }
        }
        self.database.write(updates).await
    }

    /// For a pass that found no reason to list the account.
    pub async fn save_quiet_pass(&self, target: &Target, watch: &Watch) -> Result<(), Error> {
        let update = "UPDATE targets SET checked_at = $2, watch = $3, \
                      succeeded_at = CASE WHEN status = 'failed' THEN succeeded_at ELSE $2 END WHERE target = $1";
        self.database.write(vec![sql!(update, target, Utc::now(), encode(watch))]).await
    }

    pub async fn last_success(&self) -> Result<Option<DateTime<Utc>>, Error> {
        let latest =
            self.database.first::<(Option<i64>,)>(sql!("SELECT MAX(succeeded_at) FROM targets")).await?;
        Ok(latest.and_then(|(latest,)| time(latest)))
    }
}

impl Binding {
    /// Where the account has no known name, the key stands for it.
    pub fn place(&self) -> &str {
        self.account.as_ref().unwrap_or(&self.key_digest)
    }
}
