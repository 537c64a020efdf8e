//! What is wrong with an input, and where.

use std::fmt;
use std::path::Path;

use serde::Serialize;

use crate::catalog::{ExternalId, Fault, Kind, named_enum};
use crate::shell::printable;

named_enum! {
    pub enum Severity { Error = "error", Warning = "warning" }
}

named_enum! {
    /// The kinds of problem that a program can tell apart.
    pub enum Code {
        /// Of a file or a query as a whole, or of its syntax.
        InvalidSource = "invalid_source",
        InvalidValue = "invalid_value",
        MissingField = "missing_field",
        UnknownField = "unknown_field",
        UnknownReference = "unknown_reference",
        Duplicate = "duplicate",
        Unsupported = "unsupported",
    }
}

/// The part of the catalog that a problem is in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct About {
    pub code: Code,
    pub kind: Option<Kind>,
    pub external_id: Option<ExternalId>,
    pub field: Option<String>,
}

/// Lines, columns and rows count from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(untagged)]
pub enum Place {
    File { file: String },
    Text { file: String, line: u32, column: u32 },
    Cell { file: String, sheet: Option<String>, row: u32, column: Option<String> },
    Query { query: &'static str, row: Option<u32>, external_id: Option<String>, column: Option<String> },
}

impl Place {
    pub fn file(path: &Path) -> Self {
        Self::File { file: path.display().to_string() }
    }

    /// A query's rows are counted over all sellers, so one seller must not be shown their numbers.
    pub fn within_seller(self) -> Self {
        match self {
            Self::Query { query, external_id, column, .. } => {
                Self::Query { query, row: None, external_id, column }
            }
            Self::File { .. } | Self::Text { .. } | Self::Cell { .. } => self,
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (text, column) = match self {
            Self::File { file } => (file.clone(), &None),
            Self::Text { file, line, column } => (format!("{file}:{line}:{column}"), &None),
            Self::Cell { file, sheet: None, row, column } => (format!("{file}:{row}"), column),
            Self::Cell { file, sheet: Some(sheet), row, column } => {
                (format!("{file}, sheet `{sheet}`, row {row}"), column)
            }
            Self::Query { query, row, external_id, column } => {
                let row = row.map(|row| format!(", row {row}")).unwrap_or_default();
                let id = external_id.as_ref().map(|id| format!(" (`{id}`)")).unwrap_or_default();
                (format!("query `{query}`{row}{id}"), column)
            }
        };
        f.write_str(&printable(&text))?;
        column.iter().try_for_each(|column| write!(f, ", column `{}`", printable(column)))
    }
}

/// The line of source that holds a problem, or the part of it around the problem.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "String")]
pub struct Snippet {
    line: u32,
    text: String,
    /// Characters before the one pointed at.
    caret: Option<usize>,
}

impl Snippet {
    pub(super) fn new(line: u32, text: &str, column: Option<u32>) -> Self {
        const BEFORE: usize = 100;
        const WIDTH: usize = 180;
        let before = column.map_or(0, |column| column.saturating_sub(1) as usize);
        let skipped = before.saturating_sub(BEFORE);
        let mut rest = text.chars().skip(skipped).map(|c| if c == '\t' { ' ' } else { c });
        let lead: String = rest.by_ref().take(before - skipped).collect();
        let lead = format!("{}{}", if skipped > 0 { "…" } else { "" }, printable(&lead));
        let tail: String = rest.by_ref().take(WIDTH - (before - skipped)).collect();
        let text = format!("{lead}{}{}", printable(&tail), if rest.next().is_some() { "…" } else { "" });
        Self { line, text, caret: column.map(|_| lead.chars().count()) }
    }
}

impl From<Snippet> for String {
    fn from(snippet: Snippet) -> Self {
        snippet.text
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Problem {
    pub severity: Severity,
    // Boxed so that a `Result` holding a problem stays small.
    pub place: Box<Place>,
    pub message: String,
    pub snippet: Option<Snippet>,
    /// Lines to copy, with users' text already made safe.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<Box<str>>,
    #[serde(skip)]
    pub about: Option<Box<About>>,
}

impl Problem {
    pub fn new(severity: Severity, place: Place, message: impl fmt::Display) -> Self {
        let message = printable(&abridged(message.to_string())).into_owned();
        Self { severity, place: Box::new(place), message, snippet: None, help: None, about: None }
    }

    /// An error about a file as a whole.
    pub fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self::new(Severity::Error, Place::file(path), message)
    }

    pub(super) fn with_help(self, help: Option<String>) -> Self {
        Self { help: help.map(Into::into), ..self }
    }

    pub fn within_seller(self) -> Self {
        Self { place: self.place.within_seller().into(), ..self }
    }

    /// Without an object to point at, the message has to say where.
    pub fn to_fault(&self) -> Fault {
        let unplaced = About { code: Code::InvalidSource, kind: None, external_id: None, field: None };
        let About { code, kind, external_id, field } = self.about.as_deref().cloned().unwrap_or(unplaced);
        let message = if external_id.is_some() {
            self.message.clone()
        } else {
            self.clone().within_seller().one_line()
        };
        Fault { code: code.to_string(), message, kind, external_id, field }
    }

    /// The place and the message, for logs and notes.
    pub fn one_line(&self) -> String {
        format!("{}: {}", self.place, self.message)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}\n  --> {}", self.severity, self.message, self.place)?;
        if let Some(Snippet { line, text, caret }) = &self.snippet {
            let number = format!("{line:>4}");
            write!(f, "\n{number} | {text}")?;
            caret
                .iter()
                .try_for_each(|&caret| write!(f, "\n{} | {:caret$}^", " ".repeat(number.len()), ""))?;
        }
        self.help.iter().try_for_each(|help| write!(f, "\n\n{help}"))
    }
}

impl std::error::Error for Problem {}

/// Everything found in an input that has at least one error, each list in reading order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problems {
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

impl Problems {
    pub fn within_seller(self) -> Self {
        let [errors, warnings] =
            [self.errors, self.warnings].map(|it| it.into_iter().map(Problem::within_seller).collect());
        Self { errors, warnings }
    }

    pub fn faults(&self) -> Vec<Fault> {
        self.errors.iter().map(Problem::to_fault).collect()
    }
}

impl From<Problem> for Problems {
    fn from(error: Problem) -> Self {
        Self { errors: vec![error], warnings: Vec::new() }
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: Vec<String> = self.errors.iter().chain(&self.warnings).map(Problem::to_string).collect();
        f.write_str(&all.join("\n\n"))
    }
}

impl std::error::Error for Problems {}

/// A message that quotes a huge value keeps its start and its end, where the fix is.
fn abridged(message: String) -> String {
    const KEPT: usize = 300;
    if message.len() <= 3 * KEPT {
        return message;
    }
    let (head, tail) = (message.floor_char_boundary(KEPT), message.ceil_char_boundary(message.len() - KEPT));
    format!("{}…{}", &message[..head], &message[tail..])
}
