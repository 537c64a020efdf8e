//! CSV and TSV.

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::grid::{Cell, Content, Grid, Size};
use super::header::{self, Header};
use crate::source::FileOptions;
use crate::source::origin::Position;
use crate::source::tree::SyntaxError;

const DELIMITERS: [u8; 4] = *b",;\t|";

/// The one under which the first rows have a header, or else the most cells in their widest row but one.
pub fn delimiter(text: &str, options: &FileOptions) -> u8 {
    const SAMPLE_BYTES: usize = 4 << 20;
    let start = text.split_inclusive('\n').take(header::SEARCHED_ROWS).map(str::len).sum::<usize>();
    let sample = &text[..text.floor_char_boundary(start.min(SAMPLE_BYTES))];
    let score = |&delimiter: &u8| {
        let mut grid = Grid::default();
        // The sample may end inside a cell; the rows before that are enough.
        let _ = fill(&mut grid, sample, delimiter);
        let mut widths: Vec<_> = grid.rows().map(|row| row.fields()).collect();
        widths.sort_unstable();
        match Header::find(&grid, options) {
            Some(_) => u32::MAX,
            None => widths.iter().rev().take(2).next_back().copied().unwrap_or(0),
        }
    };
    DELIMITERS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

pub fn grid(text: &str, delimiter: u8) -> Result<Grid, SyntaxError> {
    let mut size = Size::default();
    each_field(text, delimiter, |cell, _| match cell.text.len() {
        0 => Ok(()),
        bytes => size.add(1, bytes + cell.bare.len(), cell.at),
    })?;
    let mut grid = Grid::with_room_for(size);
    fill(&mut grid, text, delimiter).map(|()| grid)
}

fn fill(grid: &mut Grid, text: &str, delimiter: u8) -> Result<(), SyntaxError> {
    each_field(text, delimiter, |cell, ends_row| {
        grid.push(cell)?;
        if ends_row {
            grid.end_row(cell.at);
        }
        Ok(())
    })
}

/// One field at a time, so that a row of any length costs no memory. `take` is also told whether it ends its row.
fn each_field(
    text: &str,
    delimiter: u8,
    mut take: impl FnMut(Cell, bool) -> Result<(), String>,
) -> Result<(), SyntaxError> {
    let (mut reader, mut output) = (ReaderBuilder::new().delimiter(delimiter).build(), vec![0; 1024]);
    let (mut rest, mut line, mut at) = (text, 1, Position::default());
    loop {
        if at.column == 0 {
            let row = rest.trim_start_matches('\n');
            (line, rest) = (line + rest.len() - row.len(), row);
            at = Position::new(line, 0);
            if rest.is_empty() {
                return Ok(());
            }
        }
        at.column = at.column.saturating_add(1);
        let spaced = quoted_after_spaces(rest, delimiter);
        let (start, mut read, mut written) = (spaced.unwrap_or(rest), 0, 0);
        let ends_row = loop {
            // The line break that the last row may lack. Inside an open quote it ends nothing.
            let (input, is_last) = match &start.as_bytes()[read..] {
                [] => (&b"\n"[..], true),
                input => (input, false),
            };
            let (result, taken, given) = reader.read_field(input, &mut output[written..]);
            (read, written) = (read + if is_last { 0 } else { taken }, written + given);
            match result {
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::OutputFull => output.resize(output.len() * 2, 0),
                ReadFieldResult::InputEmpty if !is_last => {}
                ReadFieldResult::InputEmpty | ReadFieldResult::End => {
                    let message = "a quote opened in this row is never closed";
                    return Err(SyntaxError::new(Position { column: 0, ..at }, message));
                }
            }
        };
        let (raw, field) = (&start[..read], String::from_utf8_lossy(&output[..written]));
        // `="010"` is how a CSV tells Excel to keep text as it is.
        let field = field.strip_prefix("=\"").and_then(|it| it.strip_suffix('"')).unwrap_or(&field);
        let bare = if spaced.is_some() { raw.trim_end_matches(delimiter as char).trim() } else { "" };
        take(Cell { bare, ..Cell::new(at, Content::Text, field) }, ends_row)
            .map_err(|error| SyntaxError::new(Position { column: 0, ..at }, error))?;
        (line, rest) = (line + raw.bytes().filter(|&byte| byte == b'\n').count(), &start[read..]);
        at.column = if ends_row { 0 } else { at.column };
    }
}

/// From the quote on, for a field that is all in quotes but for the spaces around them: `a, "b, c"`.
fn quoted_after_spaces(field: &str, delimiter: u8) -> Option<&str> {
    let quoted = field.strip_prefix(' ')?.trim_start_matches(' ');
    let mut rest = quoted.strip_prefix('"')?;
    loop {
        rest = rest.split_once('"')?.1;
        match rest.strip_prefix('"') {
            Some(after_escape) => rest = after_escape,
            None => break,
        }
    }
    rest.trim_start_matches(' ')
        .bytes()
        .next()
        .is_none_or(|next| next == delimiter || next == b'\n')
        .then_some(quoted)
}
