//! What is wrong with a sheet's columns. One that we do not read may be passed over only if it changes no price.

use super::grid::{Cell, Content, Row};
use super::header::{Column, Header, is_continuation};
use crate::source::cells::{Topic, Unread, at_stake};
use crate::source::origin::{Origin, Position};
use crate::source::{Problem, Severity};

pub type Finding = (Severity, Position, String);

/// `rows` are those of data and of notes. `guess` gives our column for the one at an index.
pub fn columns<'a>(
    header: &Header<'a>,
    rows: impl Iterator<Item = Row<'a>>,
    guess: impl Fn(usize) -> Option<&'static str>,
) -> Vec<Finding> {
    let mut samples: Vec<Option<(Option<Topic>, Cell)>> = vec![None; header.columns.len()];
    for (row, cell) in rows.flat_map(|row| row.cells().map(move |cell| (row, cell))) {
        let unread = match header.column(cell) {
            Column::Unknown(unread) => *unread,
            Column::Unheaded if !is_continuation(row, cell) => Unread::Unclear,
            Column::Unheaded | Column::Read(_) | Column::Ignored => continue,
        };
        let sample = &mut samples[cell.at.column as usize - 1];
        if sample.is_none_or(|(topic, _)| topic.is_none()) {
            let topic = match cell.content {
                // It may stand for any value.
                Content::Unreadable => (unread == Unread::Unclear).then_some(Topic::Count),
                _ => unread.shown_by(cell.text, header.layout.lists_discounts()),
            };
            *sample = sample.filter(|_| topic.is_none()).or(Some((topic, cell)));
        }
    }

    let mut findings = Vec::new();
    for (index, sample) in samples.into_iter().enumerate() {
        let at = Position { column: index as u32 + 1, ..header.row.at() };
        let found = match (&header.columns[index], sample) {
            (Column::Read(_), _) => duplicate(header, index).map(|message| (Severity::Error, at, message)),
            (Column::Unknown(unread), _) => {
                let shown = sample.and_then(|(topic, cell)| Some((topic?, cell.text)));
                let (severity, message) = unknown(header, index, *unread, shown, guess(index));
                Some((severity, at, message))
            }
            (Column::Unheaded, Some((Some(topic), Cell { at, text, .. }))) => {
                let message = format!(
                    "`{text}` is in a column without a heading, but looks like {topic}; move it to its column, \
                     or head this one with one of ours or with `Notes`"
                );
                Some((Severity::Error, at, message))
            }
            (Column::Unheaded, Some((None, Cell { at, text, .. }))) => Some((
                Severity::Warning,
                at,
                format!("a column without a heading is taken for notes, such as `{text}`, and is ignored"),
            )),
            (Column::Unheaded | Column::Ignored, _) => None,
        };
        findings.extend(found);
    }
    let missing = header.missing().map(|name| format!("the column `{name}` is missing"));
    findings.extend(missing.map(|message| (Severity::Error, header.row.at(), message)));
    findings
}

/// The header's errors, with the `settings` to paste after the last. A header that is plainly another system's is
/// one error, as the settings name each of its columns.
pub fn summarised(
    header: &Header,
    mut errors: Vec<Finding>,
    origin: &Origin,
    settings: Option<String>,
) -> impl Iterator<Item = Problem> {
    const FEW: usize = 5;
    let missing: Vec<_> = header.missing().collect();
    if errors.len() > FEW && missing.len() > 1 && settings.is_some() {
        let message = format!("the headings are not ours: `{}` are missing", missing.join("`, `"));
        errors = vec![(Severity::Error, header.row.at(), message)];
    }
    let mut problems: Vec<_> =
        errors.iter().map(|(severity, at, message)| origin.problem(*severity, *at, message)).collect();
    problems.sort();
    let last = problems.pop().map(|it| it.with_help(settings));
    problems.into_iter().chain(last)
}

fn duplicate(header: &Header, index: usize) -> Option<String> {
    let earlier = header.read_columns().take_while(|(at, _)| *at < index);
    let mut own = header.read_columns().filter(|(at, _)| *at == index);
    let (_, repeated) =
        own.find(|(_, known)| earlier.clone().any(|(_, other)| other.name() == known.name()))?;
    Some(format!("duplicate column `{}`; keep one", repeated.name()))
}

fn unknown(
    header: &Header,
    index: usize,
    unread: Unread,
    shown: Option<(Topic, &str)>,
    guess: Option<&str>,
) -> (Severity, String) {
    let heading = header.headings[index];
    let of_each = ["product", "price"].map(|kind| header.layout.column(&format!("{kind}{heading}")));
    let message = match (of_each, header.slip_at(index), at_stake(heading, unread, shown)) {
        ([Some(product), Some(price)], ..) => {
            format!("the column `{heading}` is ambiguous; name it `{}` or `{}`", product.name(), price.name())
        }
        (_, Some(meant), _) => format!("unknown column `{heading}`; did you mean `{meant}`?"),
        (_, None, Some(problem)) => {
            let advice = guess.map(|meant| format!("did you mean `{meant}`? Otherwise ")).unwrap_or_default();
            format!("{problem}; {advice}give it one of our names or \"ignore\" under [files.columns]")
        }
        (_, None, None) => return (Severity::Warning, format!("unknown column `{heading}` is ignored")),
    };
    (Severity::Error, message)
}
