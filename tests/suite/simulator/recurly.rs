use serde_json::{Value, json};

use super::*;
use crate::support::simulator::Simulator;

#[test]
fn a_call_needs_a_key_a_version_and_leave_to_write() {
    let simulator = Simulator::start();
    let bare = || simulator.request("GET", "/items", &Value::Null);
    assert_eq!(verdict(&Reply::to(bare())), "401 unauthorized");
    assert_eq!(verdict(&Reply::to(bare().basic_auth("key", Some("")))), "406 invalid_api_version");
    for (key, mode) in [("a", "sandbox"), ("ab", "sandbox"), ("a~?", "sandbox"), ("live-é", "production")] {
        let site = simulator.recurly(key);
        site.configure(json!({"permissions": ["read"]}));
        assert_eq!(column(&ok(site.get("/sites"))["data"], "mode"), json!([mode]));
        assert_eq!(verdict(&site.call("POST", "/items", item("a"))), "403 invalid_permissions");
    }
}

#[test]
fn bodies_that_break_a_rule_are_refused() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    create(&site, "items", item("seat"));
    create(&site, "plans", plan("pro"));
    let priced = |currency, amount| json!({"currencies": [{"currency": currency, "unit_amount": amount}]});
    let (add_ons, backed) = ("plans/code-pro/add_ons", json!({"item_code": "seat"}));
    let closed_tier =
        json!({"tier_type": "tiered", "tiers": [{"ending_quantity": 5, "currencies": usd("1")}]});
    let periods = json!({"duration": "temporal", "temporal_unit": "billing_period", "temporal_amount": 3});
    for (collection, base, changes, field) in [
        ("items", item("seat"), json!({}), "code"),
        ("items", item("Capital"), json!({}), "code"),
        ("items", item("a"), json!({"name": null}), "name"),
        ("items", item("a"), priced("USD", json!("1.00")), "currencies[0].unit_amount"),
        ("items", item("a"), priced("USD", json!(1_000_001)), "currencies[0].unit_amount"),
        ("items", item("a"), priced("JPY", number("1.5")), "unit_amount"),
        ("items", item("a"), priced("THB", json!(1)), "currency"),
        (
            "items",
            item("a"),
            json!({"custom_fields": [{"name": "undefined", "value": "x"}]}),
            "custom_fields",
        ),
        ("plans", plan("pro"), json!({}), "code"),
        ("plans", plan("a"), json!({"interval_unit": "years"}), "interval_unit"),
        ("plans", plan("a"), json!({"add_ons": [backed, backed]}), "code"),
        (add_ons, backed.clone(), json!({"name": "Seat"}), "name"),
        (add_ons, backed.clone(), closed_tier, "tiers"),
        ("coupons", coupon("a"), json!({"discount_percent": number("12.5")}), "discount_percent"),
        ("coupons", coupon("a"), periods, "redemption_resource"),
        ("coupons", coupon("a"), json!({"applies_to_all_plans": false}), "plan_codes"),
        ("coupons", coupon("a"), json!({"plan_codes": ["missing"]}), "plan_codes"),
    ] {
        let reply = site.call("POST", &format!("/{collection}"), with(base, changes));
        assert_eq!(verdict(&reply), format!("422 validation {field}"));
    }
    assert_eq!(
        verdict(&site.call("PUT", "/items/code-seat", json!({"state": null}))),
        "400 bad_request state"
    );
    assert_eq!(
        ["items", "plans", "add_ons", "coupons"].map(|collection| site.all(collection).len()),
        [1, 1, 0, 0]
    );
    site.configure(json!({"features": []}));
    assert_eq!(verdict(&site.call("POST", "/items", item("a"))), "422 missing_feature");
}

#[test]
fn an_item_is_edited_in_part_deactivated_and_reactivated() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    site.insert(
        "custom_field_definitions",
        ["a", "b"].map(|name| json!({"related_type": "item", "name": name})).into(),
    );
    let field = |name, value: Value| json!({"custom_fields": [{"name": name, "value": value}]});
    create(&site, "items", with(item("a+b"), field("a", json!("1"))));
    let path = "/items/code-a%2Bb";
    let edited = ok(site.call("PUT", path, field("b", json!("2"))));
    assert_eq!(column(&edited["custom_fields"], "value"), json!(["1", "2"]));
    assert_eq!(edited["currencies"][0]["unit_amount"].to_string(), "19.99");
    assert_eq!(
        column(&ok(site.call("PUT", path, field("a", Value::Null)))["custom_fields"], "name"),
        json!(["b"])
    );

    assert_eq!(site.call("PUT", &format!("{path}/reactivate"), Value::Null).status, 411);
    let twice = |method, path: &str| [(); 2].map(|()| site.call(method, path, json!({})).status);
    assert_eq!(twice("DELETE", path), [200, 422]);
    assert_eq!(ok(site.get("/items?state=active"))["data"], json!([]));
    assert_eq!(twice("PUT", &format!("{path}/reactivate")), [200, 422]);
}

#[test]
fn an_add_on_copies_its_items_price_once_and_a_deleted_plan_frees_its_code() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    create(&site, "items", item("seat"));
    let first = create(&site, "plans", with(plan("pro"), json!({"add_ons": [{"item_code": "seat"}]})));
    assert_eq!((&first["accounting_code"], &first["trial_unit"]), (&json!("pro"), &json!("months")));
    ok(site.call("PUT", "/items/code-seat", json!({"currencies": usd("25")})));
    ok(site.call("DELETE", "/plans/code-pro", Value::Null));

    let second = create(&site, "plans", plan("pro"));
    create(&site, "plans/code-pro/add_ons", json!({"item_code": "seat"}));
    let amount = |plan: &Value| {
        ok(site.get(&format!("/plans/{}/add_ons/code-seat", id(plan))))["currencies"][0]["unit_amount"]
            .to_string()
    };
    assert_eq!([amount(&first), amount(&second)], ["19.99", "25.0"]);
    assert_eq!(
        column(&ok(site.get("/add_ons?order=asc"))["data"], "plan_id"),
        json!([id(&first), id(&second)])
    );
}

