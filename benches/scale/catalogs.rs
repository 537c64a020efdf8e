//! One shape of catalog, in each source's form.

use std::fmt::Write;

use crate::support::postgres;

#[derive(Clone, Copy)]
pub struct Shape {
    pub products: usize,
    pub prices_each: usize,
    pub discounts: usize,
}

impl Shape {
    pub fn yaml(self) -> String {
        let mut text = String::from("products:\n");
        for product in 0..self.products {
            writeln!(text, "  - external_id: p{product}\n    name: Product {product}\n    tax_category: saas\n    prices:").unwrap();
            for price in 0..self.prices_each {
                writeln!(text, "      - external_id: p{product}-{price}\n        description: Price {price}")
                    .unwrap();
                writeln!(text, "        unit_price: {}.99 USD\n        billing_cycle: month", price + 1)
                    .unwrap();
            }
        }
        text += "discounts:\n";
        for number in 0..self.discounts {
            let terms =
                format!("type: percentage, amount: 10, code: CODE{number}, restrict_to: [p{number}-0]");
            writeln!(text, "  - {{external_id: d{number}, description: Discount, {terms}}}").unwrap();
        }
        text
    }

    /// Without the discounts.
    pub fn csv(self) -> String {
        let mut text = String::from(
            "product_external_id,product_name,tax_category,price_external_id,price_description,price,currency,billing_cycle\n",
        );
        for (product, price) in
            (0..self.products).flat_map(|product| (0..self.prices_each).map(move |price| (product, price)))
        {
            writeln!(
                text,
                "p{product},Product {product},saas,p{product}-{price},Price {price},{}.99,USD,month",
                price + 1
            )
            .unwrap();
        }
        text
    }

    /// A query for that many sellers, each with a sandbox and a live account.
    pub fn sellers(count: usize) -> String {
        let keys = "'pdl_sdbx_' || id AS paddle_sandbox_api_key, 'pdl_live_' || id AS paddle_live_api_key";
        format!("SELECT id, {keys} FROM generate_series(1, {count}) id")
    }

    /// The URL of a new database. `sellers` is a query that gives the sellers table.
    pub fn database(self, sellers: &str) -> String {
        let (url, Self { products, prices_each, discounts }) = (postgres::new_database(), self);
        let tables = format!(
            "CREATE TABLE sellers AS {sellers};
             CREATE TABLE products AS SELECT id AS seller_id, 'p' || p AS external_id, 'Product ' || p AS name, 'saas' AS tax_category
                 FROM sellers, generate_series(0, {products} - 1) p;
             CREATE TABLE prices AS SELECT id AS seller_id, 'p' || p || '-' || n AS external_id, 'p' || p AS product, 'Price ' || n AS description,
                 n * 100 + 199 AS unit_amount_minor, 'USD' AS currency_code, 'month' AS billing_cycle
                 FROM sellers, generate_series(0, {products} - 1) p, generate_series(0, {prices_each} - 1) n;
             CREATE TABLE discounts AS SELECT id AS seller_id, 'd' || n AS external_id, 'Discount' AS description, 'percentage' AS type,
                 10 AS amount, 'CODE' || n AS code FROM sellers, generate_series(0, {discounts} - 1) n;
             CREATE INDEX ON products (seller_id); CREATE INDEX ON prices (seller_id); CREATE INDEX ON discounts (seller_id); ANALYZE"
        );
        postgres::execute(&url, &tables);
        url
    }
}
