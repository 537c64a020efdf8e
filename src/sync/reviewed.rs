//! Plans that a person has seen, and that are to be applied exactly or not at all.
//!
//! What is kept is the plan's input and its digest. Applying plans that input against the account again, and
//! goes on only if the digest comes out the same and no other apply has written there in between.

use std::path::Path;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::catalog::{Kind, Target};
use crate::plan::{Desired, Digest, Plan, Policy};
use crate::state::{Followed, LastWrite};

const VERSION: u32 = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reviewed {
    pub target: Target,
    pub digest: Digest,
    pub owner: String,
    pub policy: Policy,
    pub desired: Vec<Desired>,
    /// For a live target behind the gate: what its sandbox was to hold.
    pub sandbox: Option<Vec<Desired>>,
    /// Version 1 has neither this nor the flags.
    pub basis: Option<Basis>,
    pub flags: Option<Flags>,
}

/// The account as a plan found it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Basis {
    made_at: DateTime<Utc>,
    /// By our state.
    last_write: Option<DateTime<Utc>>,
    /// By the provider, among the objects that the plan changes. This tells of writes that the state has not seen.
    last_edit: Option<DateTime<Utc>>,
}

/// What the command asked for beyond the settings.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Flags {
    pub prune: bool,
    pub adopt: bool,
}

impl Basis {
    /// `made_at` and `last_write` are from before the account was read.
    pub(super) fn new(made_at: DateTime<Utc>, last_write: Option<&LastWrite>, plan: &Plan) -> Self {
        // A discount's time may move with every redemption.
        let edited = plan.changes.iter().filter_map(|it| it.remote()).filter(|it| it.kind != Kind::Discount);
        Self {
            made_at,
            last_write: last_write.map(|it| it.at),
            last_edit: edited.filter_map(|it| it.updated_at).max(),
        }
    }
}

impl Reviewed {
    /// The settings' policy, with the flags that the plan was made with.
    pub(super) fn present_policy(&self, settings: &Policy) -> Policy {
        let flags = self.flags.unwrap_or(Flags { prune: self.policy.prune, adopt: self.policy.adopt });
        Policy {
            prune: settings.prune || flags.prune,
            adopt: settings.adopt || flags.adopt,
            ..settings.clone()
        }
    }

    pub(super) fn followed_up_to(&self, remainder: Digest) -> Followed {
        Followed { digest: self.digest.clone(), made_at: self.basis.map(|it| it.made_at), remainder }
    }

    /// Why the plan no longer stands, given the account as it is now and the digest of what that needs.
    pub(super) fn departure(
        &self,
        now: &Basis,
        last_write: Option<&LastWrite>,
        needed: &Digest,
    ) -> Option<String> {
        let Self { target, digest, basis, .. } = self;
        if last_write.is_some_and(|it| it.followed == Some(self.followed_up_to(needed.clone()))) {
            return None;
        }
        let how = match (basis.and_then(|it| it.last_write), now.last_write) {
            _ if digest != needed => format!("its digest was {digest}, and is {needed}"),
            (Some(_), None) => "the state that it was made with is lost, or is not this one".into(),
            (Some(then), Some(at)) if then != at => {
                format!("another apply wrote to it, last at {}", at.format("%F %TZ"))
            }
            // It was made without this state, so only the clocks can tell.
            (None, Some(at)) if basis.is_none_or(|it| it.made_at <= at) => {
                format!("another apply wrote to it, last at {}", at.format("%F %TZ"))
            }
            _ if basis.is_some_and(|it| it.last_edit != now.last_edit) => {
                "an object that the plan changes has been edited".into()
            }
            _ => return None,
        };
        Some(format!("{target} has moved since the plan was made: {how}; plan again"))
    }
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
