//! Plans one object that only the catalog has, or only the account.

use super::change::Orphan;
use super::context::Context;
use super::finding::Finding;
use super::record::Accepted;
use super::{
    Cause, Change, Content, Desired, Field, FieldSet, Fields, Note, NoteType, Operation, Remote, Until,
    our_share,
};
use crate::catalog::Key;

const LEFT_ALONE: &str = "is left alone; --prune archives it";

impl Context<'_> {
    fn creation(&self, desired: &Desired) -> Change {
        let vanished = self.records.get(&desired.key).is_some_and(|record| record.active);
        let fields = self.usable(&desired.key, &desired.content.fields).into_owned();
        let operation = Operation::Create { desired: Box::new(desired.clone()), fields };
        Change::new(&desired.key, operation, if vanished { Cause::Remote } else { Cause::Catalog })
    }

    pub fn missing(&self, desired: &Desired) -> Finding {
        let mut finding = Finding::about(&desired.key, None);
        if !desired.content.active {
            finding.shown = Field::Status.into();
            return finding;
        }
        if self.has_expired(&desired.content.fields) {
            finding.note(
                NoteType::Warning,
                "not created: it has expired already; remove it, or give it a later `expires_at`",
            );
            // Sandbox can never try it, and must not keep live from ending its own.
            finding.shown = FieldSet::ALL;
            return finding;
        }
        let change = self.creation(desired);
        if let Some(reason) = change.lack_of_targets() {
            finding.note(NoteType::Warning, format!("not created: {reason}"));
            return finding;
        }
        finding.change = Some(change);
        if let Some(reason) = self.refusal(desired) {
            finding.refuse(NoteType::Unsupported, reason);
        }
        finding
    }

    pub fn conflict(&self, desired: &Desired, with: Option<&Remote>, until: Until, reason: &str) -> Finding {
        let mut change = self.creation(desired);
        change.hold(until, reason);
        let note = Note::about(NoteType::Conflict, &desired.key, with.map(|it| &it.id), reason);
        let text = |fields: &Fields, field| Some(fields.text(field)?.to_lowercase());
        let is_taken = |&field: &Field| {
            with.and_then(|it| text(&it.fields, field))
                .is_some_and(|it| Some(it) == text(&desired.content.fields, field))
        };
        let field = self.rules.unique_field(desired.key.kind).filter(is_taken);
        let mut finding = Finding::about(&desired.key, None);
        (finding.change, finding.notes) = (Some(change), vec![Note { field, ..note }]);
        finding
    }

    pub fn orphan(&self, key: &Key, remote: &Remote) -> Finding {
        let mut finding = Finding::about(key, Some(remote));
        let applied = self.record_of(key, remote).and_then(|record| record.applied.clone());
        finding.record = self.keeps_books.then(|| self.record(key, remote, false, applied.clone()));
        match self.archive_obstacle(key, remote) {
            _ if !remote.is_active() => finding.shown = Field::Status.into(),
            None if self.policy.prune => {
                let unknown =
                    || Content { fields: our_share(&remote.fields, []).into_owned(), ..remote.content() };
                let accepted =
                    applied.and_then(|it| it.decode()).unwrap_or_else(|| Accepted::starting_from(unknown()));
                let prune = Operation::Prune(Box::new(Orphan { remote: remote.clone(), accepted }));
                finding.change = Some(Change::new(key, prune, Cause::Catalog));
            }
            obstacle => {
                // It is as far off sale as it can be taken.
                finding.shown = obstacle.map(|_| Field::Status).into_iter().collect();
                finding.note(NoteType::Orphaned, has_left(obstacle.unwrap_or(LEFT_ALONE)));
            }
        }
        finding
    }

    /// For one that lives in another object, whose edit is what prunes it.
    pub fn folded_orphan(&self, host: &Desired, remote: &Remote) -> Option<Finding> {
        let key = host.orphan.as_ref().filter(|_| host.content.active && !self.policy.prune)?;
        let mut finding = Finding::about(key, Some(remote));
        finding.note(NoteType::Orphaned, has_left(LEFT_ALONE));
        Some(finding)
    }
}

fn has_left(fate: &str) -> String {
    format!("is no longer in the catalog, and {fate}")
}
