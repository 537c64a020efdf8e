//! One catalog, in every format.

use serde_json::{Value, json};

use super::workbooks::workbook_of;
use super::{Seller, sandbox_changes};
use crate::support::source::Source;

const YAML: &str = r#"
products:
  - external_id: 7
    name: 'Café "Pro", für Teams'
    tax_category: saas
    custom_data: {seats: 5, tags: [a, "010"]}
    prices:
      - external_id: monthly
        description: Monthly
        unit_price: 19.90 USD
        billing_cycle: month
        trial_period: 14 days
        quantity: {minimum: 1, maximum: 10}
        unit_price_overrides: [{country_codes: [DE, NO], unit_price: 18.50 EUR}]
      - {external_id: once, description: Once, unit_price: 5000 JPY}
discounts:
  - {external_id: welcome, description: Welcome, type: percentage, amount: 12.5, code: HELLO, recur: true,
     restrict_to: [monthly, 7], expires_at: 2031-01-31T23:00:00Z}
  - {external_id: five, description: Five, type: flat, amount: 5.00 USD}
"#;

const TOML: &str = r#"
[[products]]
external_id = 7
name = 'Café "Pro", für Teams'
tax_category = "saas"
custom_data = { seats = 5, tags = ["a", "010"] }
[[products.prices]]
external_id = "monthly"
description = "Monthly"
unit_price = { amount = 1_990, currency_code = "USD" }
billing_cycle = "1 month"
trial_period = "14 days"
quantity = { minimum = 1, maximum = 10 }
unit_price_overrides = [{ country_codes = ["NO", "DE"], unit_price = "EUR 18.5" }]
[[products.prices]]
external_id = "once"
description = "Once"
unit_price = "5000 JPY"
[[discounts]]
external_id = "welcome"
description = "Welcome"
type = "percentage"
amount = 12.50
code = "HELLO"
recur = true
restrict_to = ["monthly", 7]
expires_at = 2031-02-01T00:00:00+01:00
[[discounts]]
external_id = "five"
description = "Five"
type = "flat"
amount = "5 USD"
"#;

/// In Paddle's own long forms.
fn json() -> Value {
    let money = |amount: &str, currency: &str| json!({"amount": amount, "currency_code": currency});
    json!({
        "products": [{"external_id": "7", "name": "Café \"Pro\", für Teams", "tax_category": "saas", "type": "standard",
                      "description": null, "image_url": "", "custom_data": {"tags": ["a", "010"], "seats": 5}}],
        "prices": [
            {"external_id": "monthly", "product": 7, "description": "Monthly", "unit_price": money("1990", "USD"),
             "billing_cycle": {"interval": "month", "frequency": 1}, "tax_mode": "account_setting",
             "trial_period": {"interval": "day", "frequency": 14, "requires_payment_method": true,
                              "unit_price": null, "unit_price_overrides": []},
             "quantity": {"minimum": 1, "maximum": 10}, "custom_data": {},
             "unit_price_overrides": [{"country_codes": ["DE", "NO"], "unit_price": money("1850", "EUR")}]},
            {"external_id": "once", "product": "7", "description": "Once", "unit_price": money("5000", "JPY")}],
        "discounts": [
            {"external_id": "welcome", "description": "Welcome", "type": "percentage", "amount": "12.5",
             "currency_code": "USD", "code": "HELLO", "recur": true, "restrict_to": [{"price": "monthly"}, "7"],
             "expires_at": "2031-01-31T23:00:00.000000Z"},
            {"external_id": "five", "description": "Five", "type": "flat", "amount": "500", "currency_code": "USD"}]
    })
}

const PRICE_ROWS: &str = r#"product_external_id|product_name|tax_category|product_custom_data|price_external_id|price_description|price|currency|billing_cycle|trial_period|quantity_maximum|unit_price_overrides
7|Café "Pro", für Teams|saas|{"seats": 5, "tags": ["a", "010"]}|monthly|Monthly|19.90|USD|month|14 days|10|DE, NO: 18.50 EUR
7||||once|Once|5000|JPY||||"#;

