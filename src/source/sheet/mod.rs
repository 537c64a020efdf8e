//! Price lists and discount lists in CSV, TSV and XLSX.
//!
//! A file becomes a `grid`. Its `header` is found and its columns are `review`ed, its rows are `sort`ed into data and
//! asides and checked for `alignment`, and the data `rows` become a tree.

mod alignment;
mod columns;
mod delimited;
mod format;
mod grid;
mod guess;
mod header;
mod review;
mod rows;
mod sorting;
mod workbook;

use std::path::Path;

pub use columns::check_name as check_column_name;

use super::cells::{Cells, Notation};
use super::origin::{Origin, Position, SourceText};
use super::tree::Tree;
use super::{FileOptions, Place, Problem, Report, Severity, text};
use crate::catalog::Kind;
use alignment::Alignment;
use columns::{Meaning, PRICES};
use grid::{Content, Grid, Row};
use guess::Guesses;
use header::Header;
use rows::Rows;
use sorting::Sort;

pub fn delimited(path: &Path, text: String, options: &FileOptions, report: &Report) -> Option<Tree> {
    let delimiter = delimited::delimiter(&text, options);
    let (grid, is_cut) = (delimited::grid(&text, delimiter), !text.ends_with('\n'));
    let sheet = Sheet {
        path,
        name: None,
        delimiter: Some(delimiter),
        source: Some(SourceText::new(text)),
        options,
        report,
    };
    let grid = match grid {
        Ok(grid) => grid,
        Err(error) => return sheet.refuse(error.at, &error.message),
    };
    let Some(header) = Header::find(&grid, options) else {
        report.add(no_header(path, "the file does not have", &grid, options));
        return None;
    };
    match grid.rows().last() {
        Some(last) if is_cut && (2..header.row.fields()).contains(&last.fields()) => sheet.refuse(
            last.at(),
            "the file ends in the middle of this row; if the row is whole, add a line break",
        ),
        _ if !has_data(&header, &grid) => sheet.refuse(header.row.at(), NO_ROWS),
        _ => sheet.read(&grid, &header),
    }
}

const NO_ROWS: &str =
    "the sheet has a header but no rows; an empty catalog is a YAML file with `products: []`";

/// Reads every worksheet that is a list. The kinds of those that have no rows are added to `vacant`.
pub fn workbook(
    path: &Path,
    options: &FileOptions,
    report: &Report,
    vacant: &mut Vec<Kind>,
) -> Option<Vec<Tree>> {
    let grids = text::read_bytes(path)
        .and_then(|bytes| workbook::grids(&bytes).map_err(|error| Problem::in_file(path, error)));
    let grids = grids.map_err(|problem| report.add(problem)).ok()?;
    let tabs: Vec<_> = grids.iter().map(|(name, grid)| (name, grid, Header::find(grid, options))).collect();
    let has_list = tabs
        .iter()
        .any(|(_, grid, header)| header.as_ref().is_some_and(|it| is_list(it) && has_data(it, grid)));
    if tabs.iter().all(|(.., header)| header.is_none()) {
        let largest = grids.iter().map(|(_, grid)| grid).max_by_key(|grid| grid.rows().count());
        report.add(no_header(path, "no sheet has", largest.unwrap_or(&Grid::default()), options));
        return None;
    }
    let mut trees = Vec::new();
    for (name, grid, header) in tabs.into_iter().filter(|(_, grid, _)| grid.rows().next().is_some()) {
        let sheet = Sheet { path, name: Some(name.clone()), delimiter: None, source: None, options, report };
        let warn = |message: String| report.add(Problem::new(Severity::Warning, Place::file(path), message));
        match (header.filter(|it| is_list(it) || !has_list), grid.rows().find(|&row| sorting::could_be_listed(row))) {
            (Some(header), _) if has_data(&header, grid) => trees.push(sheet.read(grid, &header)),
            (Some(header), _) if !has_list => trees.push(sheet.refuse(header.row.at(), NO_ROWS)),
            (Some(header), _) => {
                warn(format!("the sheet `{name}` has a header but no rows; while it is empty, nothing of its kind is pruned unapproved"));
                vacant.extend(header.layout.kinds);
            }
            (None, Some(row)) if guess::header(grid, options).is_none_or(|it| it.row.at().line > row.at().line) => {
                trees.push(sheet.refuse(row.at(), "this looks like a row of a list, but the sheet has no header; put that back, or remove the sheet"))
            }
            (None, _) => warn(format!("the sheet `{name}` is ignored, as it does not have {}; if it is a list, map its headings under [files.columns]", expected())),
        }
    }
    super::read::all(trees.into_iter())
}

