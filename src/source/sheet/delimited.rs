//! CSV and TSV.

use std::io::Read;

use super::grid::{Content, Grid};
use super::header;
use crate::source::origin::Position;
use crate::source::tree::SyntaxError;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// Read after the text. The parser takes an unclosed quote to run to the end, and so swallows this too.
const LAST_RECORD: &str = "\n\0";

pub fn grid(text: &str) -> Result<Grid, SyntaxError> {
    let start = text.split_inclusive('\n').take(header::SEARCHED_ROWS).map(str::len).sum();
    let finds_header = |&delimiter: &u8| {
        let mut grid = Grid::default();
        // The sample may end inside a cell; the rows before that are enough.
        let _ = fill(&mut grid, &text[..start], delimiter);
        header::find(&grid).is_some()
    };
    let mut grid = Grid::default();
    fill(&mut grid, text, DELIMITERS.into_iter().find(finds_header).unwrap_or(b','))?;
    Ok(grid)
}

fn fill(grid: &mut Grid, text: &str, delimiter: u8) -> Result<(), SyntaxError> {
    let input = text.as_bytes().chain(LAST_RECORD.as_bytes());
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(input);
    let mut record = csv::StringRecord::new();
    let (mut at, mut width, mut last_width) = (Position::new(1, 0), 0, 0);
    while reader.read_record(&mut record).map_err(|error| SyntaxError::new(at, error))? {
        if record.as_slice() == "\0" {
            if last_width < width && !text.ends_with('\n') && header::find(grid).is_some() && last_width > 1 {
                let message =
                    "the file ends in the middle of this row; if the row is whole, add a line break";
                return Err(SyntaxError::new(at, message));
            }
            return Ok(());
        }
        // The reader's position is before any blank lines that it skipped.
        let (offset, line) = record.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as usize));
        let line = line + text.bytes().skip(offset).take_while(|&byte| byte == b'\n').count();
        (at, width, last_width) = (Position::new(line, 0), width.max(record.len()), record.len());
        for (index, cell) in record.iter().enumerate() {
            // `="010"` is how a CSV tells Excel to keep text as it is.
            let cell = cell.strip_prefix("=\"").and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
            grid.push(Position::new(line, index + 1), Content::Text, cell)
                .map_err(|error| SyntaxError::new(at, error))?;
        }
    }
    Err(SyntaxError::new(at, "a quote opened in this row is never closed"))
}
