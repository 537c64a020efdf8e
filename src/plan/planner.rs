//! Turns matched objects into changes and notes.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::diff::{self, Rules};
use super::matching::{Match, Matches, match_all};
use super::object::our_references;
use super::{
    Action, Applied, Cause, Change, Desired, Field, FieldChange, Fields, Hold, Note, NoteType, OnDrift, Plan,
    Policy, Record, Records, Remote, Value, guards, order, references,
};
use crate::catalog::{Environment, Key, Kind};

pub struct Inputs<'a> {
    pub owner: &'a str,
    /// Whether another owner is known to be a different catalog, and not this one under an earlier name.
    pub is_neighbour: &'a dyn Fn(&str) -> bool,
    pub environment: Environment,
    pub policy: &'a Policy,
    pub rules: &'a dyn Rules,
    pub desired: &'a [Desired],
    /// Desired objects that this particular account cannot hold, and why.
    pub refusals: &'a HashMap<Key, String>,
    pub records: &'a Records,
    /// False for a plan that is only to be shown, which can do without [`Plan::bookkeeping`].
    pub keeps_books: bool,
}

impl<'a> Inputs<'a> {
    pub(super) fn refusal<'d>(&self, desired: &'d Desired) -> Option<&'d String>
    where
        'a: 'd,
    {
        desired.refusal.as_ref().or_else(|| self.refusals.get(&desired.key))
    }
}

/// `remotes` must be the whole account: whatever is not among them will be created.
pub fn plan(inputs: &Inputs, mut remotes: Vec<Remote>) -> Plan {
    let matches = match_all(inputs, &mut remotes);
    let dormant = dormant_objects(inputs.desired, &matches, &remotes);
    let plan = Plan { ids: HashMap::with_capacity(remotes.len()), ..Plan::default() };
    let mut planner = Planner { inputs, owner: inputs.owner.into(), dormant, plan };

    for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
        match found {
            Match::Missing => planner.create(desired),
            Match::Ours(at) => planner.reconcile(desired, &remotes[*at], false),
            Match::Adoptable(at) => planner.reconcile(desired, &remotes[*at], true),
            Match::Conflict { with, reason, hold } => {
                planner.conflict(desired, with.map(|at| &remotes[at]), *hold, reason)
            }
        }
    }
    for (key, &at) in &matches.orphans {
        planner.orphan(key, &remotes[at]);
    }
    planner.note_bystanders(&matches, &remotes);
    if inputs.keeps_books {
        planner.forget_stale_records();
    }

    let mut plan = planner.plan;
    order::arrange(&mut plan, inputs.rules, &remotes);
    guards::review(&mut plan, inputs.policy, inputs.environment);
    plan
}

/// Objects that are archived or absent, and will stay so.
fn dormant_objects<'a>(desired: &'a [Desired], matches: &Matches, remotes: &[Remote]) -> HashSet<&'a Key> {
    let is_active =
        |found: &Match| matches!(found, Match::Ours(at) | Match::Adoptable(at) if remotes[*at].is_active());
    let pairs = desired.iter().zip(&matches.desired);
    pairs.filter(|(it, found)| !it.content.active && !is_active(found)).map(|(it, _)| &it.key).collect()
}

pub(super) struct Planner<'a> {
    pub inputs: &'a Inputs<'a>,
    owner: Arc<str>,
    pub dormant: HashSet<&'a Key>,
    pub plan: Plan,
}

pub(super) const CONTESTED: &str = "may undo an edit made at the provider (on_drift = \"report\")";
pub(super) const NOTHING_TO_DISCOUNT: &str =
    "everything in its `restrict_to` is archived; name an active product or price";

