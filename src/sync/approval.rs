//! Which digests approve a plan: its own, and that of a larger plan of which it is just what remains.

use crate::catalog::Target;
use crate::plan::{Digest, Plan};
use crate::state::{self, State};

pub(super) struct Lineage {
    /// From before anything is applied.
    pub digest: Digest,
    /// That of a plan of which an earlier pass applied all but just this.
    ancestor: Option<Digest>,
}

impl Lineage {
    pub async fn trace(state: &State, target: &Target, plan: &Plan) -> Result<Self, state::Error> {
        let digest = plan.digest(target);
        let last = if plan.changes.is_empty() { None } else { state.last_pass(target).await? };
        let unmoved = last.filter(|last| last.summary.digest.as_ref() == Some(&digest));
        Ok(Self { ancestor: unmoved.and_then(|last| last.earlier_digest), digest })
    }

    pub fn approval<'a>(&self, approvals: &'a [Digest]) -> Option<&'a Digest> {
        approvals.iter().find(|&it| *it == self.digest || Some(it) == self.ancestor.as_ref())
    }

    /// The digest that is to stand for what this pass leaves over.
    pub fn ancestor_of(&self, remainder: Option<&Digest>) -> &Digest {
        self.ancestor.as_ref().filter(|_| remainder == Some(&self.digest)).unwrap_or(&self.digest)
    }
}
