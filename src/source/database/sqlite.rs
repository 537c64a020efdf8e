use std::borrow::Cow;
use std::path::Path;

use futures_util::TryStreamExt;
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection, SqliteRow};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Connection, Executor, Row, TypeInfo, ValueRef};
use uuid::Uuid;

use super::row::{CellType, ResultRow};
use super::snapshot::Snapshot;
use super::{DatabaseError, Query, Wanted, cause};

pub fn options(url: &str, base_dir: &Path) -> Option<SqliteConnectOptions> {
    let options: SqliteConnectOptions = url.parse().ok()?;
    let path = base_dir.join(options.get_filename());
    Some(
        options
            .filename(path)
            .read_only(true)
            .create_if_missing(false)
            .row_buffer_size(1024)
            .disable_statement_logging(),
    )
}

pub async fn read<'a>(
    options: &SqliteConnectOptions,
    queries: &[Query],
    wanted: Wanted<'a>,
) -> Result<Snapshot<'a>, DatabaseError> {
    let address = options.get_filename().display().to_string();
    let broken = |error| DatabaseError::Connection { address: address.clone(), cause: cause(&error) };
    let mut connection = SqliteConnection::connect_with(options).await.map_err(broken)?;
    connection.execute(sqlx::raw_sql("BEGIN")).await.map_err(broken)?;

    let mut snapshot = Snapshot::new(wanted);
    for query in queries {
        if let Some(kind) = query.may_be_absent() {
            let look_up = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE")
                .bind(query.name.as_str());
            if look_up.fetch_optional(&mut connection).await.map_err(|error| query.failed(error))?.is_none() {
                snapshot.lacks(kind);
                continue;
            }
        }
        let statement = match snapshot.filter(query.name) {
            None => sqlx::query(AssertSqlSafe(query.sql.clone())),
            // Any column can hold an id as text, as that text's bytes, as an integer or as a UUID's bytes.
            Some(ids) => {
                let (column, places) = (query.name.seller_column(), vec!["?, ?, ?, ?"; ids.len()].join(", "));
                let filtered =
                    sqlx::query(AssertSqlSafe(format!("{} WHERE q.{column} IN ({places})", query.sql)));
                ids.into_iter().fold(filtered, |statement, id| {
                    let (number, uuid) = (id.parse::<i64>().ok(), id.parse::<Uuid>().ok().map(Vec::from));
                    statement.bind(id.to_owned()).bind(id.as_bytes().to_vec()).bind(number).bind(uuid)
                })
            }
        };
        let mut rows = statement.fetch(&mut connection);
        let mut intake = snapshot.intake(query.name);
        while let Some(row) = rows.try_next().await.map_err(|error| query.failed(error))? {
            intake.add(&row)?;
        }
        intake.end();
    }
    // The rows are all in, so a failure to close changes nothing.
    let _ = connection.close().await;
    Ok(snapshot)
}

impl ResultRow for SqliteRow {
    fn column_names(&self) -> Vec<&str> {
        self.columns().iter().map(Column::name).collect()
    }

    fn cell(&self, index: usize) -> Option<(CellType, Cow<'_, str>)> {
        let value = self.try_get_raw(index).ok().filter(|value| !value.is_null())?;
        let bytes = || self.try_get_unchecked::<&[u8], _>(index).ok();
        let text = || -> Option<(CellType, Cow<str>)> {
            Some((
                CellType::Text,
                str::from_utf8(bytes()?).ok().filter(|text| !text.contains(char::is_control))?.into(),
            ))
        };
        // A NUMERIC column stores 29.00 as an integer too, so only the declared type can tell.
        let is_declared_integer =
            self.columns().get(index).is_some_and(|it| it.type_info().name() == "INTEGER");
        let whole_number = if is_declared_integer { CellType::Integer } else { CellType::Decimal };
        let cell = match value.type_info().name() {
            "INTEGER" => self
                .try_get_unchecked(index)
                .ok()
                .map(|number: i64| (whole_number, number.to_string().into())),
            // The shortest digits that give this double, with `.0` on a whole number.
            "REAL" => self
                .try_get_unchecked(index)
                .ok()
                .map(|number: f64| (CellType::Double, format!("{number:?}").into())),
            "BLOB" => {
                text().or_else(|| Some((CellType::Text, Uuid::from_slice(bytes()?).ok()?.to_string().into())))
            }
            _ => self.try_get_unchecked(index).ok().map(|text: &str| (CellType::Text, text.into())),
        };
        Some(cell.filter(|(_, text)| !text.contains('\0')).unwrap_or((CellType::Binary, "".into())))
    }
}
