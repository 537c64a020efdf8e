//! All that one object needs, what that is waiting for, and how it ended.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::record::Accepted;
use super::value::joined;
use super::{Approval, Cause, Desired, Field, FieldChange, FieldSet, Fields, Remote, RemoteId, Value};
use crate::catalog::{Fault, Key, named_enum};

/// It leaves the executor nothing to decide.
#[derive(Clone, Debug)]
pub struct Change {
    pub key: Key,
    /// A create has one once it is made.
    pub id: Option<RemoteId>,
    pub operation: Operation,
    pub cause: Cause,
    /// Positions in the plan of the changes that must succeed first.
    pub after: Vec<usize>,
    /// The one among those that lets go of its code for this one, and is not to be made without it.
    pub takes_name_from: Option<usize>,
    /// The prices whose place it takes.
    pub succeeds: Vec<Key>,
    /// The id under which the object is ours until this is applied, if that is another.
    pub known_as: Option<Key>,
    /// Records that it makes out of date.
    pub outdates: Vec<Key>,
    /// Every reason for not sending it. Each has to be met on its own.
    holds: BTreeSet<(Until, String)>,
    pub ending: Option<Ending>,
    /// Why the provider did not make it, as data: the error's code, and what is wrong with the catalog.
    pub error: Option<Box<(String, Vec<Fault>)>>,
    /// What released it from a hold.
    pub approval: Option<Box<Approval>>,
    /// Running subscriptions on the price that it changes, if they were counted.
    pub subscribers: Option<u64>,
}

#[derive(Clone, Debug)]
pub enum Operation {
    Create {
        desired: Box<Desired>,
        fields: Fields,
    },
    Update(Box<Update>),
    Replace(Box<Replacement>),
    /// Archives an object of ours that has left the catalog.
    Prune(Box<Orphan>),
}

/// Edits an object where it is, and may restore it first or archive it afterwards.
#[derive(Clone, Debug)]
pub struct Update {
    pub desired: Desired,
    pub remote: Remote,
    pub claim: Claim,
    pub makes_active: Option<bool>,
    /// Without the status.
    pub fields: Vec<FieldChange>,
    /// Planned, and then left out by the gate. The next plan would have them again, so the digest does.
    pub(super) withheld: Vec<FieldChange>,
    /// Whether our marker has to be put on it.
    pub mark: bool,
    /// Its present `restrict_to`, less what is archived.
    pub usable_targets: Option<Value>,
    /// What the listing showed, to which the reply adds.
    pub(super) accepted: Accepted,
}

/// Archives an object that cannot be edited, and creates another.
#[derive(Clone, Debug)]
pub struct Replacement {
    pub desired: Desired,
    pub old: Remote,
    pub claim: Claim,
    /// From the old one, the status included.
    pub differences: Vec<FieldChange>,
    /// Those of the new one.
    pub fields: Vec<FieldChange>,
    /// Those that keep the old one's value against the catalog's, by the policy.
    pub(super) ignored: FieldSet,
}

#[derive(Clone, Debug)]
pub struct Orphan {
    pub remote: Remote,
    pub(super) accepted: Accepted,
}

/// Why an existing object is taken for the catalog's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// By our marker or our record.
    Proved,
    /// By the catalog's `adopt:`.
    Pinned,
    /// By the policy's `adopt`.
    LookAlike,
    /// By its code alone, which somebody may have given to an object of their own.
    Presumed,
}

/// What a held change is waiting for, the thing to act on first coming first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Until {
    /// An edit to the catalog or the account.
    Resolved,
    /// `--approve`.
    Approved,
    SandboxAccepts,
    /// Another change, which is held.
    OtherGoes,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Applied,
    Failed(String),
    Skipped(String),
}

named_enum! {
    /// An [`Operation`] as reports name it.
    pub enum Action {
        Create = "create",
        Update = "update",
        Archive = "archive",
        Restore = "restore",
        Adopt = "adopt",
        Replace = "replace",
    }
}

