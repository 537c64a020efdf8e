//! XLSX.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, Xlsx, XlsxError};
use rust_decimal::Decimal;

use super::grid::{Content, Grid};
use crate::source::origin::Position;

const MAX_UNPACKED_BYTES: u128 = 2 << 30;

/// Each worksheet, by name.
pub fn grids(bytes: Vec<u8>) -> Result<Vec<(String, Grid)>, String> {
    let unreadable = |error: XlsxError| {
        format!("cannot read the workbook ({error}); save it again as .xlsx, without a password")
    };
    refuse_if_huge(&bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let mut grids = Vec::new();
    for name in names {
        let mut grid = Grid::default();
        let mut cells = workbook.worksheet_cells_reader(&name).map_err(unreadable)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(unreadable)? {
            let (content, text) = content(cell.value, cell.formula.is_some());
            grid.push(Position::new(cell.pos.0 as usize + 1, cell.pos.1 as usize + 1), content, &text)?;
        }
        grids.push((name, grid));
    }
    Ok(grids)
}

/// Its shared strings are unpacked whole before the first cell is seen, so the limit on cells comes too late.
fn refuse_if_huge(bytes: &[u8]) -> Result<(), String> {
    let unpacked =
        zip::ZipArchive::new(Cursor::new(bytes)).ok().and_then(|archive| archive.decompressed_size());
    match unpacked {
        Some(size) if size > MAX_UNPACKED_BYTES => {
            Err("the workbook unpacks to more than the limit of 2 GiB; split it".into())
        }
        _ => Ok(()),
    }
}

fn content(value: DataRef, is_formula: bool) -> (Content, String) {
    match value {
        // Programs that write formulas without working them out store nothing or zero as the result.
        DataRef::Empty | DataRef::Float(0.0) | DataRef::Int(0) if is_formula => (
            Content::Unreadable,
            "this formula has no saved result, or 0; recalculate and save the workbook, or type the value"
                .into(),
        ),
        DataRef::Empty => (Content::Text, String::new()),
        DataRef::Int(number) => (Content::Number, number.to_string()),
        DataRef::Float(number) => match as_shown(number) {
            Some(number) => (Content::Number, number.to_string()),
            None => (
                Content::Unreadable,
                "this number is too long for a workbook to hold exactly; enter it as text".into(),
            ),
        },
        DataRef::String(text) | DataRef::DurationIso(text) => (Content::Text, text.replace("\r\n", "\n")),
        DataRef::SharedString(text) => (Content::Text, text.replace("\r\n", "\n")),
        DataRef::Bool(flag) => (Content::Text, flag.to_string()),
        DataRef::DateTimeIso(text) => (Content::Date, text),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            (
                Content::Date,
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
            )
        }
        DataRef::Error(error) => (Content::Unreadable, format!("the cell holds the error {error}")),
    }
}

/// A workbook stores doubles and shows 15 digits of them, which gives back exactly what was typed.
fn as_shown(number: f64) -> Option<Decimal> {
    let exact = number.abs() < if number.fract() == 0.0 { 1e15 } else { 1e12 };
    Decimal::from_scientific(&format!("{number:.14e}"))
        .ok()
        .filter(|_| exact)
        .map(|number| number.normalize())
}
