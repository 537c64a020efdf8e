//! Holds the provider's reply against what was sent. A 2xx is not taken on trust.

use std::collections::BTreeMap;

use super::record::Accepted;
use super::{
    Applied, Change, Content, Edit, Field, FieldChange, FieldSet, Fields, Ids, Operation, Presence, Remote,
    Rules, differences, our_share, resolve_references,
};

/// What a reply has shown.
pub struct Reply {
    pub applied: Applied,
    /// Fields that the provider is known to drop.
    pub kept: Vec<FieldChange>,
    /// Fields that it should have taken, and did not.
    pub wrong: Vec<FieldChange>,
    /// Whether it is new and wrong, and only making it anew could mend that.
    pub is_miscast: bool,
}

impl Reply {
    /// `ids` are those of the objects that the change refers to.
    pub fn read(rules: &dyn Rules, change: &Change, ids: &Ids, object: &Remote) -> Self {
        let mut actual = object.content();
        // Of two keys for one object, the least is the object's own.
        resolve_references(&mut actual.fields, |id| {
            ids.iter().filter(|(_, it)| *it == id).map(|(key, _)| key).min().cloned()
        });
        let changes = &*change.sent();
        let replaced = changes.iter().filter_map(|it| Some((it.field, it.from.clone()?)));
        let replaced = Fields::from(BTreeMap::from_iter(replaced));
        let sent = FieldSet::from_iter(changes);
        let (wanted, before) = (
            Fields::default().after(changes),
            change.remote().filter(|_| !change.creates()).map(|it| &it.fields),
        );
        let is_fixed =
            |it: &FieldChange| change.creates() && rules.edit(change.key.kind, it.field) == Edit::Replace;
        actual.fields = our_share(&actual.fields, [Some(&wanted), Some(&replaced)]).into_owned();
        let mut short = differences(rules, change.key.kind, &wanted, &actual.fields, before);
        short.retain(|it| sent.has(it.field) || is_fixed(it));
        let (kept, mut wrong): (Vec<_>, Vec<_>) =
            short.into_iter().partition(|it| rules.may_keep(it.field, it.to.as_ref(), it.from.as_ref()));

        let (mut accepted, written, makes_active) = match &change.operation {
            Operation::Create { .. } => (Accepted::starting_from(actual), FieldSet::ALL, Some(true)),
            Operation::Replace(new) => {
                (Accepted::starting_from(actual), FieldSet::ALL.without(new.ignored), Some(true))
            }
            Operation::Update(update) => (update.accepted.clone(), change.differing(), update.makes_active),
            Operation::Prune(orphan) => (orphan.accepted.clone(), Field::Status.into(), Some(false)),
        };
        let contrary = |&active: &bool| object.presence == Presence::contrary_to(active);
        wrong.extend(makes_active.filter(contrary).map(FieldChange::of_status));
        let archived = Content { active: false, fields: Fields::default(), product: None };
        let content = change.desired().map_or(&archived, |it| &it.content);
        accepted.witness(content, written.without(FieldSet::from_iter(&wrong)));
        accepted.kept.retain(|&field, _| !sent.has(field));
        accepted.kept.extend(kept.iter().map(|it| (it.field, it.from.clone())));
        let refused = wrong.iter().filter(|it| is_fixed(it));
        accepted.refused.extend(refused.map(|it| (it.field, content.fields.get(it.field).cloned())));
        let is_carried =
            |it: &&FieldChange| it.field != Field::Status && content.fields.get(it.field).is_none();
        accepted.owed.retain(|it| !sent.has(it.field));
        accepted
            .owed
            .extend(wrong.iter().filter(|it| change.creates() && !is_fixed(it)).filter(is_carried).cloned());
        Self { applied: accepted.encode(), is_miscast: wrong.iter().any(is_fixed), kept, wrong }
    }
}
