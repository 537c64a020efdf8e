//! The text formats. Each fills an arena and keeps every scalar as it was written.

pub(super) mod json;
mod toml;
mod yaml;

use std::path::Path;

use super::origin::{Origin, Position, line_starts};
use super::tree::{Arena, SyntaxError, Tree};
use super::{FileOptions, Report, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Yaml,
    Json,
    Toml,
}

impl Syntax {
    /// `path` only names the text in problems.
    pub fn parse(self, path: &Path, text: String, options: &FileOptions, report: &Report) -> Option<Tree> {
        let mut arena = Arena::default();
        let documents = match self {
            Self::Yaml => yaml::parse(&text, &mut arena),
            Self::Json => {
                let mut locator = Locator::new(&text);
                json::parse(&text, &mut arena, |offset| locator.position(offset)).map(Vec::from_iter)
            }
            Self::Toml => toml::parse(&text, &mut arena).map(Vec::from_iter),
        };
        let documents = documents.map_err(|error| odd_space(&text, error.at).unwrap_or(error));
        let origin = Origin::text(path, text);
        match documents {
            Ok(documents) => Some(arena.finish(documents, origin, options, report)),
            Err(error) => {
                report.add(origin.problem(Severity::Error, error.at, error.message));
                None
            }
        }
    }
}

/// A space that only looks like one, where the syntax needs a real one, in the line of an error or the one before.
fn odd_space(text: &str, error: Position) -> Option<SyntaxError> {
    let lines = text.lines().enumerate().skip((error.line as usize).saturating_sub(2)).take(2);
    lines
        .flat_map(|(index, line)| {
            let mut before = ':';
            line.chars().enumerate().filter_map(move |(column, letter)| {
                let is_misplaced =
                    is_odd_space(letter) && matches!(before, ':' | '-' | '=' | ',' | '{' | '[');
                before = if letter == ' ' { before } else { letter };
                is_misplaced.then(|| {
                    SyntaxError::new(Position::new(index + 1, column + 1), describe_odd_space(letter))
                })
            })
        })
        .next()
}

pub(super) fn is_odd_space(letter: char) -> bool {
    letter.is_whitespace() && !letter.is_ascii()
}

pub(super) fn describe_odd_space(letter: char) -> String {
    let name = if matches!(letter, '\u{a0}' | '\u{202f}' | '\u{2007}') {
        "a no-break space"
    } else {
        "an unusual space"
    };
    format!(
        "there is {name} (U+{:04X}) here, as text copied from a web page has; type an ordinary one",
        u32::from(letter)
    )
}

/// Turns byte offsets into positions.
struct Locator<'a> {
    text: &'a str,
    line_starts: Vec<usize>,
    /// Counting on from the last answer keeps a file of one long line linear.
    last: (usize, Position),
}

impl<'a> Locator<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, line_starts: line_starts(text).collect(), last: (0, Position::new(1, 1)) }
    }

    fn position(&mut self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let (from, column) = match self.last {
            (from, at) if at.line as usize == line => (from, at.column as usize),
            _ => (self.line_starts[line - 1], 1),
        };
        let between = self.text[from.min(offset)..from.max(offset)].chars().count();
        self.last =
            (offset, Position::new(line, if offset < from { column - between } else { column + between }));
        self.last.1
    }
}