named_enum! {
    pub enum Outcome {
        Planned = "planned",
        Applied = "applied",
        Held = "held",
        Skipped = "skipped",
        Failed = "failed",
    }
}

impl Claim {
    pub(super) fn is_adoption(self) -> bool {
        match self {
            Self::Pinned | Self::LookAlike => true,
            Self::Proved | Self::Presumed => false,
        }
    }
}

impl Change {
    pub(super) fn new(key: &Key, operation: Operation, cause: Cause) -> Self {
        let (after, takes_name_from, succeeds, known_as, outdates, holds, ending) = Default::default();
        let mut change = Self {
            key: key.clone(),
            id: None,
            operation,
            cause,
            after,
            takes_name_from,
            succeeds,
            known_as,
            outdates,
            holds,
            ending,
            error: None,
            approval: None,
            subscribers: None,
        };
        change.id = change.remote().map(|remote| remote.id.clone());
        change
    }

    pub fn desired(&self) -> Option<&Desired> {
        match &self.operation {
            Operation::Create { desired, .. } => Some(desired),
            Operation::Update(update) => Some(&update.desired),
            Operation::Replace(replacement) => Some(&replacement.desired),
            Operation::Prune(_) => None,
        }
    }

    pub fn remote(&self) -> Option<&Remote> {
        match &self.operation {
            Operation::Create { .. } => None,
            Operation::Update(update) => Some(&update.remote),
            Operation::Replace(replacement) => Some(&replacement.old),
            Operation::Prune(orphan) => Some(&orphan.remote),
        }
    }

    pub(super) fn claim(&self) -> Claim {
        match &self.operation {
            Operation::Create { .. } | Operation::Prune(_) => Claim::Proved,
            Operation::Update(update) => update.claim,
            Operation::Replace(replacement) => replacement.claim,
        }
    }

    pub fn action(&self) -> Action {
        match &self.operation {
            Operation::Create { .. } => Action::Create,
            Operation::Replace(_) => Action::Replace,
            Operation::Prune(_) => Action::Archive,
            Operation::Update(update) => match update.makes_active {
                _ if update.claim.is_adoption() => Action::Adopt,
                Some(true) => Action::Restore,
                Some(false) => Action::Archive,
                None if update.fields.is_empty() && update.mark => Action::Adopt,
                None => Action::Update,
            },
        }
    }

