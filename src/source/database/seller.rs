//! One seller's rows. They stay packed as text until the catalog is asked for.

use std::sync::Arc;

use secrecy::SecretString;
use sha2::{Digest, Sha256};

use super::QueryName;
use super::columns::{Columns, Meaning, Unknown};
use super::row::{CellType, ResultRow};
use super::values::{self, Cell};
use crate::catalog::Kind;
use crate::source::cells::{Cells, Notation, Topic, Unread, flag};
use crate::source::origin::{Origin, Position};
use crate::source::tree::Tree;
use crate::source::{Audience, FileOptions, Loaded, Place, Problem, Problems, Report, Severity, read};

/// A million prices take about a fifth of this.
const MAX_TABLE_BYTES: usize = 1 << 30;

pub struct SellerRows {
    id: Box<str>,
    /// The rows of the sellers query that have this id: one, unless that is a mistake.
    listed_in: Vec<u32>,
    secrets: Vec<(Box<str>, SecretString)>,
    /// Of the sellers query.
    columns: Option<Arc<Columns>>,
    tables: Vec<Table>,
    absent: Vec<Kind>,
    fingerprint: u64,
    version: Option<u64>,
}

/// The seller's part of one query's result.
struct Table {
    columns: Arc<Columns>,
    row_numbers: Vec<u32>,
    /// For each row and each used column: the type as one byte and the text, or nothing for null; then a NUL.
    cells: String,
    /// For each unknown column that has one, its index and a value that tells what it is about.
    telling: Vec<(usize, Topic, String)>,
}

impl SellerRows {
    pub fn id(&self) -> &str {
        &self.id
    }

    /// `None` if the column is absent, null or blank.
    pub fn secret(&self, column: &str) -> Option<SecretString> {
        self.secrets.iter().find(|(name, _)| **name == *column).map(|(_, secret)| secret.clone())
    }

    /// Changes with any value that is read, keys included, but not with the order of rows.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Changes with the seller's `catalog_version` and with its keys. Absent if it has no version to go by.
    pub fn version(&self) -> Option<u64> {
        self.version
    }

    /// The kinds that the database has no table for. That is not the same as a table with no rows.
    pub fn absent_kinds(&self) -> &[Kind] {
        &self.absent
    }

    pub fn catalog(&self, options: &FileOptions, audience: Audience) -> Result<Loaded, Problems> {
        let report = Report::default();
        if let [_, second, ..] = self.listed_in[..] {
            let (query, column) = (QueryName::Sellers.as_str(), Some("id".into()));
            let place = Place::Query { query, row: Some(second), external_id: None, column };
            let message = format!("duplicate seller `{}`; an earlier row has the same id", self.id);
            report.add(Problem::new(Severity::Error, place, message));
        }
        for (severity, message) in self.columns.iter().flat_map(|columns| &columns.problems) {
            let place = Place::Query {
                query: QueryName::Sellers.as_str(),
                row: None,
                external_id: None,
                column: None,
            };
            report.add(Problem::new(*severity, place, message));
        }
        let trees: Vec<Tree> = self.tables.iter().filter_map(|table| table.tree(options, &report)).collect();
        let catalog = read::catalog(&trees, trees.len() == self.tables.len(), audience, &report);
        Ok(Loaded { catalog, vacant: Vec::new(), warnings: report.finish()? })
    }

    pub(super) fn new(id: &str) -> Self {
        Self {
            id: id.into(),
            listed_in: Vec::new(),
            secrets: Vec::new(),
            columns: None,
            tables: Vec::new(),
            absent: Vec::new(),
            fingerprint: 0,
            version: None,
        }
    }

    pub(super) fn add_keys(&mut self, columns: &Arc<Columns>, number: u32, row: &impl ResultRow) {
        self.listed_in.push(number);
        self.columns = Some(columns.clone());
        let mut digest = Sha256::new();
        for &(index, _) in &columns.used {
            let Some((_, key)) = row.cell(index).filter(|(_, key)| !key.trim().is_empty()) else { continue };
            let name = columns.names[index].as_str();
            [name, "\0", &key, "\0"].iter().for_each(|part| digest.update(part));
            self.secrets.push((name.into(), key.trim().into()));
        }
        let version = columns.version.and_then(|index| row.cell(index));
        let version = version.filter(|(_, text)| !text.is_empty() && self.listed_in.len() == 1);
        self.version = version.map(|(_, text)| short(digest.clone().chain_update(&*text)));
        self.mix_in(digest);
    }