const DISCOUNT_ROWS: &str =
    "discount_external_id|description|type|amount|currency|code|recur|restrict_to|expires_at
welcome|Welcome|percentage|12.5||HELLO|yes|monthly, 7|31 Jan 2031 23:00
five|Five|flat|5|USD||||";

fn cells(rows: &str) -> Vec<Vec<&str>> {
    rows.lines().map(|row| row.split('|').collect()).collect()
}

fn delimited(rows: &str, delimiter: u8) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    cells(rows).iter().for_each(|row| writer.write_record(row).unwrap());
    writer.into_inner().unwrap()
}

fn expected() -> Vec<Value> {
    let changes = Seller::on_paddle().only_file("a.yaml", YAML).changes();
    assert_eq!(changes.len(), 5);
    for shown in ["19.90 USD", "5000 JPY", "18.50 EUR", "12.5%", "010"] {
        assert!(
            json!(changes).to_string().contains(shown),
            "a plan must show {shown} for equal plans to prove anything"
        );
    }
    changes
}

#[test]
fn every_file_format_gives_the_same_plan() {
    let (seller, expected) = (Seller::on_paddle(), expected());
    assert_eq!(seller.only_file("a.json", json().to_string()).changes(), expected);
    assert_eq!(seller.only_file("a.toml", TOML).changes(), expected);
    seller.only_file("a.csv", delimited(PRICE_ROWS, b',')).file("b.tsv", delimited(DISCOUNT_ROWS, b'\t'));
    assert_eq!(seller.changes(), expected);
    seller
        .only_file("a.xlsx", workbook_of(&[cells(PRICE_ROWS)], |_| {}))
        .file("b.xlsx", workbook_of(&[cells(DISCOUNT_ROWS)], |_| {}));
    assert_eq!(seller.changes(), expected);
}

/// Each database gets its own types for the columns.
fn gives_the_same_plan(source: Source, [json, list, time]: [&str; 3], restrict_to: &str) {
    source.execute(&format!(
        r#"CREATE TABLE sellers (id integer, paddle_sandbox_api_key text);
        CREATE TABLE products (seller_id integer, external_id bigint, name text, tax_category text, custom_data {json});
        CREATE TABLE prices (seller_id integer, external_id text, product bigint, description text, unit_price numeric(12, 2),
            currency_code char(3), billing_cycle interval, trial_period text, quantity {json}, unit_price_overrides text);
        CREATE TABLE discount_groups (seller_id integer, external_id text, name text);
        CREATE TABLE discounts (seller_id integer, external_id text, description text, type text, amount numeric,
            currency_code text, code text, recur boolean, restrict_to {list}, expires_at {time});
        INSERT INTO sellers VALUES (1, '{key}');
        INSERT INTO products VALUES (1, 7, 'Café "Pro", für Teams', 'saas', '{{"seats": 5, "tags": ["a", "010"]}}');
        INSERT INTO prices VALUES (1, 'once', 7, 'Once', 5000, 'JPY', NULL, NULL, NULL, NULL),
            (1, 'monthly', 7, 'Monthly', 19.90, 'USD', '1 month', '14 days', '{{"minimum": 1, "maximum": 10}}', 'DE, NO: 18.50 EUR');
        INSERT INTO discounts VALUES (1, 'five', 'Five', 'flat', 500, 'USD', NULL, false, NULL, NULL),
            (1, 'welcome', 'Welcome', 'percentage', 12.50, NULL, 'HELLO', true, '{restrict_to}', '2031-02-01 00:00:00+01');"#,
        key = crate::support::simulator::sandbox_key("1"),
    ));
    assert_eq!(sandbox_changes(&source.project), expected());
}

#[test]
fn sqlite_gives_the_same_plan() {
    gives_the_same_plan(Source::sqlite(), ["text"; 3], r#"["monthly", 7]"#);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_gives_the_same_plan() {
    gives_the_same_plan(Source::postgres(), ["jsonb", "text[]", "timestamptz"], "{monthly,7}");
}
