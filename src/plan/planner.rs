//! A plan from start to end: match, plan each object, guard, and put in order.

use std::collections::HashMap;

use super::context::Context;
use super::finding::Finding;
use super::matches::{Match, Matches};
use super::matching::match_all;
use super::offers::Offers;
use super::reconcile::reconcile;
use super::succession::Succession;
use super::{Change, Desired, Inputs, Note, NoteType, Plan, Remote, guards, order};
use crate::catalog::Key;

const OBJECTS_NAMED: usize = 10;

/// `remotes` must be the whole account: whatever is not among them will be created.
pub fn plan(inputs: &Inputs, mut remotes: Vec<Remote>) -> Plan {
    let matches = match_all(inputs, &mut remotes);
    let context = Context::new(inputs, &matches, &remotes);
    let mut plan = Plan { ids: HashMap::with_capacity(remotes.len()), ..Plan::default() };
    let mut take_in = |mut finding: Finding, aliases: &[Key]| {
        if let Some(reason) = matches.disputes.get(&finding.key) {
            finding.refuse(NoteType::Conflict, reason);
        }
        plan.take_in(finding, aliases, inputs);
    };
    for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
        take_in(plan_one(&context, desired, found, &remotes, &matches), &desired.aliases);
        if let Some(finding) = found.found().and_then(|at| context.folded_orphan(desired, &remotes[at])) {
            take_in(finding, &[]);
        }
    }
    for (key, &at) in &matches.orphans {
        take_in(context.orphan(key, &remotes[at]), &[]);
    }
    note_bystanders(&mut plan, &matches, &remotes);

    if !plan.changes.is_empty() {
        order::by_kind(&mut plan.changes);
        guard(&mut plan.changes, inputs, &remotes, &matches);
        order::arrange(&mut plan, inputs, &remotes);
    }
    if inputs.keeps_books {
        plan.forget_stale_records(inputs);
    }
    plan
}

fn plan_one(
    context: &Context,
    desired: &Desired,
    found: &Match,
    remotes: &[Remote],
    matches: &Matches,
) -> Finding {
    let is_stranger = |with: Option<usize>| with.is_none_or(|at| matches.claims[at].is_none());
    match found {
        Match::Missing => context.missing(desired),
        Match::Found(found) => reconcile(context, desired, &remotes[found.at], found),
        // One that will not be created can be no stranger's twin.
        Match::Conflict { with, .. }
            if is_stranger(*with) && context.has_expired(&desired.content.fields) =>
        {
            context.missing(desired)
        }
        Match::Conflict { with, reason, until } => {
            context.conflict(desired, with.map(|at| &remotes[at]), *until, reason)
        }
    }
}

fn guard(changes: &mut [Change], inputs: &Inputs, remotes: &[Remote], matches: &Matches) {
    let offers = Offers::of(inputs, remotes, matches, changes);
    let succession = Succession::among(&offers);
    let reviews: Vec<_> = inputs
        .policies()
        .map(|policy| guards::review(&offers, &succession, policy, inputs.environment))
        .collect();
    let swaps: Vec<_> =
        succession.swapped().filter_map(|(old, new)| Some((new.change?.0, old.key()?.clone()))).collect();
    reviews.into_iter().for_each(|review| review.impose_on(changes));
    swaps.into_iter().for_each(|(position, old)| changes[position].succeeds.push(old));
}

fn note_bystanders(plan: &mut Plan, matches: &Matches, remotes: &[Remote]) {
    for (key, at) in matches.duplicates.iter().filter(|(_, at)| remotes[*at].is_active()) {
        let Some(chosen) = plan.ids.get(key) else { continue };
        let message = format!("has the same marker as {chosen}, which is the one in use; archive it by hand");
        plan.notes.push(Note::about(NoteType::Duplicate, key, Some(&remotes[*at].id), message));
    }
    let ours = remotes.iter().zip(&matches.claims).filter(|(it, claim)| claim.is_some() && it.is_active());
    plan.notes.extend(Note::about_unmanaged_fields(ours.map(|(it, _)| it), OBJECTS_NAMED));
    let unclaimed =
        remotes.iter().zip(&matches.claims).filter(|(it, claim)| claim.is_none() && it.is_active());
    for (remote, _) in unclaimed {
        let message = match &remote.marker {
            Some(marker) => format!("belongs to the owner `{}`", marker.owner),
            None => "is not in the catalog, and is left alone".into(),
        };
        plan.notes.push(Note::about_stranger(NoteType::Unmanaged, remote, message));
    }
}
