//! A sheet's filled cells, kept compactly.

use std::ops::Range;

use crate::source::origin::Position;

/// Twenty filled cells for each of a million prices, and more.
const MAX_CELLS: usize = 50_000_000;
const MAX_TEXT_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// As someone typed it.
    Text,
    /// A workbook's number, written with a point.
    Number,
    /// A workbook's date, in ISO 8601.
    Date,
    /// The text says why the cell cannot be read.
    Unreadable,
}

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub at: Position,
    pub content: Content,
    pub text: &'a str,
}

struct Stored {
    at: Position,
    content: Content,
    text: Range<u32>,
}

#[derive(Default)]
pub struct Grid {
    text: String,
    cells: Vec<Stored>,
}

impl Grid {
    /// Cells must come row by row. Blank ones are dropped.
    pub fn push(&mut self, at: Position, content: Content, text: &str) -> Result<(), String> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        if self.cells.len() == MAX_CELLS || self.text.len() + text.len() > MAX_TEXT_BYTES {
            return Err(format!("the sheet is past the limit of {MAX_CELLS} cells or 1 GiB of text"));
        }
        if !text.is_empty() {
            let start = self.text.len() as u32;
            self.text.push_str(text);
            self.cells.push(Stored { at, content, text: start..self.text.len() as u32 });
        }
        Ok(())
    }

    /// The rows that are not blank.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.cells.chunk_by(|a, b| a.at.line == b.at.line).map(|cells| Row { text: &self.text, cells })
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    text: &'a str,
    cells: &'a [Stored],
}

impl<'a> Row<'a> {
    /// The row as a whole.
    pub fn at(self) -> Position {
        Position { line: self.cells.first().map_or(0, |cell| cell.at.line), column: 0 }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        self.cells.iter().map(move |Stored { at, content, text }| Cell {
            at: *at,
            content: *content,
            text: &self.text[text.start as usize..text.end as usize],
        })
    }
}
