//! Compares one desired object with its remote, field by field.

use std::borrow::Cow;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::object::status;
use super::{Content, Field, FieldSet, Fields, Remote, Value};
use crate::catalog::{CustomData, Kind, named_enum};

/// What the planner has to know of a provider. Every method is pure.
pub trait Rules: Sync {
    /// Asked only about values that are not equal.
    fn compare(&self, kind: Kind, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> Likeness;

    fn edit(&self, kind: Kind, field: Field) -> Edit;

    /// Whether a replacement with the fields `new` can keep this one of `old`, which the catalog leaves open.
    fn can_carry(&self, _field: Field, _old: &Fields, _new: &Fields) -> bool {
        true
    }

    /// What to do when a new object does not get the value that it was sent for this field.
    fn remedy(&self, _field: Field) -> &'static str {
        "check it by hand"
    }

    /// The field whose text, ignoring case, no two objects of this kind may share.
    fn unique_field(&self, kind: Kind) -> Option<Field>;

    /// Whether objects can be deleted for good, so that a set may name some that no longer count.
    fn deletes(&self) -> bool {
        false
    }

    /// Why this object must stay active, if it must.
    fn archive_obstacle(&self, _remote: &Remote) -> Option<&'static str> {
        None
    }

    /// When a discount with these fields ends.
    fn expiry(&self, fields: &Fields) -> Option<DateTime<Utc>>;

    /// What it means for buyers that `actual` stays, where leaving this field out of the catalog cannot remove it.
    fn lingering(&self, _field: Field, _actual: &Fields) -> Option<String> {
        None
    }

    /// Whether the provider is known to accept `wanted` and yet keep `actual`, so that resending is futile.
    fn may_keep(&self, _field: Field, _wanted: Option<&Value>, _actual: Option<&Value>) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Likeness {
    /// Two spellings of one value.
    Same,
    /// What the provider fills in by itself. It is a difference only if we put it there.
    Default,
    Different,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    InPlace,
    /// Archive the object and create another.
    Replace,
    /// With the reason and what to do instead.
    Refuse(&'static str),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldChange {
    pub field: Field,
    pub from: Option<Value>,
    pub to: Option<Value>,
}

impl FieldChange {
    pub(super) fn of_status(to_active: bool) -> Self {
        let (from, to) = (status(!to_active).clone(), status(to_active).clone());
        Self { field: Field::Status, from: Some(from), to: Some(to) }
    }

    /// What it takes to give a new object these values.
    pub(super) fn from_nothing(fields: &Fields) -> Vec<Self> {
        fields.iter().map(|(field, value)| Self { field, from: None, to: Some(value.clone()) }).collect()
    }

    pub fn describe_as_kept(&self, rules: &dyn Rules) -> String {
        let show =
            |value: &Option<Value>| value.as_ref().map_or("nothing".into(), |value| format!("`{value}`"));
        let (field, sent, kept) = (self.field, show(&self.to), show(&self.from));
        format!("the provider was sent {sent} for {field} but keeps {kept}; {}", rules.remedy(field))
    }
}

impl<'a> FromIterator<&'a FieldChange> for FieldSet {
    fn from_iter<I: IntoIterator<Item = &'a FieldChange>>(changes: I) -> Self {
        changes.into_iter().map(|change| change.field).collect()
    }
}

impl Fields {
    /// As they will be once these changes are made.
    pub fn after(&self, changes: &[FieldChange]) -> Self {
        let mut fields = self.clone();
        changes.iter().for_each(|change| fields.set(change.field, change.to.clone()));
        fields
    }
}

/// The fields in which `actual` falls short of `wanted`. `applied` is what the account last accepted.
pub fn differences(
    rules: &dyn Rules,
    kind: Kind,
    wanted: &Fields,
    actual: &Fields,
    applied: Option<&Fields>,
) -> Vec<FieldChange> {
    let only_actual = actual.iter().filter(|(field, _)| wanted.get(*field).is_none());
    let mut changes: Vec<_> = (wanted.iter().chain(only_actual))
        .map(|(field, _)| (field, actual.get(field), wanted.get(field)))
        .filter(|(_, from, to)| from != to)
        .filter(|&(field, from, to)| match rules.compare(kind, field, to, from) {
            Likeness::Same => false,
            Likeness::Default => applied.is_some_and(|applied| applied.get(field) == from),
            Likeness::Different => true,
        })
        .map(|(field, from, to)| FieldChange { field, from: from.cloned(), to: to.cloned() })
        .collect();
    changes.sort_by_key(|change| change.field);
    changes
}

/// `actual` without other systems' entries, in the fields that are shared with them. Ours are those that are named.
pub fn our_share<'a, const N: usize>(actual: &'a Fields, naming: [Option<&Fields>; N]) -> Cow<'a, Fields> {
    let mut share = Cow::Borrowed(actual);
    for (field, value) in actual.iter() {
        let is_ours = |name: &str| {
            naming.iter().flatten().filter_map(|it| it.get(field)).any(|it| it.entry_names().contains(&name))
        };
        if value.entry_names().into_iter().all(is_ours) {
            continue;
        }
        let ours = match value.clone() {
            Value::Data(data) => {
                let entries = data.entries().iter().filter(|(name, _)| is_ours(name));
                CustomData::new(entries.map(|(name, it)| (name.clone(), it.clone())).collect())
                    .map(Value::Data)
            }
            Value::Labels(mut labels) => {
                labels.retain(|name, _| is_ours(name));
                (!labels.is_empty()).then_some(Value::Labels(labels))
            }
            whole => Some(whole),
        };
        share.to_mut().set(field, ours);
    }
    share
}

named_enum! {
    /// Which side moved since the last apply.
    pub enum Cause { Catalog = "catalog", Remote = "remote", Both = "both", Unknown = "unknown" }
}

/// The three-way comparison: whichever side no longer matches the last applied value has moved.
pub(super) fn cause(rules: &dyn Rules, kind: Kind, change: &FieldChange, applied: Option<&Content>) -> Cause {
    let Some(applied) = applied else { return Cause::Unknown };
    let (last, actual) = (applied.value(change.field), change.from.as_ref());
    if last == change.to.as_ref() {
        Cause::Remote
    } else if last == actual || rules.compare(kind, change.field, last, actual) != Likeness::Different {
        Cause::Catalog
    } else {
        Cause::Both
    }
}

pub(super) fn combined(causes: impl Iterator<Item = Cause>) -> Cause {
    causes.reduce(|a, b| if a == b { a } else { Cause::Both }).unwrap_or(Cause::Catalog)
}
