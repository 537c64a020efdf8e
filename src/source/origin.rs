//! Where a tree came from: turns a position into a place and a snippet.

use std::cell::OnceCell;
use std::fmt::Display;
use std::path::Path;

use super::{Place, Problem, Severity, Snippet};

/// A line and a character, or a row and a column, counted from 1. Column 0 is the whole row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

impl Position {
    pub fn new(line: usize, column: usize) -> Self {
        let narrow = |number: usize| u32::try_from(number).unwrap_or(u32::MAX);
        Self { line: narrow(line), column: narrow(column) }
    }
}

pub struct SourceText {
    pub text: String,
    /// Where every so many lines start. An entry for each would outweigh a file of short lines.
    milestones: OnceCell<Vec<usize>>,
}

const LINES_APART: usize = 256;

impl SourceText {
    pub fn new(text: String) -> Self {
        Self { text, milestones: OnceCell::new() }
    }

    fn snippet(&self, line: u32, column: Option<u32>) -> Option<Snippet> {
        let milestones =
            self.milestones.get_or_init(|| line_starts(&self.text).step_by(LINES_APART).collect());
        let index = (line as usize).checked_sub(1)?;
        let text = self.text[*milestones.get(index / LINES_APART)?..].lines().nth(index % LINES_APART)?;
        Some(Snippet::new(line, text, column))
    }
}

pub fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1))
}

pub enum Origin {
    Text {
        file: String,
        source: SourceText,
    },
    Sheet {
        file: String,
        sheet: Option<String>,
        columns: Vec<String>,
        source: Option<SourceText>,
    },
    /// `ids` gives the external id of each row, in rising order of row.
    Query {
        query: &'static str,
        columns: Vec<String>,
        ids: Vec<(u32, Box<str>)>,
    },
}

impl Origin {
    pub fn text(path: &Path, text: String) -> Self {
        Self::Text { file: path.display().to_string(), source: SourceText::new(text) }
    }

    pub fn place(&self, at: Position) -> Place {
        let named = |columns: &[String]| columns.get((at.column as usize).checked_sub(1)?).cloned();
        match self {
            Self::Text { file, .. } => Place::Text { file: file.clone(), line: at.line, column: at.column },
            Self::Sheet { file, sheet, columns, .. } => {
                Place::Cell { file: file.clone(), sheet: sheet.clone(), row: at.line, column: named(columns) }
            }
            Self::Query { query, columns, ids } => Place::Query {
                query,
                row: (at.line > 0).then_some(at.line),
                external_id: ids.binary_search_by_key(&at.line, |id| id.0).ok().map(|i| ids[i].1.to_string()),
                column: named(columns),
            },
        }
    }

    pub fn problem(&self, severity: Severity, at: Position, message: impl Display) -> Problem {
        let snippet = match self {
            Self::Text { source, .. } => source.snippet(at.line, Some(at.column)),
            Self::Sheet { source: Some(source), .. } => source.snippet(at.line, None),
            _ => None,
        };
        Problem { snippet, ..Problem::new(severity, self.place(at), message) }
    }
}
