//! The one shape that every format is parsed into: lists, maps, and scalars as they were written.

use std::collections::HashSet;
use std::fmt::Display;

use super::options::{DateOrder, DecimalSeparator};
use super::origin::{Origin, Position};
use super::problem::{About, Code, Problem};
use super::report::MAX_PER_SEVERITY;
use super::{FileOptions, Place, Report, Severity};
use crate::catalog::Kind;

const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Null,
    /// Certainly text.
    Quoted,
    /// Text that may also spell a number or a boolean. The field decides, so `NO` and `010` survive.
    Bare,
    /// Text that a program made, and so in the catalog's own notation whatever the settings say.
    Derived,
    List,
    Map,
    /// A value whose error has been reported already.
    Invalid,
}

/// A scalar's range of `Arena::text`, or a collection's range of `Arena::slots`, where keys and
/// values alternate. Copying a slot shares its content, which is all that a YAML alias needs.
#[derive(Clone, Copy)]
pub struct Slot {
    pub shape: Shape,
    pub at: Position,
    start: u32,
    len: u32,
}

/// Why parsing stopped.
pub struct SyntaxError {
    pub at: Position,
    pub message: String,
}

impl SyntaxError {
    pub fn new(at: Position, message: impl Display) -> Self {
        Self { at, message: message.to_string() }
    }

    pub fn check_depth(depth: usize, at: Position) -> Result<(), Self> {
        if depth <= MAX_DEPTH {
            return Ok(());
        }
        Err(Self::new(at, format!("nested more than {MAX_DEPTH} levels deep, which is the limit")))
    }
}

/// A tree being built, children first. The limits on input keep its offsets within 32 bits.
#[derive(Default)]
pub struct Arena {
    text: String,
    slots: Vec<Slot>,
    /// What did not stop parsing: no more than a report shows, and the number of the rest.
    errors: (Vec<SyntaxError>, usize),
    warnings: (Vec<SyntaxError>, usize),
}

fn keep((kept, more): &mut (Vec<SyntaxError>, usize), problem: SyntaxError) {
    if kept.len() < MAX_PER_SEVERITY { kept.push(problem) } else { *more += 1 }
}

impl Arena {
    pub fn scalar(&mut self, shape: Shape, text: &str, at: Position) -> Slot {
        let start = self.text.len() as u32;
        self.text.push_str(text);
        Slot { shape, at, start, len: text.len() as u32 }
    }

    pub fn invalid(&mut self, error: SyntaxError) -> Slot {
        let slot = self.scalar(Shape::Invalid, "", error.at);
        keep(&mut self.errors, error);
        slot
    }

    pub fn warn(&mut self, at: Position, message: String) {
        keep(&mut self.warnings, SyntaxError { at, message });
    }

    pub fn list(&mut self, items: &[Slot], at: Position) -> Slot {
        let start = self.slots.len() as u32;
        self.slots.extend_from_slice(items);
        Slot { shape: Shape::List, at, start, len: items.len() as u32 }
    }

    /// From alternating keys and values.
    pub fn map(&mut self, entries: &[Slot], at: Position) -> Slot {
        for key in self.repeated_keys(entries) {
            let message = format!("duplicate key `{}`; keep only one", self.text(key));
            keep(&mut self.errors, SyntaxError::new(key.at, message));
        }
        Slot { shape: Shape::Map, ..self.list(entries, at) }
    }

    fn repeated_keys(&self, entries: &[Slot]) -> Vec<Slot> {
        const WORTH_HASHING: usize = 32;
        let mut seen = HashSet::new();
        let keys = || entries.iter().copied().step_by(2);
        let repeated = keys().enumerate().filter(|&(index, key)| match entries.len() {
            ..WORTH_HASHING => keys().take(index).any(|k| k.len == key.len && self.text(k) == self.text(key)),
            _ => !seen.insert(self.text(key)),
        });
        repeated.map(|(_, key)| key).collect()
    }

    /// Empty for a collection.
    pub fn text(&self, slot: Slot) -> &str {
        match slot.shape {
            Shape::List | Shape::Map => "",
            _ => &self.text[slot.start as usize..][..slot.len as usize],
        }
    }

    /// Empty for a scalar.
    pub fn children(&self, slot: Slot) -> &[Slot] {
        match slot.shape {
            Shape::List | Shape::Map => &self.slots[slot.start as usize..][..slot.len as usize],
            _ => &[],
        }
    }

    pub fn finish(
        mut self,
        documents: Vec<Slot>,
        origin: Origin,
        options: &FileOptions,
        report: &Report,
    ) -> Tree {
        for (severity, found) in
            [(Severity::Error, &mut self.errors), (Severity::Warning, &mut self.warnings)]
        {
            let (kept, more) = std::mem::take(found);
            for SyntaxError { at, message } in kept {
                report.add_with(severity, || origin.problem(severity, at, message));
            }
            report.add_unshown(severity, more);
        }
        let FileOptions { decimal_separator, date_order, .. } = *options;
        Tree { arena: self, documents, origin, decimal_separator, date_order }
    }
}

pub struct Tree {
    arena: Arena,
    documents: Vec<Slot>,
    origin: Origin,
    decimal_separator: Option<DecimalSeparator>,
    date_order: Option<DateOrder>,
}

impl Tree {
    /// Only YAML can hold more than one.
    pub fn documents<'a>(&'a self, report: &'a Report) -> impl Iterator<Item = Node<'a>> {
        self.documents.iter().map(move |slot| Node { tree: self, report, slot, key: None, object: None })
    }
}

