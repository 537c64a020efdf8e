//! Why a seller is due.

use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::catalog::Scope;
use crate::plan::Approval;
use crate::provider::Event;
use crate::provider::http::Priority;
use crate::sync::{Need, Outcome};

/// Beyond this many, the account is simply listed.
const MOST_HINTS: usize = 500;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    #[default]
    Routine,
    /// One of many sellers that changed together. It goes before a sweep, and after a single seller's edit.
    BulkEdit,
    Edit,
    /// A caller is waiting.
    Awaited,
}

impl Reason {
    pub const HIGHEST_FIRST: [Self; 4] = [Self::Awaited, Self::Edit, Self::BulkEdit, Self::Routine];

    pub fn priority(self) -> Priority {
        match self {
            Self::Routine | Self::BulkEdit => Priority::Routine,
            Self::Edit => Priority::Edit,
            Self::Awaited => Priority::Awaited,
        }
    }
}

/// Repeats merge into one that does all they asked for.
#[derive(Default)]
pub struct Work {
    pub reason: Reason,
    pub scope: Scope,
    /// For these four, see [`crate::sync::DaemonContext`].
    pub force: Option<Scope>,
    pub is_requested: bool,
    pub hints: Vec<(Scope, Event)>,
    pub need: Need,
    /// The ids under which the state keeps those hints.
    pub hint_ids: Vec<String>,
    /// How many passes in a row the source has changed under.
    pub times_outdated: u32,
    pub approvals: Vec<Approval>,
    pub waiters: Vec<oneshot::Sender<Arc<Vec<Outcome>>>>,
    /// When to say so, if another process still has the lock.
    pub complain_at: Option<Instant>,
}

impl Work {
    pub fn tick() -> Self {
        // Replicas tick up to half a second apart, and the later one should find the work done.
        Self { need: Need::DueSince(Utc::now() - Duration::from_millis(500)), ..Self::default() }
    }

    pub fn edit() -> Self {
        Self { reason: Reason::Edit, need: Need::IfEdited, ..Self::default() }
    }

    /// Something that was put off is due: a write that rested, or a webhook that was lost.
    pub fn reminder() -> Self {
        Self { need: Need::IfEdited, ..Self::default() }
    }

    pub fn follow_up() -> Self {
        Self { need: Need::FollowUp, ..Self::default() }
    }

    pub fn merged(mut self, other: Option<Self>) -> Self {
        let Some(other) = other else { return self };
        self.reason = self.reason.max(other.reason);
        self.scope = self.scope.widened(other.scope);
        self.force = self.force.into_iter().chain(other.force).reduce(Scope::widened);
        self.is_requested |= other.is_requested;
        self.need = self.need.max(other.need);
        self.hints.extend(other.hints);
        if self.hints.len() > MOST_HINTS {
            self.force =
                self.hints.drain(..).map(|(scope, _)| scope).chain(self.force).reduce(Scope::widened);
        }
        self.hint_ids.extend(other.hint_ids);
        self.times_outdated = self.times_outdated.max(other.times_outdated);
        self.approvals.extend(other.approvals);
        self.waiters.extend(other.waiters);
        self.waiters.retain(|waiter| !waiter.is_closed());
        self.complain_at = self.complain_at.or(other.complain_at);
        self
    }
}
