//! Lets the daemon leave an account unlisted when nothing suggests that it has moved.
//!
//! Events are hints: they can only cause a listing, and one is made at `full_scan_every` whatever they say.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, TimeDelta, Utc};
use sha2::{Digest, Sha256};

use super::account::Opened;
use super::goal::Goal;
use super::setbacks::{LONGEST_REST, Retry, Setbacks};
use super::webhooks::Hearing;
use super::{DaemonContext, Error, Mode, Need, Request, Stop};
use crate::catalog::Scope;
use crate::plan::{Policy, Presence, Remote, Standing, differences, our_share, resolve_references};
use crate::provider::Event;
use crate::state::{LastPass, Watch};

/// How long a replica gives way to a newer catalog, while it waits for its own copy. A ConfigMap takes up to two.
const CATCH_UP: TimeDelta = TimeDelta::minutes(5);
/// Beyond this many pages of events, listing the account is the cheaper way to know.
const EVENT_PAGES: usize = 3;

pub(super) enum Listing {
    /// With the last listing, which still stands.
    Skipped(Box<LastPass>),
    /// With the watch to store once the listing has been acted on.
    Due(Watch, Retry),
}

impl Opened<'_> {
    /// Whether the account has to be listed.
    pub(super) async fn decide_on_listing(
        &self,
        &Hearing { is_told, has_gap, .. }: &Hearing,
        goal: &Goal,
        request: &Request,
    ) -> Result<Listing, Error> {
        let (target, now) = (&self.target, Utc::now());
        let rows = self.seller.rows_fingerprint().filter(|_| request.reviewed.is_none());
        let Some(daemon) = &request.daemon else {
            return Ok(Listing::Due(Watch { rows, ..Watch::default() }, Retry::All));
        };
        let last = self.engine.state.last_pass(target).await?;
        let mut watch = last.as_ref().map(|last| last.watch.clone()).unwrap_or_default();
        let gives_way = !daemon.is_requested && self.has_newer_reader(&watch, daemon).await?;
        let mut last = last.filter(|last| gives_way || !last.is_unsettled);
        if let Some(last) =
            last.take_if(|_| gives_way || (daemon.need == Need::FollowUp && watch.rows == rows))
        {
            return Ok(Listing::Skipped(Box::new(last)));
        }

        let inputs = Some(inputs_digest(self, goal, request.mode));
        let same_inputs = watch.inputs == inputs;
        // A dry run can undo nothing, and so neither gives way nor makes others do so.
        let seen_at = Some(daemon.source_seen_at).filter(|_| request.mode == Mode::Apply);
        if !same_inputs && self.is_behind(&watch, seen_at).await {
            return Err(Stop::Outdated("another process has applied a newer catalog".into()).into());
        }
        (watch.rows, watch.writing) = (rows, None);

        let is_fresh = |at: Option<DateTime<Utc>>| {
            at.and_then(|at| (now - at).to_std().ok()).is_some_and(|age| age < daemon.full_scan_every)
        };
        let concerns_us = |scope: &Scope| scope.includes(target.provider, target.environment);
        let may_skip =
            same_inputs && is_fresh(watch.listed_at) && !daemon.force.as_ref().is_some_and(concerns_us);
        // Each of these must be an echo, since webhooks come in any order.
        let hints =
            daemon.hints.iter().filter(|(scope, _)| concerns_us(scope)).map(|(_, event)| event).collect();

        if let Some(last) = last.filter(|last| may_skip && !has_retry_due(last, now))
            && self.tell_nothing_new(hints).await?
        {
            if !has_gap && last.checked_at.is_some_and(|at| daemon.need <= Need::DueSince(at)) {
                return Ok(Listing::Skipped(Box::new(last)));
            }
            if is_told || self.events_are_quiet(&mut watch).await? {
                self.require_lock().await?;
                self.engine.state.save_quiet_pass(target, &watch).await?;
                self.engine.webhooks.note_caught_up(target);
                return Ok(Listing::Skipped(Box::new(last)));
            }
        }
        // Before the listing, so that nothing can happen unseen between the two.
        if !is_told && watch.cursor.is_none() && !is_fresh(watch.asked_at) {
            match self.provider.events(None).await {
                Ok(page) => (watch.cursor, watch.asked_at) = (page.map(|page| page.cursor), Some(now)),
                Err(error) => tracing::warn!(%target, %error, "cannot read events"),
            }
        }
        self.engine.webhooks.note_caught_up(target);
        let retry = match (daemon.is_requested, same_inputs) {
            (true, _) => Retry::All,
            (false, false) => Retry::Failures,
            (false, true) => Retry::WhenDue,
        };
        watch.reader = daemon.reader.clone().filter(|_| rows.is_some() && request.mode == Mode::Apply);
        let source_seen_at = seen_at.max(watch.source_seen_at.filter(|_| same_inputs));
        Ok(Listing::Due(Watch { inputs, listed_at: Some(now), source_seen_at, ..watch }, retry))
    }

    /// In a rolling deploy that changes a query, the old replicas would undo the new ones' work, and they theirs.
    async fn has_newer_reader(&self, watch: &Watch, daemon: &DaemonContext) -> Result<bool, Error> {
        let Some((ours, theirs)) = daemon.reader.as_ref().zip(watch.reader.as_ref()) else {
            return Ok(false);
        };
        if ours.queries == theirs.queries || ours.started_at > theirs.started_at {
            return Ok(false);
        }
        Ok(self.engine.state.serving().await?.contains(&theirs.queries))
    }

    /// Whether the other catalog that the account was last given is the newer one.
    async fn is_behind(&self, watch: &Watch, seen_at: Option<DateTime<Utc>>) -> bool {
        match self.seller.rows_fingerprint() {
            // A database can be asked.
            Some(ours) if watch.rows.is_some_and(|theirs| theirs != ours) => {
                let fresh = self.engine.roster.find(&self.seller.id).await;
                fresh.ok().flatten().is_none_or(|it| it.rows_fingerprint() == watch.rows)
            }
            Some(_) => false,
            // Each replica has its own copy of the files.
            None => seen_at
                .zip(watch.source_seen_at)
                .is_some_and(|(ours, theirs)| ours < theirs && (Utc::now() - theirs).abs() < CATCH_UP),
        }
    }

    /// Moves the cursor on, or drops it where the events cannot be followed.
    async fn events_are_quiet(&self, watch: &mut Watch) -> Result<bool, Error> {
        let Some(mut cursor) = watch.cursor.take() else { return Ok(false) };
        // Only an object's last event counts: the earlier ones are the steps that led to it.
        let mut latest = HashMap::new();
        for _ in 0..EVENT_PAGES {
            let Some(page) = self.provider.events(Some(&cursor)).await? else { break };
            latest.extend(
                page.events.into_iter().map(|event| (event.0.as_ref().map(|it| it.id.clone()), event)),
            );
            cursor = page.cursor;
            if !page.has_more {
                watch.cursor = Some(cursor);
                return self.tell_nothing_new(latest.values().collect()).await;
            }
        }
        watch.asked_at = None;
        Ok(false)
    }

    /// Whether each event shows an object just as we last left it, or one that we are leaving to another writer for now.
    async fn tell_nothing_new(&self, events: Vec<&Event>) -> Result<bool, Error> {
        if events.is_empty() {
            return Ok(true);
        }
        let records = self.engine.state.records(&self.target).await?;
        let by_id: HashMap<_, _> = records.iter().map(|(key, record)| (&record.id, (key, record))).collect();
        let (rules, setbacks) = (self.translator(), Setbacks::load(self, Retry::WhenDue).await?);
        let fought_over: HashSet<_> = setbacks.fights().map(|(key, _)| key).collect();
        let is_echo = |remote: &Remote| {
            let (key, record) = by_id.get(&remote.id)?;
            let applied = record.applied.as_ref()?.content()?;
            let mut actual = our_share(&remote.fields, [Some(&applied.fields)]).into_owned();
            resolve_references(&mut actual, |id| by_id.get(id).map(|(key, _)| (*key).clone()));
            let is_marked =
                remote.identity.is_some() || remote.marked_by(&record.owner).as_ref() == Some(key);
            let same_status = applied.active == (remote.presence != Presence::Archived);
            let is_same = differences(rules, key.kind, &applied.fields, &actual, None).is_empty();
            Some((is_marked && same_status && is_same) || fought_over.contains(key))
        };
        Ok(events.into_iter().all(|event| event.0.as_ref().and_then(is_echo) == Some(true)))
    }
}

/// A failed pass stands only while its failures are single writes that are resting.
fn has_retry_due(last: &LastPass, now: DateTime<Utc>) -> bool {
    let is_failed = last.summary.status == Standing::Failed;
    match last.watch.retry_at {
        Some(at) => !(now..=now + LONGEST_REST).contains(&at) || (is_failed && last.summary.digest.is_none()),
        None => is_failed,
    }
}

/// A hash of everything on our side that a plan depends on.
fn inputs_digest(opened: &Opened, goal: &Goal, mode: Mode) -> String {
    // Whether prune is on for this pass depends on the moment, and is no input.
    let policy = Policy { prune: opened.seller.policy.prune, ..goal.policy.clone() };
    let inputs = (&goal.desired, policy, mode == Mode::Apply, &opened.key_digest, &opened.seller.owner);
    hex::encode(Sha256::digest(serde_json::to_vec(&inputs).expect("desired objects have text keys")))
}
