use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value};

use super::Kind;

/// The user's own JSON object, never empty, since `{}` is stored as null.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct CustomData(Map<String, Value>);

impl CustomData {
    /// Where the ownership marker lives. Keys that start with this are not the user's to set.
    pub const MARKER_KEY: &str = "_catalog_sync";

    pub fn new(entries: Map<String, Value>) -> Option<Self> {
        (!entries.is_empty()).then_some(Self(entries))
    }

    pub fn entries(&self) -> &Map<String, Value> {
        &self.0
    }

    /// The entries by which the user's own code seems to name an object of this kind, the likeliest first.
    pub fn own_keys(&self, kind: Kind) -> impl Iterator<Item = (&str, String)> {
        const NAMES: [&str; 9] =
            ["externalid", "lookupkey", "key", "slug", "sku", "handle", "internalid", "code", "id"];
        let rank = |name: &str| {
            let name = name.replace(['_', '-', ' '], "").to_lowercase();
            NAMES.iter().position(|it| *it == name.strip_prefix(kind.as_str()).unwrap_or(&name))
        };
        let key = |value: &Value| match value {
            Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        let mut keys: Vec<_> =
            self.0.iter().filter_map(|(name, it)| Some((rank(name)?, name.as_str(), key(it)?))).collect();
        keys.sort();
        keys.into_iter().map(|(_, name, key)| (name, key))
    }

    /// Equal but for how a server may respell a number: `1.0` as `1`, or a long one through a double.
    pub fn survives_as(&self, stored: &Self) -> bool {
        same_entries(&self.0, &stored.0, through_a_double)
    }
}

impl PartialEq for CustomData {
    fn eq(&self, other: &Self) -> bool {
        same_entries(&self.0, &other.0, Number::eq)
    }
}

type SameNumber = fn(&Number, &Number) -> bool;

fn through_a_double(sent: &Number, stored: &Number) -> bool {
    sent == stored || sent.as_f64().is_some_and(|sent| Some(sent) == stored.as_f64())
}

fn same_entries(a: &Map<String, Value>, b: &Map<String, Value>, same_number: SameNumber) -> bool {
    a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b, same_number)))
}

fn same(a: &Value, b: &Value, same_number: SameNumber) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => same_number(a, b),
        (Value::Object(a), Value::Object(b)) => same_entries(a, b, same_number),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b, same_number))
        }
        _ => a == b,
    }
}

impl fmt::Display for CustomData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(&self.0).map_err(|_| fmt::Error)?)
    }
}
