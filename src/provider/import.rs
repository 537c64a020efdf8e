//! Shared by the providers' imports. Their readers fail with the field that a catalog cannot hold.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use crate::catalog::{ExternalId, Key, Kind, Status};
use crate::plan::{Field, Fields, Note, NoteType, Presence, Reference, Remote, RemoteId, Value};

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

    /// `AeroEdit Pro+` becomes `aeroedit-pro-plus`, and a second one `aeroedit-pro-plus-2`.
    pub fn name(&mut self, kind: Kind, text: &str) -> Key {
        let text = text.to_lowercase().replace('+', " plus ");
        let words = text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        let slug: String = words.collect::<Vec<_>>().join("-").chars().take(44).collect();
        let slug = if slug.is_empty() { kind.as_str() } else { slug.trim_end_matches('-') };
        let mut key = Key::new(kind, &ExternalId::from(slug));
        for number in 2.. {
            if self.keep(&key) {
                break;
            }
            key.external_id = format!("{slug}-{number}").as_str().into();
        }
        key
    }
}

pub(super) fn warning(remote: &Remote, message: impl std::fmt::Display) -> Note {
    let (kind, id) = (Some(remote.kind), Some(remote.id.clone()));
    let message = format!("\"{}\" {message}", remote.label());
    Note { note_type: NoteType::Warning, kind, external_id: None, id, message }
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
