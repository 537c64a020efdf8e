//! Takes one change from its first request to its record in the state.

use chrono::Utc;

use super::write::{Job, Verdict, Writer};
use crate::plan::{ChangeSummary, Hold, Note, NoteType, Outcome, Presence, Record, Remote};
use crate::provider::{Error, Failure};
use crate::state::Batch;

pub(super) enum Step {
    /// The change with its outcome, which has been recorded.
    Ended(Job, Vec<Note>),
    /// A create that has to be looked for.
    InDoubt(Job, Error),
}

impl Writer<'_> {
    pub async fn attempt(&self, mut job: Job) -> Step {
        let error = match self.perform(&mut job).await {
            Err(error) if job.creates() => error,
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
            job.change.desired.as_ref().is_some_and(|desired| desired.is(it, &self.opened.seller.owner))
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
        // What a create ran into may be our own object, archived and missing from the lists.
        if let (Ok(found), Some(desired)) = (&result, &job.change.desired)
            && job.creates()
            && found.presence == Presence::Archived
        {
            result = self.restore(&job, desired, found).await;
        }
        let (key, mut batch, mut notes) =
            (job.change.key.clone(), Batch::new(&self.opened.target), Vec::new());
        // Once the lock is lost, an intent under this key may be the new holder's.
        let is_settled = result.as_ref().err().is_none_or(|it| !it.may_have_been_stored());
        if job.creates() && is_settled && (result.is_ok() || self.opened.provider.session().may_write().await)
        {
            batch.close_intent(&key);
        }
        if let (true, Err(error)) = (job.has_retired, &mut result) {
            batch.retire(&key);
            error.message += ". The one that it replaces has been archived already";
        }
        match result {
            Ok(reply) => {
                let Verdict { applied, kept, wrong } = self.verify(&job, &reply);
                let (id, owner) = (reply.id.clone(), self.opened.seller.owner.as_str().into());
                let created_at = job.creates().then(Utc::now);
                let record = Record { id, active: reply.is_active(), owner, applied, created_at };
                if job.creates() || wrong.is_none() {
                    batch.record(&key, &record);
                    for alias in job.change.desired.iter().flat_map(|it| &it.aliases) {
                        batch.record(alias, &Record { applied: None, ..record.clone() });
                    }
                }
                notes.extend(
                    kept.iter().map(|it| {
                        Note::about(NoteType::Warning, &key, Some(&reply.id), it.describe_as_kept())
                    }),
                );
                job.change.id = Some(reply.id);
                match wrong {
                    Some(field) => job.change.end(Outcome::Failed, field.describe_as_kept()),
                    None => job.change.outcome = Outcome::Applied,
                }
            }
            Err(Error { failure: Failure::Taken { holder }, message, .. }) => {
                notes.push(Note::about(NoteType::Conflict, &key, holder.as_ref(), &message));
                job.change.hold(Hold::Conflict, message);
            }
            Err(Error { failure: Failure::Stopped, message, .. }) => {
                job.change.end(Outcome::Skipped, message)
            }
            Err(error) => job.change.end(Outcome::Failed, error.message),
        }
        if matches!(job.change.outcome, Outcome::Applied | Outcome::Failed) {
            batch.log(&ChangeSummary::from(&job.change));
        }
        if let Err(error) = batch.commit(self.state).await {
            let reason = format!("was {}, but that could not be recorded: {error}", job.change.outcome);
            job.change.end(Outcome::Failed, reason);
        }
        Step::Ended(job, notes)
    }
}
