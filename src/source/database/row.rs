//! A row of a query's result, whichever database it is from.

use std::borrow::Cow;

pub trait ResultRow {
    fn column_names(&self) -> Vec<&str>;

    /// `None` for null. The text never holds a NUL.
    fn cell(&self, index: usize) -> Option<(CellType, Cow<'_, str>)>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CellType {
    Text,
    Json,
    /// In PostgreSQL's notation.
    Array,
    /// Of a column that can hold nothing else.
    Integer,
    /// An exact number, as opposed to text that somebody typed.
    Decimal,
    Single,
    Double,
    Binary,
}

impl CellType {
    pub const ALL: [Self; 8] = [
        Self::Text,
        Self::Json,
        Self::Array,
        Self::Integer,
        Self::Decimal,
        Self::Single,
        Self::Double,
        Self::Binary,
    ];
}

/// The elements of a one-dimensional array's text, such as `{a,"b c"}`. `None` if it has more dimensions or a null.
pub fn array_elements(text: &str) -> Option<Vec<String>> {
    let mut chars = text.strip_prefix('{')?.strip_suffix('}')?.chars().peekable();
    let mut elements = Vec::new();
    while chars.peek().is_some() {
        let mut element = String::new();
        let quoted = chars.next_if_eq(&'"').is_some();
        while let Some(c) = chars.next_if(|&c| c != if quoted { '"' } else { ',' }) {
            element.push(if c == '\\' { chars.next()? } else { c });
        }
        if !quoted && (element == "NULL" || element.starts_with('{')) {
            return None;
        }
        chars.nth(usize::from(quoted));
        elements.push(element);
    }
    Some(elements)
}
