//! Results for people and programs. Users' text stays text in every format.

mod entry;
pub mod html;
pub mod ids;
mod markdown;
pub mod prices;
pub mod table;
mod text;

use std::collections::BTreeMap;

use serde::Serialize;

use self::entry::Overflow;
use crate::plan::{
    Action, Cause, ChangeSummary, Field, FieldSummary, Outcome, Shown, Standing, Summary, Via,
};
use crate::shell::printable;

pub use entry::Entry;
pub use markdown::markdown;
pub use text::text;

/// The outcome of a `plan` or an `apply`.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    pub targets: Vec<Entry>,
    /// A failure that belongs to no one target, such as an unreadable source database.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The commands that would approve what is held.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub approve: Vec<String>,
    #[serde(skip)]
    pub applied: bool,
    #[serde(skip)]
    tally: BTreeMap<(Action, Outcome), usize>,
    #[serde(skip)]
    overflow: Overflow,
}

impl Report {
    pub fn new(applied: bool) -> Self {
        let (targets, error, approve, tally, overflow) = Default::default();
        Self { version: 1, targets, error, approve, applied, tally, overflow }
    }

    pub fn add(&mut self, summary: Summary) {
        summary.changes.iter().for_each(|it| *self.tally.entry((it.action, it.outcome)).or_default() += 1);
        self.targets.push(self.overflow.entry(summary));
    }

    pub fn heads(&self) -> impl Iterator<Item = &Summary> + Clone {
        self.targets.iter().map(|it| &it.head)
    }

    pub fn has_changes(&self) -> bool {
        !self.tally.is_empty()
    }

    pub fn changes_that_are(&self, wanted: Outcome) -> usize {
        self.tally.iter().filter(|((_, outcome), _)| *outcome == wanted).map(|(_, count)| count).sum()
    }

    pub fn count(&self, standing: Standing) -> usize {
        self.targets.iter().filter(|target| target.head.status == standing).count()
    }

    /// Sums it all up: `Plan: 3 to create, 1 to update; 1 held.`
    pub fn headline(&self) -> String {
        let mut by_action = BTreeMap::<Action, usize>::new();
        (self.tally.iter())
            .filter(|((_, outcome), _)| matches!(outcome, Outcome::Planned | Outcome::Applied))
            .for_each(|((action, _), count)| *by_action.entry(*action).or_default() += count);
        let done = by_action.into_iter().map(|(action, count)| match self.applied {
            true => format!("{count} {}d", if action == Action::Adopt { "adopte" } else { action.as_str() }),
            false => format!("{count} to {action}"),
        });
        let mut parts = vec![done.collect::<Vec<_>>().join(", ")];
        for outcome in [Outcome::Held, Outcome::Skipped, Outcome::Failed] {
            let count = self.changes_that_are(outcome);
            parts.extend((count > 0).then(|| format!("{count} {outcome}")));
        }
        let failed = self.count(Standing::Failed);
        parts.extend(
            (failed > 0).then(|| format!("{failed} of {} failed", counted(self.targets.len(), "account"))),
        );
        parts.extend(self.error.is_some().then(|| "not every seller could be read".into()));
        parts.retain(|part| !part.is_empty());
        match (parts.is_empty(), self.applied) {
            (true, _) => format!("No changes: {} in sync.", counted(self.targets.len(), "account")),
            (false, true) => format!("Apply: {}.", parts.join("; ")),
            (false, false) => format!("Plan: {}.", parts.join("; ")),
        }
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn shown(value: &Option<Shown>) -> String {
    value.as_ref().map_or("(none)".into(), |value| printable(&value.to_string()).into())
}

/// What a new object gets anyway.
fn usual_value(field: Field) -> Option<&'static str> {
    Some(match field {
        Field::Type | Field::Mode => "standard",
        Field::TaxMode => "account_setting",
        Field::Quantity => "1 to 100",
        Field::EnabledForCheckout => "true",
        Field::Recur => "false",
        _ => return None,
    })
}

fn telling_fields(change: &ChangeSummary) -> Vec<FieldSummary> {
    let is_usual = |it: &FieldSummary| usual_value(it.field).is_some_and(|usual| shown(&it.to) == usual);
    let mut fields = change.fields.list().into_owned();
    fields.retain(|it| change.action != Action::Create || !is_usual(it));
    fields
}

/// `25.00 USD → 29.00 USD`, or for a new object just the value.
pub fn describe_field(action: Action, field: &FieldSummary) -> String {
    match action {
        Action::Create => shown(&field.to),
        _ => format!("{} → {}", shown(&field.from), shown(&field.to)),
    }
}

pub fn describe_approval(change: &ChangeSummary) -> Option<String> {
    let way = |via| match via {
        Via::Command => "with --approve",
        Via::Api => "through the API",
        Via::Page => "on the status page",
    };
    change.approval.as_ref().map(|it| format!("approved {}, digest {}", way(it.via), it.digest))
}

/// A provider stops counting at 100,001.
fn describe_subscribers(change: &ChangeSummary) -> Option<String> {
    change.subscribers.map(|count| match count {
        100_001 => "more than 100000 running subscriptions".into(),
        count => counted(count as usize, "running subscription"),
    })
}

fn describe_cause(change: &ChangeSummary) -> Option<&'static str> {
    match (change.cause, change.action) {
        (Cause::Catalog, Action::Create | Action::Adopt) => None,
        (Cause::Catalog, _) => Some("changed in the catalog"),
        (Cause::Remote, _) => Some("changed at the provider"),
        (Cause::Both, _) => Some("changed on both sides"),
        (Cause::Unknown, _) => Some("no record of who changed it"),
    }
}

pub fn describe_standing(standing: Standing) -> &'static str {
    if standing == Standing::InSync { "in sync" } else { standing.as_str() }
}

/// The targets with something to show, worst first; and the rest.
fn problems_first(targets: &[Entry]) -> (Vec<&Entry>, Vec<&Entry>) {
    let mut sorted: Vec<_> = targets.iter().collect();
    sorted.sort_by_key(|target| target.head.status);
    sorted.into_iter().partition(|target| target.has_news())
}

/// A target in a few words.
pub fn gist(target: &Summary) -> String {
    match (&target.error, target.changes.len(), target.notes.len()) {
        (Some(error), ..) => {
            let line = error.lines().next().unwrap_or_default();
            let start = &line[..line.floor_char_boundary(160)];
            format!("{start}{}", if start.len() < error.len() { "…" } else { "" })
        }
        (None, 0, 0) => String::new(),
        (None, 0, notes) => counted(notes, "note"),
        (None, changes, _) => counted(changes, "change"),
    }
}
