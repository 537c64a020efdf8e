//! What a caller asks of a pass, and what it gets back.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Access, Error, Reviewed, SavedPlan, Seller, Stop};
use crate::catalog::{Scope, Target};
use crate::plan::{Approval, Digest, Summary};
use crate::provider::http::Control;
use crate::provider::{self, Event, Failure};
use crate::source::Loaded;
use crate::state::{LockError, Reader};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Only reads, and leaves the recorded status alone.
    #[default]
    Plan,
    /// A plan whose result is recorded: the daemon's dry run.
    Observe,
    Apply,
}

#[derive(Clone, Default)]
pub struct Request {
    pub mode: Mode,
    pub scope: Scope,
    /// Accounts to leave out, although they are in scope.
    pub except: Vec<Scope>,
    /// These two override the seller's policy.
    pub prune: Option<bool>,
    pub adopt: Option<bool>,
    pub approvals: Vec<Approval>,
    /// Stands in for the catalog and the policy.
    pub reviewed: Option<Arc<SavedPlan>>,
    /// Stands in for the catalog, in a plan.
    pub candidate: Option<Arc<Loaded>>,
    /// Whether to count who is subscribed to the live prices that change. A daemon does so for those that are held.
    pub counts_subscribers: bool,
    /// Whether to hand back what is needed to save the plan.
    pub keep_reviewed: bool,
    /// Absent for a command.
    pub daemon: Option<DaemonContext>,
    pub control: Control,
}

impl Request {
    pub(super) fn includes(&self, seller: &Seller, access: &Access) -> bool {
        let has = |scope: &Scope| scope.includes(access.provider, access.environment);
        has(&self.scope)
            && !self.except.iter().any(has)
            && self.reviewed.as_ref().is_none_or(|saved| saved.get(&seller.target(access)).is_some())
    }
}

/// How one target came out.
pub struct Outcome {
    pub summary: Summary,
    pub course: Course,
    /// When a write that is resting is due again.
    pub retry_at: Option<DateTime<Utc>>,
    pub reviewed: Option<Reviewed>,
    pub approved_by: Option<Digest>,
}

/// How far a pass got with an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Course {
    /// To its end, though single changes may have failed.
    Completed,
    /// Nothing suggested a listing, and the summary is that of an earlier pass.
    Unmoved,
    /// The account as a whole failed.
    Failed,
    /// It failed because the provider could not be reached, or did not work.
    Unreachable,
    /// Another process has the lock.
    Locked,
    /// The source has changed since it was read.
    Outdated,
}

impl Course {
    pub(super) fn after(error: &Error) -> Self {
        match error {
            Error::Provider(provider::Error { failure: Failure::Unknown | Failure::NotSent, .. }) => {
                Self::Unreachable
            }
            Error::Lock(LockError::Held(_)) | Error::Stopped(Stop::LockLost) => Self::Locked,
            Error::Stopped(Stop::Outdated(_)) => Self::Outdated,
            Error::Provider(_)
            | Error::State(_)
            | Error::Lock(LockError::State(_))
            | Error::Stopped(Stop::Interrupted)
            | Error::Catalog(_)
            | Error::Refused(..) => Self::Failed,
        }
    }

    /// Whether the summary tells how the account is. Otherwise it takes another pass to know.
    pub fn is_conclusive(self) -> bool {
        match self {
            Self::Completed | Self::Unmoved | Self::Failed | Self::Unreachable => true,
            Self::Locked | Self::Outdated => false,
        }
    }
}

impl Outcome {
    pub(super) fn new(summary: Summary, course: Course) -> Self {
        Self { summary, course, retry_at: None, reviewed: None, approved_by: None }
    }

    pub(super) fn failed(target: &Target, error: Error, requests: u32) -> Self {
        let problems = if let Error::Catalog(problems) = &error { problems.faults() } else { Vec::new() };
        Self::new(Summary { requests, problems, ..Summary::empty(target) }, Course::Completed)
            .ended_by(&error)
    }

    pub(super) fn ended_by(self, error: &Error) -> Self {
        Self {
            summary: self.summary.failing(error.to_string(), error.code()),
            course: Course::after(error),
            ..self
        }
    }
}

/// When a pass has reason to ask the provider anything. Each includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Another process has written: if it did not finish, or had other rows than we have.
    FollowUp,
    /// If the catalog, the policy or the key is not the one that was last listed with.
    IfEdited,
    /// A tick: unless a replica has checked the account since then.
    DueSince(DateTime<Utc>),
    #[default]
    Now,
}

/// What the daemon knows and wants besides, by which a pass may leave an account unlisted.
#[derive(Clone, Debug)]
pub struct DaemonContext {
    pub full_scan_every: Duration,
    /// Where providers reach the daemon, if it is to register its own webhook destinations.
    pub public_url: Option<url::Url>,
    /// The accounts to list in any case.
    pub force: Option<Scope>,
    /// A caller has asked for this pass, so writes that are resting are tried too.
    pub is_requested: bool,
    /// What webhooks have said, and of which account.
    pub hints: Vec<(Scope, Event)>,
    pub need: Need,
    /// The source has changed under so many passes in a row that once more is a failure.
    pub is_last_try: bool,
    /// This daemon, if its sellers are in a database.
    pub reader: Option<Reader>,
    /// The version of the catalog that was found to be stable, and when this process first saw it.
    pub source_stamp: u64,
    pub source_seen_at: DateTime<Utc>,
}
