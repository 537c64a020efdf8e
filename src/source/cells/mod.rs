//! Turns the cells of sheets and query results into the values that a catalog file would hold.
//!
//! A spelling that is not recognised passes through unchanged, for the reader to refuse.

mod amount;
pub mod date;
mod topics;
mod words;

pub use amount::{Notation, is_currency, is_number};
pub use topics::{Topic, Unread, at_stake, has, is_period, slip_for};
pub use words::{among, flag, narrowed, of_heading as words_of, period, squashed, status_by_flag};

use super::options::DateOrder;
use super::origin::Position;
use super::spec::{self, Field, Form};
use super::syntax::json;
use super::tree::{Arena, Shape, Slot, SyntaxError};

#[derive(Default)]
pub struct Cells {
    pub arena: Arena,
    pub notation: Notation,
    pub date_order: Option<DateOrder>,
    keys: Vec<(&'static str, Slot)>,
}

impl Cells {
    pub fn new(notation: Notation, date_order: Option<DateOrder>) -> Self {
        Self { notation, date_order, ..Self::default() }
    }

    pub fn text(&mut self, text: &str, at: Position) -> Slot {
        self.arena.scalar(Shape::Quoted, text, at)
    }

    pub fn invalid(&mut self, message: impl std::fmt::Display, at: Position) -> Slot {
        self.arena.invalid(SyntaxError::new(at, message))
    }

    /// For what has been put into the catalog's own notation.
    pub fn derived(&mut self, text: Result<String, String>, at: Position) -> Slot {
        match text {
            Ok(text) => self.arena.scalar(Shape::Derived, &text, at),
            Err(message) => self.invalid(message, at),
        }
    }

    /// A key and its value. Every row has the same keys, so their text is kept once.
    pub fn entry(&mut self, name: &'static str, value: Slot) -> [Slot; 2] {
        let known = self.keys.iter().find(|(known, _)| *known == name).map(|(_, key)| *key);
        let mut key = known.unwrap_or_else(|| {
            let key = self.text(name, value.at);
            self.keys.push((name, key));
            key
        });
        key.at = value.at;
        [key, value]
    }

    pub fn map<const N: usize>(&mut self, entries: [(&'static str, Slot); N], at: Position) -> Slot {
        let entries = entries.map(|(name, value)| self.entry(name, value));
        self.arena.map(entries.as_flattened(), at)
    }

    /// A catalog that holds these lists.
    pub fn document<const N: usize>(&mut self, lists: [(&'static str, &[Slot]); N]) -> Slot {
        let at = Position::default();
        let entries = lists.map(|(name, items)| (name, self.arena.list(items, at)));
        self.map(entries, at)
    }

    /// An empty list reads as absent, like an empty cell.
    pub fn list(&mut self, items: &[Slot], at: Position) -> Slot {
        if items.is_empty() { self.text("", at) } else { self.arena.list(items, at) }
    }

    pub fn json(&mut self, text: &str, at: Position) -> Slot {
        match json::parse(text, &mut self.arena, |_| at) {
            Ok(Some(value)) if value.shape != Shape::List || !self.arena.children(value).is_empty() => value,
            Ok(_) => self.text("", at),
            Err(error) => self.arena.invalid(error),
        }
    }

    pub fn value(&mut self, form: &Form, cell: &str, at: Position) -> Slot {
        let text = cell.trim();
        match form {
            Form::Text => self.text(cell, at),
            _ if text.is_empty() || text == "null" => self.text("", at),
            _ if text.starts_with(['{', '[', '"']) => self.json(text, at),
            Form::Flag => self.arena.scalar(Shape::Bare, words::flag(text), at),
            Form::Count => self.derived(self.notation.count(text), at),
            Form::Time => {
                let unreadable =
                    || format!("`{text}` is not a date; write it like 2027-01-31 or 2027-01-31 23:59:59");
                let time = date::read(text, self.date_order).and_then(|time| time.ok_or_else(unreadable));
                self.derived(time.map(|it| it.to_rfc3339()), at)
            }
            Form::Word(known) => self.text(words::among(text, &known()), at),
            Form::Short(object) if object.field("interval").is_some() => {
                self.derived(words::period(text), at)
            }
            Form::Short(_) => self.text(text, at),
            Form::Object(object) if std::ptr::eq(*object, &spec::QUANTITY) => self.quantity(text, at),
            Form::List(item @ Form::Object(_)) => self.split(item, text, &[';', '|', '\n'], at),
            Form::List(item) => self.split(item, text, &[',', ';', '|', '\n'], at),
            Form::Object(object) if std::ptr::eq(*object, &spec::COUNTRY_PRICE) => {
                self.country_price(text, at)
            }
            Form::Json | Form::Object(_) | Form::Overrides(_) | Form::Either(..) => self.json(text, at),
        }
    }

    fn split(&mut self, item: &Form, text: &str, separators: &[char], at: Position) -> Slot {
        let parts = text.split(separators).map(str::trim).filter(|part| !part.is_empty());
        let items: Vec<Slot> = parts.map(|part| self.value(item, part, at)).collect();
        self.list(&items, at)
    }

    /// `1 to 10` or `1-10`.
    fn quantity(&mut self, text: &str, at: Position) -> Slot {
        let Some(bounds) = ["to", "..", "-", "–"].iter().find_map(|between| text.split_once(between))
        else {
            return self
                .invalid(format!("`{text}` is not a range of quantities; write it like `1 to 10`"), at);
        };
        let [minimum, maximum] = [bounds.0, bounds.1].map(|bound| self.value(&Form::Count, bound, at));
        self.map([("minimum", minimum), ("maximum", maximum)], at)
    }

    /// `DE, FR: 27.00 EUR`.
    fn country_price(&mut self, text: &str, at: Position) -> Slot {
        let Some((countries, price)) = text.split_once([':', '=']) else {
            return self
                .invalid(format!("`{text}` is not a price override; write it like `DE, FR: 27.00 EUR`"), at);
        };
        let countries = self.split(&Form::Text, countries, &[',', ' '], at);
        let price = self.derived(self.notation.money(price, None), at);
        self.map([("country_codes", countries), ("unit_price", price)], at)
    }
}

/// Whether a table can have a column for the field.
pub fn fits_a_cell(field: &Field) -> bool {
    field.name != "prices"
}
