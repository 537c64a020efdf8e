//! Tells the rows that hold data from those around them. Every row is one or the other by name.

use super::columns::Meaning;
use super::grid::{Cell, Content, Row, is_comment};
use super::header::{Column, Header};
use crate::catalog::{DiscountType, Kind, TaxCategory};
use crate::source::cells::{Topic, has, is_number, squashed, words_of};
use crate::source::spec::{Field, Form};

pub enum Sort {
    Data,
    /// It says nothing of its own, like the lower half of a row of merged cells.
    Void,
    /// A title, a note and so on.
    Aside(&'static str),
    Wrong(String),
}

pub const NOTE: &str = "a note";
const TOTALS: &str =
    "total totals subtotal* sum average avg summe zwischensumme gesamt* totale totaal 合計 合计";

fn is_word_of_ours(cell: Cell) -> bool {
    let known =
        TaxCategory::ALL.iter().map(|it| it.as_str()).chain(DiscountType::ALL.iter().map(|it| it.as_str()));
    cell.text.len() < 40 && known.map(squashed).any(|it| it == squashed(cell.text))
}

/// For a sheet without a header: whether this could be a row of a list that has lost its own.
pub fn could_be_listed(row: Row) -> bool {
    row.own_cells().count() >= 4
        && row.cells().any(is_word_of_ours)
        && row.cells().any(|it| is_number(it.text))
}

impl Header<'_> {
    fn has_cell(&self, row: Row, test: impl Fn(Meaning, Cell) -> bool) -> bool {
        row.cells().any(|cell| self.meanings(cell).any(|meaning| test(meaning, cell)))
    }

    /// Whether it has an id, and an amount or a tax category, each in its column.
    fn looks_like_data(&self, row: Row) -> bool {
        let has_terms = |meaning: Meaning, cell: Cell| {
            (meaning.is_amount() && is_number(cell.text))
                || (meaning.is(Kind::Product, "tax_category") && is_word_of_ours(cell))
        };
        row.own_cells().count() >= self.read_columns().count().min(3)
            && self.has_cell(row, |meaning, _| meaning.is_id())
            && self.has_cell(row, has_terms)
    }

    pub fn sort(&self, row: Row) -> Sort {
        let is_major = || self.read_columns().any(|(_, it)| it.meaning.is(Kind::Price, "unit_price"));
        match self.sort_by_shape(row) {
            Sort::Aside(what) if row.cells().any(names_another_unit) && is_major() => Sort::Wrong(format!(
                "this is {what} about units, but `price` is read in whole dollars or euros; for cents, make that column \
                 `price_minor`. Otherwise reword this row"
            )),
            sort => sort,
        }
    }

    fn sort_by_shape(&self, row: Row) -> Sort {
        let Some(first) = row.own_cells().next() else { return Sort::Void };
        let is_alone = row.own_cells().nth(1).is_none();
        let is_marked =
            is_comment(first) || (first.text.starts_with('#') && self.meanings(first).any(Meaning::is_id));
        match () {
            () if is_marked && self.looks_like_data(row) => Sort::Wrong(format!(
                "`{}` looks commented out, but a sheet has no comments among its rows; delete the row, or set its status \
                 to archived. If the text is meant, put another column first",
                first.text
            )),
            () if is_marked => Sort::Aside("a comment"),
            () if is_alone && holds_a_whole_row(first.text) => {
                Sort::Wrong("this row is all in one cell; separate its fields as the header's are".into())
            }
            () if row.at().line < self.row.at().line => match self.looks_like_data(row) {
                true => Sort::Wrong(format!(
                    "this row is above the header in row {}, as after a sort; move it below",
                    self.row.at().line
                )),
                false if first.text.starts_with("sep=") => Sort::Void,
                false => Sort::Aside("a title"),
            },
            () if !is_alone && row.own_cells().all(|cell| cell.text == self.heading(cell)) => {
                Sort::Aside("a repeated header")
            }
            () if self.is_total(row, first) => Sort::Aside("a total"),
            () if is_alone && self.is_stray_value(row, first) => Sort::Wrong(format!(
                "this row has only `{}`, under `{}`; move it to the row that it belongs to, or delete it",
                first.text,
                self.heading(first)
            )),
            () if self.is_note(row, first, is_alone) => Sort::Aside(NOTE),
            () => Sort::Data,
        }
    }

