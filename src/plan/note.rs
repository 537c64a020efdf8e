//! What a plan has to say besides its changes.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Field, Remote, RemoteId};
use crate::catalog::{ExternalId, Key, Kind, named_enum};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    #[serde(rename = "type")]
    pub note_type: NoteType,
    pub kind: Option<Kind>,
    pub external_id: Option<ExternalId>,
    pub id: Option<RemoteId>,
    pub message: String,
    /// The field at fault, for `problems`.
    #[serde(skip)]
    pub field: Option<Field>,
}

named_enum! {
    /// Most urgent first.
    pub enum NoteType {
        Conflict = "conflict",
        Unsupported = "unsupported",
        Duplicate = "duplicate",
        Warning = "warning",
        Orphaned = "orphaned",
        Unmanaged = "unmanaged",
    }
}

impl Note {
    pub fn about(note_type: NoteType, key: &Key, id: Option<&RemoteId>, message: impl Into<String>) -> Self {
        let (kind, external_id) = (Some(key.kind), Some(key.external_id.clone()));
        Self { note_type, kind, external_id, id: id.cloned(), field: None, message: message.into() }
    }

    /// Of an object that has no external id.
    pub fn about_stranger(note_type: NoteType, remote: &Remote, message: impl fmt::Display) -> Self {
        let (kind, id) = (Some(remote.kind), Some(remote.id.clone()));
        Self {
            note_type,
            kind,
            external_id: None,
            id,
            field: None,
            message: format!("{} {message}", remote.describe()),
        }
    }

    /// From an import.
    pub fn left_out(remote: &Remote, reason: impl fmt::Display) -> Self {
        Self::about_stranger(NoteType::Warning, remote, format_args!("is left out: {reason}"))
    }

    /// One for each field that these objects have and we do not manage. It names at most `most` of the objects.
    pub fn about_unmanaged_fields<'a>(objects: impl Iterator<Item = &'a Remote>, most: usize) -> Vec<Self> {
        let mut holders = BTreeMap::<_, Vec<_>>::new();
        for remote in objects {
            remote
                .unmanaged
                .iter()
                .for_each(|field| holders.entry((remote.kind, field)).or_default().push(remote));
        }
        let note = |((kind, field), holders): ((Kind, &String), Vec<&Remote>)| {
            let named = holders.iter().take(most).map(|it| format!("{} ({})", it.describe(), it.id));
            let more = (holders.len() > most).then(|| format!("{} more", holders.len() - most));
            // What holds it is written whole.
            let until = field
                .split_once('.')
                .map(|(whole, _)| format!(" until `{whole}` is written"))
                .unwrap_or_default();
            let message = format!(
                "catalog-sync does not manage `{field}`: it stays as it is on the {kind} {}{until}, and reaches no other account",
                super::value::joined(named.chain(more), ", ")
            );
            Self { kind: Some(kind), ..Self::warning(message) }
        };
        holders.into_iter().map(note).collect()
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self {
            note_type: NoteType::Warning,
            kind: None,
            external_id: None,
            id: None,
            field: None,
            message: message.into(),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.kind, &self.external_id, &self.id) {
            (Some(kind), Some(name), Some(id)) => write!(f, "{kind} {name} ({id}): "),
            (Some(kind), Some(name), None) => write!(f, "{kind} {name}: "),
            (Some(kind), None, Some(id)) => write!(f, "{kind} {id}: "),
            _ => Ok(()),
        }?;
        f.write_str(&self.message)
    }
}
