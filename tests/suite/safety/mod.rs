//! The promises in docs/guarantees.md, under faults.

mod budget;
mod duplicates;
mod gate;
mod guards;
mod offers;
mod outdated;
mod processes;
mod retries;
mod reviewed;
mod withdrawals;

use std::collections::HashSet;

use serde_json::json;

use crate::support::project::{Project, text};
use crate::support::random::marker;

/// `products` products, each with `prices` prices.
pub fn large_catalog(products: usize, prices: usize) -> String {
    let price = |of, n| {
        format!(
            "{{external_id: p{of}-{n}, description: Price, unit_price: {}.00 USD, billing_cycle: month}}",
            n + 1
        )
    };
    let product = |of| {
        let prices: Vec<_> = (0..prices).map(|n| price(of, n)).collect();
        format!(
            "  - {{external_id: p{of}, name: Product {of}, tax_category: saas, prices: [{}]}}\n",
            prices.join(", ")
        )
    };
    format!("products:\n{}", (0..products).map(product).collect::<String>())
}

/// No external id or code is in the account twice, and the state has the id of everything that is there.
#[track_caller]
pub fn assert_one_of_each(project: &Project, account: &str) {
    let (provider, environment) = account.split_once('.').unwrap();
    let ids = project.json(&format!("ids --provider {provider} --environment {environment}"), 0);
    let recorded: HashSet<_> = ids.as_array().unwrap().iter().map(|entry| text(&entry["id"])).collect();
    let collections: &[_] = if provider == "paddle" {
        &["products", "prices", "discounts", "discount-groups"]
    } else {
        &["items", "plans", "coupons"]
    };
    for collection in collections {
        let (objects, mut names) = (project.account(account).all(collection), HashSet::new());
        for object in &objects {
            let name = marker(object).or(object["code"].as_str()).or(object["name"].as_str()).unwrap();
            assert!(names.insert(name), "{name} is in {collection} twice");
            assert!(recorded.contains(text(&object["id"])), "{name} is not recorded");
        }
    }
}

/// The arguments of the command that the output says would approve.
#[track_caller]
pub fn approval(output: &str) -> String {
    output.lines().find_map(|line| line.trim().strip_prefix("catalog-sync apply ")).expect(output).into()
}

/// Has the account answer 400 to every request whose body has this in it.
pub fn refuse(project: &Project, account: &str, body_part: &str) {
    let key = project.account(account).key;
    project
        .simulator
        .fault(json!({"effect": "status", "status": 400, "key": key, "body_contains": body_part}));
}

/// The external ids of what a Paddle account has on sale, or the codes on a Recurly site.
pub fn on_sale(project: &Project, account: &str, collection: &str) -> Vec<String> {
    let mut objects = project.account(account).all(collection);
    objects.retain(|it| it["status"] == "active" || it["state"] == "active" || it["state"] == "redeemable");
    let mut names: Vec<_> =
        objects.iter().filter_map(|it| Some(marker(it).or(it["code"].as_str())?.to_owned())).collect();
    names.sort();
    names
}

/// A product `pro` with these prices, and these discounts. Each is a YAML flow map, less its braces and description.
pub fn offering(prices: &[&str], discounts: &[&str]) -> String {
    let list = |objects: &[&str]| {
        let described = objects.iter().map(|it| {
            let id = it.split(',').next().unwrap();
            format!("{{description: About {id}, external_id: {it}}}")
        });
        described.collect::<Vec<_>>().join(", ")
    };
    let (prices, discounts) = (list(prices), list(discounts));
    format!(
        "products: [{{external_id: pro, name: Pro, tax_category: saas, prices: [{prices}]}}]\ndiscounts: [{discounts}]"
    )
}

pub const MONTHLY: &str = "monthly, billing_cycle: month, unit_price: 29 USD";
pub const YEARLY: &str = "yearly, billing_cycle: year, unit_price: 290 USD";