impl Planner<'_> {
    pub(super) fn note(
        &mut self,
        note_type: NoteType,
        key: &Key,
        remote: Option<&Remote>,
        message: impl Into<String>,
    ) {
        self.plan.notes.push(Note::about(note_type, key, remote.map(|remote| &remote.id), message));
    }

    pub(super) fn refuse(&mut self, change: &mut Change, note_type: NoteType, reason: &str) {
        self.plan.notes.push(Note::about(note_type, &change.key, change.id.as_ref(), reason));
        change.hold(Hold::Conflict, reason);
    }

    /// Providers refuse references to archived objects, so these are neither written nor compared.
    pub(super) fn usable<'f>(&self, key: &Key, fields: &'f Fields) -> Cow<'f, Fields> {
        if key.kind == Kind::Discount && our_references(fields).any(|key| self.dormant.contains(key)) {
            Cow::Owned(references::without(fields, |key| self.dormant.contains(key)))
        } else {
            Cow::Borrowed(fields)
        }
    }

    pub(super) fn creation(&self, desired: &Desired) -> Change {
        let vanished = self.inputs.records.get(&desired.key).is_some_and(|record| record.active);
        let cause = if vanished { Cause::Remote } else { Cause::Catalog };
        let fields = self.usable(&desired.key, &desired.content.fields);
        let set =
            |(field, value): (Field, &Value)| FieldChange { field, from: None, to: Some(value.clone()) };
        Change {
            fields: fields.iter().map(set).collect(),
            desired: Some(Box::new(desired.clone())),
            ..Change::new(&desired.key, Action::Create, cause, None)
        }
    }

    fn create(&mut self, desired: &Desired) {
        if !desired.content.active {
            return;
        }
        let mut change = self.creation(desired);
        if restricts_to_nothing(&change) {
            return self.note(
                NoteType::Warning,
                &desired.key,
                None,
                format!("not created: {NOTHING_TO_DISCOUNT}"),
            );
        }
        if let Some(reason) = self.inputs.refusal(desired) {
            self.refuse(&mut change, NoteType::Unsupported, reason);
        }
        if change.cause == Cause::Remote && self.inputs.policy.on_drift == OnDrift::Report {
            change.hold(Hold::Approval, CONTESTED);
        }
        self.plan.changes.push(change);
    }

    fn conflict(&mut self, desired: &Desired, with: Option<&Remote>, hold: Hold, reason: &str) {
        let mut change = self.creation(desired);
        change.hold(hold, reason);
        self.plan.changes.push(change);
        self.note(NoteType::Conflict, &desired.key, with, reason);
    }

    fn orphan(&mut self, key: &Key, remote: &Remote) {
        let record = self.inputs.records.get(key).filter(|record| record.id == remote.id);
        self.plan.ids.insert(key.clone(), remote.id.clone());
        self.record(
            key,
            remote,
            remote.is_active(),
            record.and_then(|it| it.applied.as_ref()).map(Cow::Borrowed),
        );
        let Some(status) = diff::status_change(false, remote.presence) else { return };
        let obstacle = self.archive_obstacle(key, remote);
        self.plan.owned += usize::from(obstacle.is_none());
        match obstacle {
            None if self.inputs.policy.prune => {
                let change = Change::new(key, Action::Archive, Cause::Catalog, Some(remote));
                self.plan.changes.push(Change { fields: vec![status], ..change });
            }
            obstacle => {
                let detail = obstacle.unwrap_or("is left alone; --prune archives it");
                self.note(
                    NoteType::Orphaned,
                    key,
                    Some(remote),
                    format!("is no longer in the catalog, and {detail}"),
                );
            }
        }
    }

    pub(super) fn record(&mut self, key: &Key, remote: &Remote, active: bool, applied: Option<Cow<Applied>>) {
        // Until it is marked anew, the record must keep vouching for the owner that the object names.
        let owner = match &remote.marker {
            Some(marker) if *marker.owner != *self.owner => marker.owner.as_str().into(),
            _ => self.owner.clone(),
        };
        let old = self.inputs.records.get(key).filter(|old| old.id == remote.id);
        if old.is_none_or(|old| {
            (old.active, &old.owner, old.applied.as_ref()) != (active, &owner, applied.as_deref())
        }) {
            let (applied, created_at) = (applied.map(Cow::into_owned), old.and_then(|old| old.created_at));
            let record = Record { id: remote.id.clone(), active, owner, applied, created_at };
            self.plan.bookkeeping.insert(key.clone(), Some(record));
        }
    }

    fn forget_stale_records(&mut self) {
        let held: HashSet<_> =
            self.plan.changes.iter().filter(|it| it.is_blocked()).map(|it| &it.key).collect();
        for key in self.inputs.records.keys() {
            if !self.plan.ids.contains_key(key) && !held.contains(key) {
                self.plan.bookkeeping.insert(key.clone(), None);
            }
        }
    }

    fn note_bystanders(&mut self, matches: &Matches, remotes: &[Remote]) {
        for (key, at) in matches.duplicates.iter().filter(|(_, at)| remotes[*at].is_active()) {
            let chosen = self.plan.ids.get(key).map_or("another object".into(), ToString::to_string);
            let message =
                format!("has the same marker as {chosen}, which is the one in use; archive it by hand");
            self.note(NoteType::Duplicate, key, Some(&remotes[*at]), message);
        }
        let unclaimed =
            remotes.iter().zip(&matches.claims).filter(|(it, claim)| claim.is_none() && it.is_active());
        for (remote, _) in unclaimed {
            let message = match &remote.marker {
                Some(marker) => format!("\"{}\" belongs to the owner `{}`", remote.label(), marker.owner),
                None => format!("\"{}\" is not in the catalog, and is left alone", remote.label()),
            };
            let (kind, id) = (Some(remote.kind), Some(remote.id.clone()));
            self.plan.notes.push(Note {
                note_type: NoteType::Unmanaged,
                kind,
                external_id: None,
                id,
                message,
            });
        }
    }
}

/// Sending an empty `restrict_to` could be read as "applies to everything".
pub(super) fn restricts_to_nothing(change: &Change) -> bool {
    let sent = if change.action == Action::Replace { &change.whole } else { &change.fields };
    sent.iter().any(|it| matches!(&it.to, Some(Value::References(targets)) if targets.is_empty()))
}
