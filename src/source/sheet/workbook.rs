//! XLSX, read as it shows.

use std::collections::HashSet;
use std::io::{Cursor, Read};

use calamine::{DataRef, Dimensions, Reader, SheetType, Xlsx, XlsxError};
use rust_decimal::Decimal;
use zip::ZipArchive;

use super::format::Format;
use super::grid::{Cell, Content, Grid, Size};
use crate::source::origin::Position;

const MAX_UNPACKED_BYTES: u128 = 2 << 30;
/// Programs that work a formula out before they save it, as they name themselves.
const CALCULATING: [&str; 6] =
    ["Microsoft Excel", "Microsoft Macintosh Excel", "LibreOffice", "Collabora", "ONLYOFFICE", "WPS"];

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn unreadable(error: XlsxError) -> String {
    format!("cannot read the workbook ({error}); save it again as .xlsx, without a password")
}

fn position((row, column): (u32, u32)) -> Position {
    Position::new(row as usize + 1, column as usize + 1)
}

/// What a first look at a worksheet shows, before any cell is kept.
#[derive(Default)]
struct Survey {
    size: Size,
    merged: Vec<Dimensions>,
    /// Formulas whose saved result is nothing or zero. A program that does not calculate leaves those.
    in_doubt: HashSet<(u32, u32)>,
    has_other_results: bool,
}

/// Each worksheet, by name.
pub fn grids(bytes: &[u8]) -> Result<Vec<(String, Grid)>, String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).ok();
    if archive.is_none() && str::from_utf8(bytes).is_ok_and(|text| !text.is_empty()) {
        return Err("cannot read the workbook: it is text; if it is a CSV file, name it .csv".into());
    }
    // Its shared strings are unpacked whole before the first cell is seen, so the limit on cells comes too late.
    if archive.as_ref().and_then(ZipArchive::decompressed_size) > Some(MAX_UNPACKED_BYTES) {
        return Err("the workbook unpacks to more than the limit of 2 GiB; split it".into());
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let (names, mut total) =
        (worksheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>(), Size::default());
    let surveys: Vec<_> =
        names.iter().map(|name| survey(&mut workbook, name, &mut total)).collect::<Result<_, _>>()?;

    let program = workbook.workbook_properties().ok().and_then(|it| it.application).unwrap_or_default();
    let was_calculated = archive.as_mut().is_some_and(claims_to_be_calculated)
        && (surveys.iter().any(|it| it.has_other_results)
            || CALCULATING.iter().any(|it| program.starts_with(it)));
    let read = |(name, survey): (String, Survey)| {
        Ok((name.clone(), grid(&mut workbook, &name, survey, was_calculated)?))
    };
    names.into_iter().zip(surveys).map(read).collect()
}

/// False if it asks to be calculated when it is opened, or is calculated only on demand. calamine does not tell.
fn claims_to_be_calculated(archive: &mut ZipArchive<Cursor<&[u8]>>) -> bool {
    let mut xml = String::new();
    let is_read = archive
        .by_name("xl/workbook.xml")
        .is_ok_and(|part| part.take(16 << 20).read_to_string(&mut xml).is_ok());
    let settings = xml.split_once("calcPr").and_then(|(_, rest)| rest.split('>').next()).unwrap_or_default();
    let settings = settings.replace([' ', '"', '\''], "");
    is_read
        && !["fullCalcOnLoad=1", "fullCalcOnLoad=true", "calcMode=manual"]
            .iter()
            .any(|it| settings.contains(it))
}

fn survey(workbook: &mut Workbook, name: &str, total: &mut Size) -> Result<Survey, String> {
    let (mut survey, mut last) = (Survey::default(), (0, 0));
    let mut count = |cells, bytes, at| total.add(cells, bytes, at).and(survey.size.add(cells, bytes, at));
    let mut cells = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula().map_err(unreadable)? {
        let bytes = match &cell.value {
            DataRef::Empty if cell.formula.is_none() => continue,
            DataRef::SharedString(text) => text.len(),
            DataRef::String(text) => text.len(),
            _ => 8,
        };
        count(1, bytes, position(cell.pos))?;
        last = (last.0.max(cell.pos.0), last.1.max(cell.pos.1));
        match cell.value {
            _ if cell.formula.is_none() => {}
            DataRef::Empty | DataRef::Float(0.0) | DataRef::Int(0) => drop(survey.in_doubt.insert(cell.pos)),
            _ => survey.has_other_results = true,
        }
    }
    drop(cells);
    for Dimensions { start, end } in workbook.merge_cells_by_sheet_name(name).map_err(unreadable)? {
        let end = (end.0.min(last.0), end.1.min(last.1));
        if start.0 <= end.0 && start.1 <= end.1 {
            count((end.0 - start.0 + 1) as usize * (end.1 - start.1 + 1) as usize - 1, 0, position(end))?;
            survey.merged.push(Dimensions { start, end });
        }
    }
    Ok(survey)
}

