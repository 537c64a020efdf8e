//! The fields of a change as they are shown, stored and served.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Field, FieldChange, Fields, Value};
use crate::catalog::CustomData;

#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Vec<FieldSummary>")]
pub enum ShownFields {
    Listed(Vec<FieldSummary>),
    /// Those of a new object. A first plan has little else, so they are put into words only when they are shown.
    New(Fields),
}

impl ShownFields {
    pub fn list(&self) -> Cow<'_, [FieldSummary]> {
        let new =
            |(field, value): (Field, &Value)| FieldSummary { field, from: None, to: Some(value.into()) };
        match self {
            Self::Listed(fields) => fields.into(),
            Self::New(fields) => fields.iter().map(new).collect(),
        }
    }
}

impl From<Vec<FieldSummary>> for ShownFields {
    fn from(fields: Vec<FieldSummary>) -> Self {
        Self::Listed(fields)
    }
}

impl Serialize for ShownFields {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list().serialize(serializer)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FieldSummary {
    pub field: Field,
    pub from: Option<Shown>,
    pub to: Option<Shown>,
}

/// A value as a person would write it in a catalog.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Shown {
    Flag(bool),
    Count(u32),
    Text(String),
    Data(CustomData),
}

/// By hand, because serde's `untagged` cannot read numbers that are kept as text.
impl<'de> Deserialize<'de> for Shown {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Box::<serde_json::value::RawValue>::deserialize(deserializer)?;
        let text = text.get();
        (text.parse().map(Self::Flag).or_else(|_| text.parse().map(Self::Count)))
            .or_else(|_| serde_json::from_str(text).map(Self::Text))
            .or_else(|_| serde_json::from_str(text).map(Self::Data))
            .map_err(serde::de::Error::custom)
    }
}

impl From<&Value> for Shown {
    fn from(value: &Value) -> Self {
        match value {
            Value::Flag(flag) => Self::Flag(*flag),
            Value::Count(count) => Self::Count(*count),
            Value::Data(data) => Self::Data(data.clone()),
            other => Self::Text(other.to_string()),
        }
    }
}

impl std::fmt::Display for Shown {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Flag(flag) => flag.fmt(f),
            Self::Count(count) => count.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Data(data) => data.fmt(f),
        }
    }
}

impl From<&FieldChange> for FieldSummary {
    fn from(FieldChange { field, from, to }: &FieldChange) -> Self {
        Self { field: *field, from: from.as_ref().map(Shown::from), to: to.as_ref().map(Shown::from) }
    }
}
