//! References between objects, as external ids on our side and ids on the provider's.

use std::collections::HashMap;

use super::{Fields, Reference, RemoteId, Value};
use crate::catalog::Key;

pub type Ids = HashMap<Key, RemoteId>;

/// Names the references whose ids are ours.
pub fn resolve_references(fields: &mut Fields, key_of: impl Fn(&RemoteId) -> Option<Key>) {
    let resolve = |reference: &Reference| match reference {
        Reference::Id(id) => key_of(id).map_or_else(|| reference.clone(), Reference::Ours),
        Reference::Ours(_) => reference.clone(),
    };
    for value in fields.values_mut() {
        match value {
            Value::Reference(one) => *one = resolve(one),
            Value::References(many) => *many = many.iter().map(resolve).collect(),
            _ => {}
        }
    }
}

pub fn drop_deleted(fields: &mut Fields, exists: impl Fn(&RemoteId) -> bool) {
    for value in fields.values_mut() {
        if let Value::References(many) = value {
            many.retain(|reference| !matches!(reference, Reference::Id(id) if !exists(id)));
        }
    }
}

/// A copy without the references to `dormant` objects, which a provider would refuse.
pub(super) fn without(fields: &Fields, dormant: impl Fn(&Key) -> bool) -> Fields {
    let usable = |reference: &Reference| !matches!(reference, Reference::Ours(key) if dormant(key));
    let mut kept = fields.clone();
    for (field, value) in fields.iter() {
        match value {
            Value::Reference(one) if !usable(one) => kept.set(field, None),
            Value::References(many) => {
                let many = many.iter().filter(|reference| usable(reference)).cloned().collect();
                // An empty set stays: "only these, of which none is left" is not "anything".
                kept.set(field, Some(Value::References(many)));
            }
            _ => {}
        }
    }
    kept
}
