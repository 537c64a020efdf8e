//! The text formats. Each fills an arena and keeps every scalar as it was written.

pub(super) mod json;
mod toml;
mod yaml;

use std::path::Path;

use super::origin::{Origin, Position, line_starts};
use super::tree::{Arena, Tree};
use super::{Report, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Yaml,
    Json,
    Toml,
}

impl Syntax {
    /// `path` only names the text in problems.
    pub fn parse(self, path: &Path, text: String, report: &Report) -> Option<Tree> {
        let mut arena = Arena::default();
        let documents = match self {
            Self::Yaml => yaml::parse(&text, &mut arena),
            Self::Json => {
                let mut locator = Locator::new(&text);
                json::parse(&text, &mut arena, |offset| locator.position(offset)).map(Vec::from_iter)
            }
            Self::Toml => toml::parse(&text, &mut arena).map(Vec::from_iter),
        };
        let origin = Origin::text(path, text);
        match documents {
            Ok(documents) => Some(arena.finish(documents, origin, report)),
            Err(error) => {
                report.add(origin.problem(Severity::Error, error.at, error.message));
                None
            }
        }
    }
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
        Self { text, line_starts: line_starts(text), last: (0, Position::new(1, 1)) }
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
