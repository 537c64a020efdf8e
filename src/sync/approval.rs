//! Whether a person's review still stands for a plan: an approved digest, or a saved plan.
//!
//! Both outlast a pass that applied a part of what was reviewed, and then stand for just the rest.

use chrono::{DateTime, Utc};

use super::Request;
use super::account::Opened;
use super::reviewed::{Basis, Reviewed};
use crate::plan::{Approval, Digest, Plan};
use crate::state::{self, LastWrite};

/// Taken before the account is read, so that a write during the listing counts as after it.
pub(super) struct Outset {
    at: DateTime<Utc>,
    last_write: Option<LastWrite>,
}

pub(super) struct Lineage<'a> {
    /// From before anything is applied.
    pub digest: Digest,
    /// That of a plan of which an earlier pass applied all but just this.
    ancestor: Option<Digest>,
    pub basis: Basis,
    /// The saved plan that is being followed.
    pub saved: Option<&'a Reviewed>,
    /// Why that no longer stands.
    pub departure: Option<String>,
}

impl Outset {
    pub async fn take(opened: &Opened<'_>, request: &Request) -> Result<Self, state::Error> {
        let (at, matters) = (Utc::now(), request.keep_reviewed || request.reviewed.is_some());
        let last_write = if matters { opened.engine.state.last_write(&opened.target).await? } else { None };
        Ok(Self { at, last_write })
    }
}

impl<'a> Lineage<'a> {
    pub async fn trace(
        opened: &Opened<'_>,
        request: &'a Request,
        Outset { at, last_write }: Outset,
        plan: &Plan,
    ) -> Result<Self, state::Error> {
        let Opened { engine, target, .. } = opened;
        let (digest, basis) = (plan.digest(target), Basis::new(at, last_write.as_ref(), plan));
        let last = if plan.changes.is_empty() { None } else { engine.state.last_pass(target).await? };
        let unmoved = last.filter(|last| last.summary.digest.as_ref() == Some(&digest));
        let saved = request.reviewed.as_ref().and_then(|saved| saved.get(target));
        let departure = saved.and_then(|saved| saved.departure(&basis, last_write.as_ref(), &digest));
        Ok(Self { ancestor: unmoved.and_then(|last| last.earlier_digest), digest, basis, saved, departure })
    }

    pub fn approval<'d>(&self, approvals: &'d [Approval]) -> Option<&'d Approval> {
        let saved = self.saved.filter(|_| self.departure.is_none()).map(|saved| &saved.digest);
        approvals
            .iter()
            .find(|it| [Some(&self.digest), self.ancestor.as_ref(), saved].contains(&Some(&it.digest)))
    }

    /// The digest that is to stand for what this pass leaves over.
    pub fn ancestor_of(&self, remainder: Option<&Digest>) -> &Digest {
        self.ancestor.as_ref().filter(|_| remainder == Some(&self.digest)).unwrap_or(&self.digest)
    }
}
