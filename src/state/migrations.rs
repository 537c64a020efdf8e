//! The files in `migrations/`, which are compiled in.

use sqlx::SqlStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

/// Not sqlx's default, which an application in the same database may be using for its own migrations.
pub(super) const TABLE: &str = "catalog_sync_migrations";

/// Each file's name and text. `sqlx::migrate!` would find them itself, at the cost of building sqlx twice.
macro_rules! files {
    ($database:literal) => {
        files!($database: "0001_state" "0002_orders" "0003_writes" "0004_order_accounts" "0005_replicas" "0006_upkeep")
    };
    ($database:literal: $($name:literal)+) => {
        &[$(($name, include_str!(concat!("../../migrations/", $database, "/", $name, ".sql")))),+]
    };
}

pub(super) fn for_sqlite() -> Migrator {
    migrator(files!("sqlite"))
}

pub(super) fn for_postgres() -> Migrator {
    migrator(files!("postgres"))
}

/// The callers lock for themselves: sqlx has no lock for SQLite, and its lock for PostgreSQL would stay in a pooler.
fn migrator(files: &[(&str, &'static str)]) -> Migrator {
    let migration = |(version, &(name, sql)): (i64, &(&str, &'static str))| {
        let description = name["0001_".len()..].replace('_', " ").into();
        Migration::new(version, description, MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    let mut migrator = Migrator::with_migrations((1..).zip(files).map(migration).collect());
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

#[cfg(test)]
mod tests {
    #[test]
    fn every_file_is_compiled_in_under_its_own_number() {
        for (database, migrator) in [("sqlite", super::for_sqlite()), ("postgres", super::for_postgres())] {
            let folder =
                std::fs::read_dir(format!("{}/migrations/{database}", env!("CARGO_MANIFEST_DIR"))).unwrap();
            let mut files: Vec<_> = folder.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
            files.sort();
            let names = migrator
                .iter()
                .map(|it| format!("{:04}_{}.sql", it.version, it.description.replace(' ', "_")));
            assert_eq!(names.collect::<Vec<_>>(), files);
        }
    }
}
