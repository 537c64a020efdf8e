//! One account in a report. A report of thousands keeps their changes and notes in a file until it is printed.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::Serialize;

use crate::plan::{Note, Standing, Summary};

/// How many changes and notes a report holds in memory before it takes a file.
const ROOM: usize = 5_000;

pub struct Entry {
    /// Without its changes, notes and problems, if those are in the file.
    pub head: Summary,
    /// With the position and the length of the whole summary.
    filed: Option<(Arc<File>, u64, usize)>,
}

/// Makes the entries of one report.
#[derive(Default)]
pub(super) struct Overflow {
    in_memory: usize,
    /// It has no name, so it goes when the process does.
    file: Option<Arc<File>>,
}

impl Overflow {
    pub fn entry(&mut self, summary: Summary) -> Entry {
        let size = summary.changes.len() + summary.notes.len();
        // Without a place for temporary files, the report only takes more memory.
        if let Some(Ok(filed)) = (size > 0 && self.in_memory > ROOM).then(|| self.file(&summary)) {
            let (changes, notes, problems) = Default::default();
            return Entry { head: Summary { changes, notes, problems, ..summary }, filed: Some(filed) };
        }
        self.in_memory += size;
        Entry { head: summary, filed: None }
    }

    fn file(&mut self, summary: &Summary) -> io::Result<(Arc<File>, u64, usize)> {
        let mut file = self.file.clone().map_or_else(|| tempfile::tempfile().map(Arc::new), Ok)?;
        self.file = Some(file.clone());
        let (json, position) = (serde_json::to_vec(summary)?, file.seek(SeekFrom::End(0))?);
        file.write_all(&json)?;
        Ok((file, position, json.len()))
    }
}

impl Entry {
    pub(super) fn has_news(&self) -> bool {
        let Summary { status, changes, notes, .. } = &self.head;
        *status != Standing::InSync || !changes.is_empty() || !notes.is_empty() || self.filed.is_some()
    }

    pub fn whole(&self) -> Cow<'_, Summary> {
        let Some((file, position, length)) = &self.filed else { return Cow::Borrowed(&self.head) };
        let mut json = vec![0; *length];
        let read = file.read_exact_at(&mut json, *position).and_then(|()| Ok(serde_json::from_slice(&json)?));
        Cow::Owned(read.unwrap_or_else(|error| Summary {
            notes: vec![Note::warning(format!(
                "its changes cannot be read back from a temporary file: {error}"
            ))],
            ..self.head.clone()
        }))
    }
}

impl Serialize for Entry {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.whole().serialize(serializer)
    }
}
