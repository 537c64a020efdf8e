//! What a plan has to say besides its changes.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Remote, RemoteId};
use crate::catalog::{ExternalId, Key, Kind, named_enum};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    #[serde(rename = "type")]
    pub note_type: NoteType,
    pub kind: Option<Kind>,
    pub external_id: Option<ExternalId>,
    pub id: Option<RemoteId>,
    pub message: String,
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
        Self { note_type, kind, external_id, id: id.cloned(), message: message.into() }
    }

    /// Of an object that has no external id.
    pub fn about_stranger(note_type: NoteType, remote: &Remote, message: impl fmt::Display) -> Self {
        let (kind, id) = (Some(remote.kind), Some(remote.id.clone()));
        Self { note_type, kind, external_id: None, id, message: format!("\"{}\" {message}", remote.label()) }
    }

    /// From an import.
    pub fn left_out(remote: &Remote, reason: impl fmt::Display) -> Self {
        Self::about_stranger(NoteType::Warning, remote, format_args!("is left out: {reason}"))
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self {
            note_type: NoteType::Warning,
            kind: None,
            external_id: None,
            id: None,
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
