//! Plans that a person has seen, and that are to be applied exactly or not at all.
//!
//! What is kept is the plan's input and its digest. Applying plans that input against the account again, and
//! goes on only if the digest comes out the same.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::catalog::Target;
use crate::plan::{Desired, Digest, Policy};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reviewed {
    pub target: Target,
    pub digest: Digest,
    pub owner: String,
    pub policy: Policy,
    pub desired: Vec<Desired>,
    /// For a live target behind the gate: what its sandbox was to hold.
    pub sandbox: Option<Vec<Desired>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SavedPlan {
    saved_plan: u32,
    /// Sorted by target.
    targets: Vec<Reviewed>,
}

impl SavedPlan {
    pub fn new(mut targets: Vec<Reviewed>) -> Self {
        targets.sort_by(|a, b| a.target.cmp(&b.target));
        Self { saved_plan: VERSION, targets }
    }

    pub fn get(&self, target: &Target) -> Option<&Reviewed> {
        self.targets.binary_search_by(|it| it.target.cmp(target)).ok().map(|at| &self.targets[at])
    }

    /// Why the plan no longer stands, given the digest of what the target needs now.
    pub(super) fn departure(&self, target: &Target, now: &Digest) -> Option<String> {
        let then = &self.get(target)?.digest;
        (then != now).then(|| {
            format!("{target} has moved since the plan was made (digest {then}, now {now}); plan again")
        })
    }

    pub fn targets(&self) -> &[Reviewed] {
        &self.targets
    }

    pub fn load(path: &Path) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Header {
            saved_plan: u32,
        }
        let unreadable = |error: &dyn std::fmt::Display| {
            format!("cannot read the saved plan {}: {error}. Make one with `plan --out FILE`", path.display())
        };
        let text = std::fs::read(path).map_err(|error| unreadable(&error))?;
        if serde_json::from_slice::<Header>(&text).map_err(|error| unreadable(&error))?.saved_plan > VERSION {
            return Err(unreadable(&"a newer version of catalog-sync wrote it"));
        }
        serde_json::from_slice(&text)
            .map(|it: Self| Self::new(it.targets))
            .map_err(|error| unreadable(&error))
    }
}
