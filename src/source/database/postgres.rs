//! Uses the simple query protocol, in which the server sends every value as text. That reads
//! NUMERIC, UUID, enums and any other type exactly, and works through a connection pooler.

use std::borrow::Cow;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgRow};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Connection, Executor, Row, TypeInfo, ValueRef};

use super::seller::CellType;
use super::snapshot::{ResultRow, Snapshot};
use super::{DatabaseError, Query, QueryName, cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// The settings fix how values are printed, whatever the server's defaults.
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL TimeZone = 'UTC'; \
    SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL extra_float_digits = 1";

pub fn options(url: &str) -> Option<PgConnectOptions> {
    // A bare `/`, `?` or `#` cuts a password short, and its pieces would show up in errors as the address.
    let parsed = url::Url::parse(url).ok()?;
    let cut_short = parsed.path().contains('@')
        || parsed.fragment().is_some()
        || parsed.query_pairs().any(|(key, _)| key.contains('@'));
    Some(PgConnectOptions::from_url(&parsed).ok().filter(|_| !cut_short)?.disable_statement_logging())
}

pub async fn read(
    options: &PgConnectOptions,
    queries: &[Query],
    only: Option<&str>,
) -> Result<Snapshot, DatabaseError> {
    let address = format!("{}:{}", options.get_host(), options.get_port());
    let broken = |cause: String| DatabaseError::Connection { address: address.clone(), cause };
    let connected = tokio::time::timeout(CONNECT_TIMEOUT, PgConnection::connect_with(options)).await;
    let mut connection =
        connected.map_err(|_| broken("no answer".into()))?.map_err(|error| broken(cause(&error)))?;
    connection.execute(sqlx::raw_sql(BEGIN)).await.map_err(|error| broken(cause(&error)))?;

    let mut snapshot = Snapshot::default();
    for query in queries {
        if let Some(kind) = query.may_be_absent() {
            let look_up = sqlx::raw_sql(AssertSqlSafe(format!(
                "SELECT 1 WHERE to_regclass('{}') IS NOT NULL",
                query.name
            )));
            if connection.fetch_optional(look_up).await.map_err(|error| query.failed(error))?.is_none() {
                snapshot.lacks(kind);
                continue;
            }
        }
        let filter = match only.map(literal) {
            None => String::new(),
            Some(id) if query.name == QueryName::Sellers => format!(" WHERE q.id::text = {id}"),
            Some(_) if snapshot.is_empty() => break,
            // The id exists, so it is valid for the column's type; without a cast, an index can serve.
            Some(id) => format!(" WHERE q.seller_id = {id}"),
        };
        let mut rows = connection.fetch(sqlx::raw_sql(AssertSqlSafe(format!("{}{filter}", query.sql))));
        let mut intake = snapshot.intake(query.name);
        while let Some(row) = rows.try_next().await.map_err(|error| query.failed(error))? {
            intake.add(&row)?;
        }
    }
    // The rows are all in, so a failure to say goodbye changes nothing.
    let _ = connection.execute(sqlx::raw_sql("ROLLBACK")).await;
    let _ = connection.close().await;
    Ok(snapshot)
}

/// The simple protocol has no parameters. Spelling each character as an escape leaves none that could end the string.
fn literal(text: &str) -> String {
    let escapes = text
        .chars()
        .map(|c| if c == '\0' { '\u{fffd}' } else { c })
        .map(|c| format!("\\U{:08X}", u32::from(c)));
    format!("E'{}'", escapes.collect::<String>())
}

impl ResultRow for PgRow {
    fn column_names(&self) -> Vec<&str> {
        self.columns().iter().map(Column::name).collect()
    }

    fn cell(&self, index: usize) -> Option<(CellType, Cow<'_, str>)> {
        let value = self.try_get_raw(index).ok().filter(|value| !value.is_null())?;
        let Ok(text) = value.as_str() else { return Some((CellType::Binary, "".into())) };
        let cell_type = match self.column(index).type_info().name() {
            "JSON" | "JSONB" => CellType::Json,
            "INT2" | "INT4" | "INT8" => CellType::Integer,
            "FLOAT4" => CellType::Single,
            "FLOAT8" => CellType::Double,
            "BYTEA" => CellType::Binary,
            "CHAR" => return Some((CellType::Text, text.trim_end_matches(' ').into())),
            name if name.ends_with("[]") => CellType::Array,
            // A type of the user's own, which for a value in braces is an array of them.
            "?" if text.starts_with('{') => CellType::Array,
            _ => CellType::Text,
        };
        Some((cell_type, text.into()))
    }
}

/// The elements of a one-dimensional array's text, such as `{a,"b c"}`. `None` if it has more dimensions or a null.
pub fn array_elements(text: &str) -> Option<Vec<String>> {
    let mut chars = text.strip_prefix('{')?.strip_suffix('}')?.chars().peekable();
    let mut elements = Vec::new();
    while chars.peek().is_some() {
        let mut element = String::new();
        let quoted = chars.next_if_eq(&'"').is_some();
        while let Some(c) = chars.next_if(|&c| c != if quoted { '"' } else { ',' }) {
            element.push(if c == '\\' { chars.next()? } else { c });
        }
        if !quoted && (element == "NULL" || element.starts_with('{')) {
            return None;
        }
        chars.nth(usize::from(quoted));
        elements.push(element);
    }
    Some(elements)
}
