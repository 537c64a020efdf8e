//! The planner's result.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::{Desired, Field, Ids, Record, Remote, RemoteId, Value};
use crate::catalog::{ExternalId, Key, Kind, Target, named_enum};

#[derive(Debug, Default)]
pub struct Plan {
    /// Each change comes after those it waits for.
    pub changes: Vec<Change>,
    pub notes: Vec<Note>,
    /// Every object in the account that is ours.
    pub ids: Ids,
    /// Corrections to the state that need no write to the account. `None` forgets a record.
    pub bookkeeping: BTreeMap<Key, Option<Record>>,
    /// Objects of ours that are on sale or could be pruned, for the prune guard.
    pub(super) owned: usize,
}

/// All that one object needs. It leaves the executor nothing to decide.
#[derive(Clone, Debug)]
pub struct Change {
    pub key: Key,
    pub id: Option<RemoteId>,
    pub action: Action,
    pub cause: Cause,
    pub fields: Vec<FieldChange>,
    pub outcome: Outcome,
    pub reason: Option<String>,
    pub hold: Option<Hold>,
    /// Positions in the plan of the changes that must succeed first.
    pub after: Vec<usize>,
    /// Absent for a prune.
    pub desired: Option<Box<Desired>>,
    /// Absent for a create.
    pub remote: Option<Box<Remote>>,
    /// Whether our marker has to be put on the existing object.
    pub mark: bool,
    /// All the fields that can be written, as for a create. A replace sends these.
    pub whole: Vec<FieldChange>,
    /// What the provider kept from earlier writes to other fields, which is to be remembered beyond this one.
    pub kept: BTreeMap<Field, Option<Value>>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FieldChange {
    pub field: Field,
    pub from: Option<Value>,
    pub to: Option<Value>,
}

named_enum! {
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
    /// Which side moved since the last apply.
    pub enum Cause { Catalog = "catalog", Remote = "remote", Both = "both", Unknown = "unknown" }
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

/// What a held or skipped change is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    /// `--approve`.
    Approval,
    /// An edit to the catalog or the account.
    Conflict,
    Sandbox,
    /// Another change, which is held.
    Dependency,
    /// Nothing: `on_drift = "report"` leaves it for good.
    Drift,
}

impl Change {
    pub(super) fn new(key: &Key, action: Action, cause: Cause, remote: Option<&Remote>) -> Self {
        Self {
            key: key.clone(),
            id: remote.map(|remote| remote.id.clone()),
            action,
            cause,
            fields: Vec::new(),
            outcome: Outcome::Planned,
            reason: None,
            hold: None,
            after: Vec::new(),
            desired: None,
            remote: remote.cloned().map(Box::new),
            mark: false,
            whole: Vec::new(),
            kept: BTreeMap::new(),
        }
    }

    pub fn is_planned(&self) -> bool {
        self.outcome == Outcome::Planned
    }

    /// Whether the account still lacks something that the catalog asked for, and will not get it in this run.
    pub fn is_blocked(&self) -> bool {
        !matches!(self.outcome, Outcome::Planned | Outcome::Applied) && self.hold != Some(Hold::Drift)
    }

    pub fn field(&self, field: Field) -> Option<&FieldChange> {
        self.fields.iter().find(|change| change.field == field)
    }

    /// The status that the change sets, if it sets one.
    pub fn makes_active(&self) -> Option<bool> {
        self.field(Field::Status).map(|status| status.to == Some(super::diff::status(true)))
    }

    /// The first reason stands: it is the one to act on first.
    pub fn hold(&mut self, hold: Hold, reason: impl Into<String>) {
        if self.is_planned() {
            self.end(if hold == Hold::Drift { Outcome::Skipped } else { Outcome::Held }, reason);
            self.hold = Some(hold);
        }
    }

    pub fn end(&mut self, outcome: Outcome, reason: impl Into<String>) {
        self.outcome = outcome;
        self.reason = Some(reason.into());
    }
}

/// Something to know that is not a change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    #[serde(rename = "type")]
    pub note_type: NoteType,
    pub kind: Option<Kind>,
    pub external_id: Option<ExternalId>,
    pub id: Option<RemoteId>,
    pub message: String,
}

named_enum! {
    /// Most urgent first.
    pub enum NoteType {
        Conflict = "conflict",
        Unsupported = "unsupported",
        Duplicate = "duplicate",
        Warning = "warning",
        Orphaned = "orphaned",
        Unmanaged = "unmanaged",
    }
}

impl Note {
    pub fn about(note_type: NoteType, key: &Key, id: Option<&RemoteId>, message: impl Into<String>) -> Self {
        let (kind, external_id) = (Some(key.kind), Some(key.external_id.clone()));
        Self { note_type, kind, external_id, id: id.cloned(), message: message.into() }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self {
            note_type: NoteType::Warning,
            kind: None,
            external_id: None,
            id: None,
            message: message.into(),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.kind, &self.external_id, &self.id) {
            (Some(kind), Some(name), Some(id)) => write!(f, "{kind} {name} ({id}): "),
            (Some(kind), Some(name), None) => write!(f, "{kind} {name}: "),
            (Some(kind), None, Some(id)) => write!(f, "{kind} {id}: "),
            _ => Ok(()),
        }?;
        f.write_str(&self.message)
    }
}

/// Names one exact set of changes to one account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Digest(String);

impl Digest {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::str::FromStr for Digest {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(text.trim().to_ascii_lowercase()))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl Plan {
    /// Covers the changes that are not applied yet, so after a partial apply it is the next plan's digest.
    /// Order, causes and holds are left out: they can differ between two plans for the same writes.
    pub fn digest(&self, target: &Target) -> Digest {
        let pending = self.changes.iter().filter(|change| change.outcome != Outcome::Applied);
        let mut parts: Vec<_> = pending
            .map(|change| hash(&(&change.key, &change.id, change.action, change.mark, &change.fields)))
            .collect();
        parts.sort_unstable();
        Digest(hex::encode(&hash(&(target, parts))[..6]))
    }

    /// Leaves all the notes sorted, most urgent first.
    pub fn add_notes(&mut self, notes: Vec<Note>) {
        self.notes.extend(notes);
        self.notes.sort_by(|a, b| {
            (a.note_type, a.kind, &a.external_id, &a.id).cmp(&(b.note_type, b.kind, &b.external_id, &b.id))
        });
    }

    pub fn approve(&mut self) {
        for change in self.changes.iter_mut().filter(|change| change.hold == Some(Hold::Approval)) {
            (change.outcome, change.hold, change.reason) = (Outcome::Planned, None, None);
        }
    }

    /// Holds whatever waits for a held change. Call it once the holds are final.
    pub fn hold_dependents(&mut self) {
        for position in 0..self.changes.len() {
            let mut earlier = self.changes[position].after.iter().map(|&earlier| &self.changes[earlier]);
            if let Some(blocker) = earlier.find(|earlier| earlier.is_blocked()) {
                let reason = format!("waits for {}", blocker.key);
                self.changes[position].hold(Hold::Dependency, reason);
            }
        }
    }
}

fn hash(value: &impl Serialize) -> [u8; 32] {
    Sha256::digest(serde_json::to_vec(value).expect("changes have text keys and no fallible values")).into()
}

impl FieldChange {
    pub fn describe_as_kept(&self) -> String {
        let show =
            |value: &Option<Value>| value.as_ref().map_or("nothing".into(), |value| format!("`{value}`"));
        let (field, sent, kept) = (self.field, show(&self.to), show(&self.from));
        format!("the provider was sent {sent} for {field} but keeps {kept}; check it by hand")
    }
}
