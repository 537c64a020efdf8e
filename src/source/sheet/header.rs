//! Finds a sheet's header row, and the catalog field of each column.

use std::sync::LazyLock;

use super::grid::{Grid, Row};
use crate::catalog::Kind;
use crate::source::Severity;
use crate::source::cells::{fits_a_cell, squashed, unknown_column};
use crate::source::origin::Position;
use crate::source::spec::{self, Field, Object};

/// How far down the header may be.
pub const SEARCHED_ROWS: usize = 100;

#[derive(Clone, Copy)]
pub enum Meaning {
    Field(Kind, &'static Field),
    Currency,
    /// `minimum` or `maximum`.
    Quantity(&'static str),
}

/// A column that a sheet can have.
struct Known {
    /// The first is the one that messages use.
    names: Vec<String>,
    meaning: Meaning,
}

impl Known {
    fn new(names: &[&str], meaning: Meaning) -> Self {
        Self { names: names.iter().map(|&name| name.into()).collect(), meaning }
    }

    /// Each field is `<kind>_<field>`, or just `<field>` where the row's `other` object has none of that name.
    fn fields(kind: Kind, object: &Object, other: Option<&Object>) -> impl Iterator<Item = Self> {
        let in_rows =
            |field: &&Field| fits_a_cell(field) && !matches!(field.name, "product" | "currency_code");
        object.fields().filter(in_rows).map(move |field| {
            let mut names = vec![format!("{kind}_{}", field.name)];
            if other.is_none_or(|other| other.field(field.name).is_none()) {
                names.insert(0, field.name.into());
            }
            match (kind, field.name) {
                (Kind::Price, "unit_price") => names.insert(0, "price".into()),
                (Kind::Discount, "external_id") => names.reverse(),
                _ => {}
            }
            Self { names, meaning: Meaning::Field(kind, field) }
        })
    }
}

struct Layout {
    known: Vec<Known>,
    required: &'static [&'static str],
}

fn currency() -> Known {
    Known::new(&["currency", "currency_code"], Meaning::Currency)
}

static PRICES: LazyLock<Layout> = LazyLock::new(|| Layout {
    known: Known::fields(Kind::Product, &spec::PRODUCT_ENTRY, Some(&spec::PRICE_ENTRY))
        .chain(Known::fields(Kind::Price, &spec::PRICE_ENTRY, Some(&spec::PRODUCT_ENTRY)))
        .chain([
            currency(),
            Known::new(
                &["quantity_minimum", "minimum_quantity", "min_quantity"],
                Meaning::Quantity("minimum"),
            ),
            Known::new(
                &["quantity_maximum", "maximum_quantity", "max_quantity"],
                Meaning::Quantity("maximum"),
            ),
        ])
        .collect(),
    required: &["product_external_id", "price_external_id", "price_description", "price"],
});

static DISCOUNTS: LazyLock<Layout> = LazyLock::new(|| Layout {
    known: Known::fields(Kind::Discount, &spec::DISCOUNT_ENTRY, None).chain([currency()]).collect(),
    required: &["discount_external_id", "description", "type", "amount"],
});

impl Layout {
    fn of(row: Row) -> &'static Self {
        if row.cells().any(|cell| squashed(cell.text) == "discountexternalid") { &DISCOUNTS } else { &PRICES }
    }

    fn column(&self, heading: &str) -> Option<&Known> {
        let heading = squashed(heading);
        self.known.iter().find(|known| {
            known.names.iter().any(|name| name.chars().filter(|&c| c != '_').eq(heading.chars()))
        })
    }
}

/// The header, and how many rows come before it.
pub fn find(grid: &Grid) -> Option<(usize, Row<'_>)> {
    const ENOUGH_COLUMNS: usize = 3;
    grid.rows().take(SEARCHED_ROWS).enumerate().find(|&(_, row)| {
        let layout = Layout::of(row);
        row.cells().filter(|cell| layout.column(cell.text).is_some()).count() >= ENOUGH_COLUMNS
    })
}

pub fn expected() -> String {
    format!("a header row with the columns {}", PRICES.required.join(", "))
}

pub struct Header {
    /// As written, by column; empty where there is none.
    pub headings: Vec<String>,
    meanings: Vec<Option<Meaning>>,
    pub problems: Vec<(Severity, Position, String)>,
}

impl Header {
    pub fn read(row: Row) -> Self {
        let layout = Layout::of(row);
        let width = row.cells().map(|cell| cell.at.column as usize).max().unwrap_or(0);
        let (mut headings, mut meanings) = (vec![String::new(); width], vec![None; width]);
        let mut absent: Vec<&str> = layout.known.iter().map(|known| known.names[0].as_str()).collect();
        let (mut problems, mut unknown) = (Vec::new(), Vec::new());
        for cell in row.cells() {
            let index = cell.at.column as usize - 1;
            headings[index] = cell.text.into();
            match layout.column(cell.text) {
                Some(known) if absent.contains(&known.names[0].as_str()) => {
                    absent.retain(|name| *name != known.names[0]);
                    meanings[index] = Some(known.meaning);
                }
                Some(known) => problems.push((
                    Severity::Error,
                    cell.at,
                    format!("duplicate column `{}`; keep one", known.names[0]),
                )),
                None => unknown.push(cell),
            }
        }
        for cell in unknown {
            let (severity, message) =
                match ["product", "price"].map(|kind| layout.column(&format!("{kind}{}", cell.text))) {
                    [Some(Known { names: product, .. }), Some(Known { names: price, .. })] => (
                        Severity::Error,
                        format!(
                            "the column `{}` is ambiguous; name it `{}` or `{}`",
                            cell.text, product[0], price[0]
                        ),
                    ),
                    _ => unknown_column(cell.text, &absent),
                };
            problems.push((severity, cell.at, message));
        }
        for name in layout.required.iter().filter(|name| absent.contains(name)) {
            problems.push((Severity::Error, row.at(), format!("the column `{name}` is missing")));
        }
        Self { headings, meanings, problems }
    }

    pub fn meaning(&self, at: Position) -> Option<Meaning> {
        *self.meanings.get(at.column as usize - 1)?
    }
}
