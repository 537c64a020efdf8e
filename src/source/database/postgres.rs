//! Uses the simple query protocol, in which the server sends every value as text. That reads
//! NUMERIC, UUID, enums and any other type exactly, and works through a connection pooler.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgRow};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Connection, Executor, Row, TypeInfo, ValueRef};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};

use super::row::{CellType, ResultRow};
use super::snapshot::{Snapshot, Versions};
use super::{DatabaseError, Query, QueryName, Wanted, cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
const SPARE_TIMEOUT: Duration = Duration::from_secs(2);
/// Short, so that a pooler gets its connection back and a revoked password is noticed.
const REUSED_FOR: Duration = Duration::from_secs(5);

/// The first four settings fix how values are printed, whatever the server's defaults. The others keep us out of a
/// migration's way: we give up a wait before the server would break a deadlock at its cost, and hold no lock while frozen.
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL TimeZone = 'UTC'; \
    SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL extra_float_digits = 1; \
    SET LOCAL lock_timeout = '500ms'; SET LOCAL idle_in_transaction_session_timeout = '15s'; \
    SELECT set_config('tcp_user_timeout', '15s', true) WHERE current_setting('tcp_user_timeout', true) IS NOT NULL";

/// Objects from this number on are the users'.
const FIRST_USER_OID: u32 = 16384;

pub fn options(url: &str) -> Option<PgConnectOptions> {
    // A bare `/`, `?` or `#` cuts a password short, and its pieces would show up in errors as the address.
    let parsed = url::Url::parse(url).ok()?;
    let cut_short = parsed.path().contains('@')
        || parsed.fragment().is_some()
        || parsed.query_pairs().any(|(key, _)| key.contains('@'));
    // Poolers refuse that start-up parameter.
    Some(
        PgConnectOptions::from_url(&parsed)
            .ok()
            .filter(|_| !cut_short)?
            .extra_float_digits(None)
            .disable_statement_logging(),
    )
}

pub fn is_lock_wait(error: &sqlx::Error) -> bool {
    const LOCK_NOT_AVAILABLE: &str = "55P03";
    const DEADLOCK: &str = "40P01";
    let code = error.as_database_error().and_then(|error| error.code());
    code.is_some_and(|code| code == LOCK_NOT_AVAILABLE || code == DEADLOCK)
}

pub struct Server {
    options: PgConnectOptions,
    /// Reads come in bursts, and connecting costs more than reading one seller. With the time that it was opened.
    spare: Arc<Mutex<Option<(PgConnection, Instant)>>>,
    /// Some seller's id is no value of a `seller_id` column's type, so ids are compared as text.
    has_odd_ids: AtomicBool,
    last_poll: Mutex<Option<Poll>>,
}

/// What the `sellers` query gave, if each seller had a version.
struct Poll {
    digest: Option<String>,
    versions: Versions,
}

impl Server {
    pub fn new(options: PgConnectOptions) -> Self {
        Self { options, spare: Arc::default(), has_odd_ids: false.into(), last_poll: Mutex::default() }
    }

    /// A connection whose transaction has begun.
    async fn begin(&self) -> Result<(PgConnection, Instant), String> {
        let spare = self.spare.lock().await.take();
        if let Some((mut connection, opened)) = spare
            && let Ok(Ok(_)) = timeout(SPARE_TIMEOUT, connection.execute(sqlx::raw_sql(BEGIN))).await
        {
            return Ok((connection, opened));
        }
        let connect = async {
            let mut connection = PgConnection::connect_with(&self.options).await?;
            connection.execute(sqlx::raw_sql(BEGIN)).await.map(|_| (connection, Instant::now()))
        };
        let (connection, opened) = timeout(CONNECT_TIMEOUT, connect)
            .await
            .map_err(|_| "no answer")?
            .map_err(|error| cause(&error))?;
        let spare = self.spare.clone();
        tokio::spawn(async move {
            sleep_until(opened + REUSED_FOR).await;
            let old = spare.lock().await.take_if(|(_, since)| *since <= opened);
            if let Some((connection, _)) = old {
                let _ = connection.close().await;
            }
        });
        Ok((connection, opened))
    }

    /// The outcome of the read is known, so a failure here changes nothing.
    async fn end(&self, mut connection: PgConnection, opened: Instant) {
        let is_sound = connection.execute(sqlx::raw_sql("ROLLBACK")).await.is_ok();
        let mut spare = self.spare.lock().await;
        if is_sound && spare.is_none() && opened.elapsed() < REUSED_FOR {
            *spare = Some((connection, opened));
        } else {
            drop(spare);
            let _ = connection.close().await;
        }
    }
}

pub async fn read<'a>(
    server: &Server,
    queries: &[Query],
    wanted: Wanted<'a>,
) -> Result<Snapshot<'a>, DatabaseError> {
    let address = format!("{}:{}", server.options.get_host(), server.options.get_port());
    let broken = |cause: String| DatabaseError::Connection { address: address.clone(), cause };
    let (mut connection, opened) = server.begin().await.map_err(broken)?;
    let mut snapshot = Snapshot::new(wanted);
    let read = async {
        for query in queries {
            match query.name == QueryName::Sellers && snapshot.is_poll() {
                true => poll_sellers(server, &mut connection, query, &mut snapshot).await?,
                false => run(server, &mut connection, query, &mut snapshot).await?,
            }
        }
        match was_altered(&mut connection).await.map_err(|error| broken(cause(&error)))? {
            true => Err(DatabaseError::Altered),
            false => Ok(()),
        }
    };
    let result = read.await;
    server.end(connection, opened).await;
    result.map(|()| snapshot)
}

