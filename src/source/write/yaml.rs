//! A small YAML emitter, whose output means the same to any YAML 1.1 or 1.2 reader.

use std::fmt::Display;

use serde_json::Value;

use crate::shell::is_unprintable;

#[derive(Clone, PartialEq)]
pub enum Yaml {
    /// Ready to print on one line.
    Inline(String),
    List(Vec<Yaml>),
    Map(Vec<(String, Yaml)>),
}

impl Yaml {
    /// For numbers, booleans, amounts and fixed words, which need no quotes.
    pub fn bare(value: impl Display) -> Self {
        Self::Inline(value.to_string())
    }

    pub fn text(text: impl AsRef<str>) -> Self {
        Self::Inline(scalar(text.as_ref()))
    }

    pub fn json(value: &Value) -> Self {
        match value {
            Value::String(text) => Self::text(text),
            Value::Array(items) => Self::List(items.iter().map(Self::json).collect()),
            Value::Object(entries) => Self::json_map(entries),
            other => Self::bare(other),
        }
    }

    pub fn json_map(entries: &serde_json::Map<String, Value>) -> Self {
        Self::Map(entries.iter().map(|(key, value)| (key.clone(), Self::json(value))).collect())
    }

    /// The same value on one line.
    pub fn flow(&self) -> Self {
        Self::Inline(self.one_line())
    }

    fn one_line(&self) -> String {
        match self {
            Self::Inline(text) => text.clone(),
            Self::List(items) => {
                format!("[{}]", items.iter().map(Self::one_line).collect::<Vec<_>>().join(", "))
            }
            Self::Map(entries) => {
                let entries =
                    entries.iter().map(|(key, value)| format!("{}: {}", scalar(key), value.one_line()));
                format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Inline(_) => false,
            Self::List(items) => items.is_empty(),
            Self::Map(entries) => entries.is_empty(),
        }
    }

    /// Continues the current line, which is filled up to `indent`.
    pub fn write(&self, indent: usize, out: &mut String) {
        /// YAML limits a key to 1,024 characters unless it is introduced by `?`.
        const LONG_KEY: usize = 1000;
        let margin = " ".repeat(indent);
        let margins = std::iter::once("").chain(std::iter::repeat(margin.as_str()));
        match self {
            Self::List(items) if !items.is_empty() => {
                for (margin, item) in margins.zip(items) {
                    // A blank line sets each top-level object apart.
                    out.extend([if margin.len() == 2 { "\n" } else { "" }, margin, "- "]);
                    item.write(indent + 2, out);
                }
            }
            Self::Map(entries) if !entries.is_empty() => {
                for (start, (key, value)) in margins.zip(entries) {
                    match scalar(key) {
                        key if key.len() > LONG_KEY => out.extend([start, "? ", &key, "\n", &margin, ":"]),
                        key => out.extend([start, &key, ":"]),
                    }
                    match value {
                        Self::List(_) | Self::Map(_) if !value.is_empty() => out.extend(["\n  ", &margin]),
                        _ => out.push(' '),
                    }
                    value.write(indent + 2, out);
                }
            }
            _ => out.extend([&self.one_line(), "\n"]),
        }
    }
}

fn scalar(text: &str) -> String {
    const KEYWORDS: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    let plain = text.starts_with(char::is_alphabetic)
        && text.chars().all(|c| c.is_alphanumeric() || " _-./+()@'&%".contains(c))
        && !text.ends_with(' ')
        && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(text));
    if plain {
        return text.into();
    }
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\t' => quoted.extend(c.escape_default()),
            _ if is_unprintable(c) => quoted.push_str(&format!("\\u{:04X}", u32::from(c))),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
