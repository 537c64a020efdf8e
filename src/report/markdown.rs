//! For a pull-request comment.

use std::fmt::{self, Write};

use super::{
    Report, counted, describe_cause, describe_field, describe_standing, printable, problems_first,
    telling_fields,
};
use crate::plan::{ChangeSummary, Summary};

/// GitHub refuses a comment of more than 65,536 characters.
const LONGEST: usize = 60_000;

pub fn markdown(report: &Report) -> String {
    let mut out = String::new();
    // Writing to a string cannot fail.
    let _ = write_report(&mut out, report);
    if out.len() > LONGEST {
        out.truncate(out[..out.floor_char_boundary(LONGEST)].rfind('\n').unwrap_or(0));
        out += "\n\nThe rest is cut off. No other `--format` has this limit.\n";
    }
    out
}

fn write_report(out: &mut String, report: &Report) -> fmt::Result {
    writeln!(out, "## catalog-sync\n\n**{}**\n", report.headline())?;
    report.error.iter().try_for_each(|error| write_block(out, error))?;
    if !report.approve.is_empty() {
        writeln!(out, "To approve exactly these changes:\n")?;
        write_block(out, &report.approve.join("\n"))?;
    }
    let (news, quiet) = problems_first(&report.targets);
    for target in &news {
        if out.len() <= LONGEST {
            write_target(out, &target.whole())?;
        }
    }
    if !news.is_empty() && !quiet.is_empty() {
        writeln!(out, "In sync: {}.", counted(quiet.len(), "other account"))?;
    }
    Ok(())
}

fn write_target(out: &mut String, target: &Summary) -> fmt::Result {
    let Summary { seller, provider, environment, .. } = target;
    writeln!(
        out,
        "### {} › {provider} {environment}: {}\n",
        escaped(seller),
        describe_standing(target.status)
    )?;
    target.error.iter().try_for_each(|error| write_block(out, error))?;
    if let Some(digest) = target.digest.as_ref().filter(|_| !target.changes.is_empty()) {
        writeln!(out, "Digest `{digest}`\n\n| Action | Object | Fields | Outcome |\n|---|---|---|---|")?;
        target.changes.iter().try_for_each(|change| write_row(out, change))?;
        writeln!(out)?;
    }
    target
        .notes
        .iter()
        .try_for_each(|note| writeln!(out, "- **{}** {}", note.note_type, escaped(&note.to_string())))?;
    if target.notes.is_empty() { Ok(()) } else { writeln!(out) }
}

fn write_row(out: &mut String, change: &ChangeSummary) -> fmt::Result {
    if out.len() > LONGEST {
        return Ok(());
    }
    let fields = telling_fields(change)
        .into_iter()
        .map(|it| format!("`{}` {}", it.field, escaped(&describe_field(change.action, &it))));
    let cause = describe_cause(change).map(|cause| format!(" ({cause})")).unwrap_or_default();
    let reason = change.reason.as_ref().map(|reason| format!(": {}", escaped(reason))).unwrap_or_default();
    let subscribers = super::describe_subscribers(change).map(|it| format!("<br>{it}")).unwrap_or_default();
    let ChangeSummary { action, kind, outcome, .. } = change;
    let (name, fields) = (escaped(change.external_id.as_str()), fields.collect::<Vec<_>>().join("<br>"));
    writeln!(out, "| {action} | {kind} **{name}**{cause}{subscribers} | {fields} | {outcome}{reason} |")
}

/// Indented rather than fenced, since no text can end such a block early.
fn write_block(out: &mut String, text: &str) -> fmt::Result {
    text.lines().try_for_each(|line| writeln!(out, "    {}", printable(line)))?;
    writeln!(out)
}

fn escaped(text: &str) -> String {
    let (text, mut safe) = (printable(text), String::new());
    for (at, letter) in text.char_indices() {
        let is_inside_a_word = || {
            text[..at].ends_with(char::is_alphanumeric) && text[at + 1..].starts_with(char::is_alphanumeric)
        };
        match letter {
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '&' => safe += "&amp;",
            // GitHub would notify whoever is mentioned.
            '@' => safe += "@&#8203;",
            '_' if is_inside_a_word() => safe.push(letter),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '!' => safe.extend(['\\', letter]),
            _ => safe.push(letter),
        }
    }
    safe
}
