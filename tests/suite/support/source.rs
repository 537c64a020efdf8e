//! A project whose sellers are in a platform's database.

use std::ops::Range;
use std::path::Path;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};

use super::postgres;
use super::project::{Project, text};
use super::simulator::{Account, live_key, sandbox_key};

pub struct Source {
    pub project: Project,
    pub postgres_url: Option<String>,
}

impl Source {
    pub fn sqlite() -> Self {
        Self::at(None)
    }

    pub fn postgres() -> Self {
        Self::at(Some(postgres::new_database()))
    }

    fn at(postgres_url: Option<String>) -> Self {
        let mut project = Project::new("");
        let url = postgres_url.as_deref().unwrap_or("sqlite://platform.db");
        project.set(&format!("sellers = []\nsource.database = '{url}'"));
        Self { project, postgres_url }
    }

    pub fn execute(&self, statements: &str) {
        match &self.postgres_url {
            Some(url) => postgres::execute(url, statements),
            None => execute_in_sqlite(&self.project.path("platform.db"), statements),
        }
    }

    /// Three empty tables, with no more columns than they need.
    pub fn with_tables(self) -> Self {
        self.execute(
            "CREATE TABLE sellers (id text, paddle_sandbox_api_key text, paddle_live_api_key text);
             CREATE TABLE products (seller_id text, external_id text, name text, tax_category text);
             CREATE TABLE prices (seller_id text, external_id text, product text, description text,
                                  unit_amount_minor bigint, currency_code text)",
        );
        self
    }

    /// Each has a sandbox, a live account, and one product with `prices` prices.
    pub fn add_sellers(&self, ids: &[impl AsRef<str>], prices: usize) {
        let insert = |id: &str| {
            format!(
                "INSERT INTO sellers (id, paddle_sandbox_api_key, paddle_live_api_key) VALUES ('{id}', '{}', '{}');
                 INSERT INTO products VALUES ('{id}', 'pro', 'Product', 'saas'); {};",
                sandbox_key(id),
                live_key(id),
                insert_prices(id, 0..prices)
            )
        };
        self.execute(&format!(
            "BEGIN; {} COMMIT",
            ids.iter().map(|id| insert(id.as_ref())).collect::<String>()
        ));
    }

    /// `price-N`, at 1000 + N cents.
    pub fn add_prices(&self, seller: &str, numbers: Range<usize>) {
        self.execute(&insert_prices(seller, numbers));
    }

    /// Of `price-0`.
    pub fn set_amount(&self, seller: &str, cents: u32) {
        self.execute(&format!(
            "UPDATE prices SET unit_amount_minor = {cents} WHERE seller_id = '{seller}' AND external_id = 'price-0'"
        ));
    }

    pub fn account(&self, seller: &str, environment: &str) -> Account<'_> {
        let key = if environment == "live" { live_key(seller) } else { sandbox_key(seller) };
        self.project.simulator.paddle(&key)
    }

    /// Of the prices that are on sale.
    pub fn live_amounts(&self, seller: &str) -> Vec<String> {
        let on_sale =
            self.account(seller, "live").all("prices").into_iter().filter(|it| it["status"] == "active");
        let mut amounts: Vec<_> = on_sale.map(|it| text(&it["unit_price"]["amount"]).to_owned()).collect();
        amounts.sort();
        amounts
    }
}

fn insert_prices(seller: &str, numbers: Range<usize>) -> String {
    let rows: Vec<_> = numbers
        .map(|n| format!("('{seller}', 'price-{n}', 'pro', 'Price {n}', {}, 'USD')", 1000 + n))
        .collect();
    format!("INSERT INTO prices VALUES {}", rows.join(", "))
}

pub fn execute_in_sqlite(path: &Path, statements: &str) {
    let options = SqliteConnectOptions::new().filename(path).create_if_missing(true);
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let mut connection = options.connect().await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    });
}