fn grid(workbook: &mut Workbook, name: &str, survey: Survey, was_calculated: bool) -> Result<Grid, String> {
    // Every place of a merged cell, last first, with the number of that cell.
    let mut places = Vec::new();
    for (number, Dimensions { start, end }) in survey.merged.iter().enumerate() {
        places.extend(
            (start.0..=end.0)
                .flat_map(|row| (start.1..=end.1).map(move |column| ((row, column), number as u32))),
        );
    }
    places.sort_unstable_by(|a, b| b.cmp(a));
    places.dedup_by_key(|(place, _)| *place);
    let mut values = vec![Value::from((Content::Text, String::new())); survey.merged.len()];

    let (mut grid, mut cells) =
        (Grid::with_room_for(survey.size), workbook.worksheet_cells_reader(name).map_err(unreadable)?);
    let codes = cells
        .styles()
        .iter()
        .map(|style| style.number_format.as_ref().map_or("General", |it| &it.format_code));
    let (formats, general): (Vec<_>, _) = (codes.map(Format::parse).collect(), Format::parse("General"));
    loop {
        let next = cells.next_cell_with_style_id().map_err(unreadable)?;
        let here = next.as_ref().map_or((u32::MAX, u32::MAX), |(cell, _)| cell.get_position());
        while let Some((place, number)) = places.pop_if(|(place, _)| *place < here) {
            let is_covered = place != survey.merged[number as usize].start;
            grid.push(Cell { is_covered, ..values[number as usize].at(place) })?;
        }
        let Some((cell, style)) = next else { return Ok(grid) };
        let value = match cell.get_value() {
            value if survey.in_doubt.contains(&here) && !(was_calculated && *value != DataRef::Empty) => {
                let advice = "this formula has no saved result, or a 0 that was never calculated; \
                              recalculate and save the workbook, or type the value";
                Value::from((Content::Unreadable, advice.into()))
            }
            value => Value::shown(value, formats.get(style).unwrap_or(&general)),
        };
        match places.last().filter(|(place, _)| *place == here) {
            Some(&(_, number)) if survey.merged[number as usize].start == here => {
                values[number as usize] = value
            }
            // What a merged cell covers does not show.
            Some(_) => {}
            None => grid.push(value.at(here))?,
        }
    }
}

#[derive(Clone)]
struct Value {
    content: Content,
    text: String,
    bare: String,
}

impl From<(Content, String)> for Value {
    fn from((content, text): (Content, String)) -> Self {
        Self { content, text, bare: String::new() }
    }
}

impl Value {
    fn at(&self, place: (u32, u32)) -> Cell<'_> {
        Cell { bare: self.bare.trim(), ..Cell::new(position(place), self.content, &self.text) }
    }

    fn shown(value: &DataRef, format: &Format) -> Self {
        let refused = |reason: &str| Self::from((Content::Unreadable, reason.into()));
        let number = |number: Decimal| match format.number(number) {
            Ok(shown) => {
                let content = if shown.is_rounded { Content::Rounded } else { Content::Number };
                Self { content, text: shown.text, bare: number.to_string() }
            }
            Err(reason) => refused(reason),
        };
        let text = |text: &str| {
            let bare = text.replace("\r\n", "\n");
            match format.text(&bare).filter(|_| !bare.is_empty()) {
                None => (Content::Text, bare).into(),
                Some(shown) => shown.map_or_else(refused, |text| Self { content: Content::Text, text, bare }),
            }
        };
        match value {
            DataRef::Empty => (Content::Text, String::new()).into(),
            DataRef::Int(whole) => number((*whole).into()),
            DataRef::Float(double) => as_typed(*double).map_or_else(
                || refused("this number is too long for a workbook to hold exactly; enter it as text"),
                number,
            ),
            DataRef::String(own) | DataRef::DurationIso(own) => text(own),
            DataRef::SharedString(shared) => text(shared),
            DataRef::Bool(flag) => {
                Self { content: Content::Text, text: flag.to_string().to_uppercase(), bare: flag.to_string() }
            }
            DataRef::DateTimeIso(text) => (Content::Date, text.clone()).into(),
            DataRef::DateTime(_) if format.adds_a_zone() => refused(
                "this cell's format adds a time zone; enter it as text, such as 2027-01-31 12:00 -08:00",
            ),
            DataRef::DateTime(time) => {
                let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
                (
                    Content::Date,
                    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
                )
                    .into()
            }
            DataRef::Error(error) => refused(&format!("the cell holds the error {error}")),
        }
    }
}

/// A workbook stores doubles and shows 15 digits of them, which gives back exactly what was typed.
fn as_typed(number: f64) -> Option<Decimal> {
    let exact = number.abs() < if number.fract() == 0.0 { 1e15 } else { 1e12 };
    Decimal::from_scientific(&format!("{number:.14e}"))
        .ok()
        .filter(|_| exact)
        .map(|number| number.normalize())
}
