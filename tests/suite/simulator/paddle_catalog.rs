use serde_json::{Value, json};

use super::*;
use crate::support::simulator::{Simulator, live_key};

#[test]
fn every_authentication_failure_is_403() {
    let simulator = Simulator::start();
    let bare = || simulator.request("GET", "/products", &Value::Null);
    assert_eq!(verdict(&Reply::to(bare())), "403 authentication_missing");
    assert_eq!(verdict(&Reply::to(bare().header("authorization", "key"))), "403 authentication_malformed");

    let account = simulator.paddle("key");
    account.configure(json!({"permissions": ["product.write", "discount.read"]}));
    let status = |path| account.get(path).status;
    assert_eq!(["/", "/products", "/discount-groups"].map(status), [200; 3]);
    assert_eq!(["/prices", "/events", "/products?include=prices"].map(status), [403; 3]);
    assert_eq!(verdict(&account.call("POST", "/discounts", discount())), "403 forbidden");
}

#[test]
fn bodies_that_break_a_rule_are_refused_and_store_nothing() {
    let simulator = Simulator::start();
    let account = simulator.paddle(&live_key("a"));
    let parent = create(&account, "products", product());
    let trial = |terms| json!({"billing_cycle": monthly(), "trial_period": with(monthly(), terms)});
    let germany = json!({"country_codes": ["DE"], "unit_price": money("900", "EUR")});
    let refused = |collection: &str, base: &Value, changes: Value, expected: &str| {
        let reply = account.call("POST", &format!("/{collection}"), with(base.clone(), changes));
        assert_eq!(verdict(&reply).replace("invalid_field ", ""), format!("400 {expected}"));
    };
    for (changes, expected) in [
        (json!({"colour": "red"}), "colour"),
        (json!({"status": "active"}), "status"),
        (json!({"name": "x".repeat(201), "description": 5}), "description name"),
        (json!({"name": null}), "name"),
        (json!({"custom_data": {}}), "custom_data"),
        (json!({"image_url": "logo.png"}), "image_url"),
        (json!({"import_meta": {"imported_from": "us"}}), "import_meta"),
        (json!({"tax_category": "ebooks"}), "product_tax_category_not_approved"),
    ] {
        refused("products", &product(), changes, expected);
    }
    for (changes, expected) in [
        (json!({"description": "x"}), "description"),
        (json!({"unit_price": money("9.99", "XXX")}), "unit_price.amount unit_price.currency_code"),
        (json!({"unit_price": {"amount": 999}}), "unit_price.amount unit_price.currency_code"),
        (json!({"quantity": {"minimum": 5, "maximum": 4}}), "quantity.maximum"),
        (json!({"unit_price_overrides": null}), "unit_price_overrides"),
        (
            json!({"unit_price_overrides": [germany, germany]}),
            "price_duplicate_currency_override_for_country",
        ),
        (
            json!({"billing_cycle": {"interval": "day", "frequency": 0}}),
            "price_billing_cycle_frequency_below_1",
        ),
        (json!({"trial_period": monthly()}), "price_trial_period_requires_billing_cycle"),
        (json!({"trial_period": {"interval": "day"}}), "price_trial_period_missing_fields"),
        (trial(json!({"unit_price": money("1", "EUR")})), "trial_currency_mismatch"),
        (trial(json!({"unit_price_overrides": [germany]})), "trial_currency_mismatch"),
        (
            trial(json!({"unit_price": money("1", "USD"), "requires_payment_method": false})),
            "trial_is_either_paid_or_cardless",
        ),
    ] {
        refused("prices", &price(&parent), changes, expected);
    }
    for (changes, expected) in [
        (json!({"amount": "100.01"}), "amount"),
        (json!({"type": "flat"}), "currency_code"),
        (json!({"code": "NO-DASH"}), "code"),
        (json!({"recur": "true"}), "recur"),
        (json!({"maximum_recurring_intervals": 3}), "maximum_recurring_intervals"),
        (json!({"restrict_to": [id(&parent), id(&parent)]}), "restrict_to"),
        (json!({"restrict_to": [format!("pri_{:026}", 1)]}), "restrict_to"),
        (json!({"expires_at": "2030-01-01"}), "expires_at"),
    ] {
        refused("discounts", &discount(), changes, expected);
    }
    assert_eq!(account.all("events").len(), 1);
}

#[test]
fn a_create_fills_in_defaults_and_a_patch_changes_only_what_it_names() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let parent = create(&account, "products", product());
    let made =
        create(&account, "prices", with(price(&parent), json!({"name": "A", "custom_data": {"a": 1}})));
    assert_eq!(made["quantity"], json!({"minimum": 1, "maximum": 100}));
    assert_eq!((&made["tax_mode"], &made["unit_price_overrides"]), (&json!("account_setting"), &json!([])));

    let changes = json!({"name": null, "custom_data": {"b": 2}});
    let edited = ok(patch(&account, "prices", &made, changes.clone()));
    assert_eq!(edited, with(with(made.clone(), changes), json!({"updated_at": edited["updated_at"]})));
    let moved = patch(&account, "prices", &made, json!({"product_id": id(&parent)}));
    assert_eq!(verdict(&moved), "400 invalid_field product_id");

    let expiring =
        create(&account, "discounts", with(discount(), json!({"expires_at": "2099-01-01T01:00:00+01:00"})));
    assert_eq!(expiring["expires_at"], "2099-01-01T00:00:00Z");
    assert_eq!(expiring["code"].as_str().unwrap().len(), 10);
    assert_ne!(ok(patch(&account, "discounts", &expiring, json!({"code": null})))["code"], expiring["code"]);
}

