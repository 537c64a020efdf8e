//! The simulator against the vendors' own schemas and samples.

use serde_json::{Value, json};

use super::vendor::{assert_requests_fit, check_reply, check_request, check_schema};
use super::*;
use crate::support::simulator::{Account, Simulator};

/// Makes a call, and checks its reply against the vendor's document.
#[track_caller]
fn checked(provider: &str, account: &Account, route: &str, body: Value) -> Value {
    let (method, path) = route.split_once(' ').unwrap();
    let reply = account.call(method, path, body);
    if let Err(problems) = check_reply(provider, method, path, reply.status, &reply.body) {
        panic!("{route}: {}\n{problems}", reply.body);
    }
    ok(reply)
}

#[test]
#[ignore = "needs ../shared"]
fn paddle_replies_fit_the_vendor_schema() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let call = |route: &str, body| checked("paddle", &account, route, body);
    let parent = call("POST /products", product());
    let overrides = json!([{"country_codes": ["PE"], "unit_price": money("900", "PEN")}]);
    let trial = with(monthly(), json!({"unit_price": {"amount": "100"}, "unit_price_overrides": overrides}));
    let terms = json!({"billing_cycle": monthly(), "trial_period": trial, "unit_price_overrides": overrides});
    let recurring = call("POST /prices", with(price(&parent), terms));
    let group = call("POST /discount-groups", json!({"name": "Launch"}));
    let offer = call("POST /discounts", with(discount(), json!({"discount_group_id": id(&group)})));

    let inline = json!({"quantity": 2, "price": {"description": "Set-up", "unit_price": money("500", "USD"), "product": product()}});
    let sale =
        json!({"items": [inline, {"quantity": 1, "price_id": id(&recurring)}], "discount": discount()});
    call("POST /transactions/preview", with(sale.clone(), json!({"address": {"country_code": "GB"}})));
    call("POST /transactions", with(sale.clone(), invoice_terms()));
    let transaction = call("POST /transactions", sale);
    call(&format!("GET /transactions/{}", id(&transaction)), Value::Null);
    for when in ["immediately", "next_billing_period"] {
        for route in ["charge", "charge/preview"] {
            call(
                &format!("POST /subscriptions/sub_{:026}/{route}", 1),
                json!({"effective_from": when, "items": [inline]}),
            );
        }
    }
    for list in [
        "products?include=prices",
        "prices?include=product",
        "discounts",
        "discounts?mode=custom",
        "transactions",
        "events",
    ] {
        assert_ne!(call(&format!("GET /{list}"), Value::Null), json!([]));
    }
    for (collection, entity) in
        [("discounts", offer), ("discount-groups", group), ("prices", recurring), ("products", parent)]
    {
        call(&format!("PATCH /{collection}/{}", id(&entity)), json!({"status": "archived"}));
    }
    assert_requests_fit(&simulator.requests());
    check_schema("paddle", "error", &account.call("POST", "/prices", json!({})).body).unwrap();
}

#[test]
#[ignore = "needs ../shared"]
fn recurly_replies_fit_the_vendor_schema() {
    let simulator = Simulator::start();
    let site = simulator.recurly("key");
    site.insert("custom_field_definitions", json!({"related_type": "item", "name": "Colour"}));
    let fields = json!({"custom_fields": [{"name": "Colour", "value": "red"}]});
    let tiers = json!([{"ending_quantity": 5, "currencies": usd("2")}, {"currencies": usd("1")}]);
    let fixed = json!({"discount_type": "fixed", "discount_percent": null, "currencies": [{"currency": "USD", "discount": 5}]});
    let purchase =
        json!({"currency": "USD", "account": {"code": "acme"}, "line_items": [{"item_code": "seat"}]});
    for (route, body) in [
        ("POST /items", with(item("seat"), fields)),
        ("PUT /items/code-seat", json!({"description": null})),
        ("POST /plans", with(plan("pro"), json!({"setup_fees": usd("5")}))),
        ("PUT /plans/code-pro", json!({"trial_unit": "days", "trial_length": 7})),
        ("POST /plans/code-pro/add_ons", json!({"item_code": "seat"})),
        (
            "POST /plans/code-pro/add_ons",
            json!({"code": "gb", "name": "GB", "tier_type": "volume", "tiers": tiers}),
        ),
        ("POST /coupons", with(coupon("a"), json!({"plan_codes": ["pro"], "redeem_by_date": "2099-01-01"}))),
        ("POST /coupons", with(with(coupon("b"), fixed), json!({"item_codes": ["seat"]}))),
        ("DELETE /coupons/code-a", Value::Null),
        ("PUT /coupons/code-a/restore", json!({})),
        ("POST /accounts/code-acme/line_items", json!({"item_code": "seat", "currency": "USD"})),
        ("POST /purchases/preview", purchase.clone()),
        ("POST /purchases", purchase),
        ("DELETE /plans/code-pro/add_ons/code-gb", Value::Null),
        ("DELETE /items/code-seat", Value::Null),
    ] {
        checked("recurly", &site, route, body);
    }
    for list in [
        "sites",
        "items",
        "plans",
        "add_ons",
        "coupons",
        "custom_field_definitions",
        "accounts/code-acme/line_items",
    ] {
        assert_ne!(checked("recurly", &site, &format!("GET /{list}"), Value::Null)["data"], json!([]));
    }
    assert_requests_fit(&simulator.requests());
    check_schema("recurly", "Error", &site.call("POST", "/items", json!({})).body["error"]).unwrap();
}

#[test]
#[ignore = "needs ../shared"]
fn the_schema_check_catches_mistakes() {
    let charge = |price| json!({"effective_from": "immediately", "items": [{"quantity": 1, "price": price}]});
    let recurring =
        with(price(&json!({"id": format!("pro_{:026}", 1)})), json!({"billing_cycle": monthly()}));
    for (provider, method, path, body) in [
        ("paddle", "POST", "/products", json!({"name": "Pro"})),
        ("paddle", "POST", "/discounts", with(discount(), json!({"times_used": 0}))),
        ("paddle", "PATCH", "/prices/pri_1", json!({"unit_price": {"amount": 1, "currency_code": "USD"}})),
        ("paddle", "POST", "/subscriptions/sub_1/charge", charge(recurring)),
        ("paddle", "DELETE", "/products/pro_1", Value::Null),
        ("recurly", "POST", "/items", item("Capital")),
        ("recurly", "POST", "/plans", with(plan("pro"), json!({"colour": "red"}))),
        ("recurly", "PUT", "/plans/1", json!({"interval_length": 2})),
        ("recurly", "POST", "/plans/1/add_ons", json!({"code": "a"})),
        ("recurly", "PUT", "/items/1/reactivate", json!({"name": "A"})),
    ] {
        assert!(check_request(provider, method, path, &body).is_err(), "{method} {path} {body}");
    }
}
