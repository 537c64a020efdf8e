//! Makes one change at the provider.

use std::collections::HashSet;
use std::sync::Arc;

use super::account::Opened;
use super::clearance::Clearance;
use crate::plan::{Change, Desired, Ids, Operation, Presence, Remote, RemoteId, Replacement, Update};
use crate::provider::http::finishing;
use crate::provider::{Error, Failure, Write};
use crate::state::Batch;

pub(super) struct Writer<'a> {
    pub opened: &'a Opened<'a>,
    pub clearance: Arc<Clearance>,
    /// The objects that the plan knew of. None of them can be what a create has made.
    pub claimed: HashSet<RemoteId>,
}

/// One change, with the ids of the objects that it refers to.
pub(super) struct Job {
    pub change: Change,
    pub ids: Ids,
    /// A replace has archived the old object.
    pub has_retired: bool,
    /// The provider has answered the change itself, so what a create shows is no stranger's object.
    pub is_answered: bool,
    /// As the reply has shown it.
    pub is_unfindable: bool,
}

impl Job {
    fn write<'a>(&'a self, desired: &'a Desired) -> Write<'a> {
        Write { desired, changes: self.change.sent(), usable_targets: None, mark: false, ids: &self.ids }
    }
}

impl Writer<'_> {
    /// Gives the object as the account has it afterwards.
    pub async fn perform(&self, job: &mut Job) -> Result<Remote, Error> {
        match &job.change.operation {
            Operation::Create { desired, .. } => self.create(job, desired).await,
            Operation::Update(update) => self.update(job, update).await,
            Operation::Prune(orphan) => self.archive(job, &orphan.remote).await,
            Operation::Replace(replacement) => {
                let Replacement { desired, old, .. } = &**replacement;
                if !old.is_active() {
                    return self.create(job, desired).await;
                }
                // A failure here must not pass for that of the create, which is yet to be journalled.
                let refused = |error: Error| match error.may_have_been_stored() {
                    true => Error { failure: Failure::Refused, ..error },
                    false => error,
                };
                self.archive(job, old).await.map_err(refused)?;
                job.has_retired = true;
                finishing(self.create(job, desired)).await
            }
        }
    }

    /// The intent is on disk before the request leaves. It is closed by whoever learns the outcome.
    async fn create(&self, job: &Job, desired: &Desired) -> Result<Remote, Error> {
        let Opened { target, seller, provider, .. } = self.opened;
        let journalled = self.opened.commit(Batch::new(target).intend(desired, &seller.owner)).await;
        journalled.map_err(|error| Error::new(Failure::NotSent, error.to_string()))?;
        provider.create(&job.write(desired)).await
    }

    /// An archived object cannot be edited, so: restore, then edit; or edit, then archive.
    async fn update(&self, job: &Job, update: &Update) -> Result<Remote, Error> {
        let Update { desired, remote, mark, usable_targets, .. } = update;
        let write = Write { mark: *mark, usable_targets: usable_targets.as_ref(), ..job.write(desired) };
        let (provider, has_edits) = (&self.opened.provider, write.mark || !write.changes.is_empty());
        match update.makes_active {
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

    /// Restores, just as it was, the object that a replace has archived.
    pub async fn bring_back(&self, job: &Job) -> bool {
        let Operation::Replace(replacement) = &job.change.operation else { return false };
        let write = Write { changes: Vec::new().into(), ..job.write(&replacement.desired) };
        let restored = self.opened.provider.restore(&replacement.old, &write).await;
        self.unless_done_already(job, &replacement.old, restored, true).await.is_ok_and(|it| it.is_active())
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
}
