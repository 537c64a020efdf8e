//! Price lists and discount lists in CSV, TSV and XLSX.

mod delimited;
mod grid;
mod header;
mod rows;
mod workbook;

use std::path::Path;

use super::cells::{Cells, Notation};
use super::origin::{Origin, SourceText};
use super::tree::Tree;
use super::{FileOptions, Place, Problem, Report, Severity, text};
use grid::{Content, Grid, Row};
use header::{Header, Meaning};
use rows::Rows;

pub fn delimited(path: &Path, text: String, options: &FileOptions, report: &Report) -> Option<Tree> {
    let grid = delimited::grid(&text);
    let sheet = Sheet { path, name: None, source: Some(SourceText::new(text)) };
    match grid {
        Ok(grid) => sheet.read(&grid, options, report),
        Err(error) => {
            report.add(sheet.origin(Vec::new()).problem(Severity::Error, error.at, error.message));
            None
        }
    }
}

/// Reads every worksheet that has a header.
pub fn workbook(path: &Path, options: &FileOptions, report: &Report) -> Option<Vec<Tree>> {
    let grids = text::read_bytes(path)
        .and_then(|bytes| workbook::grids(bytes).map_err(|error| Problem::in_file(path, error)));
    let grids = grids.map_err(|problem| report.add(problem)).ok()?;
    let (lists, others): (Vec<_>, Vec<_>) =
        grids.into_iter().partition(|(_, grid)| header::find(grid).is_some());
    if lists.is_empty() {
        report.add(Problem::in_file(path, format!("no sheet has {}", header::expected())));
        return None;
    }
    for (name, _) in others.iter().filter(|(_, grid)| grid.rows().next().is_some()) {
        let message = format!("the sheet `{name}` is ignored, as it does not have {}", header::expected());
        report.add(Problem::new(Severity::Warning, Place::file(path), message));
    }
    let read = |(name, grid)| Sheet { path, name: Some(name), source: None }.read(&grid, options, report);
    super::read::all(lists.into_iter().map(read))
}

struct Sheet<'a> {
    path: &'a Path,
    name: Option<String>,
    source: Option<SourceText>,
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

    fn read(self, grid: &Grid, options: &FileOptions, report: &Report) -> Option<Tree> {
        let Some((above, heading)) = header::find(grid) else {
            report.add(Problem::in_file(self.path, format!("the file does not have {}", header::expected())));
            return None;
        };
        let mut header = Header::read(heading);
        // Exports that join pages repeat the header.
        let repeats_header =
            |row: &Row| row.cells().map(|cell| cell.text).eq(heading.cells().map(|cell| cell.text));
        let body = grid.rows().skip(above + 1).filter(|row| !repeats_header(row));
        if !body
            .clone()
            .flat_map(Row::cells)
            .any(|cell| matches!(header.meaning(cell.at), Some(Meaning::Field(..))))
        {
            let message =
                "the sheet has a header but no rows; an empty catalog is a YAML file with `products: []`";
            header.problems.push((Severity::Error, heading.at(), message.into()));
        }
        let origin = self.origin(header.headings.clone());
        for (severity, at, message) in &header.problems {
            report.add_with(*severity, || origin.problem(*severity, *at, message));
        }
        if header.problems.iter().any(|(severity, ..)| *severity == Severity::Error) {
            return None;
        }
        let mut rows =
            Rows::new(&header, Cells::new(notation(&header, body.clone(), options), options.date_order));
        body.for_each(|row| rows.add(row));
        let (arena, document) = rows.finish();
        Some(arena.finish(vec![document], origin, report))
    }
}

fn notation<'a>(header: &Header, body: impl Iterator<Item = Row<'a>>, options: &FileOptions) -> Notation {
    let is_amount =
        |at| matches!(header.meaning(at), Some(Meaning::Field(_, field)) if rows::is_amount(field));
    let typed = body.flat_map(Row::cells).filter(|cell| cell.content == Content::Text && is_amount(cell.at));
    let mut proofs = typed.filter_map(|cell| Notation::proof(cell.text));
    let observed = proofs.next().filter(|&first| proofs.all(|proof| proof == first));
    Notation { declared: options.decimal_separator, observed }
}
