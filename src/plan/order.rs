//! Works out which change waits for which, and sorts them so.
//!
//! An object is written after what it refers to and archived before it. A unique name is taken only after its
//! holder has let go of it; changes that wait for each other in a circle are refused.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::object::our_references;
use super::{Action, Cause, Change, Inputs, Note, NoteType, Plan, Remote, Until, Value};
use crate::catalog::{Key, Kind};

/// The order that holds where nothing waits for anything: what is added, and then what is taken away.
pub(super) fn by_kind(changes: &mut [Change]) {
    changes.sort_by_cached_key(|change| {
        let rank = change.key.kind as i8;
        if change.archives() { (true, -rank) } else { (false, rank) }
    });
}

/// Keeps the waits that the changes have already.
pub(super) fn arrange(plan: &mut Plan, inputs: &Inputs, remotes: &[Remote]) {
    wait_for_references(&mut plan.changes);
    for &kind in Kind::ALL {
        wait_for_unique_names(plan, inputs, kind, remotes);
    }
    sort_by_waits(plan);
}

fn wait_for_references(changes: &mut [Change]) {
    let position: HashMap<&Key, usize> = changes.iter().map(|change| &change.key).zip(0..).collect();
    let mut waits = Vec::new();
    for (at, change) in changes.iter().enumerate() {
        let wanted = || change.desired().into_iter().flat_map(|it| our_references(&it.content.fields));
        let present = change.remote().into_iter().flat_map(|remote| our_references(&remote.fields));
        let with_position = |key| position.get(key).map(|&other| (other, &changes[other]));
        for (other, dependency) in wanted().filter_map(with_position) {
            // A repair stands on its own: a wrong price must not wait for a new product description.
            let may_go_first = change.cause == Cause::Remote || dependency.after.contains(&at);
            if !(dependency.archives() || (dependency.action() == Action::Update && may_go_first)) {
                waits.push((at, other));
            }
        }
        let referred = wanted().chain(present).filter_map(with_position);
        waits.extend(referred.filter(|(_, it)| it.archives()).map(|(other, _)| (other, at)));
    }
    waits.into_iter().for_each(|(later, earlier)| changes[later].after.push(earlier));
}

fn wait_for_unique_names(plan: &mut Plan, inputs: &Inputs, kind: Kind, remotes: &[Remote]) {
    let Some(field) = inputs.rules.unique_field(kind) else { return };
    // Whether an archived holder still reserves its name is for the provider to say, when we try.
    let active = remotes.iter().filter(|remote| remote.kind == kind && remote.is_active());
    let holders: HashMap<_, _> =
        active.filter_map(|it| Some((it.fields.text(field)?.to_lowercase(), &it.id))).collect();
    let changes: HashMap<_, _> =
        plan.changes.iter().zip(0..).filter_map(|(change, at)| Some((change.id.clone()?, at))).collect();
    let guards_gaps = kind == Kind::Discount && inputs.policies().any(|it| it.guards.gaps);

    for at in 0..plan.changes.len() {
        let taker = &plan.changes[at];
        let name = (taker.key.kind == kind).then(|| taker.new_value(field)).flatten();
        let Some(Value::Text(name)) = name else { continue };
        let Some(&holder) = holders.get(&name.to_lowercase()).filter(|&&id| Some(id) != taker.id.as_ref())
        else {
            continue;
        };
        let is_renamed = |&giver: &usize| plan.changes[giver].new_value(field).is_some();
        let giver = changes.get(holder).copied().filter(|it| is_renamed(it) || plan.changes[*it].archives());
        let refusal = match giver {
            None if taker.is_held(Until::Resolved) => None,
            None => Some(format!("the {field} `{name}` is taken by {holder}; change it on one of the two")),
            Some(giver) if guards_gaps && !is_renamed(&giver) && !taker.is_held(Until::Resolved) => {
                Some(format!(
                    "the {field} `{name}` is that of {old}, which may keep it once it is archived, and then nobody \
                 could redeem it; keep {old} in the catalog with another {field} and `status: archived`",
                    old = plan.changes[giver].key,
                ))
            }
            Some(_) => None,
        };
        if let Some(giver) = giver {
            if plan.changes[giver].archives() {
                // It cannot wait for this successor, and is taken back instead if that fails.
                plan.changes[giver].after.retain(|&earlier| earlier != at);
            }
            plan.changes[at].after.push(giver);
            plan.changes[at].takes_name_from = Some(giver).filter(|_| guards_gaps);
        }
        if let Some(reason) = refusal {
            let note = Note::about(NoteType::Conflict, &plan.changes[at].key, Some(holder), &reason);
            plan.notes.push(Note { field: Some(field), ..note });
            plan.changes[at].hold(Until::Resolved, reason);
        }
    }
}

/// A topological sort that otherwise keeps the present order.
fn sort_by_waits(plan: &mut Plan) {
    for change in &mut plan.changes {
        change.after.sort_unstable();
        change.after.dedup();
    }
    let mut waiting: Vec<_> = plan.changes.iter().map(|change| change.after.len()).collect();
    let mut waiters = vec![Vec::new(); waiting.len()];
    for (later, change) in plan.changes.iter().enumerate() {
        change.after.iter().for_each(|&earlier| waiters[earlier].push(later));
    }
    let mut ready: BinaryHeap<_> = (0..waiting.len()).filter(|&at| waiting[at] == 0).map(Reverse).collect();
    let mut sorted = Vec::with_capacity(waiting.len());
    while let Some(Reverse(at)) = ready.pop() {
        sorted.push(at);
        for &later in &waiters[at] {
            waiting[later] -= 1;
            if waiting[later] == 0 {
                ready.push(Reverse(later));
            }
        }
    }
    for at in (0..waiting.len()).filter(|&at| waiting[at] > 0) {
        let change = &mut plan.changes[at];
        let reason = "waits in a circle of changes, such as a swap of codes or names, which cannot be made in one \
                      step; give one of them a temporary value, apply, then set the final one";
        plan.notes.push(Note::about(NoteType::Conflict, &change.key, change.id.as_ref(), reason));
        change.hold(Until::Resolved, reason);
        change.after.clear();
        sorted.push(at);
    }

    let mut new_position = vec![0; sorted.len()];
    sorted.iter().enumerate().for_each(|(new, &old)| new_position[old] = new);
    let mut changes: Vec<_> = plan.changes.drain(..).zip(&new_position).collect();
    changes.sort_by_cached_key(|(_, new)| **new);
    for (mut change, _) in changes {
        change
            .after
            .iter_mut()
            .chain(&mut change.takes_name_from)
            .for_each(|earlier| *earlier = new_position[*earlier]);
        plan.changes.push(change);
    }
}
