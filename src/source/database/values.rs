//! Turns one row into the object that a catalog file would hold.

use chrono::DateTime;

use super::columns::Meaning;
use super::row::{CellType, array_elements};
use crate::source::cells::{Cells, Notation};
use crate::source::origin::Position;
use crate::source::spec::{Field, Form};
use crate::source::tree::Slot;

/// A value that is not null.
pub struct Cell<'a> {
    pub at: Position,
    pub meaning: Meaning,
    pub cell_type: CellType,
    pub text: &'a str,
}

pub fn object(cells: &mut Cells, row: &[Cell], at: Position) -> Slot {
    let filled = || row.iter().filter(|cell| !cell.text.is_empty() || cell.cell_type == CellType::Binary);
    let currency = filled().find(|cell| matches!(cell.meaning, Meaning::Currency));
    let mut entries = Vec::new();
    let mut priced = false;
    for cell in filled() {
        let name = match cell.meaning {
            Meaning::Field(field) => field.name,
            Meaning::MinorAmount => "unit_price",
            Meaning::Currency | Meaning::Secret => continue,
        };
        if name == "unit_price" && std::mem::replace(&mut priced, true) {
            cells.invalid("set either `unit_price` or `unit_amount_minor`, not both", cell.at);
            continue;
        }
        let value = match (unreadable(cell, name), cell.meaning) {
            (Some(reason), _) => cells.invalid(reason, cell.at),
            (None, Meaning::Field(field)) if name == "unit_price" => unit_price(cells, field, cell, currency),
            (None, Meaning::Field(field)) => value(cells, field, cell),
            (None, _) => minor_units(cells, cell, currency),
        };
        entries.extend(cells.entry(name, value));
    }
    cells.arena.map(&entries, at)
}

fn unreadable(cell: &Cell, field: &str) -> Option<&'static str> {
    // Any decimal of 15 digits survives a double; PostgreSQL's REAL can already lose the cents of 131072.01.
    const EXACT_DIGITS: usize = 15;
    let inexact = match cell.cell_type {
        CellType::Binary => return Some("the value is binary data; cast it to text in the query"),
        CellType::Integer if matches!(cell.meaning, Meaning::Field(_)) && field == "unit_price" => {
            return Some(
                "an integer `unit_price` is ambiguous; if 2900 means 29.00, name the column `unit_amount_minor`, \
                 and if it means 2900.00, cast it to NUMERIC",
            );
        }
        CellType::Single => true,
        CellType::Double => {
            cell.text.bytes().filter(u8::is_ascii_digit).count() > EXACT_DIGITS || cell.text.contains('e')
        }
        _ => false,
    };
    (inexact && matches!(field, "unit_price" | "amount")).then_some(
        "this floating-point value may not be the exact amount; store money as NUMERIC, an integer or text",
    )
}

fn value(cells: &mut Cells, field: &Field, cell: &Cell) -> Slot {
    let Cell { at, text, .. } = *cell;
    match (cell.cell_type, &field.form) {
        (CellType::Json, _) => cells.json(text, at),
        (CellType::Array, Form::List(item)) => match array_elements(text) {
            Some(elements) => {
                let items: Vec<Slot> =
                    elements.iter().map(|element| cells.value(item, element, at)).collect();
                cells.list(&items, at)
            }
            None => cells.invalid("the array must have one dimension and no nulls", at),
        },
        (CellType::Array, _) => {
            cells.invalid(format!("`{}` must be a single value, not an array", field.name), at)
        }
        (_, Form::Time) => match unix_time(text) {
            Some(time) => cells.text(&time, at),
            None => cells.value(&field.form, if text == "infinity" { "" } else { text }, at),
        },
        (CellType::Decimal | CellType::Double, Form::Count) => cells.derived(Notation::PLAIN.count(text), at),
        (_, form) => cells.value(form, text, at),
    }
}

/// Seconds from 2001 on. Longer numbers, such as milliseconds, are not guessed at.
fn unix_time(text: &str) -> Option<String> {
    let seconds = text.parse().ok().filter(|_| text.len() == 10)?;
    Some(DateTime::from_timestamp(seconds, 0)?.to_rfc3339())
}

/// The short form or the long one; or major units, beside a currency.
fn unit_price(cells: &mut Cells, field: &Field, cell: &Cell, currency: Option<&Cell>) -> Slot {
    let (text, Some(currency)) = (cell.text.trim(), currency.map(|cell| cell.text.trim())) else {
        return value(cells, field, cell);
    };
    if cell.cell_type != CellType::Text && cell.cell_type != CellType::Json {
        cells.derived(Ok(format!("{text} {currency}")), cell.at)
    } else if !text.contains(char::is_alphabetic) {
        cells.text(&format!("{text} {currency}"), cell.at)
    } else if text.to_uppercase().contains(&currency.to_uppercase()) {
        value(cells, field, cell)
    } else {
        cells.invalid(format!("`{text}` is not an amount in the row's `currency_code`, {currency}"), cell.at)
    }
}

fn minor_units(cells: &mut Cells, cell: &Cell, currency: Option<&Cell>) -> Slot {
    let Some(currency) = currency else {
        return cells.invalid("`unit_amount_minor` needs a `currency_code`", cell.at);
    };
    let (amount, currency) =
        (cells.text(cell.text.trim(), cell.at), cells.text(currency.text.trim(), currency.at));
    cells.map([("amount", amount), ("currency_code", currency)], cell.at)
}
