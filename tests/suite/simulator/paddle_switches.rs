//! Each switch changes what a client sees.

use serde_json::{Value, json};

use super::*;
use crate::support::simulator::{Account, Simulator};

fn archived(account: &Account, collection: &str, body: Value) -> Value {
    let made = create(account, collection, body);
    archive(account, collection, &made);
    made
}

fn new_price(account: &Account, changes: Value) -> Value {
    create(account, "prices", with(price(&create(account, "products", product())), changes))
}

fn post_discount(account: &Account, changes: Value) -> Reply {
    account.call("POST", "/discounts", with(discount(), changes))
}

#[test]
fn archiving_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::paddle);
    sides.differ("hide_archived_groups", json!([["A"], []]), |account| {
        archived(account, "discount-groups", json!({"name": "A"}));
        column(&ok(account.get("/discount-groups")), "name")
    });
    for (switch, changes) in [
        ("refuse_restore_with_edit", json!({"status": "active", "name": "New"})),
        ("refuse_second_archive", json!({"status": "archived"})),
    ] {
        sides.differ(switch, json!(["200", "400 entity_archived"]), |account| {
            verdict(&patch(account, "products", &archived(account, "products", product()), changes.clone()))
        });
    }
    sides.differ("lock_prices_of_archived_product", json!([201, 400]), |account| {
        account.call("POST", "/prices", price(&archived(account, "products", product()))).status
    });
    sides.differ("cascade_archive", json!([["active"], ["archived"]]), |account| {
        archive(account, "products", &json!({"id": new_price(account, json!({}))["product_id"]}));
        column(&account.all("prices").into(), "status")
    });
    sides.differ("include_hides_archived", json!([["archived"], []]), |account| {
        archive(account, "prices", &new_price(account, json!({})));
        column(&ok(account.get("/products?include=prices"))[0]["prices"], "status")
    });
    sides.differ("archived_code_reserved", json!([201, 409]), |account| {
        post_discount(account, json!({"code": archived(account, "discounts", discount())["code"]})).status
    });
    sides.differ("refuse_archived_group", json!([201, 400]), |account| {
        let group = archived(account, "discount-groups", json!({"name": "A"}));
        post_discount(account, json!({"discount_group_id": id(&group)})).status
    });
    sides.differ("recheck_restrict_to", json!([200, 400]), |account| {
        let target = new_price(account, json!({}));
        let made = ok(post_discount(account, json!({"restrict_to": [id(&target)]})));
        archive(account, "prices", &target);
        patch(account, "discounts", &made, discount()).status
    });
}

#[test]
fn discounts_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::paddle);
    let past = json!({"expires_at": "2020-01-01T00:00:00Z"});
    sides.differ("refuse_past_expiry", json!([201, 400]), |account| {
        post_discount(account, past.clone()).status
    });
    sides.differ("lock_used_discounts", json!([200, 400]), |account| {
        let used = account.insert("discounts", with(discount(), json!({"times_used": 1})));
        patch(account, "discounts", &used, json!({"amount": "5"})).status
    });
    sides.differ("keep_code_on_null", json!([null, "A"]), |account| {
        let made = ok(post_discount(account, json!({"code": "A", "enabled_for_checkout": false})));
        ok(patch(account, "discounts", &made, json!({"code": null})))["code"].clone()
    });
    let statuses = |account: &Account| {
        account.insert("discounts", json!([past, {"usage_limit": 1, "times_used": 1}]));
        column(&ok(account.get("/discounts?status=active,archived")), "status")
    };
    sides.differ("spent_statuses", json!([["active", "active"], ["used", "expired"]]), statuses);
    sides.0.switch("spent_statuses", true);
    sides.differ("hide_spent", json!([["used", "expired"], []]), statuses);
}

