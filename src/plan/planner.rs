//! Turns matched objects into changes and notes.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::diff::{self, Edit, Rules};
use super::matching::{Match, Matches, match_all};
use super::object::{LastApplied, our_references};
use super::value::joined;
use super::{
    Action, Applied, Cause, Change, Desired, Field, FieldChange, Hold, Note, NoteType, OnDrift, Plan, Policy,
    Presence, Record, Records, Remote, Value, guards, order, references,
};
use crate::catalog::{Environment, Key, Kind};

pub struct Inputs<'a> {
    pub owner: &'a str,
    pub environment: Environment,
    pub policy: &'a Policy,
    pub rules: &'a dyn Rules,
    pub desired: &'a [Desired],
    /// Desired objects that this particular account cannot hold, and why.
    pub refusals: &'a HashMap<Key, String>,
    pub records: &'a Records,
}

impl<'a> Inputs<'a> {
    fn refusal<'d>(&self, desired: &'d Desired) -> Option<&'d String>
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
    let mut planner = Planner { inputs, owner: inputs.owner.into(), dormant, plan: Plan::default() };

    for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
        match found {
            Match::Missing => planner.create(desired),
            Match::Ours(at) => planner.reconcile(desired, &remotes[*at], false),
            Match::Adoptable(at) => planner.reconcile(desired, &remotes[*at], true),
            Match::Conflict { with, reason } => {
                planner.conflict(desired, with.map(|at| &remotes[at]), reason)
            }
        }
    }
    for (key, &at) in &matches.orphans {
        planner.orphan(key, &remotes[at]);
    }
    planner.note_bystanders(&matches, &remotes);
    planner.forget_stale_records();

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

struct Planner<'a> {
    inputs: &'a Inputs<'a>,
    owner: Arc<str>,
    dormant: HashSet<&'a Key>,
    plan: Plan,
}

const CONTESTED: &str = "may undo an edit made at the provider (on_drift = \"report\")";
const NOTHING_TO_DISCOUNT: &str =
    "everything in its `restrict_to` is archived; name an active product or price";