    /// Without a `number`, it is counted among this seller's rows.
    pub(super) fn add(&mut self, columns: &Arc<Columns>, number: Option<u32>, row: &impl ResultRow) {
        let mut table =
            (self.tables.pop_if(|table| table.columns.query == columns.query)).unwrap_or_else(|| Table {
                columns: columns.clone(),
                row_numbers: Vec::new(),
                cells: String::new(),
                telling: Vec::new(),
            });
        let start = table.cells.len();
        table.row_numbers.push(number.unwrap_or(table.row_numbers.len() as u32 + 1));
        for &(index, _) in &columns.used {
            if let Some((cell_type, text)) = row.cell(index) {
                table.cells.push(char::from(b'a' + cell_type as u8));
                table.cells.push_str(&text);
            }
            table.cells.push('\0');
        }
        self.mix_in(Sha256::new().chain_update(columns.signature).chain_update(&table.cells[start..]));
        for &Unknown { index, unread, .. } in columns.unknown.iter().filter(|it| it.unread == Unread::Unclear)
        {
            if table.telling.iter().all(|(known, ..)| *known != index)
                && let Some((_, text)) = row.cell(index)
                // PostgreSQL writes a boolean as one letter.
                && let Some(topic) = unread.shown_by(if matches!(&*text, "t" | "f") { flag(&text) } else { &text }, columns.query == QueryName::Discounts)
            {
                self.mix_in(Sha256::new_with_prefix(&columns.names[index]));
                table.telling.push((index, topic, text.into()));
            }
        }
        self.tables.push(table);
    }

    pub(super) fn lack(&mut self, kind: Kind) {
        self.absent.push(kind);
        self.mix_in(Sha256::new_with_prefix(kind.as_str()));
    }

    /// A sum, so that order does not count but a repeated row does.
    fn mix_in(&mut self, row: Sha256) {
        self.fingerprint = self.fingerprint.wrapping_add(short(row));
    }

    pub(super) fn shrunk(mut self) -> Self {
        self.tables.iter_mut().for_each(|table| table.cells.shrink_to_fit());
        self
    }
}

fn short(digest: Sha256) -> u64 {
    digest.finalize().iter().take(8).fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}

impl Table {
    fn tree(&self, options: &FileOptions, report: &Report) -> Option<Tree> {
        let Columns { query, names, used, unknown, .. } = &*self.columns;
        let tell = |severity, message: &str| {
            let place = Place::Query { query: query.as_str(), row: None, external_id: None, column: None };
            report.add(Problem::new(severity, place, message));
        };
        for column in unknown.iter().filter(|it| options.columns_for(&names[it.index]) != Some(&[])) {
            let shown = self.telling.iter().find(|(index, ..)| *index == column.index);
            let (severity, message) =
                column.judge(&self.columns, shown.map(|(_, topic, text)| (*topic, text.as_str())));
            tell(severity, &message);
        }
        if self.cells.len() > MAX_TABLE_BYTES {
            tell(Severity::Error, "this seller's rows are past the limit of 1 GiB");
            return None;
        }
        let mut cells = Cells::new(Notation::of_document(options.decimal_separator), options.date_order);
        let mut packed = self.cells.split('\0');
        let (mut objects, mut ids, mut row) = (Vec::new(), Vec::new(), Vec::new());
        for &line in &self.row_numbers {
            row.clear();
            row.extend(used.iter().zip(packed.by_ref()).filter_map(|(&(index, meaning), cell)| {
                let cell_type = CellType::ALL[usize::from(cell.bytes().next()? - b'a')];
                Some(Cell {
                    at: Position { line, column: index as u32 + 1 },
                    meaning,
                    cell_type,
                    text: &cell[1..],
                })
            }));
            let id = row
                .iter()
                .find(|cell| matches!(cell.meaning, Meaning::Field(field) if field.name == "external_id"));
            ids.extend(id.map(|id| (line, id.text.into())));
            objects
                .push((id.map(|id| id.text), values::object(&mut cells, &row, Position { line, column: 0 })));
        }
        // A database may give the same rows in any order, and they must make the same catalog.
        objects.sort_by_key(|(id, _)| *id);
        let objects: Vec<_> = objects.into_iter().map(|(_, object)| object).collect();
        let document = cells.document([(query.as_str(), &objects)]);
        let origin = Origin::Query { query: query.as_str(), columns: names.clone(), ids };
        Some(cells.arena.finish(vec![document], origin, options, report))
    }
}
