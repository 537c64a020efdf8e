//! Confirms docs/assumptions.md on a real sandbox, for whoever has one. The same checks run on the simulator.
//!
//! `REAL_PADDLE_SANDBOX_KEY=pdl_sdbx_… cargo test real_account::paddle -- --ignored --nocapture`

use std::time::Instant;

use serde_json::json;

use crate::support::project::{Project, RECURLY_LIVE_KEY, RECURLY_SANDBOX_KEY, changes};
use crate::support::random::RandomCatalog;
use crate::support::simulator::{Simulator, live_key, sandbox_key};

#[test]
#[ignore = "needs a Paddle sandbox key in REAL_PADDLE_SANDBOX_KEY"]
fn paddle_behaves_as_assumed() {
    let key = std::env::var("REAL_PADDLE_SANDBOX_KEY").expect("REAL_PADDLE_SANDBOX_KEY");
    let partner = std::env::var("REAL_PADDLE_PARTNER_ID").unwrap_or_default();
    Trial::new("paddle", &key, "https://sandbox-api.paddle.com", &format!("paddle.partner_id = '{partner}'"))
        .run();
}

#[test]
#[ignore = "needs a Recurly sandbox key in REAL_RECURLY_SANDBOX_KEY"]
fn recurly_behaves_as_assumed() {
    let key = std::env::var("REAL_RECURLY_SANDBOX_KEY").expect("REAL_RECURLY_SANDBOX_KEY");
    let url = std::env::var("REAL_RECURLY_URL").unwrap_or("https://v3.recurly.com".into());
    Trial::new("recurly", &key, &url, "").run();
}

#[test]
fn the_trial_passes_on_the_simulator_and_leaves_nothing_on_sale() {
    let simulator = Simulator::start_with(&["--preset", "harsh"]);
    Trial::new("paddle", &sandbox_key("trial"), &simulator.url, "").run();
    Trial::new("recurly", RECURLY_SANDBOX_KEY, &simulator.url, "").run();
    let (paddle, recurly) = (simulator.paddle(&sandbox_key("trial")), simulator.recurly(RECURLY_SANDBOX_KEY));
    for objects in ["products", "prices", "discounts"]
        .map(|it| paddle.all(it))
        .into_iter()
        .chain(["items", "plans", "coupons"].map(|it| recurly.all(it)))
    {
        let is_on_sale = |it: &serde_json::Value| {
            it["status"] == "active" || it["state"] == "active" || it["state"] == "redeemable"
        };
        assert!(!objects.is_empty() && !objects.iter().any(is_on_sale), "{objects:?}");
    }
}

#[test]
fn the_trial_refuses_a_live_key() {
    let simulator = Simulator::start();
    simulator.paddle("legacy").configure(json!({"environment": "production"}));
    for (provider, key) in
        [("paddle", live_key("trial")), ("paddle", "legacy".into()), ("recurly", RECURLY_LIVE_KEY.into())]
    {
        assert!(std::panic::catch_unwind(|| Trial::new(provider, &key, &simulator.url, "").run()).is_err());
    }
    assert!(simulator.writes().is_empty());
}

struct Trial {
    project: Project,
    catalog: RandomCatalog,
    /// In every id, code and name, so that nothing of the account's own is matched.
    tag: String,
}

impl Trial {
    /// The key goes in the sandbox slot, where the product itself refuses a live one.
    fn new(provider: &str, key: &str, url: &str, settings: &str) -> Self {
        let (mut project, tag) = (Project::new("products: []"), format!("trial{:08x}", fastrand::u32(..)));
        project
            .set(&format!("[[sellers]]\nid = 'trial'\n{provider}.sandbox.api_key = '{key}'"))
            .set(settings);
        project.set(&format!("{provider}.sandbox.url = '{url}'\nowner = '{tag}'"));
        project.set("recurly.delete_plans = true\npolicy = {prune = true, guards = {prune_count = 999, prune_everything = false}}");
        if url.starts_with("https") {
            project.set("http.backoff = '200ms'\npolicy.settle = '30s'\npaddle.requests_per_minute = 100\nrecurly.requests_per_minute = 200");
        }
        Self { project, catalog: RandomCatalog::new(1, provider == "recurly"), tag }
    }

    fn write_catalog(&self) {
        let prefixes = ["product-", "price-", "discount-", "Code"];
        let tagged = prefixes.iter().fold(self.catalog.text(), |text, it| {
            text.replace(&format!("\"{it}"), &format!("\"{}{it}", self.tag))
        });
        self.project.catalog(&tagged.replace("\"name\": \"", &format!("\"name\": \"{} ", self.tag)));
    }

    fn run(mut self) {
        self.write_catalog();
        println!("{}", self.project.run("doctor").exits(0).stdout);
        self.project.run("apply").exits(0);
        self.lists_show_everything_in_time();
        // Each round changes, clears, archives and restores fields at random; an empty plan shows that they stuck.
        for _ in 0..6 {
            self.catalog.edit(0.6);
            self.write_catalog();
            println!("{:#?}", changes(&self.project.converge("")));
        }
    }

    /// With a second, empty state, only the lists and the markers can show that nothing is missing.
    fn lists_show_everything_in_time(&self) {
        let applied = Instant::now();
        let plan =
            || self.project.command("plan").env("CATALOG_SYNC__STATE", "sqlite://empty.db").output().unwrap();
        while !plan().status.success() {
            assert!(
                applied.elapsed().as_secs() < 30,
                "lists lag beyond the default `settle`, or markers are not kept"
            );
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        println!("the lists were complete within {:?}", applied.elapsed());
    }
}

impl Drop for Trial {
    fn drop(&mut self) {
        self.project.catalog("products: []");
        println!("{}", self.project.run("apply").all());
    }
}