/// Thousands of sellers are not fetched while the server's digest of their rows stays the same.
async fn poll_sellers(
    server: &Server,
    connection: &mut PgConnection,
    query: &Query,
    snapshot: &mut Snapshot<'_>,
) -> Result<(), DatabaseError> {
    let (mut last_poll, mut digest) = (server.last_poll.lock().await, None);
    if let Some(last) = &*last_poll {
        let sql = format!("SELECT md5(string_agg(ROW(q.*)::text, '')) FROM ({}) AS q", query.sql);
        let row = connection.fetch_one(sqlx::raw_sql(AssertSqlSafe(sql))).await;
        digest = row.and_then(|row| row.try_get(0)).map_err(|error| query.failed(error))?;
        if digest.is_some() && digest == last.digest && snapshot.skip_sellers(&last.versions) {
            return Ok(());
        }
    }
    run(server, connection, query, snapshot).await?;
    *last_poll = snapshot.versions.take().map(|versions| Poll { digest, versions });
    Ok(())
}

async fn run(
    server: &Server,
    connection: &mut PgConnection,
    query: &Query,
    snapshot: &mut Snapshot<'_>,
) -> Result<(), DatabaseError> {
    if let Some(kind) = query.may_be_absent() {
        let look_up = format!("SELECT 1 WHERE to_regclass('{}') IS NOT NULL", query.name);
        let found = connection.fetch_optional(sqlx::raw_sql(AssertSqlSafe(look_up))).await;
        if found.map_err(|error| query.failed(error))?.is_none() {
            snapshot.lacks(kind);
            return Ok(());
        }
    }
    let filter =
        match snapshot.filter(query.name).map(|ids| ids.iter().map(|id| literal(id)).collect::<Vec<_>>()) {
            None => String::new(),
            Some(ids) if ids.is_empty() => " WHERE false".into(),
            Some(ids) if query.name == QueryName::Sellers || server.has_odd_ids.load(Relaxed) => {
                format!(" WHERE q.{}::text IN ({})", query.name.seller_column(), ids.join(","))
            }
            // Without a cast, an index can serve.
            Some(ids) => format!(" WHERE q.seller_id IN ({})", ids.join(",")),
        };
    let mut rows = connection.fetch(sqlx::raw_sql(AssertSqlSafe(format!("{}{filter}", query.sql))));
    let mut intake = snapshot.intake(query.name);
    let failed = |error: sqlx::Error| {
        let is_bad_value =
            error.as_database_error().and_then(|it| it.code()).is_some_and(|code| code.starts_with("22"));
        match is_bad_value && !filter.is_empty() && !server.has_odd_ids.swap(true, Relaxed) {
            // Which has it read again.
            true => DatabaseError::Altered,
            false => query.failed(error),
        }
    };
    while let Some(row) = rows.try_next().await.map_err(failed)? {
        intake.add(&row)?;
    }
    intake.end();
    Ok(())
}

/// Whether anything that the transaction has read was redefined after its snapshot was taken. It ends the transaction.
///
/// A query gets the newest definitions but the snapshot's rows, and so can find a rewritten table empty. Rather than
/// list the migrations that do this, we ask that the definitions be the very same in the snapshot and after it.
async fn was_altered(connection: &mut PgConnection) -> Result<bool, sqlx::Error> {
    let locked = format!(
        "SELECT array_agg(relation)::text FROM pg_locks WHERE pid = pg_backend_pid() AND relation >= {FIRST_USER_OID}"
    );
    let locked: Option<String> =
        connection.fetch_one(sqlx::raw_sql(AssertSqlSafe(locked))).await?.try_get(0)?;
    let read = format!("ANY({}::oid[])", literal(locked.as_deref().unwrap_or("{}")));
    let definitions = format!(
        "SELECT md5(string_agg(version, ',' ORDER BY version)) FROM (\
           SELECT concat_ws(' ', c.oid, c.xmin, n.xmin) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE c.oid = {read} \
           UNION ALL SELECT concat_ws(' ', attrelid, attnum, xmin) FROM pg_attribute WHERE attrelid = {read} \
           UNION ALL SELECT concat_ws(' ', oid, xmin) FROM pg_rewrite WHERE ev_class = {read} \
           UNION ALL SELECT concat_ws(' ', inhrelid, xmin) FROM pg_inherits WHERE inhparent = {read} \
           UNION ALL SELECT concat_ws(' ', oid, xmin) FROM pg_policy WHERE polrelid = {read} \
           UNION ALL SELECT concat_ws(' ', oid, xmin) FROM pg_proc WHERE oid >= {FIRST_USER_OID}\
         ) AS definitions (version)"
    );
    let both = format!("{definitions}; COMMIT; BEGIN READ ONLY; {definitions}");
    let rows = connection.fetch_all(sqlx::raw_sql(AssertSqlSafe(both))).await?;
    let [then, now] = &rows[..] else { return Ok(true) };
    Ok(then.try_get::<Option<&str>, _>(0)? != now.try_get::<Option<&str>, _>(0)?)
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
            "NUMERIC" => CellType::Decimal,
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