    /// Old and new values, as a person reviews them.
    pub fn differences(&self) -> Cow<'_, [FieldChange]> {
        match &self.operation {
            Operation::Create { .. } => self.sent(),
            Operation::Replace(replacement) => (&replacement.differences).into(),
            Operation::Prune(_) => vec![FieldChange::of_status(false)].into(),
            Operation::Update(update) => {
                let status = update.makes_active.map(FieldChange::of_status);
                status.into_iter().chain(update.fields.iter().cloned()).collect()
            }
        }
    }

    /// The differences as they were before the gate.
    pub(super) fn as_planned(&self) -> Cow<'_, [FieldChange]> {
        let mut differences = self.differences();
        if let Operation::Update(update) = &self.operation {
            differences.to_mut().extend(update.withheld.iter().cloned());
            differences.to_mut().sort_by_key(|it| it.field);
        }
        differences
    }

    pub(super) fn differing(&self) -> FieldSet {
        FieldSet::from_iter(&*self.differences())
    }

    /// What it takes to put the object back as it was, once this change has made it `now`.
    pub fn reversed(&self, now: Remote) -> Option<Self> {
        let Operation::Update(update) = &self.operation else { return None };
        let back =
            |it: &FieldChange| FieldChange { field: it.field, from: it.to.clone(), to: it.from.clone() };
        let reverse = Update {
            desired: Desired { content: update.accepted.content.clone(), ..update.desired.clone() },
            remote: now,
            makes_active: update.makes_active.map(|active| !active),
            fields: update.fields.iter().map(back).collect(),
            mark: false,
            ..*update.clone()
        };
        Some(Self::new(&self.key, Operation::Update(Box::new(reverse)), self.cause))
    }

    /// The fields to send. The status has calls of its own.
    pub fn sent(&self) -> Cow<'_, [FieldChange]> {
        match &self.operation {
            Operation::Create { fields, .. } => FieldChange::from_nothing(fields).into(),
            Operation::Update(update) => (&update.fields).into(),
            Operation::Replace(replacement) => (&replacement.fields).into(),
            Operation::Prune(_) => Vec::new().into(),
        }
    }

    /// The value that it gives to a field, if it gives it another.
    pub(super) fn new_value(&self, field: Field) -> Option<Value> {
        self.differences().iter().find(|it| it.field == field)?.to.clone()
    }

    /// Sending an empty `restrict_to` could be read as "applies to everything".
    pub(super) fn lack_of_targets(&self) -> Option<&'static str> {
        let is_empty =
            |it: &FieldChange| matches!(&it.to, Some(Value::References(targets)) if targets.is_empty());
        self.sent()
            .iter()
            .any(is_empty)
            .then_some("everything in its `restrict_to` is archived; name an active product or price")
    }

    /// Whether it makes a new object.
    pub fn creates(&self) -> bool {
        match self.operation {
            Operation::Create { .. } | Operation::Replace(_) => true,
            Operation::Update(_) | Operation::Prune(_) => false,
        }
    }

    pub(super) fn archives(&self) -> bool {
        match &self.operation {
            Operation::Create { .. } | Operation::Replace(_) => false,
            Operation::Update(update) => update.makes_active == Some(false),
            Operation::Prune(_) => true,
        }
    }

    /// Whether it takes off sale what has left the catalog.
    pub fn is_prune(&self) -> bool {
        match &self.operation {
            Operation::Prune(_) => true,
            Operation::Update(it) => {
                it.desired.orphan.is_some() && it.fields.iter().any(|it| it.field == Field::UnitPrice)
            }
            Operation::Create { .. } | Operation::Replace(_) => false,
        }
    }

    /// Whether it edits or archives a price, which people may be subscribed to.
    pub fn concerns_subscribers(&self) -> bool {
        let is_recurring =
            |it: &Remote| it.kind == crate::catalog::Kind::Price && it.fields.cycle().is_some();
        self.remote().is_some_and(is_recurring) && !self.differences().is_empty()
    }

    pub(super) fn marks(&self) -> bool {
        matches!(&self.operation, Operation::Update(update) if update.mark)
    }

    pub fn hold(&mut self, until: Until, reason: impl Into<String>) {
        self.holds.insert((until, reason.into()));
    }

    pub(super) fn release(&mut self, met: Until) {
        self.holds.retain(|(until, _)| *until != met);
    }

    pub fn is_held(&self, until: Until) -> bool {
        self.holds.iter().any(|hold| hold.0 == until)
    }

    pub fn outcome(&self) -> Outcome {
        match self.ending {
            Some(Ending::Applied) => Outcome::Applied,
            Some(Ending::Failed(_)) => Outcome::Failed,
            Some(Ending::Skipped(_)) => Outcome::Skipped,
            None if self.holds.is_empty() => Outcome::Planned,
            None => Outcome::Held,
        }
    }

    pub fn is_planned(&self) -> bool {
        self.outcome() == Outcome::Planned
    }

    /// Whether the account will not get it in this run.
    pub fn is_blocked(&self) -> bool {
        !matches!(self.outcome(), Outcome::Planned | Outcome::Applied)
    }

    /// Of a held change, all the reasons: an approval must not release more than was shown.
    pub fn reason(&self) -> Option<String> {
        match &self.ending {
            Some(Ending::Applied) => None,
            Some(Ending::Failed(reason) | Ending::Skipped(reason)) => Some(reason.clone()),
            None if self.holds.is_empty() => None,
            None => Some(joined(self.holds.iter().map(|(_, reason)| reason), ". Also: ")),
        }
    }
}