/// As opposed to a tab that only shares a few headings with one, such as a log of changes.
fn is_list(header: &Header) -> bool {
    let slips = (0..header.columns.len()).filter_map(|index| header.slip_at(index)).collect::<Vec<_>>();
    header.missing().filter(|name| !slips.contains(name)).count() <= 1
}

fn has_data(header: &Header, grid: &Grid) -> bool {
    grid.rows()
        .any(|row| row.at() != header.row.at() && matches!(header.sort(row), Sort::Data | Sort::Wrong(_)))
}

fn expected() -> String {
    format!("a header row with the columns {}", PRICES.required.join(", "))
}

const WIDE: &str = "the sheet has a column for each price, but each price needs a row of its own";

fn no_header(path: &Path, lead: &str, grid: &Grid, options: &FileOptions) -> Problem {
    let problem = Problem::in_file(path, format!("{lead} {}", expected()));
    let Some(header) = guess::header(grid, options) else { return problem };
    let guesses = Guesses::new(&header, grid.rows().filter(|row| row.at().line > header.row.at().line));
    match guesses.wide_example() {
        Some(example) => Problem::in_file(path, WIDE).with_help(Some(example)),
        None => problem.with_help(guesses.settings()),
    }
}

struct Sheet<'a> {
    path: &'a Path,
    name: Option<String>,
    delimiter: Option<u8>,
    source: Option<SourceText>,
    options: &'a FileOptions,
    report: &'a Report,
}

impl Sheet<'_> {
    fn origin(self, columns: Vec<String>) -> Origin {
        Origin::Sheet {
            file: self.path.display().to_string(),
            sheet: self.name,
            columns,
            source: self.source,
        }
    }

    fn refuse(self, at: Position, message: &str) -> Option<Tree> {
        self.report.add(self.origin(Vec::new()).problem(Severity::Error, at, message));
        None
    }

    fn read(self, grid: &Grid, header: &Header) -> Option<Tree> {
        let Self { delimiter, options, report, .. } = self;
        let (origin, errors_before) = (self.origin(header.names()), report.error_count());
        let tell =
            |severity, at, message: &str| report.add_with(severity, || origin.problem(severity, at, message));

        let (mut data, mut notes) = (Vec::new(), Vec::new());
        for row in grid.rows().filter(|row| row.at() != header.row.at()) {
            match header.sort(row) {
                Sort::Data => data.push(row),
                Sort::Void => {}
                Sort::Aside(what) => {
                    tell(
                        Severity::Warning,
                        row.at(),
                        &format!("this row is taken for {what}, and is ignored"),
                    );
                    notes.extend(Some(row).filter(|_| what == sorting::NOTE));
                }
                Sort::Wrong(message) => tell(Severity::Error, row.at(), &message),
            }
        }
        let (alignment, guesses) = (
            Alignment::new(header, data.iter().copied(), delimiter),
            Guesses::new(header, data.iter().copied()),
        );
        let findings = review::columns(header, data.iter().chain(&notes).copied(), |index| guesses.at(index));
        if let Some(example) = guesses.wide_example().filter(|_| !header.has("price")) {
            report.add(origin.problem(Severity::Error, header.row.at(), WIDE).with_help(Some(example)));
            return None;
        }
        // A shifted row explains a stray value better than its column does.
        if header.missing().next().is_none() {
            data.iter()
                .filter_map(|&row| alignment.check(row))
                .for_each(|(severity, at, message)| tell(severity, at, &message));
        }
        let is_aligned = report.error_count() == errors_before;
        let (of_header, of_rows): (Vec<_>, Vec<_>) = findings
            .into_iter()
            .partition(|(severity, at, _)| *severity == Severity::Error && at.line == header.row.at().line);
        of_rows
            .into_iter()
            .filter(|(_, at, _)| is_aligned || at.line == header.row.at().line)
            .for_each(|(severity, at, message)| tell(severity, at, &message));
        review::summarised(header, of_header, &origin, guesses.settings()).for_each(|it| report.add(it));
        if report.error_count() > errors_before {
            return None;
        }
        let mut rows = Rows::new(
            header,
            Cells::new(notation(header, data.iter().copied(), options), options.date_order),
        );
        data.into_iter().for_each(|row| rows.add(row));
        let (arena, document) = rows.finish();
        Some(arena.finish(vec![document], origin, options, report))
    }
}

fn notation<'a>(header: &Header, body: impl Iterator<Item = Row<'a>>, options: &FileOptions) -> Notation {
    let typed = body
        .flat_map(Row::cells)
        .filter(|&cell| cell.content == Content::Text && header.meanings(cell).any(Meaning::is_amount));
    let mut proofs = typed.filter_map(|cell| Notation::proof(cell.text));
    let observed = proofs.next().filter(|&first| proofs.all(|proof| proof == first));
    Notation::of_table(options.decimal_separator, observed)
}
