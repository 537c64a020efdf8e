//! What planning one object has come to, and how that goes into the plan.

use std::collections::{HashMap, HashSet};

use super::{Change, FieldSet, Inputs, Note, NoteType, Plan, Record, Records, Remote, RemoteId, Until};
use crate::catalog::{Environment, Key};

pub(super) struct Finding {
    pub key: Key,
    /// Of the object in the account that is this one.
    id: Option<RemoteId>,
    pub change: Option<Change>,
    pub drift: Option<Change>,
    pub notes: Vec<Note>,
    /// The fields in which the account showed what is wanted.
    pub shown: FieldSet,
    pub record: Option<Record>,
}

impl Finding {
    pub fn about(key: &Key, remote: Option<&Remote>) -> Self {
        let (change, drift, notes, shown, record) = Default::default();
        Self { key: key.clone(), id: remote.map(|it| it.id.clone()), change, drift, notes, shown, record }
    }

    pub fn note(&mut self, note_type: NoteType, message: impl Into<String>) {
        self.notes.push(Note::about(note_type, &self.key, self.id.as_ref(), message));
    }

    pub fn refuse(&mut self, note_type: NoteType, reason: &str) {
        self.note(note_type, reason);
        self.change.iter_mut().for_each(|change| change.hold(Until::Resolved, reason));
    }
}

impl Plan {
    pub(super) fn take_in(&mut self, finding: Finding, aliases: &[Key], inputs: &Inputs) {
        let Finding { key, id, change, drift, notes, shown, record } = finding;
        // An alias comes to share the id only when the object holds its content too.
        for alias in aliases.iter().filter(|alias| change.is_none() || inputs.records.contains_key(alias)) {
            self.ids.extend(id.clone().map(|id| (alias.clone(), id)));
            if let Some(record) = record.as_ref().filter(|_| change.is_none()) {
                let created_at = inputs.records.get(alias).and_then(|old| old.created_at);
                self.keep(alias, Record { applied: None, created_at, ..record.clone() }, inputs.records);
            }
        }
        if let Some(record) = record {
            let present_key = change.as_ref().and_then(|it| it.known_as.as_ref()).unwrap_or(&key);
            self.keep(present_key, record, inputs.records);
        }
        if inputs.environment == Environment::Sandbox {
            self.listed.push((key.clone(), shown));
        }
        self.ids.extend(id.map(|id| (key, id)));
        self.changes.extend(change);
        self.drift.extend(drift);
        self.notes.extend(notes);
    }

    fn keep(&mut self, key: &Key, record: Record, records: &Records) {
        if records.get(key) != Some(&record) {
            self.bookkeeping.insert(key.clone(), Some(record));
        }
    }

    pub(super) fn forget_stale_records(&mut self, Inputs { records, desired, .. }: &Inputs) {
        let mut stale: Vec<_> = records.iter().filter(|(key, _)| !self.ids.contains_key(key)).collect();
        if stale.is_empty() {
            return;
        }
        // That of an object which is to be created stays until then, since it tells that one vanished.
        let pending: HashSet<_> = self.changes.iter().map(|it| &it.key).collect();
        let in_use: HashSet<_> = self.ids.values().collect();
        // A retired one that no list shows stays too, since old subscriptions go on naming it.
        let wanted: HashSet<_> = desired.iter().map(|it| &it.key).collect();
        let is_history = |key: &Key, record: &Record| !record.active && !wanted.contains(key);
        stale.retain(|(key, record)| {
            !(pending.contains(key) || is_history(key, record)) || in_use.contains(&record.id)
        });
        // So does an old name for an object that is about to change: it is on sale under that name until then.
        let changing: HashMap<_, _> =
            self.changes.iter().zip(0..).filter_map(|(it, at)| Some((it.id.clone()?, at))).collect();
        let stale: Vec<_> = stale
            .into_iter()
            .map(|(key, it)| (key, changing.get(&it.id).filter(|_| !pending.contains(key))))
            .collect();
        for (key, change) in stale {
            match change {
                Some(&at) => self.changes[at].outdates.push(key.clone()),
                None => _ = self.bookkeeping.entry(key.clone()).or_insert(None),
            }
        }
    }
}