    /// A label, and after it nothing that is read but numbers.
    fn is_total(&self, row: Row, label: Cell) -> bool {
        let is_sum = |cell: Cell| {
            self.meanings(cell).all(|it| {
                it.is_amount()
                    || it.is_count()
                    || matches!(it, Meaning::Currency)
                    || (!it.is_id() && is_number(cell.text))
            })
        };
        // Where one column gives every id, a whole row is no more than that.
        let is_whole = self
            .read_columns()
            .filter(|(_, it)| it.meaning.is_id())
            .all(|(index, _)| index + 1 == label.at.column as usize)
            && row.own_cells().count() >= self.read_columns().count()
            && !label.text.contains([' ', ':']);
        label.text.len() < 60
            && row.own_cells().skip(1).all(is_sum)
            && has(&words_of(label.text), TOTALS)
            && !is_whole
    }

    /// Alone under a column that takes no free text, only a sentence is a note.
    fn is_stray_value(&self, row: Row, cell: Cell) -> bool {
        let is_sentence = cell
            .text
            .split([',', ';', ':'])
            .any(|part| part.split(' ').filter(|word| word.contains(char::is_lowercase)).count() > 1);
        let takes_values = |meaning| !matches!(meaning, Meaning::Field(_, Field { form: Form::Text, .. }));
        // Beside merged cells it may be all that a row needs.
        !self.has_cell(row, |meaning, cell| cell.is_covered && meaning.is_id())
            && self.meanings(cell).any(takes_values)
            && !is_sentence
            && !names_another_unit(cell)
    }

    fn is_note(&self, row: Row, first: Cell, is_alone: bool) -> bool {
        let is_read = |cell: &Cell| matches!(self.column(*cell), Column::Read(_));
        let is_value =
            |cell: Cell| self.meanings(cell).any(|it| !it.takes_any_text()) && Topic::of(cell.text).is_some();
        if self.has_cell(row, |meaning, cell| cell.is_covered && meaning.is_amount() && is_number(cell.text))
        {
            // The terms come from a merged cell, so a lone id makes another price.
            return !row.own_cells().any(|it| is_read(&it));
        }
        match row.own_cells().filter(is_read).count() {
            0 => true,
            _ if is_alone => !is_value(first) && first.content != Content::Unreadable,
            // A sentence that its commas have spread over the first columns.
            _ => {
                (self.has_prices() || self.layout.lists_discounts())
                    && (first.text.contains(' ') || first.text.ends_with(':'))
                    && self.meanings(first).any(Meaning::is_id)
                    && !row.cells().any(|it| is_value(it) || is_word_of_ours(it))
                    && !self.has_cell(row, |meaning, _| meaning.is_amount())
            }
        }
    }
}

fn names_another_unit(cell: Cell) -> bool {
    let is_unit = |word: &[String]| has(word, "cents pence minor thousands");
    match &words_of(cell.text)[..] {
        word @ [_] => is_unit(word),
        words => words.windows(2).any(|pair| pair[0] == "in" && is_unit(&pair[1..])),
    }
}

/// As when a line has another delimiter than the header, or was pasted into one cell.
fn holds_a_whole_row(text: &str) -> bool {
    [',', ';', '\t', '|'].iter().any(|&delimiter| {
        text.split(delimiter).nth(3).is_some()
            && text.split(delimiter).any(|it| is_number(it) && !it.contains(char::is_lowercase))
    })
}
