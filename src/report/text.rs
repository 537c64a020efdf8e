//! For a terminal. The colours are always written, and stripped on the way out where they are not wanted.

use std::collections::HashMap;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::{
    Report, counted, describe_cause, describe_field, describe_standing, describe_subscribers, printable,
    telling_fields,
};
use crate::plan::{Action, ChangeSummary, Note, NoteType, Outcome, Standing, Summary};

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
const RED: Style = AnsiColor::Red.on_default();
const GREEN: Style = AnsiColor::Green.on_default();
const YELLOW: Style = AnsiColor::Yellow.on_default();
const CYAN: Style = AnsiColor::Cyan.on_default();

/// Beyond this many accounts, those with nothing to show are only counted.
const FEW_TARGETS: usize = 20;
const NOTES_OF_A_TYPE: usize = 20;

pub fn text(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let (mut previous_error, mut hidden) = (None, 0);
    for entry in &report.targets {
        if report.targets.len() > FEW_TARGETS && !entry.has_news() {
            hidden += 1;
            continue;
        }
        let target = &*entry.whole();
        write_heading(out, target)?;
        match target.error.as_ref().filter(|_| target.count(Outcome::Failed) == 0) {
            Some(error) if previous_error == Some(error) => {
                writeln!(out, "  {RED}for the same reason{RED:#}")?
            }
            Some(error) => write_error(out, error)?,
            None => {}
        }
        previous_error = entry.head.error.as_ref();
        target.changes.iter().try_for_each(|change| write_change(out, change))?;
        write_notes(out, target)?;
        writeln!(out)?;
    }
    if hidden > 0 && hidden < report.targets.len() {
        writeln!(out, "{} in sync not shown.\n", counted(hidden, "account"))?;
    }
    if let Some(error) = &report.error {
        write_error(out, error)?;
    }
    writeln!(out, "{BOLD}{}{BOLD:#}", report.headline())?;
    if !report.approve.is_empty() {
        writeln!(out, "\nTo approve exactly these changes:")?;
    }
    report.approve.iter().try_for_each(|command| writeln!(out, "  {}", printable(command)))
}

fn write_heading(out: &mut dyn Write, target: &Summary) -> io::Result<()> {
    let colour = match target.status {
        Standing::InSync => GREEN,
        Standing::Drifted | Standing::Held => YELLOW,
        Standing::Failed => RED,
    };
    let Summary { seller, provider, environment, .. } = target;
    let (standing, requests) =
        (describe_standing(target.status), counted(target.requests as usize, "request"));
    write!(
        out,
        "{BOLD}{} › {provider} {environment}{BOLD:#}: {colour}{standing}{colour:#} {DIM}({requests}",
        printable(seller)
    )?;
    if let Some(digest) = target.digest.as_ref().filter(|_| target.status != Standing::InSync) {
        write!(out, ", digest {digest}")?;
    }
    writeln!(out, "){DIM:#}")
}

fn write_error(out: &mut dyn Write, error: &str) -> io::Result<()> {
    error.lines().try_for_each(|line| writeln!(out, "  {RED}{}{RED:#}", printable(line)))
}

fn write_change(out: &mut dyn Write, change: &ChangeSummary) -> io::Result<()> {
    let (sign, colour) = match change.action {
        Action::Create | Action::Restore => ("+", GREEN),
        Action::Update => ("~", YELLOW),
        Action::Archive => ("-", RED),
        Action::Replace => ("±", RED),
        Action::Adopt => ("=", CYAN),
    };
    let (action, kind, name) = (change.action, change.kind, printable(change.external_id.as_str()));
    write!(out, "  {colour}{sign} {action}{colour:#} {kind} {BOLD}{name}{BOLD:#}")?;
    let details: Vec<_> = change
        .id
        .iter()
        .map(|id| printable(id.as_str()))
        .chain(describe_cause(change).map(Into::into))
        .chain(describe_subscribers(change).map(Into::into))
        .collect();
    if !details.is_empty() {
        write!(out, " {DIM}({}){DIM:#}", details.join(", "))?;
    }
    writeln!(out)?;

    // What a create set is in the catalog; once it has gone through, the id is the news.
    let is_made = (action, change.outcome) == (Action::Create, Outcome::Applied);
    let fields = if is_made { Vec::new() } else { telling_fields(change) };
    let width = fields.iter().map(|it| it.field.as_str().len()).max().unwrap_or(0);
    for field in &fields {
        writeln!(out, "      {:width$}  {}", field.field, describe_field(action, field))?;
    }
    let colour = if change.outcome == Outcome::Failed { RED } else { YELLOW };
    change.reason.iter().try_for_each(|reason| {
        writeln!(out, "      {colour}{}:{colour:#} {}", change.outcome, printable(reason))
    })
}

fn write_notes(out: &mut dyn Write, target: &Summary) -> io::Result<()> {
    let reasons: HashMap<_, _> = (target.changes.iter())
        .filter(|change| change.outcome == Outcome::Held)
        .filter_map(|change| Some(((change.kind, &change.external_id), change.reason.as_ref()?)))
        .collect();
    let explains_a_change = |note: &Note| {
        let reason = note.kind.zip(note.external_id.as_ref()).and_then(|object| reasons.get(&object));
        reason.is_some_and(|reason| reason.contains(&note.message))
    };
    for &note_type in NoteType::ALL {
        let colour = if note_type <= NoteType::Warning { YELLOW } else { DIM };
        let mut notes =
            target.notes.iter().filter(|note| note.note_type == note_type && !explains_a_change(note));
        for note in notes.by_ref().take(NOTES_OF_A_TYPE) {
            writeln!(out, "  {colour}! {note_type}{colour:#} {}", printable(&note.to_string()))?;
        }
        if let more @ 1.. = notes.count() {
            writeln!(out, "  {DIM}! and {more} more {note_type}; --format json lists them all{DIM:#}")?;
        }
    }
    Ok(())
}
