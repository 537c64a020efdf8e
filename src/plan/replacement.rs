//! Makes an object anew. The new one is the old one with the changes made, so nothing else about it moves.

use super::context::Context;
use super::value::joined;
use super::{Claim, Desired, FieldChange, FieldSet, Fields, Remote, Replacement, Value};

impl Replacement {
    pub(super) fn of(
        context: &Context,
        desired: Desired,
        old: Remote,
        claim: Claim,
        changes: &[FieldChange],
        ignored: FieldSet,
    ) -> Self {
        let [wanted, before] =
            [&desired.content.fields, &old.fields].map(|it| context.usable(&desired.key, it));
        let edits: Vec<_> = changes.iter().filter(|it| it.field != super::Field::Status).cloned().collect();
        let edited = before.after(&edits);
        let is_lost = |&(field, value): &(_, &Value)| {
            let can_stay =
                !matches!(value, Value::Unrecognised(_)) && context.rules.can_carry(field, &before, &edited);
            wanted.get(field) != Some(value) && !can_stay
        };
        let lost = (edited.iter().filter(is_lost)).map(|(field, value)| FieldChange {
            field,
            from: Some(value.clone()),
            to: wanted.get(field).cloned(),
        });
        // What the old one lacks, and the catalog has only a fallback for, is no difference but is still sent.
        let fallbacks = desired.fallbacks.iter().filter(|&&field| edited.get(field).is_none());
        let fallbacks = fallbacks.filter_map(|&field| {
            Some(FieldChange { field, from: None, to: Some(wanted.get(field)?.clone()) })
        });
        let further: Vec<_> = lost.chain(fallbacks).collect();

        let fields = FieldChange::from_nothing(&Fields::after(&edited, &further));
        let mut differences = [changes, &further].concat();
        differences.sort_by_key(|it| it.field);
        Self { desired, old, claim, differences, fields, ignored }
    }

    /// What the new one cannot take over, besides the differences.
    pub(super) fn losses(&self) -> String {
        let count = "it is made anew, so its redemptions count from zero";
        match &*self.old.unmanaged {
            [] => count.into(),
            fields => format!("{count}, and it cannot carry over `{}`", joined(fields, "`, `")),
        }
    }
}
