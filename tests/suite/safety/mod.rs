//! The promises in docs/guarantees.md, under faults.

mod budget;
mod duplicates;
mod gate;
mod guards;
mod processes;
mod retries;
mod reviewed;

use std::collections::HashSet;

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
