//! Lets the daemon leave an account unlisted when nothing suggests that it has moved.
//!
//! Events are hints: they can only cause a listing, and one is made at `full_scan_every` whatever they say.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use sha2::{Digest, Sha256};

use super::account::Opened;
use super::{Access, Error, Mode, Request};
use crate::catalog::{ProviderName, Scope};
use crate::plan::{Desired, Presence, Remote, Standing, Summary, differences, our_share, resolve_references};
use crate::provider::Event;
use crate::state::Watch;

/// How long a replica gives way to a newer catalog, while it waits for its own copy. A ConfigMap takes up to two.
const CATCH_UP: TimeDelta = TimeDelta::minutes(5);
/// Beyond this many pages of events, listing the account is the cheaper way to know.
const EVENT_PAGES: usize = 3;

#[derive(Clone, Debug)]
pub struct Shortcut {
    pub full_scan_every: Duration,
    /// The accounts to list in any case.
    pub force: Option<Scope>,
    /// What webhooks have said, and of which account.
    pub hints: Vec<(Scope, Event)>,
    /// A target that was checked since then, by any replica, is left alone.
    pub due_since: Option<DateTime<Utc>>,
    /// The version of the catalog that was found to be stable, and when this process first saw it.
    pub source_stamp: u64,
    pub source_seen_at: DateTime<Utc>,
}

pub(super) enum Lookout {
    /// With the summary of the last listing, which still stands.
    Quiet(Box<Summary>),
    /// Another replica has applied a catalog that it got later than we got ours.
    Outdated,
    /// With the watch to store once the listing has been acted on.
    List(Watch),
}

impl Opened<'_> {
    pub(super) async fn look_out(
        &self,
        access: &Access,
        desired: &[Desired],
        request: &Request,
    ) -> Result<Lookout, Error> {
        let (target, now) = (&self.target, Utc::now());
        let Some(shortcut) = &request.shortcut else { return Ok(Lookout::List(Watch::default())) };
        let last = self.engine.state.last_pass(target).await?;
        let mut watch = last.as_ref().map(|last| last.watch.clone()).unwrap_or_default();

        let inputs = Some(inputs_digest(self, desired, request.mode));
        let same_inputs = watch.inputs == inputs;
        // A dry run can undo nothing, and so neither gives way nor makes others do so.
        let seen_at = Some(shortcut.source_seen_at).filter(|_| request.mode == Mode::Apply);
        let is_behind = seen_at
            .zip(watch.source_seen_at)
            .is_some_and(|(ours, theirs)| ours < theirs && (now - theirs).abs() < CATCH_UP);
        if is_behind && !same_inputs {
            return Ok(Lookout::Outdated);
        }

        let is_fresh = |at: Option<DateTime<Utc>>| {
            at.and_then(|at| (now - at).to_std().ok()).is_some_and(|age| age < shortcut.full_scan_every)
        };
        let concerns_us = |scope: &Scope| scope.includes(target.provider, target.environment);
        let may_skip =
            same_inputs && is_fresh(watch.listed_at) && !shortcut.force.as_ref().is_some_and(concerns_us);
        // Recurly's webhooks tell of items only, so they cannot stand in for polling.
        let is_told = access.webhook_secret.is_some() && access.provider == ProviderName::Paddle;
        // Each of these must be an echo, since webhooks come in any order.
        let hints =
            shortcut.hints.iter().filter(|(scope, _)| concerns_us(scope)).map(|(_, event)| event).collect();

        if let Some(last) = last.filter(|last| may_skip && last.summary.status != Standing::Failed)
            && self.are_echoes(hints).await?
        {
            if shortcut.due_since.is_some_and(|due| last.checked_at >= Some(due)) {
                return Ok(Lookout::Quiet(Box::new(last.summary)));
            }
            if is_told || self.events_are_quiet(&mut watch).await? {
                self.engine.state.save_quiet_pass(target, &watch).await?;
                return Ok(Lookout::Quiet(Box::new(last.summary)));
            }
        }
        // Before the listing, so that nothing can happen unseen between the two.
        if !is_told && watch.cursor.is_none() && !is_fresh(watch.asked_at) {
            match self.provider.events(None).await {
                Ok(page) => (watch.cursor, watch.asked_at) = (page.map(|page| page.cursor), Some(now)),
                Err(error) => tracing::warn!(%target, %error, "cannot read events"),
            }
        }
        let source_seen_at = seen_at.max(watch.source_seen_at.filter(|_| same_inputs));
        Ok(Lookout::List(Watch { inputs, listed_at: Some(now), source_seen_at, ..watch }))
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
                return self.are_echoes(latest.values().collect()).await;
            }
        }
        watch.asked_at = None;
        Ok(false)
    }

    /// Whether each event shows an object just as we last left it, and so tells nothing new.
    async fn are_echoes(&self, events: Vec<&Event>) -> Result<bool, Error> {
        if events.is_empty() {
            return Ok(true);
        }
        let records = self.engine.state.records(&self.target).await?;
        let by_id: HashMap<_, _> = records.iter().map(|(key, record)| (&record.id, (key, record))).collect();
        let rules = self.translator();
        let is_echo = |remote: &Remote| {
            let (key, record) = by_id.get(&remote.id)?;
            let applied = record.applied.as_ref()?.content()?;
            let mut actual = our_share(&remote.fields, [Some(&applied.fields)]).into_owned();
            resolve_references(&mut actual, |id| by_id.get(id).map(|(key, _)| (*key).clone()));
            let is_marked =
                remote.identity.is_some() || remote.marked_by(&record.owner).as_ref() == Some(key);
            let same_status = applied.active == (remote.presence != Presence::Archived);
            Some(
                is_marked
                    && same_status
                    && differences(rules, key.kind, &applied.fields, &actual, None).is_empty(),
            )
        };
        Ok(events.into_iter().all(|event| event.0.as_ref().and_then(is_echo) == Some(true)))
    }
}

/// A hash of everything on our side that a plan depends on.
fn inputs_digest(opened: &Opened, desired: &[Desired], mode: Mode) -> String {
    let inputs =
        (desired, &opened.seller.policy, mode == Mode::Apply, &opened.key_digest, &opened.seller.owner);
    hex::encode(Sha256::digest(serde_json::to_vec(&inputs).expect("desired objects have text keys")))
}
