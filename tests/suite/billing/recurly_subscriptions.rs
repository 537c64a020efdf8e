//! Recurly orders that start a subscription, take a coupon or set a revenue schedule.

use serde_json::json;

use super::at_most_once::lose_next;
use super::recurly::stored;
use super::*;

const SITE: &str = "
products:
  - {external_id: storage, name: Extra storage, tax_category: saas, recurly: {code: st-1, currencies: [5.00 USD]}}
  - {external_id: seats, name: Extra seats, tax_category: saas}
  - {external_id: audit, name: Yearly audit, tax_category: saas, recurly: {currencies: [40.00 USD]}}
  - external_id: team
    name: Team
    tax_category: saas
    prices:
      - {external_id: closed, description: Closed, unit_price: 10.00 USD, billing_cycle: month}
      - external_id: open
        description: Open
        unit_price: 50.00 USD
        billing_cycle: month
        recurly:
          code: team-open
          allow_any_item_on_subscriptions: true
          add_ons:
            - {item: storage, currencies: [4.00 USD]}
            - {code: support, name: Support, currencies: [7.00 USD]}
            - {item: seats, tier_type: volume, tiers: [{currencies: [2.00 USD]}]}
discounts:
  - {external_id: welcome, description: Welcome, type: percentage, amount: 10, code: HELLO}
";

const SUBSCRIBE: &str = "
key: deal
account: north
discount: welcome
items:
  - price: open
    quantity: 2
    add_ons:
      - {item: storage, quantity: 3}
      - {item: storage, add_on_source: item, unit_price: 1.00 USD}
      - {item: audit}
      - {item: support}
  - {product: audit, revenue_schedule_type: at_invoice}
";

fn site(order: &str) -> Project {
    let mut project = Project::new(SITE);
    project.accounts(&["recurly.sandbox"]).converge("");
    project.write("order.yaml", order);
    project.simulator.clear_requests();
    project
}

#[test]
fn a_subscription_starts_once_with_its_items_and_coupon_at_the_previewed_total() {
    let project = site(SUBSCRIBE);
    assert_eq!(project.json(PREVIEW, 0)["totals"]["total"], "180.00 USD");
    lose_next(&project, "drop", "after");
    let billed = project.json(COMMIT, 0);
    assert_eq!((&billed["totals"]["total"], &project.json(COMMIT, 0)), (&json!("180.00 USD"), &billed));

    let [subscription] = stored(&project, "subscriptions").try_into().unwrap();
    assert_eq!(billed["subscription_ids"], json!([subscription["id"]]));
    let sent = sends(&project).remove(0).body;
    let add_ons = sent["subscriptions"][0]["add_ons"].as_array().unwrap().iter();
    assert_eq!(
        add_ons.map(|it| json!([it["code"], it["add_on_source"]])).collect::<Value>(),
        json!([["st-1", "plan_add_on"], ["st-1", "item"], ["audit", "item"], ["support", "plan_add_on"]])
    );
    assert_eq!(
        [
            &sent["coupon_codes"][0],
            &sent["line_items"][0]["revenue_schedule_type"],
            &subscription["plan_code"]
        ],
        ["hello", "at_invoice", "team-open"]
    );
    project.write("order.yaml", SUBSCRIBE.replace("quantity: 3", "quantity: 4"));
    project.run(COMMIT).exits(1).says(&["different content"]);
}

#[test]
#[ignore = "needs ../shared"]
fn a_subscription_fits_recurlys_schema() {
    let project = site(SUBSCRIBE);
    project.run(COMMIT).exits(0);
    crate::simulator::vendor::assert_requests_fit(&project.simulator.requests());
}

#[test]
fn what_the_site_could_not_sell_is_refused_before_any_request() {
    let project = site("");
    for (rest, said) in [
        ("items: [{price: closed, add_ons: [{item: audit}]}]", "allow_any_item_on_subscriptions"),
        ("items: [{price: open, add_ons: [{item: audti}]}]", "did you mean `audit`"),
        ("items: [{price: open, add_ons: [{item: audit, add_on_source: plan_add_on}]}]", "not an add-on"),
        ("items: [{price: open, add_ons: [{item: seats, unit_price: 1.00 USD}]}]", "tiers"),
        ("items: [{price: open, add_ons: [{item: audit}, {item: audit}]}]", "twice"),
        (
            "items: [{price: open, add_ons: [{item: audit, unit_price: 1.00 EUR}]}]\ncurrency: USD",
            "order's currency",
        ),
        ("items: [{product: audit, add_ons: [{item: storage}]}]", "recurring price"),
        ("items: [{price: open, revenue_schedule_type: at_invoice}]", "one-time"),
        ("items: [{product: audit}]\ndiscount: welcome", "collection_method"),
        ("items: [{price: open}]\ndiscount: {type: percentage, amount: 5}", "inline"),
    ] {
        project.write("order.yaml", format!("key: deal\naccount: north\n{rest}"));
        project.run(COMMIT).exits(1).says(&[said, "order.yaml:"]);
    }
    assert!(project.simulator.requests().is_empty());
}