#[test]
fn stored_values_can_differ_from_those_sent() {
    let sides = Sides(Simulator::start(), Simulator::paddle);
    let expiry = "2099-01-01T00:00:00.500Z";
    for (switch, field, sent, stored) in [
        ("upper_case_codes", "code", json!("abc"), json!("ABC")),
        ("pad_percentages", "amount", json!("12.5"), json!("12.50")),
        ("currency_on_percentages", "currency_code", Value::Null, json!("USD")),
        ("whole_second_expiry", "expires_at", json!(expiry), json!("2099-01-01T00:00:00.000000Z")),
        ("empty_for_null", "restrict_to", Value::Null, json!([])),
        ("trim_text", "description", json!(" a "), json!("a")),
        (
            "float_custom_data",
            "custom_data",
            json!({"n": 9007199254740993u64}),
            json!({"n": 9007199254740992u64}),
        ),
    ] {
        sides.differ(switch, json!([sent, stored]), |account| {
            ok(post_discount(account, json!({field: sent})))[field].clone()
        });
    }
    let countries = |account: &Account| {
        let entry = json!({"country_codes": ["DE", "FR"], "unit_price": money("1", "EUR")});
        column(
            &new_price(account, json!({"unit_price_overrides": [entry]}))["unit_price_overrides"],
            "country_codes",
        )
    };
    sides.differ("regroup_overrides", json!([[["DE", "FR"]], [["DE"], ["FR"]]]), countries);
    sides.differ("reorder_arrays", json!([[["DE", "FR"]], [["FR", "DE"]]]), countries);
    sides.differ("keep_trial_keys", json!([true, false]), |account| {
        account.configure(json!({"cardless_trials": true}));
        let cardless = with(monthly(), json!({"requires_payment_method": false}));
        let made = new_price(account, json!({"billing_cycle": monthly(), "trial_period": cardless}));
        let edited = ok(patch(account, "prices", &made, json!({"trial_period": monthly()})));
        edited["trial_period"]["requires_payment_method"].clone()
    });
    let tax_modes = json!(["account_setting", "location"]);
    sides.differ("tax_mode_location", tax_modes.clone(), |account| {
        new_price(account, json!({}))["tax_mode"].clone()
    });
    sides.0.switch("tax_mode_location", true);
    sides.differ("tax_mode_location_on_patch", tax_modes, |account| {
        let made = new_price(account, json!({}));
        ok(patch(account, "prices", &made, json!({"tax_mode": "account_setting"})))["tax_mode"].clone()
    });
}

#[test]
fn partner_features_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::paddle);
    let tag = json!({"import_meta": {"imported_from": "us", "external_id": "pro"}});
    let import = |account: &Account| as_partner(account, "POST", "/products", with(product(), tag.clone()));
    sides.differ("unique_import_meta", json!([[201, 201], [201, 409]]), |account| {
        [import(account).status, import(account).status]
    });
    sides.differ("refuse_import_meta_patch", json!([200, 400]), |account| {
        as_partner(account, "PATCH", &format!("/products/{}", id(&ok(import(account)))), tag.clone()).status
    });
    sides.differ("refuse_group_import_meta", json!([201, 400]), |account| {
        as_partner(account, "POST", "/discount-groups", with(tag.clone(), json!({"name": "A"}))).status
    });
    sides.differ("ignore_external_id_filter", json!([[], ["Pro"]]), |account| {
        import(account);
        column(&ok(as_partner(account, "GET", "/products?external_id=other", Value::Null)), "name")
    });
    sides.differ("imported_events", json!(["product.created", "product.imported"]), |account| {
        import(account);
        account.all("events")[0]["event_type"].clone()
    });
}

#[test]
fn routes_and_limits_can_go_either_way() {
    let sides = Sides(Simulator::start(), Simulator::paddle);
    sides.differ("no_api_root", json!([200, 404]), |account| account.get("/").status);
    sides.differ("refuse_large_pages", json!([200, 400]), |account| {
        account.get("/prices?per_page=201").status
    });
    sides.differ("extra_fields", json!([11, 12]), |account| {
        create(account, "products", product()).as_object().unwrap().len()
    });
    for (switch, changes) in [
        ("lengths_in_bytes", json!({"name": "é".repeat(200)})),
        ("sandbox_tax_approval", json!({"tax_category": "ebooks"})),
    ] {
        sides.differ(switch, json!([201, 400]), |account| {
            account.call("POST", "/products", with(product(), changes.clone())).status
        });
    }
    sides.0.configure(json!({"event_lag": "1h"}));
    sides.differ("late_events", json!([[], ["product.updated"]]), |account| {
        archived(account, "products", product());
        column(&ok(account.get("/events")), "event_type")
    });
    sides.differ("lock_out_extends", json!([false, true]), |account| {
        sides.0.configure(json!({"rate_limit": 0, "lock_out": "1m"}));
        account.get("/");
        sides.0.configure(json!({"lock_out": "1h"}));
        account.get("/").headers["retry-after"] == "3600"
    });
}
