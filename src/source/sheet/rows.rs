//! Gathers a sheet's rows into products, prices and discounts.

use std::collections::HashMap;

use super::grid::{Cell, Content, Row};
use super::header::{Header, Meaning};
use crate::catalog::{Kind, Quantity};
use crate::source::cells::{Cells, Notation, squashed};
use crate::source::origin::Position;
use crate::source::spec::{Field, Form};
use crate::source::tree::{Arena, Slot};

/// A product's cells, from whichever of its rows first gave each.
struct ProductCells<'a> {
    at: Position,
    cells: Vec<(&'static Field, Cell<'a>)>,
    has_prices: bool,
}

pub struct Rows<'a> {
    header: &'a Header,
    cells: Cells,
    products: Vec<ProductCells<'a>>,
    product_by_id: HashMap<&'a str, usize>,
    prices: Vec<Slot>,
    discounts: Vec<Slot>,
}

pub fn is_amount(field: &Field) -> bool {
    matches!(field.name, "unit_price" | "amount")
}

impl<'a> Rows<'a> {
    pub fn new(header: &'a Header, cells: Cells) -> Self {
        let (products, product_by_id, prices, discounts) = Default::default();
        Self { header, cells, products, product_by_id, prices, discounts }
    }

    fn fields(
        &self,
        row: Row<'a>,
        wanted: Kind,
    ) -> impl Iterator<Item = (&'static Field, Cell<'a>)> + use<'a> {
        let header = self.header;
        row.cells().filter_map(move |cell| match header.meaning(cell.at)? {
            Meaning::Field(kind, field) if kind == wanted => Some((field, cell)),
            _ => None,
        })
    }

    fn field(&self, row: Row<'a>, kind: Kind, name: &str) -> Option<Cell<'a>> {
        self.fields(row, kind).find(|(field, _)| field.name == name).map(|(_, cell)| cell)
    }

    pub fn add(&mut self, row: Row<'a>) {
        if let Some(cell) = row.cells().find(|cell| cell.at.column as usize > self.header.headings.len()) {
            let message = format!(
                "`{}` is past the last column; in a CSV, quote cells that hold the delimiter",
                cell.text
            );
            self.cells.invalid(message, cell.at);
        }
        let discount = self.object(row, Kind::Discount);
        if !discount.is_empty() {
            self.discounts.push(self.cells.arena.map(&discount, row.at()));
            return;
        }
        let mut price = self.object(row, Kind::Price);
        let Some(product) = self.field(row, Kind::Product, "external_id") else {
            if !price.is_empty() || self.fields(row, Kind::Product).next().is_some() {
                self.cells.invalid("`product_external_id` is empty; every row needs it", row.at());
            }
            return;
        };
        self.add_product(row, product.text, !price.is_empty());
        if !price.is_empty() {
            let id = self.value(&Form::Text, product);
            price.extend(self.cells.entry("product", id));
            price.extend(self.quantity(row).into_iter().flatten());
            self.prices.push(self.cells.arena.map(&price, row.at()));
        }
    }

    fn add_product(&mut self, row: Row<'a>, id: &'a str, has_price: bool) {
        let index = *self.product_by_id.entry(id).or_insert_with(|| {
            self.products.push(ProductCells { at: row.at(), cells: Vec::new(), has_prices: false });
            self.products.len() - 1
        });
        self.products[index].has_prices |= has_price;
        for (field, cell) in self.fields(row, Kind::Product) {
            let known = &mut self.products[index].cells;
            let same = |a: &str, b: &str| {
                a == b || matches!(field.form, Form::Word(_)) && squashed(a) == squashed(b)
            };
            match known.iter().find(|(known, _)| known.name == field.name) {
                None => known.push((field, cell)),
                Some((_, first)) if same(first.text, cell.text) => {}
                Some((_, first)) => {
                    let (name, here, there, line) = (field.name, cell.text, first.text, first.at.line);
                    let message = format!(
                        "product `{id}` has the {name} `{here}` here but `{there}` in row {line}; make them agree"
                    );
                    self.cells.invalid(message, cell.at);
                }
            }
        }
    }

    /// The keys and values that the row gives its price or its discount.
    fn object(&mut self, row: Row<'a>, kind: Kind) -> Vec<Slot> {
        let mut entries = Vec::new();
        for (field, cell) in self.fields(row, kind) {
            let value = match cell.content {
                Content::Text | Content::Number if is_amount(field) => {
                    self.cells.checked(self.amount(row, cell), cell.at)
                }
                _ => self.field_value(field, cell),
            };
            entries.extend(self.cells.entry(field.name, value));
        }
        entries
    }

    fn amount(&self, row: Row<'a>, cell: Cell) -> Result<String, String> {
        let is_number = cell.content == Content::Number;
        let notation = if is_number { Notation::PLAIN } else { self.cells.notation };
        if self.field(row, Kind::Discount, "type").is_some_and(|kind| squashed(kind.text) == "percentage") {
            // A cell that shows 20% holds 0.2.
            if is_number && (cell.text == "1" || cell.text.starts_with("0.")) {
                return Err(format!(
                    "`{}` is ambiguous in a workbook, which stores 20% as 0.2; enter it as text, or as a number without the % format",
                    cell.text
                ));
            }
            return notation.percentage(cell.text);
        }
        let currency =
            row.cells().find(|cell| matches!(self.header.meaning(cell.at), Some(Meaning::Currency)));
        notation.money(cell.text, currency.map(|cell| cell.text))
    }

    fn quantity(&mut self, row: Row<'a>) -> Option<[Slot; 2]> {
        let header = self.header;
        let bound = |name| {
            row.cells()
                .find(|cell| matches!(header.meaning(cell.at), Some(Meaning::Quantity(it)) if it == name))
        };
        let at = bound("minimum").or_else(|| bound("maximum"))?.at;
        let Quantity { minimum, maximum } = Quantity::default();
        let bounds = [("minimum", minimum), ("maximum", maximum)].map(|(name, default)| match bound(name) {
            Some(cell) => (name, self.value(&Form::Count, cell)),
            None => (name, self.cells.text(&default.to_string(), at)),
        });
        let quantity = self.cells.map(bounds, at);
        Some(self.cells.entry("quantity", quantity))
    }

    fn field_value(&mut self, field: &Field, cell: Cell) -> Slot {
        let mangled =
            |(digits, power): (&str, &str)| digits.contains(['.', ',']) && power.parse::<u8>().is_ok();
        if field.name == "external_id" && cell.text.split_once("E+").is_some_and(mangled) {
            let message = format!(
                "`{}` is a long id that a spreadsheet has rounded; enter it again as text",
                cell.text
            );
            return self.cells.invalid(message, cell.at);
        }
        self.value(&field.form, cell)
    }

    fn value(&mut self, form: &Form, cell: Cell) -> Slot {
        match (cell.content, form) {
            (Content::Unreadable, _) => self.cells.invalid(cell.text, cell.at),
            (Content::Date, Form::Time) | (Content::Number, Form::Count) => {
                self.cells.text(cell.text, cell.at)
            }
            (Content::Date, _) => self
                .cells
                .invalid("the spreadsheet has turned this cell into a date; enter it again as text", cell.at),
            (Content::Text | Content::Number, _) => self.cells.value(form, cell.text, cell.at),
        }
    }

    /// The arena, and the catalog in it.
    pub fn finish(mut self) -> (Arena, Slot) {
        let mut products = Vec::new();
        for ProductCells { at, cells, has_prices } in std::mem::take(&mut self.products) {
            // With only its id, a product is one that another file describes.
            if cells.len() > 1 || !has_prices {
                let mut entries = Vec::new();
                for (field, cell) in cells {
                    let value = self.field_value(field, cell);
                    entries.extend(self.cells.entry(field.name, value));
                }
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
