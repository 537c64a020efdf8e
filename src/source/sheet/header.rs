//! Finds a sheet's header row, and what each column means.

use super::columns::{DISCOUNTS, Known, Layout, Meaning, PRICES};
use super::grid::{Cell, Content, Grid, Row, is_comment};
use crate::source::FileOptions;
use crate::source::cells::{Unread, has, is_currency, slip_for, squashed, words_of};
use crate::source::origin::Position;

/// How far down the header may be.
pub const SEARCHED_ROWS: usize = 100;

pub enum Column {
    /// The settings can give one heading several meanings.
    Read(Vec<&'static Known>),
    /// By the settings.
    Ignored,
    Unknown(Unread),
    Unheaded,
}

pub struct Header<'a> {
    pub row: Row<'a>,
    pub layout: &'static Layout,
    /// As written, and empty where there is none.
    pub headings: Vec<&'a str>,
    pub columns: Vec<Column>,
    /// From the settings, for the columns that the sheet lacks.
    pub defaults: Vec<(&'static Known, &'a str)>,
}

impl<'a> Header<'a> {
    pub fn find(grid: &'a Grid, options: &'a FileOptions) -> Option<Self> {
        const ENOUGH_COLUMNS: usize = 3;
        let rows = grid.rows().take(SEARCHED_ROWS).filter(|row| !row.cells().take(1).any(is_comment));
        let header = rows.map(|row| Self::read(row, options)).find(|it| match it.read_columns().count() {
            0 => false,
            count => count >= ENOUGH_COLUMNS || it.missing().next().is_none(),
        });
        header.map(|it| it.widened(grid.width()))
    }

    /// As the kind of list whose id it has, or else which its headings suggest.
    pub fn read(row: Row<'a>, options: &'a FileOptions) -> Self {
        let [prices, discounts] = [&*PRICES, &*DISCOUNTS].map(|layout| Self::read_as(layout, row, options));
        let has_id = |header: &Self| header.read_columns().any(|(_, known)| known.meaning.is_id());
        let has_more = discounts.read_columns().count() > prices.read_columns().count();
        let words: Vec<_> = row.cells().flat_map(|it| words_of(it.text)).collect();
        let suggests_discounts = (has_more || has(&words, "coupon* discount* promo* voucher* off redempt*"))
            && !has(&words, "price* pricing interval*");
        if has_id(&discounts) || (suggests_discounts && !has_id(&prices)) { discounts } else { prices }
    }

    fn read_as(layout: &'static Layout, row: Row<'a>, options: &'a FileOptions) -> Self {
        let mut header =
            Self { row, layout, headings: Vec::new(), columns: Vec::new(), defaults: Vec::new() };
        for Cell { at, text, .. } in row.cells().filter(|cell| !is_continuation(row, *cell)) {
            header = header.widened(at.column as usize);
            let mapped = options.columns_for(text);
            let known: Vec<_> =
                mapped.iter().flat_map(|it| it.iter()).filter_map(|name| layout.column(name)).collect();
            header.headings[at.column as usize - 1] = text;
            header.columns[at.column as usize - 1] = match (mapped, layout.column(text)) {
                (Some([]), _) => Column::Ignored,
                _ if !known.is_empty() => Column::Read(known),
                (_, Some(known)) => Column::Read(vec![known]),
                (_, None) => Column::Unknown(Unread::headed(text, layout.lists_discounts())),
            };
        }
        let defaults = options.defaults().filter_map(|(name, value)| Some((layout.column(name)?, value)));
        header.defaults = defaults.filter(|(known, _)| !header.has_column(known.name())).collect();
        header
    }

    pub fn widened(mut self, width: usize) -> Self {
        let width = width.max(self.columns.len());
        self.headings.resize(width, "");
        self.columns.resize_with(width, || Column::Unheaded);
        self
    }

    /// Each with its index.
    pub fn read_columns(&self) -> impl Iterator<Item = (usize, &'static Known)> + Clone {
        (0..self.columns.len())
            .flat_map(|index| self.known_at(index).iter().map(move |&known| (index, known)))
    }

