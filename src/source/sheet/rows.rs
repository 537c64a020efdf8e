//! Gathers a sheet's rows into products, prices and discounts.

use std::collections::HashMap;

use super::columns::Meaning;
use super::grid::{Cell, Content, Row};
use super::header::Header;
use crate::catalog::{DiscountType, Kind, Period, Quantity};
use crate::source::cells::{self, Cells, Notation, squashed};
use crate::source::origin::Position;
use crate::source::spec::{Field, Form};
use crate::source::tree::{Arena, Shape, Slot};

type Filled<'a> = (Meaning, Cell<'a>);

/// A product's cells, from whichever of its rows first gave each.
struct ProductCells<'a> {
    at: Position,
    cells: Vec<Filled<'a>>,
    has_prices: bool,
}

pub struct Rows<'a> {
    header: &'a Header<'a>,
    cells: Cells,
    products: Vec<ProductCells<'a>>,
    product_by_id: HashMap<&'a str, usize>,
    prices: Vec<Slot>,
    discounts: Vec<Slot>,
}

fn find<'a>(row: &[Filled<'a>], test: impl Fn(Meaning) -> bool) -> Option<Cell<'a>> {
    row.iter().find(|(meaning, _)| test(*meaning)).map(|(_, cell)| *cell)
}

/// The product's field that a column gives, and whether that is in the `recurly` block.
fn of_product(meaning: Meaning) -> Option<(&'static Field, bool)> {
    match meaning {
        Meaning::Field(Kind::Product, field) => Some((field, false)),
        Meaning::Block(Some(Kind::Product), field) => Some((field, true)),
        _ => None,
    }
}

impl<'a> Rows<'a> {
    pub fn new(header: &'a Header<'a>, cells: Cells) -> Self {
        let (products, product_by_id, prices, discounts) = Default::default();
        Self { header, cells, products, product_by_id, prices, discounts }
    }

    pub fn add(&mut self, row: Row<'a>) {
        let (header, at) = (self.header, row.at());
        let mut filled: Vec<_> =
            row.cells().flat_map(|cell| header.meanings(cell).map(move |it| (it, cell))).collect();
        let has_price = filled.iter().any(|(meaning, _)| meaning.is_of_a_price());
        filled.extend(header.default_cells(at));
        if header.layout.lists_discounts() {
            let entries = self.entries(&filled, Kind::Discount);
            return self.discounts.push(self.cells.arena.map(&entries, at));
        }
        for (meaning, _) in &mut filled {
            if let Meaning::Block(kind @ None, _) = meaning {
                *kind = Some(if has_price { Kind::Price } else { Kind::Product });
            }
        }
        let Some(product) = find(&filled, |it| it.is(Kind::Product, "external_id")) else {
            self.cells.invalid("`product_external_id` is empty; every row needs it", at);
            return;
        };
        self.add_product(&filled, product, has_price);
        if has_price {
            let mut entries = self.entries(&filled, Kind::Price);
            let id = self.value(&Form::Text, product);
            entries.extend(self.cells.entry("product", id));
            entries.extend(self.quantity(&filled).into_iter().flatten());
            self.prices.push(self.cells.arena.map(&entries, at));
        }
    }

