//! Plans one object that both the catalog and the account have.

use std::borrow::Cow;

use super::context::Context;
use super::diff::{self, Edit, our_share};
use super::finding::Finding;
use super::matches::Found;
use super::record::Accepted;
use super::value::joined;
use super::{
    Applied, Cause, Change, Claim, Content, Desired, Ending, Field, FieldChange, FieldSet, Fields, Likeness,
    NoteType, OnDrift, Operation, Presence, Record, Remote, Replacement, Until, Update, Value,
};
use crate::catalog::Kind;

/// A desired object and its remote.
struct Pair<'a> {
    context: &'a Context<'a>,
    desired: &'a Desired,
    remote: &'a Remote,
    /// The remote's fields, less what other systems keep in them.
    ours: Cow<'a, Fields>,
    found: &'a Found,
    last: Option<Accepted>,
}

/// The differences between the two, by what is to become of each.
#[derive(Default)]
struct Differences {
    to_write: Vec<FieldChange>,
    /// Edits at the provider that `on_drift` leaves in place.
    drift: Vec<FieldChange>,
    /// Sent before, and known to be of no avail.
    kept: Vec<FieldChange>,
    /// The object was made for these values and came back without them, as the next one would.
    futile: Vec<FieldChange>,
    ignored: Vec<FieldChange>,
    /// Those that cannot be written, or not at present.
    postponed: Vec<FieldChange>,
    /// Values that we set and the catalog has dropped, but that cannot be removed, each with what that means.
    lingering: Vec<(Field, String)>,
    /// Set if the object cannot be written to at all.
    obstacle: Option<String>,
    has_expired: bool,
}

impl Differences {
    /// The fields in which the account shows what is wanted, as far as it ever will.
    fn shown(&self) -> FieldSet {
        let Self {
            to_write,
            drift,
            kept: _,
            futile,
            ignored,
            postponed,
            lingering: _,
            obstacle: _,
            has_expired: _,
        } = self;
        FieldSet::ALL.without([to_write, drift, futile, ignored, postponed].into_iter().flatten().collect())
    }
}

pub(super) fn reconcile(context: &Context, desired: &Desired, remote: &Remote, found: &Found) -> Finding {
    let present_key = found.known_as.as_ref().unwrap_or(&desired.key);
    let record = context.record_of(present_key, remote);
    // Decoding is the costly part of a plan, and an object that is plainly in sync can do without.
    let applied = record.and_then(|it| it.applied.as_ref());
    let plainly_same = desired.content.fields == remote.fields
        && desired.content.active == remote.is_active()
        && !applied.is_some_and(Applied::may_owe);
    let last = applied.filter(|_| !plainly_same).and_then(Applied::decode);
    let ours = our_share(
        &remote.fields,
        [Some(&desired.content.fields), last.as_ref().map(|it| &it.content.fields)],
    );
    let pair = Pair { context, desired, remote, ours, found, last };

    let differences =
        if plainly_same && remote.is_active() { Differences::default() } else { pair.differences() };
    let mut finding = Finding::about(&desired.key, Some(remote));
    finding.shown = differences.shown();
    if differences.obstacle.is_some() && !desired.content.active {
        // It is as far off sale as it can be taken.
        finding.shown = finding.shown.with(Field::Status.into());
    }
    pair.warnings(&differences).for_each(|warning| finding.note(NoteType::Warning, warning));
    pair.kept_entries().into_iter().for_each(|note| finding.note(NoteType::Unmanaged, note));
    finding.change = pair.change(&differences);
    finding.drift = pair.drift(&differences);
    pair.kept_terms(finding.change.as_ref())
        .into_iter()
        .for_each(|note| finding.note(NoteType::Unmanaged, note));
    if let Some(Operation::Replace(replacement)) = finding.change.as_ref().map(|it| &it.operation) {
        finding.note(NoteType::Warning, replacement.losses());
    }
    if let Some((note_type, reason, field)) = finding.change.as_ref().and_then(|change| pair.refusal(change))
    {
        finding.refuse(note_type, reason);
        finding.notes.last_mut().into_iter().for_each(|note| note.field = field);
    }
    finding.record = pair.record(&differences, finding.change.is_some());
    finding
}