    fn known_at(&self, index: usize) -> &[&'static Known] {
        match self.columns.get(index) {
            Some(Column::Read(known)) => known,
            _ => &[],
        }
    }

    pub fn meanings(&self, cell: Cell) -> impl Iterator<Item = Meaning> + Clone {
        self.known_at(cell.at.column as usize - 1).iter().map(|known| known.meaning)
    }

    pub fn column(&self, cell: Cell) -> &Column {
        self.columns.get(cell.at.column as usize - 1).unwrap_or(&Column::Unheaded)
    }

    pub fn heading(&self, cell: Cell) -> &'a str {
        self.headings.get(cell.at.column as usize - 1).copied().unwrap_or_default()
    }

    fn has_column(&self, name: &str) -> bool {
        self.read_columns().any(|(_, known)| known.stands_for(name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.has_column(name) || self.defaults.iter().any(|(known, _)| known.stands_for(name))
    }

    pub fn has_prices(&self) -> bool {
        self.read_columns().any(|(_, known)| known.meaning.is_of_a_price())
    }

    /// A list of products alone needs only their ids.
    pub fn missing(&self) -> impl Iterator<Item = &'static str> {
        let is_products =
            !self.layout.lists_discounts() && !self.has_prices() && self.has_column("product_name");
        self.layout
            .required
            .iter()
            .copied()
            .take(if is_products { 1 } else { usize::MAX })
            .filter(|name| !self.has(name))
    }

    /// The column that the heading at this index is a slip for.
    pub fn slip_at(&self, index: usize) -> Option<&'static str> {
        let Column::Unknown(unread) = self.columns[index] else { return None };
        let absent: Vec<_> =
            self.layout.known.iter().map(Known::name).filter(|name| !self.has_column(name)).collect();
        match squashed(self.headings[index]).as_str() {
            "externalid" if self.layout.lists_discounts() => {
                Some("discount_external_id").filter(|it| absent.contains(it))
            }
            _ if unread == Unread::Notes => None,
            _ => slip_for(self.headings[index], &absent),
        }
    }

    /// The cell that a default stands in for. Its column is past all of the sheet's own.
    pub fn default_cells(&self, row: Position) -> impl Iterator<Item = (Meaning, Cell<'a>)> {
        let columns = (self.columns.len() as u32 + 1..).zip(&self.defaults);
        let cells = columns.map(move |(column, (known, value))| {
            (known.meaning, Cell::new(Position { column, ..row }, Content::Text, value))
        });
        cells.filter(|(_, cell)| !cell.text.is_empty())
    }

    pub fn is_default(&self, cell: Cell) -> bool {
        cell.at.column as usize > self.columns.len()
    }

    /// The one unit that the cell's heading gives its amounts, as in `Price (€)` or `Monthly EUR`.
    pub fn sign(&self, cell: Cell) -> Option<&'a str> {
        let mut signs = self
            .heading(cell)
            .split([' ', '(', ')', '[', ']', '_', '/'])
            .filter(|it| *it == "%" || is_currency(it));
        signs.next().filter(|_| signs.next().is_none())
    }

    /// What messages call each column.
    pub fn names(&self) -> Vec<String> {
        let own = self
            .headings
            .iter()
            .enumerate()
            .map(|(index, it)| if it.is_empty() { letters(index) } else { (*it).into() });
        own.chain(self.defaults.iter().map(|(known, _)| format!("files.defaults.{}", known.name()))).collect()
    }
}

/// Whether a merged cell reaches this one from its left.
pub fn is_continuation(row: Row, cell: Cell) -> bool {
    cell.is_covered && row.cells().any(|left| left.at.column + 1 == cell.at.column && left.text == cell.text)
}

/// As a spreadsheet names the column with this index.
fn letters(index: usize) -> String {
    let last = char::from(b'A' + (index % 26) as u8);
    if index < 26 { last.into() } else { format!("{}{last}", letters(index / 26 - 1)) }
}