#[test]
fn an_archived_entity_cannot_be_edited_or_targeted() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let old = create(&account, "products", product());
    archive(&account, "products", &old);
    assert_eq!(verdict(&patch(&account, "products", &old, product())), "400 entity_archived");
    let targeted = account.call("POST", "/discounts", with(discount(), json!({"restrict_to": [id(&old)]})));
    assert_eq!(verdict(&targeted), "400 discount_restricted_product_not_active");
    ok(patch(&account, "products", &old, json!({"status": "active"})));
    ok(patch(&account, "products", &old, product()));
}

#[test]
fn a_taken_code_or_group_name_names_its_holder() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let coded = |code| with(discount(), json!({"code": code}));
    let holder = create(&account, "discounts", coded("Save"));
    let group = create(&account, "discount-groups", json!({"name": "Launch"}));
    archive(&account, "discount-groups", &group);
    let other = create(&account, "discounts", coded("other"));
    for (reply, holder, code) in [
        (account.call("POST", "/discounts", coded("SAVE")), &holder, "discount_code_conflict"),
        (patch(&account, "discounts", &other, coded("save")), &holder, "discount_code_conflict"),
        (
            account.call("POST", "/discount-groups", json!({"name": "Launch"})),
            &group,
            "discount_group_name_conflict",
        ),
    ] {
        assert_eq!(verdict(&reply), format!("409 {code}"));
        assert!(reply.body["error"]["detail"].as_str().unwrap().contains(id(holder)));
    }
    ok(patch(&account, "discounts", &holder, coded("renamed")));
    create(&account, "discounts", coded("save"));

    account.edit("discounts", id(&holder), json!({"times_used": 5}));
    let lowered = patch(&account, "discounts", &holder, json!({"usage_limit": 4}));
    assert_eq!(verdict(&lowered), "400 discount_usage_limit_less_than_times_used");
}

#[test]
fn pages_cover_a_list_once_and_the_last_still_has_next() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let products: Value = (0..450).map(|n| json!({"name": format!("{:03}", 449 - n)})).collect();
    let oldest_first = account.insert("products", products).as_array().unwrap().clone();
    let newest_first: Vec<Value> = oldest_first.iter().rev().cloned().collect();
    for (order, expected) in [("", &newest_first), ("id[ASC]", &oldest_first), ("name[ASC]", &newest_first)] {
        let mut path =
            format!("/products?per_page=999&order_by={order}").trim_end_matches("&order_by=").to_owned();
        let mut seen = Vec::new();
        for has_more in [true, true, false] {
            let page = account.get(&path).body;
            let paging = &page["meta"]["pagination"];
            assert_eq!((&paging["has_more"], &paging["estimated_total"]), (&json!(has_more), &json!(450)));
            path = paging["next"].as_str().unwrap().strip_prefix(&simulator.url).unwrap().to_owned();
            seen.extend(column(&page["data"], "id").as_array().unwrap().clone());
        }
        assert_eq!(&seen, expected, "{order}");
    }
}

#[test]
fn lists_default_to_the_active_catalog_and_refuse_unknown_filters() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let ids = account.insert(
        "prices",
        json!([
            {"name": "once", "product_id": "pro_a"},
            {"name": "monthly", "product_id": "pro_b", "billing_cycle": monthly()},
            {"name": "archived", "status": "archived"},
            {"name": "custom", "type": "custom"},
        ]),
    );
    for (query, names) in [
        ("", json!(["monthly", "once"])),
        ("status=active,archived", json!(["archived", "monthly", "once"])),
        ("type=custom", json!(["custom"])),
        ("product_id=pro_a", json!(["once"])),
        ("recurring=true&billing_cycle.frequency=1", json!(["monthly"])),
        (&format!("id={},{}", ids[0], ids[2]).replace('"', ""), json!(["once"])),
    ] {
        assert_eq!(column(&ok(account.get(&format!("/prices?{query}"))), "name"), names, "{query}");
    }
    for path in [
        "/prices?status=active&status=archived",
        "/prices?type=standard,custom",
        "/discount-groups?status=active",
    ] {
        assert_eq!(verdict(&account.get(path)), "400 bad_request", "{path}");
    }
}

#[test]
fn events_follow_a_cursor_and_filters() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let parent = create(&account, "products", product());
    let cursor = ok(account.get("/events?per_page=1"))[0]["event_id"].as_str().unwrap().to_owned();
    create(&account, "discounts", discount());
    archive(&account, "products", &parent);
    let types =
        |query: &str| column(&ok(account.get(&format!("/events?order_by=id[ASC]&{query}"))), "event_type");
    assert_eq!(types(&format!("after={cursor}")), json!(["discount.created", "product.updated"]));
    assert_eq!(types("event_type=price.created,product.updated"), json!(["product.updated"]));
    assert_eq!(types(&format!("filter={}", id(&parent))), json!(["product.created", "product.updated"]));
    assert_eq!(types("from=2999-01-01T00:00:00Z"), json!([]));
    assert_eq!(verdict(&account.get("/events?event_type=product.archived")), "400 bad_request");
}