    fn add_product(&mut self, row: &[Filled<'a>], id: Cell<'a>, has_price: bool) {
        let index = *self.product_by_id.entry(id.text).or_insert_with(|| {
            self.products.push(ProductCells {
                at: Position { column: 0, ..id.at },
                cells: Vec::new(),
                has_prices: false,
            });
            self.products.len() - 1
        });
        self.products[index].has_prices |= has_price;
        for &(meaning, cell) in row {
            let Some((field, in_block)) = of_product(meaning) else { continue };
            let known = &mut self.products[index].cells;
            let same = |a: &str, b: &str| {
                a == b || matches!(field.form, Form::Word(_) | Form::Flag) && squashed(a) == squashed(b)
            };
            match find(known, |it| {
                of_product(it).is_some_and(|it| (it.0.name, it.1) == (field.name, in_block))
            }) {
                None => known.push((meaning, cell)),
                Some(first) if same(first.text, cell.text) => {}
                Some(first) => {
                    let (id, name, here, there, line) =
                        (id.text, field.name, cell.text, first.text, first.at.line);
                    let message = format!(
                        "product `{id}` has the {name} `{here}` here but `{there}` in row {line}; make them agree"
                    );
                    self.cells.invalid(message, cell.at);
                }
            }
        }
    }

    /// The keys and values that the cells give the object of this kind.
    fn entries(&mut self, row: &[Filled<'a>], kind: Kind) -> Vec<Slot> {
        let (mut entries, mut block, is_price) = (Vec::new(), Vec::new(), kind == Kind::Price);
        for &(meaning, cell) in row {
            let (name, value) = match meaning {
                Meaning::Block(Some(own), field) if own == kind => {
                    let value = self.value(&field.form, cell);
                    block.extend(self.cells.entry(field.name, value));
                    continue;
                }
                Meaning::Field(own, field) if own == kind => {
                    (field.name, self.field(row, meaning, field, cell))
                }
                Meaning::MinorPrice if is_price => {
                    ("unit_price", self.converted(cell, |it| it.minor_amount(row, cell)))
                }
                Meaning::TrialDays if is_price => {
                    ("trial_period", self.converted(cell, |it| it.trial_days(cell)))
                }
                Meaning::Times(unit) if is_price && find(row, |it| it.is(kind, unit)).is_none() => {
                    // Exports give a one-time price a count of 1.
                    if cell.text == "0" || (cell.text, unit) == ("1", "billing_cycle") {
                        continue;
                    }
                    (
                        unit,
                        self.cells
                            .invalid(format!("`{unit}_count` needs a `{unit}`, such as month"), cell.at),
                    )
                }
                _ => continue,
            };
            entries.extend(self.cells.entry(name, value));
        }
        if let Some(at) = block.first().map(|key| key.at) {
            let block = self.cells.arena.map(&block, at);
            entries.extend(self.cells.entry("recurly", block));
        }
        // An id that shows as other text than the cell holds may have been synced as what it holds.
        let id = find(row, |it| it.is(kind, "external_id")).filter(|it| !it.bare.is_empty());
        if let Some(id) = id.filter(|_| find(row, |it| it.is(kind, "renamed_from")).is_none()) {
            let former = self.cells.arena.scalar(Shape::Derived, id.bare, id.at);
            entries.extend(self.cells.entry("renamed_from", former));
        }
        entries
    }

    fn field(&mut self, row: &[Filled<'a>], meaning: Meaning, field: &Field, cell: Cell<'a>) -> Slot {
        let is_rounded =
            |(digits, power): (&str, &str)| digits.contains(['.', ',']) && power.parse::<u8>().is_ok();
        match field.name {
            _ if meaning.is_amount() => {
                let amount = self.converted(cell, |it| it.amount(row, cell));
                self.warn_of_units(row, cell, amount);
                amount
            }
            name @ ("billing_cycle" | "trial_period") if self.header.has(&format!("{name}_count")) => {
                self.converted(cell, |it| it.period(row, name, cell))
            }
            "status" => {
                let text = cells::status_by_flag(self.header.heading(cell), cell.text).unwrap_or(cell.text);
                self.value(&field.form, Cell { text, ..cell })
            }
            "external_id" if cell.text.split_once("E+").is_some_and(is_rounded) => {
                let message = format!(
                    "`{}` is a long id that a spreadsheet has rounded; enter it again as text",
                    cell.text
                );
                self.cells.invalid(message, cell.at)
            }
            _ => self.value(&field.form, cell),
        }
    }

    fn notation(&self, cell: Cell) -> Notation {
        if cell.is_number() { Notation::PLAIN } else { self.cells.notation }
    }

    /// For a cell that `convert` puts in the catalog's own notation.
    fn converted(&mut self, cell: Cell, convert: impl FnOnce(&Self) -> Result<String, String>) -> Slot {
        self.refusal(cell, false).unwrap_or_else(|| self.cells.derived(convert(self), cell.at))
    }

    fn currency(&self, row: &[Filled<'a>]) -> Option<&'a str> {
        find(row, |it| matches!(it, Meaning::Currency)).map(|cell| cell.text)
    }

    fn amount(&self, row: &[Filled<'a>], cell: Cell) -> Result<String, String> {
        let text = match self.header.sign(cell).filter(|sign| !cell.text.contains(sign)) {
            Some(sign) => format!("{} {sign}", cell.text),
            None => cell.text.into(),
        };
        let kind = find(row, |it| it.is(Kind::Discount, "type"));
        let types = [DiscountType::Percentage, DiscountType::FreeTrial].map(DiscountType::as_str);
        match kind.and_then(|it| cells::among(it.text, &types).parse().ok()) {
            Some(DiscountType::Percentage) => self.notation(cell).percentage(&text),
            Some(DiscountType::FreeTrial) => Ok(cell.text.into()),
            _ => self.notation(cell).money(&text, self.currency(row)),
        }
    }

    /// `currency_code` is the API's name, beside which a catalog file has minor units.
    fn warn_of_units(&mut self, row: &[Filled<'a>], cell: Cell, amount: Slot) {
        let heading =
            find(row, |it| matches!(it, Meaning::Currency)).map(|it| squashed(self.header.heading(it)));
        let read = self.cells.arena.text(amount);
        if heading.is_some_and(|it| it == "currencycode")
            && self.header.layout.lists_discounts()
            && cell.text.bytes().all(|it| it.is_ascii_digit())
            && read.contains(' ')
        {
            let message = format!(
                "`{}` is read as {read}, in major units, where beside `currency_code` in YAML it would be minor units; \
                 write it with its decimals, or head the column `currency`",
                cell.text
            );
            self.cells.arena.warn(cell.at, message);
        }
    }

    fn minor_amount(&self, row: &[Filled<'a>], cell: Cell) -> Result<String, String> {
        self.notation(cell).minor_units(cell.text, self.header.sign(cell), self.currency(row))
    }

    fn trial_days(&self, cell: Cell) -> Result<String, String> {
        let days = self.notation(cell).count(cell.text.trim_end_matches(" days").trim_end_matches(" day"))?;
        match days.parse::<u32>() {
            Ok(0) => Ok(String::new()),
            Ok(days) => Ok(format!("{days} days")),
            Err(_) if cells::period(cell.text).is_ok_and(|it| it.is_empty()) => Ok(String::new()),
            Err(_) => Err(format!("`{}` is not a number of days", cell.text)),
        }
    }

    /// The unit in this cell, as many times as the count of the field with this `name` says.
    fn period(&self, row: &[Filled<'a>], name: &str, unit: Cell) -> Result<String, String> {
        let (period, is_trial) = (cells::period(unit.text)?, name == "trial_period");
        let Some(count) = find(row, |it| matches!(it, Meaning::Times(of) if of == name)) else {
            let advice = format!("`{name}_count` is empty, and `{}` does not say how many", unit.text);
            return match (self.header.is_default(unit), is_trial) {
                (true, true) => Ok(String::new()),
                (true, false) => Err(advice),
                (false, true) if period.starts_with(char::is_alphabetic) => Err(advice),
                (false, _) => Ok(period),
            };
        };
        match (period.parse::<Period>(), self.notation(count).count(count.text)?) {
            (Ok(Period { frequency: 1, .. }), count) if is_trial && count == "0" => Ok(String::new()),
            (Ok(Period { interval, frequency: 1 }), count) => Ok(format!("{count} {interval}")),
            (_, count) if count == "1" || (count == "0" && period.is_empty()) => Ok(period),
            (_, count) => Err(format!(
                "`{}` beside a `{name}_count` of {count} is ambiguous; write one unit, such as month",
                unit.text
            )),
        }
    }

    fn quantity(&mut self, row: &[Filled<'a>]) -> Option<[Slot; 2]> {
        let bound = |name| find(row, |meaning| matches!(meaning, Meaning::Quantity(it) if it == name));
        let at = bound("minimum").or_else(|| bound("maximum"))?.at;
        let Quantity { minimum, maximum } = Quantity::default();
        let bounds = [("minimum", minimum), ("maximum", maximum)].map(|(name, default)| match bound(name) {
            Some(cell) => (name, self.value(&Form::Count, cell)),
            None => (name, self.cells.text(&default.to_string(), at)),
        });
        let quantity = self.cells.map(bounds, at);
        Some(self.cells.entry("quantity", quantity))
    }

    /// The error in place of a cell that no column of its kind can take.
    fn refusal(&mut self, cell: Cell, takes_dates: bool) -> Option<Slot> {
        let message = match cell.content {
            Content::Unreadable => cell.text,
            Content::Date if !takes_dates => {
                "the spreadsheet has turned this cell into a date; enter it again as text"
            }
            Content::Rounded => {
                let message = format!(
                    "this cell's format rounds it, but it is read exactly, as {}; round the value, or show more decimals",
                    cell.text
                );
                self.cells.arena.warn(cell.at, message);
                return None;
            }
            Content::Text | Content::Number | Content::Date => return None,
        };
        Some(self.cells.invalid(message, cell.at))
    }

    fn value(&mut self, form: &Form, cell: Cell) -> Slot {
        self.refusal(cell, matches!(form, Form::Time)).unwrap_or_else(|| match form {
            Form::Count if cell.is_number() => self.cells.derived(Notation::PLAIN.count(cell.text), cell.at),
            _ => self.cells.value(form, cell.text, cell.at),
        })
    }

    /// The arena, and the catalog in it.
    pub fn finish(mut self) -> (Arena, Slot) {
        let mut products = Vec::new();
        for ProductCells { at, cells, has_prices } in std::mem::take(&mut self.products) {
            // With only its id, a product is one that another file describes.
            let describes = |(meaning, cell): &Filled| {
                !meaning.is_id() && (!self.header.is_default(*cell) || meaning.is(Kind::Product, "name"))
            };
            if cells.iter().any(describes) || !has_prices {
                let entries = self.entries(&cells, Kind::Product);
                products.push(self.cells.arena.map(&entries, at));
            }
        }
        let document = self.cells.document([
            ("products", &products),
            ("prices", &self.prices),
            ("discounts", &self.discounts),
        ]);
        (self.cells.arena, document)
    }
}
