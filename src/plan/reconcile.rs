//! Plans one object that both the catalog and the account have.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::diff::{self, Edit};
use super::object::{LastApplied, our_references};
use super::planner::{CONTESTED, Inputs, NOTHING_TO_DISCOUNT, Planner, restricts_to_nothing};
use super::value::joined;
use super::{
    Action, Applied, Cause, Change, Desired, Field, FieldChange, Hold, NoteType, OnDrift, Presence, Remote,
};
use crate::catalog::{Environment, Key, Kind};

const UNPROVEN: &str = "only its code says that this is ours, and the change affects what customers pay; \
                        approve it or use --adopt, or give the catalog's object another code";

struct Comparison {
    /// What is to be written.
    fields: Vec<FieldChange>,
    /// Edits at the provider that `on_drift` leaves in place.
    left: Vec<FieldChange>,
    /// Set if the object cannot be written to at all: the differences that it is left with.
    frozen: Option<Vec<FieldChange>>,
}

impl Planner<'_> {
    pub(super) fn reconcile(&mut self, desired: &Desired, remote: &Remote, adopting: bool) {
        let Inputs { records, rules, policy, owner, environment, .. } = *self.inputs;
        let key = &desired.key;
        let record = records.get(key).filter(|record| record.id == remote.id);
        let applied = record.and_then(|record| record.applied.as_ref());
        // Decoding is the costly part of a plan, and an object that is plainly in sync can do without.
        let plainly_same =
            desired.content.fields == remote.fields && desired.content.active == remote.is_active();
        let last = applied.filter(|_| !plainly_same).and_then(Applied::decode);
        let cause = |change: &FieldChange| match adopting {
            true => Cause::Catalog,
            false => diff::cause(rules, key.kind, change, last.as_ref().map(|last| &last.content)),
        };
        let is_left =
            |change: &FieldChange| policy.on_drift == OnDrift::Report && cause(change) == Cause::Remote;

        let Comparison { fields, left, frozen } = self.compare(desired, remote, last.as_ref(), is_left);
        let mark = frozen.is_none() && desired.identity.is_none() && !desired.is(remote, owner);
        let refusal = self.inputs.refusal(desired).filter(|_| desired.content.active);
        let is_pending = !fields.is_empty() || mark || refusal.is_some();
        // Somebody may have made an object with our code by hand. Neither a marker nor a record says otherwise.
        let is_unproven = record.is_none() && desired.identity.is_some() && key.kind != Kind::DiscountGroup;

        if is_pending {
            let is_contested = fields.iter().any(|field| cause(field) != Cause::Catalog);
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
            if policy.on_drift == OnDrift::Report && is_contested {
                change.hold(Hold::Approval, CONTESTED);
            }
            if is_unproven && !policy.adopt && environment == Environment::Live && affects_payment(&change) {
                change.hold(Hold::Approval, UNPROVEN);
            }
            self.plan.changes.push(change);
        }
        if !left.is_empty() {
            let mut change = self.edit(desired, remote, left, Cause::Remote, false);
            change.hold(Hold::Drift, "left as edited at the provider (on_drift = \"report\")");
            self.plan.changes.push(change);
        }

        self.plan.ids.insert(key.clone(), remote.id.clone());
        // A record would make it ours, which it is only once the change has gone through.
        if is_pending && (adopting || is_unproven) {
            return;
        }
        let sellable = remote.is_active() && (desired.content.active || is_pending);
        self.plan.owned += usize::from(sellable);
        if !self.inputs.keeps_books {
            return;
        }
        let applied = match (applied, frozen) {
            _ if is_pending => applied.map(Cow::Borrowed),
            // What it has fallen behind on must later count as the catalog's edit, not the provider's.
            (_, Some(behind)) => {
                let mut content = desired.content.clone();
                let behind = behind.into_iter().filter(|it| it.field != Field::Status);
                behind.for_each(|it| content.fields.set(it.field, it.from));
                Some(Cow::Owned(Applied::new(&content, BTreeMap::new())))
            }
            (Some(applied), None) if applied.is(&desired.content) => Some(Cow::Borrowed(applied)),
            (_, None) => Some(Cow::Owned(Applied::new(&desired.content, BTreeMap::new()))),
        };
        self.record(key, remote, sellable, applied);
        for alias in desired.aliases.iter().filter(|alias| !is_pending || records.contains_key(alias)) {
            self.plan.ids.insert(alias.clone(), remote.id.clone());
            if !is_pending {
                self.record(alias, remote, sellable, None);
            }
        }
    }

    fn compare(
        &mut self,
        desired: &Desired,
        remote: &Remote,
        last: Option<&LastApplied>,
        is_left: impl Fn(&FieldChange) -> bool,
    ) -> Comparison {
        let Inputs { rules, policy, .. } = *self.inputs;
        let key = &desired.key;
        let (wanted, actual) = (self.usable(key, &desired.content.fields), self.usable(key, &remote.fields));
        let mut fields =
            diff::differences(rules, key.kind, &wanted, &actual, last.map(|last| &last.content.fields));
        fields.retain(|change| !policy.ignores(key.kind, change.field));
        for kept in fields.extract_if(.., |change| last.is_some_and(|last| last.was_kept(change))) {
            self.note(NoteType::Warning, key, Some(remote), kept.describe_as_kept());
        }
        let status = diff::status_change(desired.content.active, remote.presence);
        let status = status.filter(|_| !policy.ignores(key.kind, Field::Status));
        let (left, mut fields): (Vec<_>, Vec<_>) = status.into_iter().chain(fields).partition(is_left);
        let changes_status = fields.first().is_some_and(|it| it.field == Field::Status);

        let obstacle = match remote.presence {
            Presence::Active if changes_status => {
                // It is on its way out, which is no reason to replace it, or to be stopped by it.
                let is_simple =
                    |field| desired.refusal.is_none() && rules.edit(key.kind, field) == Edit::InPlace;
                fields.retain(|it| it.field == Field::Status || is_simple(it.field));
                self.archive_obstacle(key, remote).map(String::from)
            }
            Presence::Active => None,
            Presence::Archived if changes_status => None,
            Presence::Lapsed if desired.content.active => None,
            // Editing it would mean putting it on sale for a moment, or for longer after a crash.
            Presence::Archived | Presence::Lapsed => {
                let names = joined(fields.iter().map(|change| change.field), ", ");
                Some(format!("differs in {names}, but is archived; it is brought up to date if restored"))
            }
        };
        let Some(obstacle) = obstacle else { return Comparison { fields, left, frozen: None } };
        if !fields.is_empty() {
            self.note(NoteType::Warning, key, Some(remote), obstacle);
        }
        Comparison { fields: Vec::new(), left, frozen: Some(fields) }
    }

    pub(super) fn archive_obstacle(&self, key: &Key, remote: &Remote) -> Option<&'static str> {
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
}

fn affects_payment(change: &Change) -> bool {
    use Field::*;
    let is_money = |it: &FieldChange| {
        matches!(it.field, Status | UnitPrice | Tiers | SetupFees | TrialPeriod | UsageLimit | ExpiresAt)
    };
    change.action == Action::Replace || change.fields.iter().any(is_money)
}