impl Planner<'_> {
    fn note(&mut self, note_type: NoteType, key: &Key, remote: Option<&Remote>, message: impl Into<String>) {
        self.plan.notes.push(Note::about(note_type, key, remote.map(|remote| &remote.id), message));
    }

    fn refuse(&mut self, change: &mut Change, note_type: NoteType, reason: &str) {
        self.plan.notes.push(Note::about(note_type, &change.key, change.id.as_ref(), reason));
        change.hold(Hold::Conflict, reason);
    }

    /// Providers refuse references to archived objects, so these are neither written nor compared.
    fn usable<'f>(&self, key: &Key, fields: &'f super::Fields) -> Cow<'f, super::Fields> {
        if key.kind == Kind::Discount && our_references(fields).any(|key| self.dormant.contains(key)) {
            Cow::Owned(references::without(fields, |key| self.dormant.contains(key)))
        } else {
            Cow::Borrowed(fields)
        }
    }

    fn creation(&self, desired: &Desired) -> Change {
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

    fn conflict(&mut self, desired: &Desired, with: Option<&Remote>, reason: &str) {
        let mut change = self.creation(desired);
        change.hold(Hold::Conflict, reason);
        self.plan.changes.push(change);
        self.note(NoteType::Conflict, &desired.key, with, reason);
    }

    fn reconcile(&mut self, desired: &Desired, remote: &Remote, adopting: bool) {
        let Inputs { records, rules, policy, owner, .. } = *self.inputs;
        let key = &desired.key;
        let record = records.get(key).filter(|record| record.id == remote.id);
        let applied = record.and_then(|record| record.applied.as_ref());
        // Decoding is the costly part of a plan, and an object that is plainly in sync can do without.
        let plainly_same =
            desired.content.fields == remote.fields && desired.content.active == remote.is_active();
        let last = applied.filter(|_| !plainly_same).and_then(Applied::decode);

        let (fields, writable) = self.differing(desired, remote, last.as_ref());
        let mark = writable && desired.identity.is_none() && !desired.is(remote, owner);
        let cause = |change: &FieldChange| match adopting {
            true => Cause::Catalog,
            false => diff::cause(rules, key.kind, change, last.as_ref().map(|last| &last.content)),
        };
        let leave = policy.on_drift == OnDrift::Report;
        let (left, fields): (Vec<_>, Vec<_>) =
            fields.into_iter().partition(|it| leave && cause(it) == Cause::Remote);
        let refusal = self.inputs.refusal(desired).filter(|_| desired.content.active);

        let pending = !fields.is_empty() || mark || refusal.is_some();
        if pending {
            let contested = fields.iter().any(|field| cause(field) != Cause::Catalog);
            let cause = diff::combined(fields.iter().map(cause));
            let mut change = self.edit(desired, remote, fields, cause, mark);
            change.kept = last.as_ref().map(|last| last.kept.clone()).unwrap_or_default();
            change.kept.retain(|&field, _| !change.fields.iter().any(|it| it.field == field));
            if adopting {
                change.action = Action::Adopt;
            }
            if let Some(reason) = refusal {
                self.refuse(&mut change, NoteType::Unsupported, reason);
            }
            self.refuse_impossible_edits(&mut change);
            if leave && contested {
                change.hold(Hold::Approval, CONTESTED);
            }
            self.plan.changes.push(change);
        }
        if !left.is_empty() {
            let mut change = self.edit(desired, remote, left, Cause::Remote, false);
            change.hold(Hold::Drift, "left as edited at the provider (on_drift = \"report\")");
            self.plan.changes.push(change);
        }

        self.plan.ids.insert(key.clone(), remote.id.clone());
        // An object becomes ours by record only once the adoption has gone through.
        if !(adopting && pending) {
            self.plan.owned += usize::from(remote.is_active());
            let applied = match applied {
                Some(applied) if pending || applied.is(&desired.content) => Some(Cow::Borrowed(applied)),
                _ => (!pending).then(|| Cow::Owned(Applied::new(&desired.content, BTreeMap::new()))),
            };
            let sellable = remote.is_active() && (desired.content.active || pending);
            self.record(key, remote, sellable, applied);
            for alias in &desired.aliases {
                if !pending || records.contains_key(alias) {
                    self.plan.ids.insert(alias.clone(), remote.id.clone());
                }
                if !pending {
                    self.record(alias, remote, sellable, None);
                }
            }
        }
    }

    /// The differences to act on, and whether the object can be written to at all.
    fn differing(
        &mut self,
        desired: &Desired,
        remote: &Remote,
        last: Option<&LastApplied>,
    ) -> (Vec<FieldChange>, bool) {
        let Inputs { rules, policy, .. } = *self.inputs;
        let key = &desired.key;
        let (wanted, actual) = (self.usable(key, &desired.content.fields), self.usable(key, &remote.fields));
        let mut fields =
            diff::differences(rules, key.kind, &wanted, &actual, last.map(|last| &last.content.fields));
        fields.retain(|change| !policy.ignores(key.kind, change.field));
        fields.retain(|change| {
            let kept = last.is_some_and(|last| {
                last.content.fields.get(change.field) == change.to.as_ref()
                    && last.kept.get(&change.field) == Some(&change.from)
            });
            if kept {
                self.note(NoteType::Warning, key, Some(remote), change.describe_as_kept());
            }
            !kept
        });

        let status = diff::status_change(desired.content.active, remote.presence)
            .filter(|_| !policy.ignores(key.kind, Field::Status));
        if !desired.content.active && status.is_some() {
            if let Some(obstacle) = self.archive_obstacle(key, remote) {
                self.note(NoteType::Warning, key, Some(remote), obstacle);
                return (Vec::new(), false);
            }
            // It is on its way out, which is no reason to replace it, or to be stopped by it.
            fields.retain(|it| desired.refusal.is_none() && rules.edit(key.kind, it.field) == Edit::InPlace);
        }
        let stays_archived = match remote.presence {
            Presence::Active => false,
            Presence::Archived => status.is_none(),
            Presence::Lapsed => !desired.content.active,
        };
        if stays_archived {
            // Editing it would mean putting it on sale for a moment, or for longer after a crash.
            if !fields.is_empty() {
                let names = joined(fields.iter().map(|change| change.field), ", ");
                let message =
                    format!("differs in {names}, but is archived; it is brought up to date if restored");
                self.note(NoteType::Warning, key, Some(remote), message);
            }
            return (Vec::new(), false);
        }
        (status.into_iter().chain(fields).collect(), true)
    }

    fn archive_obstacle(&self, key: &Key, remote: &Remote) -> Option<&'static str> {
        let under_archived_product =
            key.kind == Kind::Price && our_references(&remote.fields).any(|key| self.dormant.contains(key));
        let frozen = "is active under an archived product, so it can be neither sold nor safely edited";
        self.inputs.rules.archive_obstacle(remote).or(under_archived_product.then_some(frozen))
    }

    fn edit(
        &self,
        desired: &Desired,
        remote: &Remote,
        fields: Vec<FieldChange>,
        cause: Cause,
        mark: bool,
    ) -> Change {
        let mut change = Change {
            fields,
            mark,
            desired: Some(Box::new(desired.clone())),
            ..Change::new(&desired.key, Action::Update, cause, Some(remote))
        };
        let replaces = |it: &FieldChange| self.inputs.rules.edit(desired.key.kind, it.field) == Edit::Replace;
        change.action = match change.makes_active() {
            _ if change.fields.iter().any(replaces) => Action::Replace,
            Some(true) => Action::Restore,
            Some(false) => Action::Archive,
            None if mark && change.fields.is_empty() => Action::Adopt,
            None => Action::Update,
        };
        if desired.key.kind == Kind::Discount || change.action == Action::Replace {
            change.whole = self.creation(desired).fields;
        }
        change
    }

    fn refuse_impossible_edits(&mut self, change: &mut Change) {
        let advice =
            change.fields.iter().find_map(|it| match self.inputs.rules.edit(change.key.kind, it.field) {
                Edit::Refuse(advice) => Some(advice),
                Edit::InPlace | Edit::Replace => None,
            });
        if let Some(advice) = advice.or(restricts_to_nothing(change).then_some(NOTHING_TO_DISCOUNT)) {
            self.refuse(change, NoteType::Conflict, advice);
        }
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
        self.plan.owned += 1;
        match self.archive_obstacle(key, remote) {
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

    fn record(&mut self, key: &Key, remote: &Remote, active: bool, applied: Option<Cow<Applied>>) {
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
fn restricts_to_nothing(change: &Change) -> bool {
    let sent = if change.action == Action::Replace { &change.whole } else { &change.fields };
    sent.iter().any(|it| matches!(&it.to, Some(Value::References(targets)) if targets.is_empty()))
}

impl FieldChange {
    pub fn describe_as_kept(&self) -> String {
        let show =
            |value: &Option<Value>| value.as_ref().map_or("nothing".into(), |value| format!("`{value}`"));
        let (field, sent, kept) = (self.field, show(&self.to), show(&self.from));
        format!("the provider was sent {sent} for {field} but keeps {kept}; check it by hand")
    }
}
