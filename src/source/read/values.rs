//! Readers for the small values that catalogs and orders share.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use serde_json::{Map, Value};

use super::Fields;
use crate::catalog::limits::{self, CodeRule, Length};
use crate::catalog::{Currency, CustomData, Interval, Money, MoneyError, Period};
use crate::source::cells::{Notation, date, narrowed};
use crate::source::spec;
use crate::source::suggest::did_you_mean;
use crate::source::tree::{Node, Shape};

impl<'a> Node<'a> {
    pub(super) fn described(self) -> String {
        match self.shape() {
            Shape::List => "a list".into(),
            Shape::Map => "a map".into(),
            _ if self.is_absent() => "nothing".into(),
            _ => format!("`{}`", self.raw()),
        }
    }

    /// A list's items, or else the value alone.
    pub fn list(self) -> impl Iterator<Item = Self> {
        self.items().chain((self.shape() != Shape::List).then_some(self))
    }

    pub fn scalar(self) -> Option<&'a str> {
        match self.shape() {
            Shape::Quoted | Shape::Bare | Shape::Derived => Some(self.raw()),
            _ => self.refuse(format_args!(
                "`{}` must be a single value, not {}",
                self.field(),
                self.described()
            )),
        }
    }

    pub(super) fn checked<T>(self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|error| self.error(format_args!("invalid `{}`: {error}", self.field()))).ok()
    }

    pub fn parse<T: FromStr<Err: Display>>(self) -> Option<T> {
        self.checked(self.scalar()?.parse())
    }

    pub fn str(self, length: Length) -> Option<&'a str> {
        let text = self.scalar()?;
        let count = text.chars().count();
        if count > 0 && text.trim().is_empty() {
            return self.refuse(format_args!("`{}` is blank; write something", self.field()));
        }
        if length.contains(&count) {
            return Some(text);
        }
        let (field, min, max) = (self.field(), length.start(), length.end());
        self.refuse(format_args!("`{field}` must have {min} to {max} characters, but has {count}"))
    }

    pub fn text(self, length: Length) -> Option<String> {
        self.str(length).map(String::from)
    }

    pub fn external_id(self) -> Option<&'a str> {
        let id = self.str(limits::EXTERNAL_ID)?;
        if id.trim() != id || id.contains(char::is_control) {
            return self.refuse(format_args!(
                "the id `{id}` has a control character or a space at one end; remove it"
            ));
        }
        Some(id)
    }

    pub(super) fn code(self, rule: &CodeRule) -> Option<String> {
        match self.scalar()? {
            code if rule.allows(code) => Some(code.into()),
            code => self.refuse(format_args!("`{code}` is not a valid `{}`; use {rule}", self.field())),
        }
    }

    /// One of `all`, which is a named enum's `ALL`.
    pub fn word<T: Copy + Display + FromStr>(self, all: &[T]) -> Option<T> {
        let text = self.scalar()?;
        text.parse().ok().or_else(|| {
            let words: Vec<String> = all.iter().map(T::to_string).collect();
            let advice = did_you_mean(text, words.iter().map(String::as_str));
            self.refuse(format_args!("`{text}` is not a valid `{}`; {advice}", self.field()))
        })
    }

    pub fn flag(self) -> Option<bool> {
        self.as_flag().or_else(|| {
            let (field, found) = (self.field(), self.described());
            self.refuse(format_args!("`{field}` must be true or false, without quotes, not {found}"))
        })
    }

    fn as_flag(self) -> Option<bool> {
        match (self.shape(), self.raw()) {
            (Shape::Bare, "true" | "True" | "TRUE") => Some(true),
            (Shape::Bare, "false" | "False" | "FALSE") => Some(false),
            _ => None,
        }
    }

    pub fn count(self, range: RangeInclusive<u32>) -> Option<u32> {
        let text = self.scalar()?;
        narrowed(text).parse().ok().filter(|count| range.contains(count)).or_else(|| {
            let (field, min, max) = (self.field(), range.start(), range.end());
            self.refuse(format_args!("`{field}` must be a whole number from {min} to {max}, not `{text}`"))
        })
    }

    pub fn time(self) -> Option<DateTime<Utc>> {
        let text = self.scalar()?;
        let advice = || format!("`{text}` is not a time; write it like 2027-01-31T23:59:59Z");
        self.checked(date::read(text, self.date_order()).and_then(|time| time.ok_or_else(advice)))
    }

    pub fn currency(self) -> Option<Currency> {
        self.known_currency(self.parse()?)
    }

    pub(super) fn known_currency(self, currency: Currency) -> Option<Currency> {
        self.checked(if currency.is_known() {
            Ok(currency)
        } else {
            Err(MoneyError::Currency(currency.to_string()))
        })
    }

    /// `29.00 USD`, or the long form, whose currency is `implied` if it names none.
    pub fn money(self, implied: Option<Currency>) -> Option<Money> {
        if self.shape() != Shape::Map {
            return self.major_units(None);
        }
        let fields = self.fields(&spec::MONEY)?;
        let amount = fields.require("amount");
        let currency = match (fields.get("currency_code"), implied) {
            (None, Some(implied)) => implied,
            _ => fields.require("currency_code")?.currency()?,
        };
        amount?.minor_units(currency)
    }

    pub(super) fn notation(self) -> Notation {
        if self.shape() == Shape::Derived {
            Notation::PLAIN
        } else {
            Notation::of_document(self.decimal_separator())
        }
    }

    /// `stated` is a currency that is given beside it.
    pub(super) fn major_units(self, stated: Option<Currency>) -> Option<Money> {
        let written = self.scalar()?;
        let text = self.notation().money(written, stated.as_ref().map(Currency::as_str));
        let text = self.checked(text.map_err(|problem| match written.parse::<Money>() {
            Err(excess @ MoneyError::ExcessDecimals { .. }) => format!("{problem}. As a decimal, {excess}"),
            Err(shape @ MoneyError::Shape(_)) if stated.is_none() && written.parse::<Decimal>().is_ok() => {
                shape.to_string()
            }
            _ => problem,
        }))?;
        let money: Money = self.checked(text.parse())?;
        self.known_currency(money.currency).map(|_| money)
    }

    pub(super) fn minor_units(self, currency: Currency) -> Option<Money> {
        self.checked(Money::from_minor(&narrowed(self.scalar()?), currency))
    }

    /// `month`, `3 months` or the long form.
    pub fn period(self) -> Option<Period> {
        if self.shape() == Shape::Map {
            return self.fields(&spec::PERIOD)?.period();
        }
        let period: Period = self.checked(narrowed(self.scalar()?).parse())?;
        let in_range = limits::COUNT.contains(&period.frequency);
        self.checked(if in_range { Ok(period) } else { Err("the period is too long") })
    }

    pub fn custom_data(self) -> Option<CustomData> {
        if self.shape() != Shape::Map {
            return self.refuse(format_args!(
                "`custom_data` must be a map of keys and values, not {}",
                self.described()
            ));
        }
        for (key, _) in self.entries().filter(|(key, _)| key.raw().starts_with(CustomData::MARKER_KEY)) {
            let (key_text, marker) = (key.raw(), CustomData::MARKER_KEY);
            key.error(format_args!(
                "`{key_text}` is reserved: keys that start with `{marker}` mark ownership; remove it"
            ));
        }
        CustomData::new(self.json_entries())
    }

    fn json_entries(self) -> Map<String, Value> {
        self.entries().map(|(key, value)| (key.raw().into(), value.json())).collect()
    }

    /// A bare scalar is a number only if JSON would spell it so: `010` and `0x1F` stay text.
    pub fn json(self) -> Value {
        match self.shape() {
            Shape::Null | Shape::Invalid => Value::Null,
            Shape::Quoted | Shape::Derived => self.raw().into(),
            Shape::Bare => match self.as_flag() {
                Some(flag) => flag.into(),
                None => self.raw().parse().map_or_else(|_| self.raw().into(), Value::Number),
            },
            Shape::List => self.items().map(Self::json).collect(),
            Shape::Map => self.json_entries().into(),
        }
    }
}

impl Fields<'_> {
    pub(super) fn period(&self) -> Option<Period> {
        let interval = self.require("interval").and_then(|node| node.word(Interval::ALL));
        let frequency = self.require("frequency").and_then(|node| node.count(limits::COUNT));
        Some(Period { interval: interval?, frequency: frequency? })
    }

    pub fn text(&self, name: &str, length: Length) -> Option<String> {
        let node = self.get(name)?;
        if !node.raw().is_empty() && node.raw().trim().is_empty() {
            node.warn(format_args!("`{name}` is blank, and counts as left out"));
            return None;
        }
        node.text(length)
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        self.get(name)?.flag()
    }

    pub fn count(&self, name: &str, range: RangeInclusive<u32>) -> Option<u32> {
        self.get(name)?.count(range)
    }

    pub fn word<T: Copy + Display + FromStr>(&self, name: &str, all: &[T]) -> Option<T> {
        self.get(name)?.word(all)
    }

    pub fn custom_data(&self) -> Option<CustomData> {
        self.get("custom_data")?.custom_data()
    }
}
