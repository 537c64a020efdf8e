//! Live follows sandbox: a value goes to live only once sandbox has been seen to hold it.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::value::joined;
use super::{
    Change, Content, Desired, Field, FieldSet, Operation, Outcome, Plan, Policy, Record, Records, Until,
};
use crate::catalog::Key;

/// What is known of the sandbox account beside a live one.
pub struct Sandbox<'a> {
    /// An object is judged by its sandbox content, which `environments` may make differ from live's.
    pub desired: &'a [Desired],
    pub records: &'a Records,
    /// When its records were last brought up to date.
    pub listed_at: Option<DateTime<Utc>>,
    /// If it was listed in this pass.
    pub plan: Option<&'a Plan>,
    /// A dry run shows what would follow if sandbox took all that is planned for it.
    pub is_dry_run: bool,
    /// What a person can do about a closed gate.
    pub advice: &'a str,
}

/// What sandbox has made of one object. A field that is in neither set is untried.
#[derive(Clone, Copy, Default)]
struct Verdict {
    accepted: FieldSet,
    refused: FieldSet,
}

struct Evidence<'a> {
    wanted: HashMap<&'a Key, &'a Content>,
    records: &'a Records,
    listed_at: Option<DateTime<Utc>>,
    /// From this pass, with an entry for each object that sandbox has or is to have.
    fresh: Option<HashMap<&'a Key, Verdict>>,
}

impl Plan {
    /// `records` are the live account's own.
    pub fn hold_until_accepted(&mut self, sandbox: &Sandbox, records: &Records, policy: &Policy) {
        let evidence = Evidence {
            wanted: sandbox.desired.iter().map(|it| (&it.key, &it.content)).collect(),
            records: sandbox.records,
            listed_at: sandbox.listed_at,
            fresh: sandbox.plan.map(|plan| plan.verdicts(sandbox.is_dry_run)),
        };
        for change in &mut self.changes {
            let Verdict { accepted, refused } = evidence.verdict(change);
            let mut lacking = at_stake(change, policy).without(accepted.without(refused));
            // Putting live back to what it last accepted needs no sandbox.
            if let Some(live) = change.desired().filter(|_| lacking != FieldSet::default()) {
                lacking =
                    lacking.without(recorded_as(records.get(&change.key), &live.content).without(refused));
            }
            if let Operation::Update(update) = &mut change.operation
                && update.makes_active == Some(false)
                && !lacking.has(Field::Status)
            {
                // Sandbox cannot try edits to what it has archived, and the archive must not wait for ever.
                update.withheld = update.fields.extract_if(.., |it| lacking.has(it.field)).collect();
            } else if lacking != FieldSet::default() {
                change.hold(Until::SandboxAccepts, explain(change, lacking, policy, sandbox.advice));
            }
        }
    }

    fn verdicts(&self, is_dry_run: bool) -> HashMap<&Key, Verdict> {
        let listed =
            self.listed.iter().map(|(key, shown)| (key, Verdict { accepted: *shown, ..Verdict::default() }));
        let mut verdicts: HashMap<_, _> = listed.collect();
        for change in &self.changes {
            let verdict = verdicts.entry(&change.key).or_default();
            if change.marks() && change.is_blocked() {
                // Until the object has the marker, sandbox does not have it under this id.
                verdict.accepted = verdict.accepted.without(Field::Status.into());
            }
            match change.outcome() {
                Outcome::Planned if !is_dry_run => {}
                Outcome::Applied | Outcome::Planned if change.creates() => verdict.accepted = FieldSet::ALL,
                Outcome::Applied | Outcome::Planned => {
                    verdict.accepted = verdict.accepted.with(change.differing())
                }
                // Which field a new object was refused for is not known.
                Outcome::Failed if change.remote().is_none() => {}
                Outcome::Failed => verdict.refused = change.differing(),
                Outcome::Held | Outcome::Skipped => {}
            }
        }
        verdicts
    }
}

impl Evidence<'_> {
    fn verdict(&self, change: &Change) -> Verdict {
        let key = &change.key;
        let (live, wanted) = (change.desired().map(|it| &it.content), self.wanted.get(key).copied());
        let is_for_sale = |content: Option<&Content>| content.is_some_and(|it| it.active);
        let fresh = self.fresh.as_ref().and_then(|fresh| fresh.get(key)).copied();
        let record = self.records.get(key);
        let seen = match (is_for_sale(live), is_for_sale(wanted)) {
            // The catalog itself sets the two apart, so sandbox has no say.
            (true, false) => return Verdict { accepted: FieldSet::ALL, refused: FieldSet::default() },
            (false, true) => Field::Status.into(),
            (true, true) => FieldSet::default(),
            (false, false) => {
                let is_gone = match (&self.fresh, record) {
                    (Some(_), _) => fresh.is_none(),
                    (None, Some(record)) => wanted.is_none() && !record.active,
                    // Sandbox gets an object first, so a listing since live got it would have left a record.
                    (None, None) => {
                        self.listed_at > change.remote().and_then(|it| it.created_at)
                            && !self.has_under_earlier_id(change)
                    }
                };
                if is_gone { Field::Status.into() } else { FieldSet::default() }
            }
        };
        let Verdict { accepted, refused } = fresh.unwrap_or_default();
        let earlier = wanted.filter(|_| accepted != FieldSet::ALL).map(|it| recorded_as(record, it));
        Verdict { accepted: accepted.with(seen).with(earlier.unwrap_or_default()), refused }
    }

    fn has_under_earlier_id(&self, change: &Change) -> bool {
        let formerly = change.desired().into_iter().flat_map(|it| &it.formerly).map(|it| &it.key);
        formerly.chain(&change.known_as).any(|key| self.records.get(key).is_some_and(|it| it.active))
    }
}

/// The fields in which the record has just this content.
fn recorded_as(record: Option<&Record>, content: &Content) -> FieldSet {
    let Some(accepted) = record.and_then(|it| it.applied.as_ref()?.content()) else {
        return FieldSet::default();
    };
    FieldSet::ALL.iter().filter(|&field| accepted.value(field) == content.value(field)).collect()
}

/// The fields whose values the change decides.
fn at_stake(change: &Change, policy: &Policy) -> FieldSet {
    let differing = change.differing();
    if change.creates() {
        // What a new object lacks counts as well: without its `restrict_to`, a discount is another.
        let compared = FieldSet::ALL.iter().filter(|&field| !policy.ignores(change.key.kind, field));
        FieldSet::from_iter(compared).with(FieldSet::from_iter(&*change.sent()))
    } else if differing == FieldSet::default() || change.known_as.is_some() {
        differing.with(Field::Status.into())
    } else {
        differing
    }
}

fn explain(change: &Change, lacking: FieldSet, policy: &Policy, advice: &str) -> String {
    let fields = joined(lacking.iter(), ", ");
    if lacking.iter().all(|field| policy.ignores(change.key.kind, field)) {
        format!(
            "sandbox has not accepted its {fields}, which `ignore_fields` keeps from being sent there; \
             set that in sandbox by hand, or stop ignoring it for one apply"
        )
    } else if lacking.has(Field::Status) {
        format!("sandbox has not accepted this yet; {advice}")
    } else {
        format!("sandbox has not accepted its {fields} yet; {advice}")
    }
}
