//! What a caller asks of a pass, and what it gets back.

use std::sync::Arc;

use super::{Access, Reviewed, SavedPlan, Shortcut};
use crate::catalog::{Scope, Target};
use crate::plan::{Digest, Summary};
use crate::provider::http::Control;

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
    pub approvals: Vec<Digest>,
    /// Stands in for the catalog and the policy.
    pub reviewed: Option<Arc<SavedPlan>>,
    /// Whether to hand back what is needed to save the plan.
    pub keep_reviewed: bool,
    pub shortcut: Option<Shortcut>,
    pub control: Control,
}

impl Request {
    pub(super) fn includes(&self, access: &Access) -> bool {
        let has = |scope: &Scope| scope.includes(access.provider, access.environment);
        has(&self.scope) && !self.except.iter().any(has)
    }
}

/// How one target came out.
pub struct Outcome {
    pub summary: Summary,
    pub reviewed: Option<Reviewed>,
    pub approved_by: Option<Digest>,
    /// False where the summary is that of an earlier pass, or the account could not be read.
    pub was_listed: bool,
    /// Nothing was tried, for a reason that will pass: another process is at work, or the catalog is in flux.
    pub is_busy: bool,
}

impl Outcome {
    pub(super) fn busy(target: &Target, reason: &str) -> Self {
        Self { is_busy: true, ..Summary::failed(target, reason.into()).into() }
    }
}

impl From<Summary> for Outcome {
    fn from(summary: Summary) -> Self {
        Self { summary, reviewed: None, approved_by: None, was_listed: false, is_busy: false }
    }
}
