//! Each switch changes what a client sees.

use serde_json::{Value, json};

use super::*;
use crate::support::simulator::{Account, Simulator};

/// Makes an object, deletes it, and returns its path.
fn retired(site: &Account, collection: &str, body: Value) -> String {
    let path = format!("/{collection}/{}", id(&create(site, collection, body)));
    ok(site.call("DELETE", &path, Value::Null));
    path
}

#[test]
fn lists_and_replays_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::recurly);
    let count = |site: &Account, path: &str| ok(site.get(path))["data"].as_array().unwrap().len();
    sides.differ("several_sites", json!([1, 2]), |site| count(site, "/sites"));
    sides.differ("absolute_next", json!([false, true]), |site| {
        site.insert("items", json!([item("a"), item("b")]));
        ok(site.get("/items?limit=1"))["next"].as_str().unwrap().starts_with(&sides.0.url)
    });
    for (switch, collection, body) in
        [("hide_inactive", "items", item("a")), ("hide_expired_coupons", "coupons", coupon("a"))]
    {
        sides.differ(switch, json!([1, 0]), |site| {
            retired(site, collection, body.clone());
            count(site, &format!("/{collection}"))
        });
    }
    sides.differ("code_hides_inactive", json!([200, 404]), |site| {
        retired(site, "plans", plan("a"));
        site.get("/plans/code-a").status
    });
    sides.differ("replay_errors", json!([201, 422]), |site| {
        sides.0.fault(json!({"effect": "status", "status": 422, "times": 1}));
        with_idempotency_key(site, "1", item("a"));
        with_idempotency_key(site, "1", item("a")).status
    });
    sides.differ("refuse_changed_replay", json!(["a", null]), |site| {
        with_idempotency_key(site, "1", item("a"));
        with_idempotency_key(site, "1", item("b")).body["code"].clone()
    });
}

#[test]
fn items_and_plans_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::recurly);
    let edited = |site: &Account, changes: Value| {
        create(site, "items", with(item("a"), json!({"description": "Old"})));
        site.call("PUT", "/items/code-a", changes).body
    };
    for (switch, field, sent, expected) in [
        ("ignore_null", "description", Value::Null, json!([null, "Old"])),
        ("ignore_empty_text", "description", json!(""), json!([null, "Old"])),
        ("evenly_reads_never", "revenue_schedule_type", json!("evenly"), json!(["evenly", "never"])),
        ("null_sandbox_tax_code", "tax_code", json!("digital"), json!(["digital", null])),
        ("card_brand_names", "name", json!("Services"), json!(["Services", null])),
    ] {
        sides.differ(switch, expected, |site| edited(site, json!({field: sent}))[field].clone());
    }
    sides.differ("merge_currencies", json!([["EUR"], ["EUR", "USD"]]), |site| {
        column(
            &edited(site, json!({"currencies": [{"currency": "EUR", "unit_amount": 1}]}))["currencies"],
            "currency",
        )
    });
    sides.differ("round_excess_decimals", json!([null, number("1.01")]), |site| {
        edited(site, json!({"currencies": usd("1.005")}))["currencies"][0]["unit_amount"].clone()
    });
    sides.differ("inactive_code_reserved", json!([201, 422]), |site| {
        retired(site, "items", item("a"));
        site.call("POST", "/items", item("a")).status
    });
    sides.differ("refuse_interval_update", json!([1, null]), |site| {
        create(site, "plans", plan("a"));
        site.call("PUT", "/plans/code-a", json!({"interval_length": 3})).body["interval_length"].clone()
    });
}

#[test]
fn coupons_and_charges_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::recurly);
    let replaced =
        |site: &Account| (retired(site, "coupons", coupon("a")), create(site, "coupons", coupon("a"))).0;
    sides.differ("oldest_coupon_by_code", json!(["redeemable", "expired"]), |site| {
        replaced(site);
        ok(site.get("/coupons/code-a"))["state"].clone()
    });
    sides.differ("refuse_second_expiry", json!([200, 422]), |site| {
        site.call("DELETE", &replaced(site), Value::Null).status
    });
    sides.differ("refuse_restore_of_taken_code", json!([200, 422]), |site| {
        site.call("PUT", &format!("{}/restore", replaced(site)), json!({})).status
    });
    sides.differ("redeem_by_date_as_written", json!(["2030-01-01T07:59:59Z", "2030-01-02T07:59:59Z"]), |site| {
        create(site, "coupons", with(coupon("a"), json!({"redeem_by_date": "2030-01-01T00:00:00Z"})))["redeem_by"].clone()
    });
    sides.differ("item_coupon_needs_plans", json!([201, 422]), |site| {
        let items_only = json!({"applies_to_all_plans": false, "applies_to_all_items": true});
        site.call("POST", "/coupons", with(coupon("a"), items_only)).status
    });
    sides.differ("refuse_unknown_account", json!([201, 404]), |site| {
        let charge = json!({"type": "charge", "currency": "USD", "unit_amount": 1});
        site.call("POST", "/accounts/code-new/line_items", charge).status
    });
}
