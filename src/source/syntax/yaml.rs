//! YAML, with anchors, merge keys and several documents.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Marker, Parser, ScalarStyle, Tag};

use crate::source::origin::Position;
use crate::source::tree::{Arena, Shape, Slot, SyntaxError};

/// Aliases may repeat this many values, plus `ALIAS_RATIO` for each one written out.
const ALIAS_ALLOWANCE: usize = 1_000_000;
const ALIAS_RATIO: usize = 50;
/// A long text counts as one value for every so many bytes.
const BYTES_PER_VALUE: usize = 64;

pub fn parse(text: &str, arena: &mut Arena) -> Result<Vec<Slot>, SyntaxError> {
    let (pending, open, anchors) = Default::default();
    let mut builder = Builder { arena, pending, open, anchors, written: 0, repeated: 0 };
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| {
            SyntaxError::new(position(*error.marker()), format!("invalid YAML: {}", error.info()))
        })?;
        builder.take(event, position(span.start))?;
    }
    builder.pending.retain(|document| document.shape != Shape::Null);
    Ok(builder.pending)
}

fn position(marker: Marker) -> Position {
    Position::new(marker.line(), marker.col() + 1)
}

struct Builder<'a> {
    arena: &'a mut Arena,
    /// Finished documents, then the children of each open collection.
    pending: Vec<Slot>,
    open: Vec<Open>,
    anchors: HashMap<usize, Value>,
    written: usize,
    repeated: usize,
}

struct Open {
    at: Position,
    anchor: usize,
    first_child: usize,
    size: usize,
    height: usize,
}

/// A finished value, measured as if its aliases were written out.
#[derive(Clone, Copy)]
struct Value {
    slot: Slot,
    size: usize,
    height: usize,
}

impl Builder<'_> {
    fn take(&mut self, event: Event, at: Position) -> Result<(), SyntaxError> {
        match event {
            Event::Scalar { value: text, style, anchor_id: anchor, tag, .. } => {
                let shape = match (is_text_tag(tag.as_deref(), at)?, style, &*text) {
                    (false, ScalarStyle::Plain { .. }, "" | "~" | "null" | "Null" | "NULL") => Shape::Null,
                    (false, ScalarStyle::Plain { .. }, _) => Shape::Bare,
                    _ => Shape::Quoted,
                };
                let size = 1 + text.len() / BYTES_PER_VALUE;
                self.written += size;
                let slot = self.arena.scalar(shape, &text, at);
                self.push(Value { slot, size, height: 0 }, anchor);
            }
            Event::SequenceStart { anchor_id: anchor, tag, .. }
            | Event::MappingStart { anchor_id: anchor, tag, .. } => {
                is_text_tag(tag.as_deref(), at)?;
                SyntaxError::check_depth(self.open.len() + 1, at)?;
                self.open.push(Open { at, anchor, first_child: self.pending.len(), size: 1, height: 1 });
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { at, anchor, first_child, size, height }) = self.open.pop() else {
                    return Ok(());
                };
                let children = &self.pending[first_child..];
                let slot = match event {
                    Event::SequenceEnd { .. } => self.arena.list(children, at),
                    _ => map(self.arena, children, at)?,
                };
                self.pending.truncate(first_child);
                self.push(Value { slot, size, height }, anchor);
            }
            Event::Alias { anchor_id: anchor, .. } => self.repeat(anchor, at)?,
            _ => {}
        }
        Ok(())
    }

    fn repeat(&mut self, anchor: usize, at: Position) -> Result<(), SyntaxError> {
        let Some(&value) = self.anchors.get(&anchor) else {
            return Err(SyntaxError::new(at, "this alias is inside its own anchor, so it never ends"));
        };
        SyntaxError::check_depth(self.open.len() + value.height, at)?;
        self.repeated += value.size;
        if self.repeated > ALIAS_ALLOWANCE + ALIAS_RATIO * self.written {
            let limit = format!("the limit of {ALIAS_RATIO} times the file's own size");
            return Err(SyntaxError::new(at, format!("aliases expand past {limit}; nest fewer of them")));
        }
        self.push(value, 0);
        Ok(())
    }

    /// The parser numbers anchors from 1.
    fn push(&mut self, value: Value, anchor: usize) {
        if anchor != 0 {
            self.anchors.insert(anchor, value);
        }
        if let Some(parent) = self.open.last_mut() {
            parent.size += value.size;
            parent.height = parent.height.max(value.height + 1);
        }
        self.pending.push(value.slot);
    }
}

fn is_text_tag(tag: Option<&Tag>, at: Position) -> Result<bool, SyntaxError> {
    let Some(tag) = tag else { return Ok(false) };
    match (tag.is_yaml_core_schema(), tag.suffix()) {
        (true, "str") => Ok(true),
        (true, "int" | "float" | "bool" | "null" | "timestamp" | "map" | "seq" | "merge") => Ok(false),
        _ => Err(SyntaxError::new(
            at,
            format!("the tag `{tag}` is not supported; quote text that starts with `!`"),
        )),
    }
}

/// Resolves `<<`: the map's own keys win, then those of earlier sources.
fn map(arena: &mut Arena, children: &[Slot], at: Position) -> Result<Slot, SyntaxError> {
    let (pairs, _) = children.as_chunks::<2>();
    if let Some([key, _]) = pairs.iter().find(|[key, _]| matches!(key.shape, Shape::List | Shape::Map)) {
        return Err(SyntaxError::new(
            key.at,
            "a key must be text; quote a value that starts with `{` or `[`",
        ));
    }
    let is_merge = |[key, _]: &[Slot; 2]| key.shape == Shape::Bare && arena.text(*key) == "<<";
    if !pairs.iter().any(is_merge) {
        return Ok(arena.map(children, at));
    }
    let (merges, mut entries): (Vec<_>, Vec<_>) = pairs.iter().copied().partition(is_merge);
    let mut keys: HashSet<&str> = entries.iter().map(|[key, _]| arena.text(*key)).collect();
    for [key, value] in &merges {
        let sources =
            if value.shape == Shape::List { arena.children(*value) } else { std::slice::from_ref(value) };
        for source in sources {
            if source.shape != Shape::Map {
                return Err(SyntaxError::new(
                    key.at,
                    "`<<` merges a map or a list of maps, such as `<<: *defaults`",
                ));
            }
            let (inherited, _) = arena.children(*source).as_chunks::<2>();
            entries.extend(inherited.iter().filter(|[key, _]| keys.insert(arena.text(*key))));
        }
    }
    Ok(arena.map(entries.as_flattened(), at))
}
