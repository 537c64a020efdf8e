//! Request bodies described as data: which fields exist, their limits and their defaults.

use serde_json::{Map, Value};

use super::http::Problem;

#[derive(Clone, Copy)]
pub enum Shape {
    Bool,
    Int(i64, i64),
    /// Text with a least and a greatest length.
    Text(usize, usize),
    /// One of these space-separated words.
    Word(&'static str),
    /// Text that passes a test, and what to call such text.
    Format(fn(&str) -> bool, &'static str),
    /// Any value that passes a test, and what to call such a value.
    Custom(fn(&Value) -> bool, &'static str),
    Nullable(&'static Shape),
    List(&'static Shape, usize, usize),
    /// A list of distinct values, with a least length.
    Set(&'static Shape, usize),
    /// Groups of fields, so that bodies can share some. Any other field is refused.
    Object(Fields),
}

pub type Fields = &'static [&'static [Field]];

/// The message for a field that the body may not have.
pub const UNKNOWN: &str = "is not allowed";
pub const MANY: usize = usize::MAX;
pub const COUNT: Shape = Shape::Int(1, i32::MAX as i64);

#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Create,
    Update,
}

#[derive(Clone, Copy)]
pub struct Field {
    name: &'static str,
    shape: Shape,
    required: bool,
    only: Option<Write>,
    /// As JSON text.
    default: &'static str,
}

pub const fn optional(name: &'static str, shape: Shape) -> Field {
    Field { name, shape, required: false, only: None, default: "null" }
}

pub const fn required(name: &'static str, shape: Shape) -> Field {
    Field { required: true, ..optional(name, shape) }
}

impl Field {
    pub const fn or(self, default: &'static str) -> Self {
        Self { default, ..self }
    }

    pub const fn only(self, write: Write) -> Self {
        Self { only: Some(write), ..self }
    }
}

/// Everything that is wrong with a body.
pub fn check(fields: Fields, body: &Value, write: Write, lengths_in_bytes: bool) -> Vec<Problem> {
    let mut checker = Checker { lengths_in_bytes, problems: Vec::new() };
    checker.object(fields, body, "", write);
    checker.problems
}

/// Gives every absent field its default, at any depth.
pub fn fill(fields: Fields, object: &mut Value) {
    let Some(object) = object.as_object_mut() else { return };
    for field in each(fields) {
        let default = || serde_json::from_str(field.default).unwrap_or_default();
        fill_inside(field.shape, object.entry(field.name).or_insert_with(default));
    }
}

fn fill_inside(shape: Shape, value: &mut Value) {
    match (shape, value) {
        (Shape::Nullable(inner), value) => fill_inside(*inner, value),
        (Shape::Object(fields), value) => fill(fields, value),
        (Shape::List(inner, ..), Value::Array(items)) => {
            items.iter_mut().for_each(|item| fill_inside(*inner, item));
        }
        _ => {}
    }
}

/// Whether a body may have this field, and may also leave it out.
pub fn is_optional(fields: Fields, name: &str, write: Write) -> bool {
    each(fields)
        .any(|field| field.name == name && !field.required && field.only.is_none_or(|only| only == write))
}

fn each(fields: Fields) -> impl Iterator<Item = &'static Field> {
    fields.iter().copied().flatten()
}

struct Checker {
    lengths_in_bytes: bool,
    problems: Vec<Problem>,
}

impl Checker {
    fn object(&mut self, fields: Fields, value: &Value, path: &str, write: Write) {
        let Some(object) = value.as_object() else { return self.report(path, "must be an object") };
        let path_of = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let allowed = || each(fields).filter(|field| field.only.is_none_or(|only| only == write));
        for (name, value) in object {
            match allowed().find(|field| field.name == name) {
                Some(field) => self.value(field.shape, value, &path_of(name)),
                None => self.report(&path_of(name), UNKNOWN),
            }
        }
        for field in allowed().filter(|field| field.required && write == Write::Create) {
            if !object.contains_key(field.name) {
                self.report(&path_of(field.name), "is required");
            }
        }
    }

    fn value(&mut self, shape: Shape, value: &Value, path: &str) {
        let (text, list) = (value.as_str(), value.as_array());
        let length = |text: &str| if self.lengths_in_bytes { text.len() } else { text.chars().count() };
        let expected = match shape {
            Shape::Bool if !value.is_boolean() => "true or false".to_owned(),
            Shape::Int(least, most) if !value.as_i64().is_some_and(|n| (least..=most).contains(&n)) => {
                format!("an integer from {least} to {most}")
            }
            Shape::Text(least, most) if !text.is_some_and(|text| (least..=most).contains(&length(text))) => {
                format!("a string of {} characters", range(least, most))
            }
            Shape::Word(words) if !text.is_some_and(|text| is_one_of(words, text)) => {
                format!("one of: {words}")
            }
            Shape::Format(test, name) if !text.is_some_and(test) => name.to_owned(),
            Shape::Custom(test, name) if !test(value) => name.to_owned(),
            Shape::Nullable(inner) if !value.is_null() => return self.value(*inner, value, path),
            // A nested object is replaced whole, so it needs its required fields in an update too.
            Shape::Object(fields) => return self.object(fields, value, path, Write::Create),
            Shape::List(inner, least, most) => match list.filter(|list| (least..=most).contains(&list.len()))
            {
                Some(list) => {
                    let items = list.iter().enumerate();
                    return items.for_each(|(at, item)| self.value(*inner, item, &format!("{path}[{at}]")));
                }
                None => format!("an array of {} items", range(least, most)),
            },
            Shape::Set(..) if has_repeats(items(value).iter().map(Value::to_string)) => "distinct".to_owned(),
            Shape::Set(inner, least) => return self.value(Shape::List(inner, least, MANY), value, path),
            _ => return,
        };
        self.report(path, format!("must be {expected}"));
    }

    fn report(&mut self, path: &str, message: impl ToString) {
        self.problems.push(Problem::new(if path.is_empty() { "(root)" } else { path }, message));
    }
}

fn range(least: usize, most: usize) -> String {
    if most == MANY { format!("{least} or more") } else { format!("{least} to {most}") }
}

pub fn is_one_of(words: &str, text: &str) -> bool {
    words.split(' ').any(|word| word == text)
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn is_decimal(text: &str) -> bool {
    text.splitn(2, '.').all(is_digits)
}

pub fn has_repeats<T: Ord>(mut values: impl Iterator<Item = T>) -> bool {
    let mut seen = std::collections::BTreeSet::new();
    values.any(|value| !seen.insert(value))
}

/// A string's text; empty for any other value.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// An array's items; none for any other value.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// An object's fields; none for any other value.
pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flat_map(Map::iter)
}

/// Whether an object has this field with a value other than null.
pub fn given(object: &Value, name: &str) -> bool {
    !object[name].is_null()
}

/// `base` with the top-level fields of `changes` put in.
pub fn merged(mut base: Value, changes: &Value) -> Value {
    entries(changes).for_each(|(name, value)| base[name] = value.clone());
    base
}

/// Takes a field out of an object; null if it was absent.
pub fn take(object: &mut Value, name: &str) -> Value {
    object.as_object_mut().and_then(|object| object.remove(name)).unwrap_or_default()
}

pub fn reverse(object: &mut Value, name: &str) {
    if let Some(Value::Array(items)) = object.get_mut(name) {
        items.reverse();
    }
}