#[test]
fn a_coupon_is_read_under_other_names_and_its_code_is_reused_once_it_expires() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    create(&site, "plans", plan("pro"));
    let sent = json!({"hosted_description": "Hi", "redeem_by_date": "2030-07-01", "plan_codes": ["pro"]});
    let made = create(&site, "coupons", with(coupon("SAVE"), sent));
    let read = json!({
        "code": "save", "discount": {"type": "percent", "percent": 10}, "hosted_page_description": "Hi",
        "redeem_by": "2030-07-02T06:59:59Z", "applies_to_all_plans": false, "duration": "forever",
    });
    assert_eq!(with(made.clone(), read), made);
    assert_eq!(column(&made["plans"], "code"), json!(["pro"]));
    let path = format!("/coupons/{}", id(&made));
    assert_eq!(site.call("PUT", &path, json!({"discount_percent": 5})).status, 400);
    assert_eq!(site.call("POST", "/coupons", coupon("save")).status, 422);

    site.edit("coupons", id(&made), json!({"redeem_by": "2020-01-01T07:59:59Z"}));
    assert_eq!(column(&ok(site.get("/coupons"))["data"], "state"), json!(["expired"]));
    create(&site, "coupons", coupon("save"));
    let restore = |body| site.call("PUT", &format!("{path}/restore"), body);
    assert_eq!(verdict(&restore(json!({}))), "422 validation redeem_by_date");
    assert_eq!(ok(restore(json!({"redeem_by_date": "2099-01-01"})))["state"], "redeemable");
}

#[test]
fn pages_cover_a_list_once() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    let ids = site.insert("items", (0..45).map(|n| item(&n.to_string())).collect());
    let (mut next, mut seen) = (json!("/items?order=asc"), Vec::new());
    while let Some(path) = next.as_str() {
        let page = ok(site.get(path));
        seen.push(column(&page["data"], "id").as_array().unwrap().clone());
        next = page["next"].clone();
    }
    assert_eq!((seen.len(), json!(seen.concat())), (3, ids));
    assert_eq!(site.call("HEAD", "/items", Value::Null).headers["recurly-total-records"], "45");
    for path in ["/items?limit=201", "/items?ids=a&limit=5", "/items?code=a", "/coupons?state=active"] {
        assert_eq!(site.get(path).status, 400, "{path}");
    }
}

#[test]
fn an_idempotency_key_replays_a_lost_reply_and_is_busy_while_in_flight() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    simulator.fault(json!({"effect": "cdn", "when": "after", "times": 1}));
    assert_eq!(with_idempotency_key(&site, "1", item("a")).status, 522);
    let replayed = with_idempotency_key(&site, "1", item("a"));
    assert_eq!(replayed.headers["idempotency-prior"], "true");
    assert_eq!(site.all("items"), [ok(replayed)]);

    simulator.fault(json!({"effect": "hang", "times": 1}));
    let slow = site.request("POST", "/items", &item("b")).header("Idempotency-Key", "2");
    std::thread::spawn(|| slow.send());
    eventually(|| simulator.stats()["in_flight"] == 1);
    let busy = with_idempotency_key(&site, "2", item("b"));
    assert_eq!((busy.status, busy.headers["recurly-should-retry"].to_str().unwrap()), (409, "true"));
}

#[test]
fn the_rate_limit_is_per_site_and_spares_production_writes() {
    let simulator = Simulator::start();
    simulator.configure(json!({"recurly_rate_limit": 2}));
    for (key, expected) in [("sandbox", [201, 200, 429, 429]), ("live", [201, 200, 200, 429])] {
        let site = simulator.recurly(key);
        let replies = [
            site.call("POST", "/items", item("a")),
            site.get("/items"),
            site.get("/items"),
            site.get("/items"),
        ];
        assert_eq!(replies.each_ref().map(|reply| reply.status), expected);
        assert_eq!(replies[3].headers["x-ratelimit-remaining"], "0");
    }
}

#[test]
fn charges_add_up_exactly_and_a_preview_stores_nothing() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    site.configure(json!({"tax_basis_points": 2000}));
    create(&site, "items", item("seat"));
    create(&site, "coupons", with(coupon("ten"), json!({"applies_to_non_plan_charges": true})));
    let lines =
        json!([{"item_code": "seat", "quantity": 3}, {"item_code": "seat", "unit_amount": number("0.1")}]);
    let order =
        json!({"currency": "USD", "account": {"code": "acme"}, "line_items": lines, "coupon_codes": ["TEN"]});
    for (route, stored) in [("purchases/preview", 0), ("purchases", 2)] {
        let invoice = &create(&site, route, order.clone())["charge_invoice"];
        let sums = ["subtotal", "discount", "tax", "total"].map(|name| invoice[name].to_string());
        assert_eq!(sums, ["60.07", "6.01", "10.81", "64.87"]);
        assert_eq!(site.all("line_items").len(), stored);
    }
    let path = "/accounts/code-acme/line_items";
    assert_eq!(verdict(&site.call("POST", path, json!({"item_code": "seat"}))), "422 validation currency");
    let pending = ok(site.call("POST", path, json!({"item_code": "seat", "currency": "USD"})));
    assert_eq!(ok(site.get(&format!("{path}?state=pending")))["data"], json!([pending]));
    assert_eq!(site.call("DELETE", &format!("/line_items/{}", id(&pending)), Value::Null).status, 204);
}
