//! Locks for a SQLite state: files in a folder beside it.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::LockError;
use crate::state::Error;
use crate::state::sqlite::OpenFile;

pub(super) struct FileLock {
    _open: File,
    name: OpenFile,
}

impl FileLock {
    pub fn take(path: &Path, holder: &str) -> Result<Self, LockError> {
        let failed = |error: io::Error| Error(format!("cannot lock {}: {error}", path.display()));
        let mut file = open(path).map_err(failed)?;
        match file.try_lock() {
            Ok(()) => {
                // Padded, to cover a longer note without truncating the file.
                writeln!(file, "{holder:<100}").map_err(failed)?;
                Ok(Self { name: OpenFile::new(path, &file.metadata().map_err(failed)?), _open: file })
            }
            Err(TryLockError::WouldBlock) => {
                Err(LockError::Held(io::read_to_string(file).unwrap_or_default().trim().into()))
            }
            Err(TryLockError::Error(error)) => Err(failed(error).into()),
        }
    }

    /// Once the file is deleted, another process can lock a new one.
    pub fn is_in_place(&self) -> bool {
        self.name.is_in_place()
    }
}

/// Through any link, so that two names for one database share their locks.
pub(super) fn folder_beside(database: &Path) -> PathBuf {
    let mut folder = database.canonicalize().unwrap_or_else(|_| database.into()).into_os_string();
    folder.push(".locks");
    folder.into()
}

pub(in crate::state) async fn for_set_up(database: &Path) -> io::Result<File> {
    let file = open(&folder_beside(database).join("set-up"))?;
    tokio::task::spawn_blocking(move || file.lock().map(|()| file)).await?
}

fn open(path: &Path) -> io::Result<File> {
    let open = || OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path);
    open().or_else(|_| path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| open()))
}
