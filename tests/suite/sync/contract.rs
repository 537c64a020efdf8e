//! Our requests against the vendors' schemas, and our decoding against Paddle's samples.

use serde_json::{Value, json};

use crate::simulator::vendor::assert_requests_fit;
use crate::support::for_seeds;
use crate::support::project::{Project, changes};
use crate::support::random::RandomCatalog;

#[test]
#[ignore = "needs ../shared"]
fn every_request_fits_the_vendors_schema() {
    for_seeds(12, |seed| {
        let mut random = RandomCatalog::new(seed, seed % 2 == 1);
        let mut project = Project::new("");
        project
            .accounts(&[["paddle.sandbox", "recurly.sandbox"][seed as usize % 2]])
            .set("recurly.delete_plans = true");
        project.set(["paddle.partner_id = 'pid_test'", "", ""][seed as usize % 3]);
        for _ in 0..4 {
            project.catalog(&random.text());
            project.converge("");
            random.edit(0.7);
        }
        assert_requests_fit(&project.simulator.requests());
    });
}

#[test]
#[ignore = "needs ../shared"]
fn add_ons_and_bookkeeping_fit_recurlys_schema() {
    let mut project = Project::new(super::recurly::WITH_ADD_ONS);
    project
        .account("recurly.sandbox")
        .insert("custom_field_definitions", json!({"related_type": "item", "name": "colour"}));
    project.accounts(&["recurly.sandbox"]).converge("");
    project.edit_catalog(".00 USD", ".50 USD");
    project.converge("");
    assert_requests_fit(&project.simulator.requests());
}

#[test]
#[ignore = "needs ../shared"]
fn paddles_sample_replies_are_read() {
    let mut read = 0;
    for collection in ["products", "prices", "discounts", "discount-groups"] {
        let folder =
            format!("{}/../shared/api/paddle-samples/{collection}/response", env!("CARGO_MANIFEST_DIR"));
        for file in std::fs::read_dir(folder).unwrap() {
            let sample: Value =
                serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap();
            let entities = sample["data"].as_array().cloned().unwrap_or_else(|| vec![sample["data"].clone()]);
            let project = Project::sandbox_only("discount_groups: [{external_id: g, name: Ours}]");
            project.sandbox().insert(collection, entities.clone().into());

            let plan = project.json("plan", 2);
            let noted: Vec<_> =
                plan["targets"][0]["notes"].as_array().unwrap().iter().map(|note| &note["id"]).collect();
            let is_listed =
                |it: &&Value| it["status"] == "active" && it["type"] != "custom" && it["mode"] != "custom";
            assert!(entities.iter().filter(is_listed).all(|it| noted.contains(&&it["id"])), "{plan}");
            assert_eq!(changes(&plan).len(), 1);
            read += entities.len();
        }
    }
    assert!(read > 30, "{read}");
}

#[test]
#[ignore = "needs ../shared"]
fn paddles_sample_price_is_decoded_field_for_field() {
    let path = format!(
        "{}/../shared/api/paddle-samples/prices/response/paid_trial_entity.json",
        env!("CARGO_MANIFEST_DIR")
    );
    let mut price = serde_json::from_slice::<Value>(&std::fs::read(path).unwrap()).unwrap()["data"].take();
    let project = Project::sandbox_only("");
    price["product_id"] =
        project.sandbox().insert("products", json!({"name": "Pro", "tax_category": "saas"}))["id"].take();
    // The sample's trial has an override that its price lacks, which Paddle's own rule forbids.
    price["unit_price_overrides"] =
        json!([{"country_codes": ["GB"], "unit_price": {"amount": "800", "currency_code": "GBP"}}]);
    project.sandbox().insert("prices", price);
    project.run("import").exits(0).says(&[
        "unit_price: 10.00 USD",
        "billing_cycle: month",
        "frequency: 14",
        "1.00 USD",
        "0.90 GBP",
    ]);
}
