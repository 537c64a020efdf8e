//! Lets the daemon leave an account unlisted when nothing suggests that it has moved.
//!
//! Events are hints: they can only cause a listing, and one is made at `full_scan_every` whatever they say.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use sha2::{Digest, Sha256};

use super::account::Opened;
use super::{Access, Engine, Error};
use crate::catalog::{ProviderName, Scope, Target};
use crate::plan::{Desired, Presence, Remote, differences, resolve_references};
use crate::provider::Event;
use crate::state::{LastPass, Watch};

/// How long a replica gives way to a newer catalog, while it waits for its own copy. A ConfigMap takes up to two.
const CATCH_UP: TimeDelta = TimeDelta::minutes(5);

#[derive(Clone, Debug)]
pub struct Shortcut {
    pub full_scan_every: Duration,
    /// The accounts to list in any case.
    pub force: Option<Scope>,
    /// What webhooks have said, and of which account.
    pub hints: Vec<(Scope, Event)>,
    /// A target that was checked since then, by any replica, is left alone.
    pub due_since: Option<DateTime<Utc>>,
    /// When this process got its copy of the catalog. Absent for a dry run, which can undo nothing.
    pub source_read_at: Option<DateTime<Utc>>,
}

pub(super) enum Lookout {
    Quiet,
    /// Another replica has applied a catalog that it read later than we read ours.
    Outdated,
    /// With the watch to store once the listing has been acted on.
    List(Watch),
}

/// A hash of everything on our side that a plan depends on.
pub(super) fn inputs_digest(opened: &Opened, desired: &[Desired], applies: bool) -> String {
    let inputs = (desired, &opened.seller.policy, applies, &opened.key_digest, &opened.seller.owner);
    hex::encode(Sha256::digest(serde_json::to_vec(&inputs).expect("desired objects have text keys")))
}

impl Engine {
    pub(super) async fn look_out(
        &self,
        opened: &Opened<'_>,
        access: &Access,
        last: Option<&LastPass>,
        inputs: String,
        shortcut: &Shortcut,
    ) -> Result<Lookout, Error> {
        let (target, now) = (&opened.target, Utc::now());
        let is_fresh = |at: Option<DateTime<Utc>>| {
            at.and_then(|at| (now - at).to_std().ok()).is_some_and(|age| age < shortcut.full_scan_every)
        };
        let mut watch = last.map(|last| last.watch.clone()).unwrap_or_default();
        let same_inputs = watch.inputs.as_ref() == Some(&inputs);
        let is_behind = shortcut
            .source_read_at
            .zip(watch.source_read_at)
            .is_some_and(|(ours, theirs)| ours < theirs && (now - theirs).abs() < CATCH_UP);
        if is_behind && watch.inputs.is_some() && !same_inputs {
            return Ok(Lookout::Outdated);
        }
        let concerns_us = |scope: &Scope| scope.includes(target.provider, target.environment);
        let hints: Vec<_> =
            shortcut.hints.iter().filter(|(scope, _)| concerns_us(scope)).map(|(_, event)| event).collect();
        let mut unchanged =
            same_inputs && is_fresh(watch.listed_at) && !shortcut.force.as_ref().is_some_and(concerns_us);
        // One by one, since webhooks come in any order.
        unchanged = unchanged && (hints.is_empty() || self.are_echoes(target, hints).await?);
        if unchanged
            && shortcut.due_since.is_some_and(|due| last.and_then(|last| last.checked_at) >= Some(due))
        {
            return Ok(Lookout::Quiet);
        }

        // Recurly's webhooks tell of items only, so they cannot stand in for polling.
        let is_told = access.webhook_secret.is_some() && access.provider == ProviderName::Paddle;
        if unchanged && (is_told || self.events_are_quiet(opened, &mut watch).await?) {
            self.state.save_quiet_pass(target, &watch).await?;
            return Ok(Lookout::Quiet);
        }
        // Before the listing, so that nothing can happen unseen between the two.
        if !is_told && watch.cursor.is_none() && !is_fresh(watch.asked_at) {
            match opened.provider.events(None).await {
                Ok(page) => (watch.cursor, watch.asked_at) = (page.map(|page| page.cursor), Some(now)),
                Err(error) => tracing::warn!(target = %opened.target, %error, "cannot read events"),
            }
        }
        Ok(Lookout::List(Watch {
            inputs: Some(inputs),
            listed_at: Some(now),
            source_read_at: shortcut.source_read_at.max(watch.source_read_at.filter(|_| same_inputs)),
            ..watch
        }))
    }

    /// Moves the cursor on. False where there are no events to read.
    async fn events_are_quiet(&self, opened: &Opened<'_>, watch: &mut Watch) -> Result<bool, Error> {
        let Some(cursor) = watch.cursor.take() else { return Ok(false) };
        let Some(page) = opened.provider.events(Some(&cursor)).await?.filter(|page| !page.overflowed) else {
            watch.asked_at = None;
            return Ok(false);
        };
        watch.cursor = Some(page.cursor);
        // Only an object's last event counts: the earlier ones are the steps that led to it.
        let latest: HashMap<_, _> =
            page.events.iter().map(|event| (event.0.as_ref().map(|it| &it.id), event)).collect();
        Ok(latest.is_empty() || self.are_echoes(&opened.target, latest.into_values().collect()).await?)
    }

    /// Whether each event shows an object just as we last left it, and so tells nothing new.
    async fn are_echoes(&self, target: &Target, events: Vec<&Event>) -> Result<bool, Error> {
        let records = self.state.records(target).await?;
        let by_id: HashMap<_, _> = records.iter().map(|(key, record)| (&record.id, (key, record))).collect();
        let rules = self.providers.options.translator(target.provider);
        let is_echo = |remote: &Remote| {
            let (key, record) = by_id.get(&remote.id)?;
            let applied = record.applied.as_ref()?.content()?;
            let mut actual = remote.fields.clone();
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
