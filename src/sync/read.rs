//! Reads an account until the picture is whole: nothing of ours may be missing from it, or it would be made again.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use futures_util::future::try_join_all;

use super::account::Opened;
use super::settle::settle;
use super::{Error, Request, Seller};
use crate::catalog::Key;
use crate::plan::{ChangeSummary, Desired, Note, NoteType, Record, Records, Remote, RemoteId};
use crate::provider::{Scope, Snapshot};
use crate::state::{Batch, Intent};

impl Opened<'_> {
    pub(super) async fn read(&self, desired: &[Desired], records: &Records) -> Result<Snapshot, Error> {
        let (provider, read_at) = (&self.provider, Utc::now());
        let (identity, snapshot) =
            tokio::join!(self.identify_and_bind(), provider.read(Scope::For { desired, records }));
        let (identity, mut snapshot) = (identity?, snapshot?);

        let unlisted = unlisted(desired, records, &snapshot.objects);
        // Nothing is deleted in an account, so with all that we know missing, it is worth asking whose this is.
        if unlisted.len() >= records.len() && !records.is_empty() && !identity.is_new {
            self.identify(true).await?;
        }
        self.refuse_shared_account(&identity.binding).await?;

        let fetched =
            try_join_all(unlisted.into_iter().map(|(id, key)| provider.fetch(key.kind, id))).await?;
        snapshot.objects.extend(fetched.into_iter().flatten());
        let lagging = lagging(self.seller, desired, records, &snapshot.objects, read_at);
        snapshot.objects.extend(settle(self, &lagging, &[]).await?.into_iter().flatten());
        Ok(snapshot)
    }

    /// A webhook can tell of an edit that the lists do not show yet. Such an object is asked for by its id.
    pub(super) async fn catch_up(&self, objects: &mut [Remote], request: &Request) -> Result<(), Error> {
        let told = request.daemon.iter().flat_map(|it| &it.hints).filter_map(|(_, event)| event.0.as_ref());
        let mut edited_at = HashMap::new();
        for remote in told {
            let latest = edited_at.entry(&remote.id).or_insert(remote.updated_at);
            *latest = remote.updated_at.max(*latest);
        }
        for listed in objects.iter_mut().filter(|it| it.updated_at.is_some()) {
            if edited_at.get(&listed.id).is_some_and(|&at| at > listed.updated_at)
                && let Some(fresh) = self.provider.fetch(listed.kind, &listed.id).await?
            {
                *listed = fresh;
            }
        }
        Ok(())
    }

    /// Finds out what became of the creates that an earlier process left in doubt, and adds them to the picture.
    pub(super) async fn recover(
        &self,
        records: &mut Records,
        objects: &mut Vec<Remote>,
    ) -> Result<(), Error> {
        let target = &self.target;
        let intents = self.engine.state.intents(target).await?;
        if intents.is_empty() {
            return Ok(());
        }

        tracing::info!(%target, creates = intents.len(), "looking for creates whose outcome is unknown");
        let found = settle(self, &intents, objects).await?;
        let mut batch = Batch::new(target);
        for (intent, found) in intents.iter().zip(found) {
            let key = &intent.desired.key;
            batch.close_intent(key);
            let Some(remote) = found else { continue };
            if remote.is_active() && records.get(key).is_none_or(|it| it.id != remote.id) {
                let record = Record {
                    id: remote.id.clone(),
                    active: true,
                    owner: intent.owner.as_str().into(),
                    // What it holds is for the plan to see.
                    applied: None,
                    created_at: Some(Utc::now()),
                    is_succeeded: false,
                };
                batch.record(key, &record).log(&ChangeSummary::recovered(&intent.desired, &remote.id));
                records.insert(key.clone(), record);
            }
            objects.push(remote);
        }
        self.commit(&mut batch).await
    }

    /// What a dry run says in place of recovering.
    pub(super) async fn notes_on_intents(&self) -> Result<Vec<Note>, Error> {
        let message = "a create was cut short; the next apply looks for it before sending it again";
        let intents = self.engine.state.intents(&self.target).await?;
        Ok(intents.iter().map(|it| Note::about(NoteType::Warning, &it.desired.key, None, message)).collect())
    }
}

/// What we created a moment ago and cannot find yet, even by id. That is no proof that it is gone.
fn lagging(
    seller: &Seller,
    desired: &[Desired],
    records: &Records,
    found: &[Remote],
    read_at: DateTime<Utc>,
) -> Vec<Intent> {
    let is_recent = |record: &Record| {
        record.active
            && record.created_at.is_some_and(|at| (read_at - at).to_std().unwrap_or_default() < seller.settle)
    };
    if !records.values().any(is_recent) {
        return Vec::new();
    }
    let found: HashSet<_> = found.iter().map(|it| &it.id).collect();
    let missing = desired
        .iter()
        .filter(|it| records.get(&it.key).is_some_and(|it| is_recent(it) && !found.contains(&it.id)));
    missing.map(|desired| Intent { owner: seller.owner.clone(), desired: desired.clone() }).collect()
}

/// The recorded and pinned objects that matter, and that the lists did not show.
fn unlisted<'a>(
    desired: &'a [Desired],
    records: &'a Records,
    listed: &[Remote],
) -> HashMap<&'a RemoteId, &'a Key> {
    let listed: HashSet<_> = listed.iter().map(|it| &it.id).collect();
    let mut missing: Vec<_> = records.iter().filter(|(_, record)| !listed.contains(&record.id)).collect();
    // What is archived and has left the catalog can stay out of sight.
    if missing.iter().any(|(_, record)| !record.active) {
        let wanted: HashSet<_> = desired.iter().map(|it| &it.key).collect();
        missing.retain(|(key, record)| record.active || wanted.contains(key));
    }
    let pinned =
        desired.iter().filter_map(|it| Some((it.pin.as_ref().filter(|pin| !listed.contains(pin))?, &it.key)));
    pinned.chain(missing.into_iter().map(|(key, record)| (&record.id, key))).collect()
}