impl Pair<'_> {
    fn edit(&self, field: Field) -> Edit {
        self.context.rules.edit(self.desired.key.kind, field)
    }

    fn cause(&self, change: &FieldChange) -> Cause {
        let last = self.last.as_ref().map(|last| &last.content);
        match self.found.claim.is_adoption() {
            true => Cause::Catalog,
            false => diff::cause(self.context.rules, self.desired.key.kind, change, last),
        }
    }

    fn differences(&self) -> Differences {
        let Self { context, desired: Desired { key, content, .. }, remote, last, .. } = self;
        let (wanted, actual) = (context.usable(key, &content.fields), context.usable(key, &self.ours));
        let applied = last.as_ref().map(|last| &last.content.fields);
        let mut fields = diff::differences(context.rules, key.kind, &wanted, &actual, applied);
        let is_ours =
            |it: &FieldChange| applied.is_some_and(|applied| applied.get(it.field) == it.from.as_ref());
        fields.retain(|it| !self.desired.fallbacks.contains(&it.field) || is_ours(it));
        fields.extend(self.owed().cloned());
        let status = (remote.presence == Presence::contrary_to(content.active))
            .then(|| FieldChange::of_status(content.active));

        let mut all = Differences::default();
        for change in status.into_iter().chain(fields) {
            let spares_orphan =
                change.field == Field::UnitPrice && self.desired.orphan.is_some() && !context.policy.prune;
            let fate = if spares_orphan || context.policy.ignores(key.kind, change.field) {
                &mut all.ignored
            } else if last.as_ref().is_some_and(|last| last.was_kept(&change)) {
                &mut all.kept
            } else if context.policy.on_drift == OnDrift::Report && self.cause(&change) == Cause::Remote {
                &mut all.drift
            } else {
                &mut all.to_write
            };
            fate.push(change);
        }
        all.lingering = self.lingering(&actual.after(&all.to_write));
        all.obstacle = self.obstacle(&all.to_write);
        // That it is on its way out is no reason to replace it, or to be stopped by it.
        all.has_expired = context.has_expired(&wanted) || context.has_expired(&actual.after(&all.to_write));
        let is_leaving = self.makes_active(&all.to_write) == Some(false) || all.has_expired;
        let is_simple = |field| {
            field == Field::Status || (self.desired.refusal.is_none() && self.edit(field) == Edit::InPlace)
        };
        let waits = |it: &mut FieldChange| all.obstacle.is_some() || (is_leaving && !is_simple(it.field));
        all.postponed = all.to_write.extract_if(.., waits).collect();

        let is_futile = |it: &FieldChange| last.as_ref().is_some_and(|last| last.was_refused(it));
        let needs_a_new_one =
            |it: &FieldChange| it.field == Field::Status || self.edit(it.field) == Edit::Replace;
        if all.to_write.iter().all(|it| is_futile(it) || !needs_a_new_one(it)) {
            all.futile = all.to_write.extract_if(.., |it| is_futile(it)).collect();
        }
        all
    }

    /// It is owed until the catalog, or somebody at the provider, has a say.
    fn owed(&self) -> impl Iterator<Item = &FieldChange> {
        let Content { active, fields, .. } = &self.desired.content;
        let is_open = |it: &&FieldChange| {
            *active && fields.get(it.field).is_none() && self.ours.get(it.field) == it.from.as_ref()
        };
        self.last.iter().flat_map(|it| &it.owed).filter(is_open)
    }

    fn lingering(&self, actual: &Fields) -> Vec<(Field, String)> {
        let Self { context, desired: Desired { key, content, .. }, last, .. } = self;
        let dropped = last.iter().flat_map(|it| it.content.fields.iter()).filter(|&(field, ours)| {
            let stays =
                || context.rules.compare(key.kind, field, Some(ours), actual.get(field)) == Likeness::Same;
            content.active
                && content.fields.get(field).is_none()
                && (actual.get(field) == Some(ours) || stays())
        });
        dropped.filter_map(|(field, _)| Some((field, context.rules.lingering(field, actual)?))).collect()
    }

    fn makes_active(&self, changes: &[FieldChange]) -> Option<bool> {
        changes.iter().any(|it| it.field == Field::Status).then_some(self.desired.content.active)
    }

    fn obstacle(&self, to_write: &[FieldChange]) -> Option<String> {
        match (self.remote.presence, self.makes_active(to_write)) {
            (Presence::Active, Some(_)) => {
                self.context.archive_obstacle(&self.desired.key, self.remote).map(String::from)
            }
            (Presence::Active, None) | (Presence::Archived, Some(_)) => None,
            (Presence::Lapsed, _) if self.desired.content.active => None,
            // Editing it would mean putting it on sale for a moment, or for longer after a crash.
            (Presence::Archived | Presence::Lapsed, _) => {
                let names = joined(to_write.iter().map(|change| change.field), ", ");
                Some(format!("differs in {names}, but is archived; it is brought up to date if restored"))
            }
        }
    }

    fn warnings(&self, differences: &Differences) -> impl Iterator<Item = String> {
        let Differences { kept, lingering, postponed, obstacle, has_expired, .. } = differences;
        let expired = has_expired.then(|| {
            format!(
                "differs in {}, but has expired, and so is not made anew",
                joined(postponed.iter().map(|it| it.field), ", ")
            )
        });
        let postponement = obstacle.clone().or(expired).filter(|_| !postponed.is_empty());
        let lingering = lingering.iter().map(|(_, warning)| warning.clone());
        kept.iter().map(|it| it.describe_as_kept(self.context.rules)).chain(lingering).chain(postponement)
    }

    fn kept_entries(&self) -> Option<String> {
        let field =
            self.remote.fields.unlike(&self.ours).iter().next().filter(|_| self.remote.is_active())?;
        let (mut names, ours) =
            (self.remote.fields.get(field)?.entry_names(), self.ours.get(field).map(Value::entry_names));
        names.retain(|name| !ours.iter().flatten().any(|it| it == name));
        Some(format!("its {field} also has `{}`, which we did not set; that is kept", names.join("`, `")))
    }

    /// What is shown beside the change, and not made.
    fn drift(&self, differences: &Differences) -> Option<Change> {
        if let Some(futile) = differences.futile.first().filter(|_| !differences.to_write.is_empty()) {
            let (mut change, reason) = (
                self.to_make(&differences.futile, false, differences),
                futile.describe_as_kept(self.context.rules),
            );
            change.hold(
                Until::Resolved,
                format!("{reason}. It can be made anew once its other edits are applied"),
            );
            return Some(change);
        }
        (!differences.drift.is_empty()).then(|| {
            let mut change = self.to_make(&differences.drift, false, differences);
            change.ending =
                Some(Ending::Skipped("left as edited at the provider (on_drift = \"report\")".into()));
            change
        })
    }

    fn change(&self, differences: &Differences) -> Option<Change> {
        let Self { context, desired, remote, .. } = self;
        let mark = differences.obstacle.is_none()
            && desired.identity.is_none()
            && !desired.is(remote, context.owner);
        let is_due = !differences.to_write.is_empty() || mark || context.refusal(desired).is_some();
        if is_due {
            return Some(self.to_make(&differences.to_write, mark, differences));
        }
        let reason = differences.futile.first()?.describe_as_kept(context.rules);
        let mut change = self.to_make(&differences.futile, mark, differences);
        change.hold(Until::Approved, format!("{reason}. It is made anew only on approval"));
        Some(change)
    }

    /// What somebody has set on a discount where the catalog says nothing, and what therefore stays.
    fn kept_terms(&self, change: Option<&Change>) -> Option<String> {
        let Desired { key, content, fallbacks, .. } = self.desired;
        let is_theirs = |&(field, value): &(Field, &Value)| {
            let wanted = content.fields.get(field);
            let is_open = match wanted {
                Some(wanted) => wanted != value && fallbacks.contains(&field),
                None => self.context.rules.compare(key.kind, field, None, Some(value)) == Likeness::Default,
            };
            let is_changed = change.is_some_and(|it| it.differing().has(field));
            is_open
                && !is_changed
                && self.last.as_ref().is_none_or(|it| it.content.fields.get(field) != Some(value))
        };
        let terms =
            self.ours.iter().filter(|(field, _)| key.kind == Kind::Discount && field.is_term(key.kind));
        let terms: Vec<_> =
            terms.filter(is_theirs).map(|(field, value)| format!("{field} {value}")).collect();
        (content.active && !terms.is_empty())
            .then(|| format!("keeps what the catalog does not set: {}", terms.join(", ")))
    }

    fn to_make(&self, changes: &[FieldChange], mark: bool, differences: &Differences) -> Change {
        let (key, claim) = (&self.desired.key, self.found.claim);
        let (desired, remote) = (self.desired.clone(), self.remote.clone());
        let operation = if changes.iter().any(|it| self.edit(it.field) == Edit::Replace) {
            let ignored = differences.ignored.iter().collect();
            Operation::Replace(Box::new(Replacement::of(
                self.context,
                desired,
                remote,
                claim,
                changes,
                ignored,
            )))
        } else {
            Operation::Update(Box::new(Update {
                makes_active: self.makes_active(changes),
                fields: changes.iter().filter(|it| it.field != Field::Status).cloned().collect(),
                withheld: Vec::new(),
                usable_targets: self.context.usable(key, &remote.fields).get(Field::RestrictTo).cloned(),
                accepted: self.accepted(differences),
                desired,
                remote,
                claim,
                mark,
            }))
        };
        let mut change = Change::new(key, operation, diff::combined(changes.iter().map(|it| self.cause(it))));
        change.known_as = self.found.known_as.clone();
        change
    }

    /// Why the provider cannot make the change, and the field that is to blame if one is.
    fn refusal(&self, change: &Change) -> Option<(NoteType, &str, Option<Field>)> {
        let advice = change.differences().iter().find_map(|it| match self.edit(it.field) {
            Edit::Refuse(advice) => Some((advice, it.field)),
            Edit::InPlace | Edit::Replace => None,
        });
        let advice = advice.or(change.lack_of_targets().map(|it| (it, Field::RestrictTo)));
        let unsupported =
            self.context.refusal(self.desired).map(|reason| (NoteType::Unsupported, reason, None));
        unsupported.or(advice.map(|(advice, field)| (NoteType::Conflict, advice, Some(field))))
    }

    /// What was accepted before, and what this listing adds to that.
    fn accepted(&self, differences: &Differences) -> Accepted {
        let actual = Content { fields: self.ours.clone().into_owned(), ..self.remote.content() };
        let mut accepted = self.last.clone().unwrap_or_else(|| Accepted::starting_from(actual.clone()));
        if !std::mem::replace(&mut accepted.seen, true) {
            accepted.witness(&actual, differences.ignored.iter().collect());
        }
        // What lingers stays in the record, so that the warning lasts as long as it does.
        let lingering = differences.lingering.iter().map(|(field, _)| *field).collect();
        accepted.witness(&self.desired.content, differences.shown().without(lingering));
        accepted.owed = self.owed().cloned().collect();
        accepted.refused.retain(|&field, _| !differences.shown().has(field));
        accepted.kept.retain(|&field, _| differences.kept.iter().any(|it| it.field == field));
        accepted
    }

    /// `None` leaves the state as it is.
    fn record(&self, differences: &Differences, is_pending: bool) -> Option<Record> {
        // A record would make it ours, which it is only once it has the catalog's terms.
        let is_proved = match self.found.claim {
            Claim::Proved => true,
            Claim::Pinned | Claim::LookAlike => !is_pending || self.found.known_as.is_some(),
            Claim::Presumed => {
                !is_pending && !differences.postponed.iter().any(|it| it.field.is_term(self.desired.key.kind))
            }
        };
        if !self.context.keeps_books || !is_proved {
            return None;
        }
        let applied = match &self.last {
            None if differences.shown() == FieldSet::ALL => Some(Applied::whole(&self.desired.content)),
            // Whose edit the change is must stay unknown for as long as it is held.
            None if is_pending => None,
            _ => Some(self.accepted(differences).encode()),
        };
        let record =
            self.context.record(&self.desired.key, self.remote, self.desired.content.active, applied);
        Some(Record { active: record.active && (self.desired.content.active || is_pending), ..record })
    }
}
