//! The files in `migrations/`, which are compiled in.

use sqlx::migrate::{MigrateError, Migrator};

/// Not sqlx's default, which an application in the same database may be using for its own migrations.
pub(super) const TABLE: &str = "catalog_sync_migrations";

pub(super) fn for_sqlite() -> Migrator {
    prepared(sqlx::migrate!("migrations/sqlite"))
}

pub(super) fn for_postgres() -> Migrator {
    prepared(sqlx::migrate!("migrations/postgres"))
}

/// The callers lock for themselves: sqlx has no lock for SQLite, and its lock for PostgreSQL would stay in a pooler.
fn prepared(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name(TABLE);
    migrator.set_locking(false);
    migrator
}

pub(super) fn is_newer(error: &MigrateError) -> bool {
    matches!(error, MigrateError::VersionMissing(_) | MigrateError::VersionMismatch(_))
}

pub(super) fn describe(error: &MigrateError) -> String {
    match is_newer(error) {
        true => "it was written by a newer version of catalog-sync; upgrade this one".into(),
        false => error.to_string(),
    }
}
