//! The `[files]` settings.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

use super::text::named_encoding;
use crate::catalog::named_enum;

/// Settles what a catalog or an order leaves ambiguous, and fits an export's columns to ours.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FileOptions {
    /// The code page of files that are not Unicode, such as `windows-1252`.
    pub encoding: Option<String>,
    /// Says what `1,299` and `10.000` mean.
    pub decimal_separator: Option<DecimalSeparator>,
    /// Says what `03/04/2027` and `27/01/31` mean.
    pub date_order: Option<DateOrder>,
    /// For each of a sheet's headings: our column, several of them, or "ignore".
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    pub columns: BTreeMap<String, Texts>,
    /// The value of each of our columns that a sheet lacks.
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    pub defaults: BTreeMap<String, Texts>,
}

const IGNORE: &str = "ignore";

impl FileOptions {
    /// Takes each unset option from `fallback`.
    pub fn or(self, fallback: &Self) -> Self {
        let merged = |own: BTreeMap<String, Texts>, common: &BTreeMap<String, Texts>| {
            let kept = common
                .clone()
                .into_iter()
                .filter(|(name, _)| !own.keys().any(|it| is_same_heading(it, name)));
            kept.collect::<Vec<_>>().into_iter().chain(own).collect()
        };
        Self {
            encoding: self.encoding.or_else(|| fallback.encoding.clone()),
            decimal_separator: self.decimal_separator.or(fallback.decimal_separator),
            date_order: self.date_order.or(fallback.date_order),
            columns: merged(self.columns, &fallback.columns),
            defaults: merged(self.defaults, &fallback.defaults),
        }
    }

    /// Our names for a heading, which are none if it is to be ignored.
    pub(super) fn columns_for(&self, heading: &str) -> Option<&[String]> {
        let alike =
            || self.columns.iter().find(|(name, _)| is_same_heading(name, heading)).map(|(_, names)| names);
        let Texts(names) = self.columns.get(heading).or_else(alike)?;
        Some(if *names == [IGNORE] { &[] } else { names })
    }

    pub(super) fn defaults(&self) -> impl Iterator<Item = (&str, &str)> {
        self.defaults
            .iter()
            .filter_map(|(name, Texts(values))| Some((name.as_str(), values.first()?.as_str())))
    }

    /// Each setting that is not as it must be, with the reason. `check` says whether a column is ours.
    pub fn faults(&self, check: fn(&str) -> Result<(), String>) -> impl Iterator<Item = (String, String)> {
        let columns = self.columns.iter().filter(|(_, Texts(names))| *names != [IGNORE]).filter_map(
            move |(heading, Texts(names))| {
                let empty = names.is_empty().then(|| format!("name a column, or write \"{IGNORE}\""));
                Some((
                    format!("columns.{heading}"),
                    empty.or(names.iter().find_map(|name| check(name).err()))?,
                ))
            },
        );
        let encoding = self.encoding.as_deref().and_then(|it| named_encoding(it).err());
        encoding.map(|problem| ("encoding".into(), problem)).into_iter().chain(columns).chain(
            self.defaults.iter().filter_map(move |(name, Texts(values))| {
                let list =
                    (values.len() != 1).then(|| "write it as one text, as it would be in a cell".into());
                Some((format!("defaults.{name}"), check(name).err().or(list)?))
            }),
        )
    }
}

/// In any case and spacing.
fn is_same_heading(a: &str, b: &str) -> bool {
    let letters = |text: &str| text.to_lowercase().split_whitespace().collect::<String>();
    letters(a) == letters(b)
}

/// One value or a list of them, each as text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Texts(pub Vec<String>);

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Forms;

        impl<'de> Visitor<'de> for Forms {
            type Value = Vec<String>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("text; a heading with a dot or a space needs quotes")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
                Ok(vec![text.into()])
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
                Ok(vec![number.to_string()])
            }

            fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Self::Value, E> {
                Ok(vec![flag.to_string()])
            }

            fn visit_seq<S: SeqAccess<'de>>(self, items: S) -> Result<Self::Value, S::Error> {
                Deserialize::deserialize(de::value::SeqAccessDeserializer::new(items))
            }
        }
        deserializer.deserialize_any(Forms).map(Self)
    }
}

named_enum! {
    pub enum DecimalSeparator { Point = ".", Comma = "," }
}

named_enum! {
    pub enum DateOrder { Dmy = "dmy", Mdy = "mdy", Ymd = "ymd" }
}
