//! Takes one change from its first request to its record in the state.

use chrono::Utc;

use super::Stop;
use super::account::Opened;
use super::write::{Job, Writer};
use crate::plan::{ChangeSummary, Ending, Note, NoteType, Outcome, Presence, Record, Remote, Reply, Until};
use crate::provider::http::finishing;
use crate::provider::{Error, Failure};
use crate::state::Batch;

pub(super) enum Step {
    /// The change with its outcome, which has been recorded.
    Ended(Job, Vec<Note>),
    /// A create that has to be looked for.
    InDoubt(Job, Error),
    /// It was not sent, and nothing else will be.
    Stopped(Stop),
}

impl Writer<'_> {
    pub async fn attempt(&self, mut job: Job) -> Step {
        let error = match self.perform(&mut job).await {
            Err(error) if job.change.creates() => error,
            result => return self.conclude(job, result).await,
        };
        let holder = match &error.failure {
            Failure::Taken { holder: Some(id) } => {
                self.opened.provider.fetch(job.change.key.kind, id).await.ok().flatten()
            }
            Failure::Taken { holder: None } | Failure::Unknown => None,
            _ => return self.conclude(job, Err(error)).await,
        };
        let is_ours = |it: &Remote| {
            job.change.desired().is_some_and(|desired| desired.is(it, &self.opened.seller.owner))
        };
        match holder {
            Some(holder) if is_ours(&holder) && !self.claimed.contains(&holder.id) => {
                self.conclude(job, Ok(holder)).await
            }
            Some(_) => self.conclude(job, Err(error)).await,
            None => Step::InDoubt(job, error),
        }
    }

    /// Records how the change ended. For a create, the record and the end of its intent are one transaction.
    pub async fn conclude(&self, mut job: Job, mut result: Result<Remote, Error>) -> Step {
        let Opened { engine, target, provider, .. } = self.opened;
        // What a create ran into may be our own object, archived and missing from the lists.
        if let (Ok(found), Some(desired)) = (&result, job.change.desired())
            && job.change.creates()
            && found.presence == Presence::Archived
        {
            result = self.restore(&job, desired, found).await;
        }
        let (key, mut batch, mut notes) = (job.change.key.clone(), Batch::new(target), Vec::new());
        // Once the lock is lost, an intent under this key may be the new holder's.
        let is_settled = result.as_ref().err().is_none_or(|it| !it.may_have_been_stored());
        if job.change.creates() && is_settled && (result.is_ok() || provider.session().may_write().await) {
            batch.close_intent(&key);
        }
        if let (true, Err(error)) = (job.has_retired, &mut result) {
            if is_settled && finishing(self.bring_back(&job)).await {
                error.message += ". The one that it was to replace has been restored";
            } else {
                batch.retire(&key);
                error.message += ". The one that it replaces has been archived already";
            }
        }
        let mut stop = None;
        match result {
            Ok(reply) => notes = self.take_in(&mut job, reply, &mut batch),
            Err(Error { failure: Failure::Taken { holder }, message, .. }) => {
                notes.push(Note::about(NoteType::Conflict, &key, holder.as_ref(), &message));
                job.change.hold(Until::Resolved, message);
            }
            Err(Error { failure: Failure::Stopped, .. }) => {
                stop = Some(if provider.session().may_write().await {
                    Stop::Interrupted
                } else {
                    Stop::LockLost
                })
            }
            Err(error) => job.change.ending = Some(Ending::Failed(error.message)),
        }
        if matches!(job.change.outcome(), Outcome::Applied | Outcome::Failed) {
            batch.log(&ChangeSummary::from(&job.change));
        }
        if let Err(error) = batch.commit(&engine.state).await {
            let reason = format!("was {}, but that could not be recorded: {error}", job.change.outcome());
            job.change.ending = Some(Ending::Failed(reason));
        }
        stop.map_or(Step::Ended(job, notes), Step::Stopped)
    }

    /// Takes back a change that was applied.
    pub async fn undo(&self, job: Job) -> Result<(), String> {
        let id = job.change.id.as_ref().ok_or("it has no id")?;
        let now = self.opened.provider.fetch(job.change.key.kind, id).await.map_err(|error| error.message)?;
        let change = now.and_then(|now| job.change.reversed(now)).ok_or("it has been replaced")?;
        match self.attempt(Job { change, ..job }).await {
            Step::Ended(Job { change, .. }, _) => change.reason().map_or(Ok(()), Err),
            Step::InDoubt(_, error) => Err(error.message),
            Step::Stopped(stop) => Err(stop.to_string()),
        }
    }

    /// Ends the change by what the reply shows, and records just that.
    fn take_in(
        &self,
        Job { change, ids, is_unfindable, .. }: &mut Job,
        object: Remote,
        batch: &mut Batch,
    ) -> Vec<Note> {
        let Reply { applied, kept, wrong } = Reply::read(self.opened.translator(), change, ids, &object);
        *is_unfindable = self.opened.provider.is_unfindable(&object);
        let record = Record {
            id: object.id.clone(),
            active: object.is_usable(),
            owner: self.opened.seller.owner.as_str().into(),
            applied: Some(applied),
            created_at: change.creates().then(Utc::now),
            is_succeeded: false,
        };
        // With no marker, one that has other terms than we sent may be somebody else's, that we ran into.
        if wrong.is_empty() || (change.creates() && object.identity.is_none()) {
            change.known_as.iter().chain(&change.outdates).for_each(|key| _ = batch.forget(key));
            batch.record(&change.key, &record);
            for alias in change.desired().iter().flat_map(|it| &it.aliases) {
                batch.record(alias, &Record { applied: None, ..record.clone() });
            }
        }
        for old in change.succeeds.iter().filter(|_| wrong.is_empty()) {
            batch.succeed(old);
        }
        change.ending =
            Some(wrong.first().map_or(Ending::Applied, |it| Ending::Failed(it.describe_as_kept())));
        let id = change.id.insert(object.id);
        kept.iter()
            .map(|it| Note::about(NoteType::Warning, &change.key, Some(id), it.describe_as_kept()))
            .collect()
    }
}
