//! Results for people and programs. Users' text stays text in every format.

pub mod html;
pub mod ids;
mod markdown;
pub mod prices;
pub mod table;
mod text;

use std::collections::BTreeMap;

use serde::Serialize;

use crate::plan::{
    Action, Cause, ChangeSummary, Field, FieldSummary, Outcome, Shown, Standing, Summary, Via,
};
use crate::shell::printable;

pub use markdown::markdown;
pub use text::text;

/// The outcome of a `plan` or an `apply`.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    pub targets: Vec<Summary>,
    /// A failure that belongs to no one target, such as an unreadable source database.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The commands that would approve what is held.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub approve: Vec<String>,
    #[serde(skip)]
    pub applied: bool,
}

impl Report {
    pub fn new(targets: Vec<Summary>, applied: bool) -> Self {
        Self { version: 1, targets, error: None, approve: Vec::new(), applied }
    }

    pub fn count(&self, standing: Standing) -> usize {
        self.targets.iter().filter(|target| target.status == standing).count()
    }

    /// Sums it all up: `Plan: 3 to create, 1 to update; 1 held.`
    pub fn headline(&self) -> String {
        let changes = || self.targets.iter().flat_map(|target| &target.changes);
        let mut by_action = BTreeMap::<Action, usize>::new();
        changes()
            .filter(|it| matches!(it.outcome, Outcome::Planned | Outcome::Applied))
            .for_each(|it| *by_action.entry(it.action).or_default() += 1);
        let done = by_action.into_iter().map(|(action, count)| match self.applied {
            true => format!("{count} {}d", if action == Action::Adopt { "adopte" } else { action.as_str() }),
            false => format!("{count} to {action}"),
        });
        let mut parts = vec![done.collect::<Vec<_>>().join(", ")];
        for outcome in [Outcome::Held, Outcome::Skipped, Outcome::Failed] {
            let count = changes().filter(|change| change.outcome == outcome).count();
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

/// Leaves out what a new object gets anyway.
fn telling_fields(change: &ChangeSummary) -> impl Iterator<Item = &FieldSummary> {
    let is_default = |it: &FieldSummary| {
        let default = match it.field {
            Field::Type | Field::Mode => "standard",
            Field::TaxMode => "account_setting",
            Field::Quantity => "1 to 100",
            Field::EnabledForCheckout => "true",
            Field::Recur => "false",
            _ => return false,
        };
        shown(&it.to) == default
    };
    change.fields.iter().filter(move |it| change.action != Action::Create || !is_default(it))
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

fn has_news(target: &Summary) -> bool {
    target.status != Standing::InSync || !target.changes.is_empty() || !target.notes.is_empty()
}

/// The targets with something to show, worst first; and the rest.
fn problems_first(targets: &[Summary]) -> (Vec<&Summary>, Vec<&Summary>) {
    let mut sorted: Vec<_> = targets.iter().collect();
    sorted.sort_by_key(|target| target.status);
    sorted.into_iter().partition(|target| has_news(target))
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
