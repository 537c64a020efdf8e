//! Notices a row whose values have moved out of their columns.

use super::columns::Meaning;
use super::grid::{Cell, Row};
use super::header::{Column, Header};
use super::review::Finding;
use crate::catalog::Kind;
use crate::source::Severity;
use crate::source::cells::{Unread, is_number, is_period};
use crate::source::origin::Position;

pub struct Alignment<'a> {
    header: &'a Header<'a>,
    /// A workbook has none.
    delimiter: Option<u8>,
    /// How many fields a row has: the header's, unless every row has the same number more.
    fields: u32,
    /// For each column, whether any row has something other than a number in it.
    has_words: Vec<bool>,
}

impl<'a> Alignment<'a> {
    pub fn new(
        header: &'a Header<'a>,
        rows: impl Iterator<Item = Row<'a>> + Clone,
        delimiter: Option<u8>,
    ) -> Self {
        let mut has_words = vec![false; header.columns.len() + 1];
        for cell in rows.clone().flat_map(Row::cells) {
            let seen = &mut has_words[cell.at.column as usize];
            *seen = *seen || !is_number(cell.text);
        }
        let fields = rows.map(Row::fields).min().unwrap_or(0).max(header.row.fields());
        Self { header, delimiter, fields, has_words }
    }

    pub fn check(&self, row: Row) -> Option<Finding> {
        let error = |(at, message)| (Severity::Error, at, message);
        self.swallowed_row(row)
            .or_else(|| self.split_amount(row))
            .or_else(|| self.overflow(row))
            .or_else(|| self.stray_period(row))
            .map(error)
            .or_else(|| self.shortfall(row))
    }

    /// Two stray quotes make one cell of all the rows between them.
    fn swallowed_row(&self, row: Row) -> Option<(Position, String)> {
        let (header, delimiter) = (self.header, char::from(self.delimiter?));
        let is_row = |line: &str| {
            let fields: Vec<_> = line.split(delimiter).collect();
            fields.len() >= header.read_columns().count().max(3)
                && !line.trim_start().starts_with(['[', '{', '"'])
                && header.read_columns().any(|(index, it)| {
                    it.meaning.is_amount() && fields.get(index).is_some_and(|it| is_number(it))
                })
        };
        let cell = row.cells().find(|cell| cell.text.contains(delimiter) && cell.text.lines().any(is_row))?;
        Some((
            cell.at,
            "this cell holds what looks like another row; remove the stray quote that opens it".into(),
        ))
    }

    /// `1,299.00` without quotes reads as 1, and puts 299.00 in the next column.
    fn split_amount(&self, row: Row) -> Option<(Position, String)> {
        let header = self.header;
        let mut pairs = row
            .cells()
            .zip(row.cells().skip(1))
            .filter(|(a, b)| self.delimiter == Some(b',') && a.at.column + 1 == b.at.column);
        let (start, rest) = pairs.find(|&(start, rest)| {
            header.meanings(start).any(|it| it.is_amount() || it.is_count())
                && could_be_one_number(start.text, rest.text)
                && (row.fields() > header.row.fields() && row.fields() != self.fields
                    || match header.column(rest) {
                        Column::Unheaded | Column::Unknown(Unread::Notes) => true,
                        _ if header.meanings(rest).any(Meaning::is_id) => false,
                        _ if header.meanings(rest).any(Meaning::is_count) => {
                            rest.text.contains('.') && !rest.text.ends_with(".0")
                        }
                        _ => {
                            (self.has_words[rest.at.column as usize] || rest.text.contains('.'))
                                && header.meanings(rest).all(Meaning::takes_any_text)
                        }
                    })
        })?;
        let (whole, first) = (format!("{},{}", start.text, rest.text), start.text);
        let advice = format!("put it in quotes; or if `{first}` is right, write it with a decimal point");
        Some((
            start.at,
            format!("`{whole}` looks like one number that its comma has split over two columns; {advice}"),
        ))
    }

    fn overflow(&self, row: Row) -> Option<(Position, String)> {
        const ADVICE: &str = "put quotes around a cell that holds a comma or another delimiter";
        let (header, last) = (self.header, row.cells().last()?);
        if row.fields() > 0 && last.at.column > header.row.fields() {
            return Some((
                last.at,
                format!("`{}` is past the last column; {ADVICE}, or give the column a heading", last.text),
            ));
        }
        // A stray delimiter at the end is harmless where a wrong value in the last cell could not pass.
        let (own, usual) = (row.fields(), self.fields);
        (own > usual && header.meanings(last).all(Meaning::takes_any_text))
            .then(|| (row.at(), format!("this row has {own} fields and the others {usual}, so its values may have shifted; {ADVICE}")))
    }

    fn stray_period(&self, row: Row) -> Option<(Position, String)> {
        let header = self.header;
        let is_cycle = |cell: Cell| header.meanings(cell).any(|it| it.is(Kind::Price, "billing_cycle"));
        let stray = row
            .cells()
            .find(|&it| matches!(header.column(it), Column::Unknown(Unread::Notes)) && is_period(it.text))?;
        (header.has_prices() && !row.cells().any(is_cycle) && header.defaults.iter().all(|(it, _)| it.name() != "billing_cycle")).then(|| {
            let text = stray.text;
            (stray.at, format!("`{text}` is a period, but the price is one-time; move it to `billing_cycle`, or reword the note"))
        })
    }

    /// Nothing says which of its fields a short row has lost.
    fn shortfall(&self, row: Row) -> Option<Finding> {
        let (header, own) = (self.header, row.fields() as usize);
        let headed = header.headings.iter().rposition(|it| !it.is_empty())? + 1;
        let lacking = header.read_columns().find(|(index, _)| *index >= own).map(|(index, _)| index);
        let has_terms = row.cells().any(|cell| header.meanings(cell).any(Meaning::is_amount));
        (1..headed).contains(&own).then(|| {
            let name = header.headings[lacking.unwrap_or(headed - 1)];
            let message = format!(
                "this row has {own} fields and the header {headed}, so it lacks `{name}` or has lost another; \
                 end it with a delimiter for each empty field"
            );
            (if lacking.is_some() && has_terms { Severity::Error } else { Severity::Warning }, row.at(), message)
        })
    }
}

/// `1` and `299.00`, or `29` and `90 €`.
fn could_be_one_number(start: &str, rest: &str) -> bool {
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    let has_decimals = rest[digits..].starts_with('.');
    let is_whole = !start.contains('.') || start.rsplit('.').next().is_some_and(|it| it.len() == 3);
    start.ends_with(|it: char| it.is_ascii_digit())
        && is_whole
        && is_number(rest)
        && (digits == 3 || (1..3).contains(&digits) && !has_decimals)
}
