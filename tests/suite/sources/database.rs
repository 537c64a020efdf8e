//! Sellers and catalogs from a database. Each promise is checked on SQLite and on PostgreSQL.

use serde_json::Value;

use crate::support::assert_has;
use crate::support::project::{Project, changes, text};
use crate::support::simulator::sandbox_key;
use crate::support::source::Source;

impl Source {
    /// The example schema, with a sandbox for each of its two sellers.
    fn with_example(self) -> Self {
        self.execute(match self.postgres_url {
            Some(_) => include_str!("../../../config/examples/postgres.sql"),
            None => include_str!("../../../config/examples/sqlite.sql"),
        });
        for id in ["chartroom", "inkwell"] {
            self.execute(&format!(
                "UPDATE sellers SET paddle_sandbox_api_key = '{}' WHERE id = '{id}'",
                sandbox_key(id)
            ));
        }
        self
    }

    fn query(&mut self, name: &str, sql: &str) -> &Project {
        self.project.set(&format!("source.queries.{name} = '''{sql}'''"))
    }
}

fn statuses(report: &Value) -> Vec<String> {
    let targets = report["targets"].as_array().unwrap().iter();
    targets.map(|target| format!("{} {}", text(&target["seller"]), text(&target["status"]))).collect()
}

macro_rules! on_both_databases {
    ($($promise:ident),+ $(,)?) => {$(
        mod $promise {
            #[test]
            fn sqlite() {
                super::$promise(super::Source::sqlite().with_example());
            }

            #[test]
            #[ignore = "needs PostgreSQL"]
            fn postgres() {
                super::$promise(super::Source::postgres().with_example());
            }
        }
    )+};
}

on_both_databases!(
    the_example_schema_syncs_each_seller_to_its_own_account,
    a_bad_row_fails_only_its_seller_and_is_named,
    a_failed_query_never_looks_like_an_empty_catalog,
    an_integer_price_is_not_guessed_at,
    a_platform_without_discounts_needs_no_tables_for_them,
    one_seller_is_read_alone_whatever_its_id,
    a_query_cannot_write,
    a_misspelt_column_is_an_error_and_a_foreign_one_a_warning,
    money_in_a_double_is_exact_or_refused,
);

fn the_example_schema_syncs_each_seller_to_its_own_account(source: Source) {
    assert_eq!(changes(&source.project.converge("")).len(), 8);
    let prices = source.project.simulator.paddle(&sandbox_key("inkwell")).all("prices");
    assert_eq!((prices.len(), text(&prices[0]["unit_price"]["amount"])), (1, "5000"));
}

fn a_bad_row_fails_only_its_seller_and_is_named(source: Source) {
    source.execute("UPDATE prices SET billing_cycle = 'often' WHERE external_id = 'fonts-once'");
    let report = source.project.json("plan", 1);
    assert_eq!(statuses(&report), ["chartroom drifted", "inkwell failed"]);
    assert_has(
        text(&report["targets"][1]["error"]),
        &["query `prices`, row 3 (`fonts-once`), column `billing_cycle`"],
    );
}

fn an_integer_price_is_not_guessed_at(mut source: Source) {
    let prices = "SELECT seller_id, external_id, product, description, currency_code, unit_amount_minor AS unit_price FROM prices";
    source.query("prices", prices).run("plan").exits(1).says(&["an integer `unit_price` is ambiguous"]);
}

fn a_platform_without_discounts_needs_no_tables_for_them(source: Source) {
    source.execute(
        "DROP TABLE discounts; DROP TABLE discount_groups; ALTER TABLE sellers ADD paddle_live_key text",
    );
    source.project.run("apply --prune").exits(0).says(&["`paddle_live_key` is ignored"]);
    source.project.assert_in_sync();
}

fn a_failed_query_never_looks_like_an_empty_catalog(mut source: Source) {
    source.project.converge("");
    source.execute("DROP TABLE discounts");
    source.project.simulator.clear_requests();
    source
        .project
        .run("apply --prune")
        .exits(1)
        .says(&["query `discounts` failed", "source.queries.discounts"]);
    assert_eq!(source.project.simulator.writes().len(), 0);
    source.query("discounts", "").assert_in_sync();
}

fn one_seller_is_read_alone_whatever_its_id(mut source: Source) {
    let id = r"o'neil\é";
    source.execute(&format!(
        "INSERT INTO sellers (id, paddle_sandbox_api_key) VALUES ('{0}', '{1}');
         INSERT INTO products (seller_id, external_id, name, tax_category) VALUES ('{0}', 'a', 'Own', 'saas')",
        id.replace('\'', "''"),
        sandbox_key(id)
    ));
    let project = source.query("products", "SELECT * FROM products ORDER BY name -- all of them");
    assert_eq!(
        changes(&project.json(&format!("plan --seller {id}"), 2)),
        ["sandbox create product a: planned"]
    );
    project.run("plan --seller nobody").exits(1).says(&["nobody"]);
}

