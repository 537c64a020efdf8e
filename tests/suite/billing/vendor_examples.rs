//! Our requests against the vendors' own examples and schemas.

use serde_json::json;

use super::*;
use crate::simulator::vendor::assert_requests_fit;
use crate::support::project::text;

/// Paddle's ids in the examples, and the objects that stand for them here.
const STAND_INS: [(&str, &str); 3] = [
    ("pri_01gsz8x8sawmvhz1pv30nge1ke", "pro-monthly"),
    ("pri_01gsz98e27ak2tyhexptwc58yk", "setup"),
    ("pro_01gsz4vmqbjk3x4vvtafffd540", "pro"),
];

fn request_examples(page: &str) -> Vec<String> {
    let path = format!("{}/../shared/api/vendor-docs/paddle-{page}.txt", env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(path).unwrap();
    let blocks = page.split("```json").skip(1).map(|block| block.split("```").next().unwrap());
    let bodies = blocks.map(|block| block.split_once('\n').unwrap().1.to_owned());
    bodies.filter(|body| serde_json::from_str::<Value>(body).unwrap().get("data").is_none()).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn each_request_example_of_paddles_billing_pages_is_sent_as_it_is_printed() {
    let project = on_paddle("");
    let pages = ["non-catalog-items", "non-catalog-discounts", "subscription-charge"];
    let examples: Vec<_> = pages.into_iter().flat_map(request_examples).collect();
    assert_eq!(examples.len(), 4);
    for (at, example) in examples.into_iter().enumerate() {
        let with = |name: &dyn Fn(&str) -> String| -> Value {
            let replaced =
                STAND_INS.iter().fold(example.clone(), |text, (id, ours)| text.replace(id, &name(ours)));
            serde_json::from_str(&replaced).unwrap()
        };
        let (mut order, mut expected) = (with(&|id| id.into()), with(&|id| project.id("paddle.sandbox", id)));
        order["key"] = format!("example-{at}").into();
        if order.get("effective_from").is_some() {
            order["subscription_id"] = SUBSCRIPTION.into();
        }
        project.write("order.yaml", order.to_string());
        project.simulator.clear_requests();
        project.run(PREVIEW).exits(0);
        project.run(COMMIT).exits(0);
        let sent = only_send(&project);
        if order.get("effective_from").is_none() {
            let attempt = &sent["custom_data"]["_catalog_sync_order"]["attempt"];
            let marker = json!({"owner": "catalog-sync", "key": text(&order["key"]), "attempt": attempt});
            expected["custom_data"] = json!({"_catalog_sync_order": marker});
        }
        assert_eq!(sent, expected);
        assert_requests_fit(&project.simulator.requests());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_kind_of_order_fits_its_vendors_schema() {
    let project = synced(&["paddle.sandbox", "recurly.sandbox"], "");
    let on_account =
        "key: deal\naccount: north\nitems: [{price: setup}, {price: workshop, unit_price: 9.99 USD}]";
    let orders = [
        format!(
            "{DEAL}business_id: biz_01hen2ng2290g84twtefdn5s00\ncheckout: {{url: 'https://example.com/pay'}}"
        ),
        format!("{DEAL}customer_ip_address: 203.0.113.0\nignore_trials: true"),
        charge("immediately", INLINE_PRICE),
        charge("next_billing_period", INLINE_PRODUCT),
        on_account.into(),
        format!("{on_account}\ncollection_method: automatic"),
    ];
    for (at, order) in orders.iter().enumerate() {
        project.write("order.yaml", order.replace("key: deal", &format!("key: order-{at}")));
        project.run(PREVIEW).exits(0);
        project.run(COMMIT).exits(0);
    }
    assert_requests_fit(&project.simulator.requests());
}
