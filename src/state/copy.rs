//! Copies a SQLite state into PostgreSQL.

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Row};

use super::database::Backend;
use super::{Error, State};

impl State {
    /// All or nothing, into a state that is still empty. Gives the number of rows in each table.
    pub async fn copy_into(&self, other: &State) -> Result<Vec<(String, u64)>, Error> {
        let (Backend::Sqlite(sqlite), Backend::Postgres(postgres)) =
            (&self.database.backend, &other.database.backend)
        else {
            return Err(Error("a state can only be copied from SQLite into PostgreSQL".into()));
        };
        let (mut from, mut into) = (sqlite.readers.begin().await?, postgres.pool.begin().await?);
        sqlx::raw_sql(AssertSqlSafe(postgres.settings.as_str())).execute(&mut *into).await?;
        // The tables and columns are asked for rather than listed here, so that none can be forgotten.
        let tables = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE '%migrations' ORDER BY name";
        let mut counts = Vec::new();
        for table in sqlx::query_scalar::<_, String>(tables).fetch_all(&mut *from).await? {
            let occupied = sqlx::query(AssertSqlSafe(format!("SELECT 1 FROM {table} LIMIT 1")));
            if occupied.fetch_optional(&mut *into).await?.is_some() {
                return Err(Error(format!(
                    "the PostgreSQL state is in use (`{table}` has rows); copy into an empty one"
                )));
            }
            // PostgreSQL numbers the history anew, in the same order.
            let columns = "SELECT name, type = 'TEXT' FROM pragma_table_info($1) WHERE type <> 'INTEGER'";
            let columns: Vec<(String, bool)> =
                sqlx::query_as(columns).bind(&table).fetch_all(&mut *from).await?;
            let names = columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
            let values =
                (1..=columns.len()).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ");
            let insert = format!("INSERT INTO {table} ({names}) VALUES ({values})");
            let order = if table == "history" { "ORDER BY id" } else { "" };

            let mut rows =
                sqlx::query(AssertSqlSafe(format!("SELECT {names} FROM {table} {order}"))).fetch(&mut *from);
            let mut count = 0;
            while let Some(row) = rows.try_next().await? {
                let mut query = sqlx::query(AssertSqlSafe(insert.as_str()));
                for (at, (_, is_text)) in columns.iter().enumerate() {
                    query = match is_text {
                        true => query.bind(row.try_get::<Option<String>, _>(at)?),
                        false => query.bind(row.try_get::<Option<i64>, _>(at)?),
                    };
                }
                count += query.execute(&mut *into).await?.rows_affected();
            }
            counts.push((table, count));
        }
        into.commit().await?;
        Ok(counts)
    }
}
