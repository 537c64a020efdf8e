//! A sheet's filled cells, kept compactly.

use crate::source::origin::Position;

/// Twenty filled cells for each of a million prices, and more.
const MAX_CELLS: usize = 50_000_000;
const MAX_TEXT_BYTES: usize = 1 << 30;
/// As many as a workbook can have.
const MAX_COLUMNS: u32 = 16_384;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// As someone typed it.
    Text,
    /// A workbook's number as its format shows it, but with a point and with all its digits.
    Number,
    /// The same, where the format shows fewer.
    Rounded,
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
    /// Without its format or with its quotes, if that is another text. An id may have been synced as this.
    pub bare: &'a str,
    /// It is covered by a merged cell, whose value this is.
    pub is_covered: bool,
}

impl<'a> Cell<'a> {
    pub fn new(at: Position, content: Content, text: &'a str) -> Self {
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        Self { at, content, text, bare: "", is_covered: false }
    }

    pub fn is_number(self) -> bool {
        matches!(self.content, Content::Number | Content::Rounded)
    }
}

/// Counts cells before any memory is spent on them.
#[derive(Clone, Copy, Default)]
pub struct Size {
    cells: usize,
    bytes: usize,
}

impl Size {
    pub fn add(&mut self, cells: usize, bytes: usize, at: Position) -> Result<(), String> {
        (self.cells, self.bytes) = (self.cells.saturating_add(cells), self.bytes.saturating_add(bytes));
        if at.column > MAX_COLUMNS {
            Err(format!(
                "this row is past the limit of {MAX_COLUMNS} columns; give each price a line of its own"
            ))
        } else if self.cells > MAX_CELLS || self.bytes > MAX_TEXT_BYTES {
            Err(format!("the file is past the limit of {MAX_CELLS} cells or 1 GiB of text; split it"))
        } else {
            Ok(())
        }
    }
}

struct StoredCell {
    start: u32,
    column: u16,
    content: Content,
    is_covered: bool,
    /// That many bytes after the start are `bare`, and the rest up to the next cell's start is the text.
    bare_length: u8,
}

struct StoredRow {
    line: u32,
    first_cell: u32,
    fields: u32,
}

#[derive(Default)]
pub struct Grid {
    text: String,
    cells: Vec<StoredCell>,
    rows: Vec<StoredRow>,
    size: Size,
}

impl Grid {
    pub fn with_room_for(size: Size) -> Self {
        Self {
            text: String::with_capacity(size.bytes),
            cells: Vec::with_capacity(size.cells),
            ..Self::default()
        }
    }

    /// Cells must come row by row. Blank ones are dropped.
    pub fn push(&mut self, Cell { at, content, text, bare, is_covered }: Cell) -> Result<(), String> {
        if text.is_empty() {
            return Ok(());
        }
        let bare = if bare == text || bare.len() > u8::MAX.into() { "" } else { bare };
        self.size.add(1, text.len() + bare.len(), at)?;
        if self.rows.last().is_none_or(|row| row.line != at.line) {
            self.rows.push(StoredRow { line: at.line, first_cell: self.cells.len() as u32, fields: 0 });
        }
        let (start, column, bare_length) = (self.text.len() as u32, at.column as u16, bare.len() as u8);
        self.cells.push(StoredCell { start, column, content, is_covered, bare_length });
        self.text.extend([bare, text]);
        Ok(())
    }

    /// Notes how many fields a line of a CSV has, blank ones too.
    pub fn end_row(&mut self, last: Position) {
        self.rows
            .last_mut()
            .filter(|row| row.line == last.line)
            .into_iter()
            .for_each(|row| row.fields = last.column);
    }

    /// The rows that are not blank.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (0..self.rows.len()).map(|index| Row { grid: self, index })
    }

    pub fn width(&self) -> usize {
        self.cells.iter().map(|cell| usize::from(cell.column)).max().unwrap_or(0)
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    grid: &'a Grid,
    index: usize,
}

impl<'a> Row<'a> {
    /// The row as a whole.
    pub fn at(self) -> Position {
        Position { line: self.grid.rows[self.index].line, column: 0 }
    }

    /// How many fields it has in a CSV. None in a workbook, where a cell cannot lose its column.
    pub fn fields(self) -> u32 {
        self.grid.rows[self.index].fields
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> + Clone {
        let Grid { text, cells, rows, .. } = self.grid;
        let end = rows.get(self.index + 1).map_or(cells.len(), |next| next.first_cell as usize);
        (rows[self.index].first_cell as usize..end).map(move |index| {
            let StoredCell { start, column, content, is_covered, bare_length } = cells[index];
            let end = cells.get(index + 1).map_or(text.len(), |next| next.start as usize);
            let (bare, text) = text[start as usize..end].split_at(bare_length.into());
            Cell { at: Position { column: column.into(), ..self.at() }, content, text, bare, is_covered }
        })
    }

    /// Without those that a merged cell covers.
    pub fn own_cells(self) -> impl Iterator<Item = Cell<'a>> + Clone {
        self.cells().filter(|cell| !cell.is_covered)
    }
}

pub fn is_comment(cell: Cell) -> bool {
    let is_numbered = cell
        .text
        .strip_prefix('#')
        .is_some_and(|it| it.is_empty() || it.starts_with(|c: char| c.is_ascii_digit()));
    cell.content == Content::Text
        && (cell.text.starts_with('#') || cell.text.starts_with("//"))
        && !is_numbered
}
