//! Makes one change at the provider.

use std::collections::{BTreeMap, HashSet};

use super::account::Opened;
use crate::plan::{
    Action, Applied, Change, Content, Desired, Field, FieldChange, Fields, Ids, Presence, Remote, RemoteId,
    Rules, differences, resolve_references,
};
use crate::provider::http::finishing;
use crate::provider::{Error, Failure, Write};
use crate::state::{Batch, State};

pub(super) struct Writer<'a> {
    pub opened: &'a Opened<'a>,
    pub rules: &'a dyn Rules,
    pub state: &'a State,
    /// The objects that the plan knew of. None of them can be what a create has made.
    pub claimed: HashSet<RemoteId>,
}

/// One change, with the ids of the objects that it refers to.
pub(super) struct Job {
    pub change: Change,
    pub ids: Ids,
    /// A replace has archived the old object.
    pub has_retired: bool,
}

/// The account's reply, held against what was sent.
pub(super) struct Verdict {
    pub applied: Option<Applied>,
    /// Fields that the provider is known to drop.
    pub kept: Vec<FieldChange>,
    /// A field that it should have taken, and did not.
    pub wrong: Option<FieldChange>,
}

impl Job {
    pub fn creates(&self) -> bool {
        matches!(self.change.action, Action::Create | Action::Replace)
    }

    /// The fields to send. The status has calls of its own.
    fn sent(&self) -> &[FieldChange] {
        match (self.change.action, self.change.fields.as_slice()) {
            (Action::Replace, _) => &self.change.whole,
            (_, [first, rest @ ..]) if first.field == Field::Status => rest,
            (_, all) => all,
        }
    }

    fn write<'a>(&'a self, desired: &'a Desired) -> Write<'a> {
        Write {
            desired,
            changes: self.sent(),
            whole: &self.change.whole,
            mark: self.change.mark,
            ids: &self.ids,
        }
    }
}

impl Writer<'_> {
    /// Gives the object as the account has it afterwards.
    pub async fn perform(&self, job: &mut Job) -> Result<Remote, Error> {
        match (job.change.desired.as_deref(), job.change.remote.as_deref()) {
            (Some(desired), Some(remote)) if !job.creates() => self.edit(job, desired, remote).await,
            (Some(desired), Some(replaced)) if replaced.is_active() => {
                // A failure here must not pass for that of the create, which is yet to be journalled.
                let refused = |error: Error| match error.may_have_been_stored() {
                    true => Error { failure: Failure::Refused, ..error },
                    false => error,
                };
                self.archive(job, replaced).await.map_err(refused)?;
                job.has_retired = true;
                finishing(self.create(job, desired)).await
            }
            (Some(desired), _) => self.create(job, desired).await,
            (None, Some(orphan)) => self.archive(job, orphan).await,
            (None, None) => Err(Error::new(Failure::NotSent, "the change names no object")),
        }
    }

    /// The intent is on disk before the request leaves. It is closed by whoever learns the outcome.
    async fn create(&self, job: &Job, desired: &Desired) -> Result<Remote, Error> {
        let Opened { target, seller, provider, .. } = self.opened;
        let journalled = Batch::new(target).intend(desired, &seller.owner).commit(self.state).await;
        journalled.map_err(|error| Error::new(Failure::NotSent, error.to_string()))?;
        provider.create(&job.write(desired)).await
    }

    /// An archived object cannot be edited, so: restore, then edit; or edit, then archive.
    async fn edit(&self, job: &Job, desired: &Desired, remote: &Remote) -> Result<Remote, Error> {
        let (provider, write) = (&self.opened.provider, job.write(desired));
        let has_edits = write.mark || !write.changes.is_empty();
        match job.change.makes_active() {
            None => provider.update(remote, &write).await,
            Some(true) if !has_edits => self.restore(job, desired, remote).await,
            Some(false) if !has_edits => self.archive(job, remote).await,
            Some(true) => {
                let restored = self.restore(job, desired, remote).await?;
                let edited = finishing(provider.update(&restored, &write)).await;
                // It must not stay on sale on its old terms.
                if let Err(error) = &edited
                    && let Err(undoing) = finishing(self.archive(job, &restored)).await
                {
                    let message =
                        format!("{error}. It is on sale unedited, as archiving it again failed: {undoing}");
                    return Err(Error::new(Failure::Refused, message));
                }
                edited
            }
            Some(false) => {
                let edited = provider.update(remote, &write).await?;
                finishing(self.archive(job, &edited)).await
            }
        }
    }

    pub async fn restore(&self, job: &Job, desired: &Desired, remote: &Remote) -> Result<Remote, Error> {
        let result = self.opened.provider.restore(remote, &job.write(desired)).await;
        self.unless_done_already(job, remote, result, true).await
    }

    async fn archive(&self, job: &Job, remote: &Remote) -> Result<Remote, Error> {
        let result = self.opened.provider.archive(remote, &job.ids).await;
        self.unless_done_already(job, remote, result, false).await
    }

    /// When the reply to a change of status is lost, the provider may refuse the retry for being a repeat.
    async fn unless_done_already(
        &self,
        job: &Job,
        remote: &Remote,
        result: Result<Remote, Error>,
        active: bool,
    ) -> Result<Remote, Error> {
        match result {
            Err(error) if matches!(error.failure, Failure::Refused | Failure::NotFound) => {
                match self.opened.provider.fetch(job.change.key.kind, &remote.id).await {
                    Ok(Some(now)) if now.is_active() == active => Ok(now),
                    Ok(None) if !active => Ok(Remote { presence: Presence::Archived, ..remote.clone() }),
                    _ => Err(error),
                }
            }
            result => result,
        }
    }

    /// A 2xx is not taken on trust: the reply has to show what was sent.
    pub fn verify(&self, job: &Job, reply: &Remote) -> Verdict {
        let before = job.change.remote.as_deref().map(|remote| &remote.fields);
        let Some(desired) = &job.change.desired else {
            let applied = before
                .map(|it| Applied::new(&Content { active: false, fields: it.clone() }, BTreeMap::new()));
            return Verdict { applied, kept: Vec::new(), wrong: None };
        };
        let wanted = job.write(desired).onto(&Fields::default());
        let mut actual = reply.fields.clone();
        let mut references: Vec<_> = job.ids.iter().collect();
        references.sort();
        resolve_references(&mut actual, |id| {
            references.iter().find(|(_, it)| *it == id).map(|(key, _)| (*key).clone())
        });

        let mut short = differences(self.rules, desired.key.kind, &wanted, &actual, before);
        short.retain(|it| job.sent().iter().any(|sent| sent.field == it.field));
        let (kept, wrong): (Vec<_>, Vec<_>) =
            short.into_iter().partition(|it| self.rules.may_keep(it.field, it.to.as_ref(), it.from.as_ref()));
        let mut remembered = job.change.kept.clone();
        remembered.extend(kept.iter().map(|it| (it.field, it.from.clone())));
        let applied = wrong.is_empty().then(|| Applied::new(&desired.content, remembered));
        Verdict { applied, kept, wrong: wrong.into_iter().next() }
    }
}