/// A value in a tree. Its readers return `None` after reporting why.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    report: &'a Report,
    slot: &'a Slot,
    /// The nearest key above, by which messages name the value.
    key: Option<&'a Slot>,
    /// The catalog object that it is, or is a part of.
    object: Option<(Kind, &'a Slot)>,
}

impl<'a> Node<'a> {
    pub fn shape(self) -> Shape {
        self.slot.shape
    }

    /// A scalar's text; empty for a collection.
    pub fn raw(self) -> &'a str {
        self.tree.arena.text(*self.slot)
    }

    /// The name of the field that holds this value.
    pub fn field(self) -> &'a str {
        self.key.map_or("document", |key| self.tree.arena.text(*key))
    }

    /// Null, `""` and `{}` all mean that a field is not set.
    pub fn is_absent(self) -> bool {
        match self.shape() {
            Shape::Null => true,
            Shape::List | Shape::Invalid => false,
            Shape::Quoted | Shape::Bare | Shape::Derived | Shape::Map => self.slot.len == 0,
        }
    }

    /// Nothing, unless this is a list.
    pub fn items(self) -> impl ExactSizeIterator<Item = Self> {
        self.children(Shape::List).iter().map(move |slot| Self { slot, ..self })
    }

    /// Keys and values; nothing, unless this is a map.
    pub fn entries(self) -> impl Iterator<Item = (Self, Self)> {
        let (pairs, _) = self.children(Shape::Map).as_chunks();
        pairs
            .iter()
            .map(move |[key, slot]| (Self { slot: key, ..self }, Self { slot, key: Some(key), ..self }))
    }

    /// The value of a key, even an absent value.
    pub fn entry(self, name: &str) -> Option<Self> {
        let (pairs, _) = self.children(Shape::Map).as_chunks();
        let named = |key: &Slot| key.len as usize == name.len() && self.tree.arena.text(*key) == name;
        pairs.iter().find(|[key, _]| named(key)).map(|[key, slot]| Self { slot, key: Some(key), ..self })
    }

    fn children(self, shape: Shape) -> &'a [Slot] {
        if self.shape() == shape { self.tree.arena.children(*self.slot) } else { &[] }
    }

    pub(super) fn decimal_separator(self) -> Option<DecimalSeparator> {
        self.tree.decimal_separator
    }

    pub(super) fn date_order(self) -> Option<DateOrder> {
        self.tree.date_order
    }

    pub fn place(self) -> Place {
        self.tree.origin.place(self.slot.at)
    }

    /// Makes this the object that problems at and below it are about.
    pub(super) fn as_object(self, kind: Kind) -> Self {
        Self { object: Some((kind, self.slot)), ..self }
    }

    pub fn error(self, message: impl Display) {
        self.error_of(Code::InvalidValue, message);
    }

    pub(super) fn error_of(self, code: Code, message: impl Display) {
        self.tell(Severity::Error, || self.about(code, None), message);
    }

    /// An error about a field that this map should have.
    pub(super) fn lacks(self, field: &str, message: impl Display) {
        self.tell(Severity::Error, || self.about(Code::MissingField, Some(field)), message);
    }

    pub fn warn(self, message: impl Display) {
        self.tell(Severity::Warning, || self.about(Code::InvalidValue, None), message);
    }

    /// Reports an error in place of a value.
    pub fn refuse<T>(self, message: impl Display) -> Option<T> {
        self.refuse_as(Code::InvalidValue, message)
    }

    pub(super) fn refuse_as<T>(self, code: Code, message: impl Display) -> Option<T> {
        self.error_of(code, message);
        None
    }

    fn tell(self, severity: Severity, about: impl FnOnce() -> About, message: impl Display) {
        if self.shape() == Shape::Invalid {
            return self.report.attribute(|| (self.place(), self.about(Code::InvalidValue, None)));
        }
        self.report.add_with(severity, || Problem {
            about: (severity == Severity::Error).then(|| about().into()),
            ..self.tree.origin.problem(severity, self.slot.at, message)
        });
    }

    /// The field is the object's own, as a form has it, or a path to one in a block: `environments.live.unit_price`.
    fn about(self, code: Code, missing: Option<&str>) -> About {
        const BLOCKS: [&str; 4] = ["environments", "sandbox", "live", "recurly"];
        let Some((kind, slot)) = self.object else {
            let field = self.key.map(|_| self.field()).or((code == Code::UnknownField).then(|| self.raw()));
            return About { code, kind: None, external_id: None, field: field.map(Into::into) };
        };
        let object = Self { slot, ..self };
        let mut path = object.path_to(self.slot).unwrap_or_default();
        path.extend(missing);
        path.truncate(path.iter().take_while(|it| BLOCKS.contains(it)).count() + 1);
        let external_id =
            object.entry("external_id").map(Self::raw).filter(|id| !id.is_empty()).map(Into::into);
        About { code, kind: Some(kind), external_id, field: (!path.is_empty()).then(|| path.join(".")) }
    }

    /// The keys that lead to a slot. A product's prices are objects of their own, and are not searched.
    fn path_to(self, wanted: &Slot) -> Option<Vec<&'a str>> {
        if std::ptr::eq(self.slot, wanted) {
            return Some(Vec::new());
        }
        self.items().find_map(|item| item.path_to(wanted)).or_else(|| {
            self.entries().find_map(|(key, value)| {
                let is_searched = key.raw() != "prices" || std::ptr::eq(value.slot, wanted);
                let below = key.path_to(wanted).or_else(|| is_searched.then(|| value.path_to(wanted))?)?;
                Some([vec![key.raw()], below].concat())
            })
        })
    }
}
