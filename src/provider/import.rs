//! Shared by the providers' imports. Their readers fail with the field that a catalog cannot hold.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use crate::catalog::{ExternalId, Key, Kind, Status};
use crate::plan::{Field, Fields, Presence, Reference, Remote, RemoteId, Value};

/// Hands out readable external ids, each once within a kind.
#[derive(Default)]
pub(super) struct Namer {
    taken: HashSet<Key>,
}

impl Namer {
    /// Takes exactly this id, if it is free.
    pub fn keep(&mut self, key: &Key) -> bool {
        self.taken.insert(key.clone())
    }

    /// The first of these names that is free, or else the first with a counter: `pro-plus-2`.
    pub fn first_free(&mut self, kind: Kind, names: &[String]) -> Key {
        let slugs: Vec<_> = names.iter().map(|name| slug(kind, name)).collect();
        let counted =
            (2..).map(|number| format!("{}-{number}", slugs.first().map_or(kind.as_str(), String::as_str)));
        let mut keys =
            slugs.iter().cloned().chain(counted).map(|id| Key::new(kind, &ExternalId::from(id.as_str())));
        keys.find(|key| self.keep(key)).expect("the counter has no end")
    }
}

/// `Pro+ plan` becomes `pro-plus-plan`.
fn slug(kind: Kind, text: &str) -> String {
    let text = text.to_lowercase().replace('+', " plus ");
    let words = text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let slug: String = words.collect::<Vec<_>>().join("-").chars().take(44).collect();
    if slug.is_empty() { kind.as_str() } else { slug.trim_end_matches('-') }.into()
}

/// Why an object is left out, given the field that a reader failed with.
pub(super) fn obstacle(remote: &Remote, field: Field) -> String {
    match field {
        Field::Product | Field::Plan | Field::DiscountGroup => format!("so is its {field}"),
        Field::RestrictTo => {
            "its restrict_to names something that is left out, nothing that still exists, or both plans and items".into()
        }
        Field::PricingModel if remote.kind == Kind::Discount => "a catalog cannot describe bulk codes".into(),
        field => match remote.fields.get(field) {
            Some(value) => format!("its {field} cannot be written in a catalog: {value}"),
            None => format!("it has no {field}"),
        },
    }
}

/// The value of a field if it is of that variant, `None` if it is null, and an early return otherwise.
macro_rules! take {
    ($fields:expr, $field:ident as $variant:ident) => {
        match $fields.get(Field::$field) {
            Some(Value::$variant(value)) => Some(value.clone()),
            None => None,
            Some(_) => return Err(Field::$field),
        }
    };
}

pub(super) use take;

pub(super) fn required<T: FromStr>(fields: &Fields, field: Field) -> Result<T, Field> {
    fields.text(field).and_then(|text| text.parse().ok()).ok_or(field)
}

pub(super) fn text(fields: &Fields, field: Field) -> Option<String> {
    fields.text(field).map(Into::into)
}

pub(super) fn status(remote: &Remote) -> Status {
    if remote.presence == Presence::Archived { Status::Archived } else { Status::Active }
}

/// `keys` are the objects imported so far.
pub(super) fn references(
    fields: &Fields,
    field: Field,
    keys: &HashMap<RemoteId, Key>,
) -> Result<Vec<Key>, Field> {
    let key = |reference: &Reference| match reference {
        Reference::Id(id) => keys.get(id).cloned().ok_or(field),
        Reference::Ours(key) => Ok(key.clone()),
    };
    fields.get(field).into_iter().flat_map(Value::references).map(key).collect()
}
