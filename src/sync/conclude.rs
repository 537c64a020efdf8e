//! Takes one change from its first request to its record in the state.

use chrono::Utc;

use super::Stop;
use super::account::Opened;
use super::write::{Job, Writer};
use crate::plan::{ChangeSummary, Ending, Note, NoteType, Outcome, Presence, Record, Remote, Reply, Until};
use crate::provider::http::{finishing, provided};
use crate::provider::{Error, Failure};
use crate::state::Batch;

pub(super) enum Step {
    Ended(Conclusion),
    /// A create that has to be looked for.
    InDoubt(Job, Error),
}

pub(super) struct Conclusion {
    /// Its change has its outcome, unless it was stopped before it was sent.
    pub job: Job,
    pub notes: Vec<Note>,
    /// Why nothing else is to be sent.
    pub stop: Option<Stop>,
}

impl Writer<'_> {
    pub async fn attempt(&self, mut job: Job) -> Step {
        let ticket = self.clearance.ticket(&job.change);
        let result = match ticket.begin().await {
            Ok(()) => provided(ticket, self.perform(&mut job)).await,
            Err(error) => Err(Error { message: format!("not sent: {error}"), ..error }),
        };
        job.is_answered = result.is_ok();
        let error = match result {
            Err(error) if job.change.creates() => error,
            result => return Step::Ended(self.conclude(job, result).await),
        };
        let holder = match &error.failure {
            Failure::Taken { holder: Some(id) } => {
                self.opened.provider.fetch(job.change.key.kind, id).await.ok().flatten()
            }
            Failure::Taken { holder: None } | Failure::Unknown | Failure::Intercepted => None,
            _ => return Step::Ended(self.conclude(job, Err(error)).await),
        };
        let is_ours = |it: &Remote| {
            job.change.desired().is_some_and(|desired| desired.is(it, &self.opened.seller.owner))
        };
        match holder {
            Some(holder) if is_ours(&holder) && !self.claimed.contains(&holder.id) => {
                Step::Ended(self.conclude(job, Ok(holder)).await)
            }
            Some(_) => Step::Ended(self.conclude(job, Err(error)).await),
            None => Step::InDoubt(job, error),
        }
    }

    /// Records how the change ended. For a create, the record and the end of its intent are one transaction.
    pub async fn conclude(&self, mut job: Job, mut result: Result<Remote, Error>) -> Conclusion {
        let Opened { engine, target, .. } = self.opened;
        // What a create ran into may be our own object, archived and missing from the lists.
        if let (Ok(found), Some(desired)) = (&result, job.change.desired())
            && job.change.creates()
            && found.presence == Presence::Archived
        {
            result = self.restore(&job, desired, found).await;
        }
        let (key, mut batch, mut notes) = (job.change.key.clone(), Batch::new(target), Vec::new());
        self.clearance.note(&job.change, result.as_ref().err());
        let is_settled = result.as_ref().err().is_none_or(|it| !it.may_have_been_stored());
        if job.change.creates() && is_settled {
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
        if let Err(error) = &result
            && !matches!(error.failure, Failure::Stopped | Failure::Outdated)
        {
            job.change.error = Some((error.error_code().into(), error.faults(&key)).into());
        }

        let mut stop = None;
        match result {
            Ok(reply) => notes = self.take_in(&mut job, reply, &mut batch),
            Err(Error { failure: Failure::Taken { holder }, message, .. }) => {
                notes.push(Note::about(NoteType::Conflict, &key, holder.as_ref(), &message));
                job.change.hold(Until::Resolved, message);
            }
            Err(Error { failure: Failure::Stopped, .. }) => {
                stop = Some(self.opened.require_lock().await.err().unwrap_or(Stop::Interrupted))
            }
            Err(Error { failure: Failure::Outdated, message, .. }) => {
                job.change.ending = Some(Ending::Skipped(message))
            }
            Err(error) => job.change.ending = Some(Ending::Failed(error.message)),
        }
        if job.is_answered || matches!(job.change.outcome(), Outcome::Applied | Outcome::Failed) {
            batch.log(&ChangeSummary::from(&job.change));
        }
        match self.opened.commit(&mut batch).await {
            Ok(()) => {}
            // The next holder finds a create by its intent, but would never learn of an edit.
            Err(super::Error::Stopped(lost))
                if job.change.outcome() == Outcome::Applied && !job.change.creates() =>
            {
                let _ = Batch::new(target).log(&ChangeSummary::from(&job.change)).commit(&engine.state).await;
                stop = Some(lost);
            }
            Err(super::Error::Stopped(lost)) => stop = Some(lost),
            Err(error) => {
                let reason = format!("was {}, but that could not be recorded: {error}", job.change.outcome());
                job.change.ending = Some(Ending::Failed(reason));
            }
        }
        Conclusion { job, notes, stop }
    }

    /// Takes back a change that was applied.
    pub async fn undo(&self, job: Job) -> Result<(), String> {
        let id = job.change.id.as_ref().ok_or("it has no id")?;
        let now = self.opened.provider.fetch(job.change.key.kind, id).await.map_err(|error| error.message)?;
        let change = now.and_then(|now| job.change.reversed(now)).ok_or("it has been replaced")?;
        let mut job = Job { change, ..job };
        let result = self.perform(&mut job).await;
        match self.conclude(job, result).await {
            Conclusion { stop: Some(stop), .. } => Err(stop.to_string()),
            Conclusion { job, .. } => job.change.reason().map_or(Ok(()), Err),
        }
    }

    /// Ends the change by what the reply shows, and records just that.
    fn take_in(
        &self,
        Job { change, ids, is_answered, is_unfindable, .. }: &mut Job,
        object: Remote,
        batch: &mut Batch,
    ) -> Vec<Note> {
        let rules = self.opened.translator();
        let Reply { applied, kept, wrong, is_miscast } = Reply::read(rules, change, ids, &object);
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
        if wrong.is_empty() || (change.creates() && (*is_answered || object.identity.is_none())) {
            change.known_as.iter().chain(&change.outdates).for_each(|key| _ = batch.forget(key));
            batch.record(&change.key, &record);
            for alias in change.desired().iter().flat_map(|it| &it.aliases) {
                batch.record(alias, &Record { applied: None, ..record.clone() });
            }
        }
        for old in change.succeeds.iter().filter(|_| wrong.is_empty()) {
            batch.succeed(old);
        }
        match wrong.first().map(|it| it.describe_as_kept(rules)) {
            None => change.ending = Some(Ending::Applied),
            Some(reason) if is_miscast && *is_answered => {
                change.hold(Until::Resolved, format!("it was made, but {reason}"))
            }
            Some(reason) => change.ending = Some(Ending::Failed(reason)),
        }
        let id = change.id.insert(object.id);
        kept.iter()
            .map(|it| Note::about(NoteType::Warning, &change.key, Some(id), it.describe_as_kept(rules)))
            .collect()
    }
}
