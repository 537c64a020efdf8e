//! Works out which change waits for which, and sorts them so.
//!
//! An object is written after what it refers to and archived before it. A unique name is taken only after its
//! holder has let go of it; changes that wait for each other in a circle are refused.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::object::our_references;
use super::{Action, Cause, Change, Note, NoteType, Plan, Remote, Rules, Until, Value};
use crate::catalog::{Key, Kind};

pub(super) fn arrange(plan: &mut Plan, rules: &dyn Rules, remotes: &[Remote]) {
    plan.changes.sort_by_cached_key(|change| {
        let rank = change.key.kind as i8;
        if change.archives() { (true, -rank) } else { (false, rank) }
    });
    wait_for_references(&mut plan.changes);
    for &kind in Kind::ALL {
        wait_for_unique_names(plan, rules, kind, remotes);
    }
    sort_by_waits(plan);
}

fn wait_for_references(changes: &mut [Change]) {
    let position: HashMap<&Key, usize> =
        changes.iter().enumerate().map(|(at, change)| (&change.key, at)).collect();
    let mut waits = Vec::new();
    for (at, change) in changes.iter().enumerate() {
        let wanted =
            || change.desired().into_iter().flat_map(|desired| our_references(&desired.content.fields));
        let present = change.remote().into_iter().flat_map(|remote| our_references(&remote.fields));
        let with_position = |key| position.get(key).map(|&other| (other, &changes[other]));
        for (other, dependency) in wanted().filter_map(with_position) {
            // A repair stands on its own: a wrong price must not wait for a new product description.
            let independent = dependency.action() == Action::Update && change.cause == Cause::Remote;
            if !dependency.archives() && !independent {
                waits.push((at, other));
            }
        }
        let referred = wanted().chain(present).filter_map(with_position);
        waits.extend(referred.filter(|(_, it)| it.archives()).map(|(other, _)| (other, at)));
    }
    waits.sort_unstable();
    waits.dedup();
    for (later, earlier) in waits {
        changes[later].after.push(earlier);
    }
}

fn wait_for_unique_names(plan: &mut Plan, rules: &dyn Rules, kind: Kind, remotes: &[Remote]) {
    let Some(field) = rules.unique_field(kind) else { return };
    // Whether an archived holder still reserves its name is for the provider to say, when we try.
    let active = remotes.iter().filter(|remote| remote.kind == kind && remote.is_active());
    let holders: HashMap<_, _> =
        active.filter_map(|it| Some((it.fields.text(field)?.to_lowercase(), it))).collect();
    let releases: HashMap<_, _> = (plan.changes.iter().enumerate())
        .filter(|(_, it)| it.archives() || it.new_value(field).is_some())
        .filter_map(|(at, change)| Some((change.id.clone()?, at)))
        .collect();

    for change in plan.changes.iter_mut().filter(|change| change.key.kind == kind && change.is_planned()) {
        let Some(Value::Text(name)) = change.new_value(field) else { continue };
        let holder =
            holders.get(&name.to_lowercase()).filter(|holder| Some(&holder.id) != change.id.as_ref());
        let Some(holder) = holder else { continue };
        if let Some(&release) = releases.get(&holder.id) {
            change.after.push(release);
        } else {
            let reason =
                format!("the {field} `{name}` is taken by {}; change it on one of the two", holder.id);
            plan.notes.push(Note::about(NoteType::Conflict, &change.key, Some(&holder.id), &reason));
            change.hold(Until::Resolved, reason);
        }
    }
}

/// A topological sort that otherwise keeps the present order.
fn sort_by_waits(plan: &mut Plan) {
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
        let reason = "waits for a swap of codes or names, which cannot be made in one step; \
                      give one of them a temporary value, apply, then set the final one";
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
        change.after.iter_mut().for_each(|earlier| *earlier = new_position[*earlier]);
        plan.changes.push(change);
    }
}