fn a_query_cannot_write(mut source: Source) {
    for sql in [
        "DELETE FROM discounts RETURNING *",
        "SELECT * FROM discounts) AS q; DELETE FROM discounts; SELECT * FROM (SELECT * FROM discounts",
    ] {
        source.query("discounts", sql).run("plan").exits(1).says(&["query `discounts` failed"]);
    }
    assert_eq!(changes(&source.query("discounts", "SELECT * FROM discounts;").json("plan", 2)).len(), 8);
}

fn a_misspelt_column_is_an_error_and_a_foreign_one_a_warning(source: Source) {
    source.execute(
        "ALTER TABLE prices ADD COLUMN margin integer; ALTER TABLE prices ADD COLUMN updated_at text",
    );
    let output = source.project.run("validate").exits(0).says(&["unknown column `margin` is ignored"]);
    assert!(!output.all().contains("updated_at"));
    source.execute("ALTER TABLE prices RENAME COLUMN billing_cycle TO biling_cycle");
    source.project.run("validate").exits(1).says(&["did you mean `billing_cycle`?"]);
}

fn priced_at(amount: &str) -> String {
    format!(
        "SELECT seller_id, external_id, product, description, {amount} AS unit_price, 'USD' AS currency_code FROM prices"
    )
}

fn money_in_a_double_is_exact_or_refused(mut source: Source) {
    source
        .query("prices", &priced_at("CAST(19.99 AS double precision)"))
        .run("plan")
        .exits(2)
        .says(&["19.99 USD"]);
    let inexact = priced_at("CAST(0.1 AS double precision) + CAST(0.2 AS double precision)");
    source.query("prices", &inexact).run("plan").exits(1).says(&["column `unit_price`", "floating-point"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_types_are_read_exactly_or_refused_by_name() {
    let mut source = Source::postgres().with_example();
    source
        .query("prices", &priced_at("12345678901234567.89"))
        .run("plan")
        .exits(2)
        .says(&["12345678901234567.89 USD"]);
    source.query("prices", &priced_at("19.99::real")).run("plan").exits(1).says(&["floating-point"]);
    source.query("prices", &priced_at("2900")).run("plan").exits(1).says(&["`unit_amount_minor`"]);
    source.query("prices", "SELECT * FROM prices");
    source.execute(
        r#"CREATE TYPE place AS ENUM ('sandbox', 'paddle'); CREATE TYPE category AS ENUM ('saas', 'standard');
        ALTER TABLE products
            ALTER "only" TYPE place[] USING CASE seller_id WHEN 'chartroom' THEN '{sandbox,paddle}'::place[] END,
            ALTER tax_category TYPE category USING tax_category::category;
        INSERT INTO products (seller_id, external_id, name, tax_category, "only") VALUES ('inkwell', 'a, "b" \c', 'Odd', 'saas', '{}');
        DELETE FROM discounts WHERE seller_id = 'chartroom';
        UPDATE discounts SET restrict_to = ARRAY['a, "b" \c', 'fonts'], expires_at = 'infinity' WHERE seller_id = 'inkwell'"#,
    );
    source.project.converge("");
    let discounts = source.project.simulator.paddle(&sandbox_key("inkwell")).all("discounts");
    assert_eq!(
        (discounts[0]["restrict_to"].as_array().unwrap().len(), &discounts[0]["expires_at"]),
        (2, &Value::Null)
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_query_sees_the_same_snapshot() {
    let mut source = Source::postgres().with_example();
    let plan = source.query("products", "SELECT products.* FROM products, pg_sleep(2)").spawn("plan");
    source.execute(
        "SET statement_timeout = '60s';
        DO $$ BEGIN
            WHILE NOT EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep') LOOP
                PERFORM pg_stat_clear_snapshot(), pg_sleep(0.02);
            END LOOP;
        END $$;
        DELETE FROM prices",
    );
    assert_has(&String::from_utf8(plan.wait_with_output().unwrap().stdout).unwrap(), &["pro-yearly"]);
}

#[test]
fn a_database_that_cannot_be_opened_is_named_without_its_password() {
    let mut source = Source::sqlite();
    source.project.run("plan").exits(1).says(&["platform.db"]);
    assert!(!source.project.path("platform.db").exists());
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for url in [
        format!("postgres://me:hunter2@127.0.0.1:{port}/db"),
        format!("postgres://127.0.0.1:{port}/hunter2@127.0.0.1/db"),
    ] {
        let run =
            source.project.set(&format!("source.database = '{url}'")).run("plan").exits(1).says(&["source"]);
        assert!(!run.all().contains("hunter2"), "{}", run.all());
    }
}
