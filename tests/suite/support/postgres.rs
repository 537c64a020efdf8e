//! Databases on the server that `TEST_POSTGRES_URL` names.

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tokio::runtime::Runtime;

/// The URL of a new, empty database.
pub fn new_database() -> String {
    let admin = std::env::var("TEST_POSTGRES_URL").expect("TEST_POSTGRES_URL names a PostgreSQL server");
    let name = format!("test_{}", uuid::Uuid::new_v4().simple());
    execute(&admin, &format!("CREATE DATABASE {name}"));
    let mut url: url::Url = admin.parse().unwrap();
    url.set_path(&name);
    url.into()
}

pub fn execute(url: &str, statements: &str) {
    Session::open(url).execute(statements);
}

/// A connection that stays open, and so can hold a lock or a transaction.
pub struct Session {
    connection: PgConnection,
    runtime: Runtime,
}

impl Session {
    pub fn open(url: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self { connection: runtime.block_on(PgConnection::connect(url)).unwrap(), runtime }
    }

    #[track_caller]
    pub fn execute(&mut self, statements: &str) {
        self.runtime
            .block_on(sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut self.connection))
            .unwrap();
    }

    /// `rows` is what follows FROM.
    #[track_caller]
    pub fn count(&mut self, rows: &str) -> i64 {
        let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {rows}")));
        self.runtime.block_on(query.fetch_one(&mut self.connection)).unwrap()
    }
}
