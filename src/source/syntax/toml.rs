use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Locator;
use crate::source::tree::{Arena, Shape, Slot, SyntaxError};

/// `None` for a text without keys.
pub fn parse(text: &str, arena: &mut Arena) -> Result<Option<Slot>, SyntaxError> {
    let mut locator = Locator::new(text);
    let table = DeTable::parse(text).map_err(|error| {
        let at = locator.position(error.span().map_or(0, |span| span.start));
        SyntaxError::new(at, format!("invalid TOML: {}", error.message()))
    })?;
    if table.get_ref().is_empty() {
        return Ok(None);
    }
    let root = Spanned::new(table.span(), DeValue::Table(table.into_inner()));
    convert(root, 0, arena, &mut locator).map(Some)
}

fn convert(
    value: Spanned<DeValue>,
    depth: usize,
    arena: &mut Arena,
    locator: &mut Locator,
) -> Result<Slot, SyntaxError> {
    let at = locator.position(value.span().start);
    SyntaxError::check_depth(depth, at)?;
    let mut bare = |text: &str| arena.scalar(Shape::Bare, text.trim_start_matches('+'), at);
    Ok(match value.into_inner() {
        DeValue::Integer(number) => match i128::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => bare(&number.to_string()),
            Err(_) => bare(&number.to_string()),
        },
        DeValue::Float(number) => bare(number.as_str()),
        DeValue::Boolean(flag) => bare(&flag.to_string()),
        DeValue::String(text) => arena.scalar(Shape::Quoted, &text, at),
        DeValue::Datetime(time) => arena.scalar(Shape::Quoted, &time.to_string(), at),
        DeValue::Array(items) => {
            let items = items.into_iter().map(|item| convert(item, depth + 1, arena, locator));
            let items = items.collect::<Result<Vec<_>, _>>()?;
            arena.list(&items, at)
        }
        DeValue::Table(table) => {
            let mut entries = Vec::new();
            for (key, value) in table {
                entries.push(arena.scalar(Shape::Quoted, key.get_ref(), locator.position(key.span().start)));
                entries.push(convert(value, depth + 1, arena, locator)?);
            }
            arena.map(&entries, at)
        }
    })
}
