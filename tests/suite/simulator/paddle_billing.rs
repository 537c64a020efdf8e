use serde_json::{Value, json};

use super::*;
use crate::support::simulator::{Account, Simulator};

const SUBSCRIPTION: &str = "sub_00000000000000000000000001";

fn inline(quantity: u32, amount: &str, changes: Value) -> Value {
    let price = json!({"description": "Bespoke", "unit_price": money(amount, "USD"), "product": product()});
    json!({"quantity": quantity, "price": with(price, changes)})
}

fn totals(bill: &Value) -> [&str; 4] {
    ["subtotal", "discount", "tax", "total"].map(|name| bill["details"]["totals"][name].as_str().unwrap())
}

fn charge(account: &Account, route: &str, when: &str, item: Value) -> Reply {
    let body = json!({"effective_from": when, "items": [item]});
    account.call("POST", &format!("/subscriptions/{SUBSCRIPTION}/{route}"), body)
}

#[test]
fn a_preview_adds_up_and_stores_nothing() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let off = |kind, amount| json!({"type": kind, "amount": amount, "description": "Deal"});
    let pounds =
        json!({"unit_price_overrides": [{"country_codes": ["GB"], "unit_price": money("2000", "USD")}]});
    for (price, discount, expected) in [
        (json!({}), off("flat", "500"), ["30000", "500", "5900", "35400"]),
        (json!({}), off("flat", "99999"), ["30000", "30000", "0", "0"]),
        (json!({}), off("flat_per_seat", "500"), ["30000", "5000", "5000", "30000"]),
        (json!({}), off("percentage", "12.5"), ["30000", "3750", "5250", "31500"]),
        (json!({"tax_mode": "internal"}), off("flat", "600"), ["25000", "500", "4900", "29400"]),
        (pounds, Value::Null, ["20000", "0", "4000", "24000"]),
        (json!({"billing_cycle": monthly(), "trial_period": monthly()}), Value::Null, ["0"; 4]),
    ] {
        let sale =
            json!({"items": [inline(10, "3000", price)], "discount": discount, "currency_code": "USD"});
        let preview =
            create(&account, "transactions/preview", with(sale, json!({"address": {"country_code": "GB"}})));
        assert_eq!(totals(&preview), expected);
        assert!(preview["items"][0]["price"]["id"].is_null() && preview["discount_id"].is_null());
    }
    assert!(account.all("events").is_empty());
}

#[test]
fn a_transaction_stores_its_inline_entities_outside_the_catalog() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let sale = json!({"items": [inline(1, "1000", json!({}))], "discount": discount(), "custom_data": {"order": "a"}});
    let draft = create(&account, "transactions", sale.clone());
    assert_eq!((draft["status"].as_str(), totals(&draft)), (Some("draft"), ["1000", "200", "0", "800"]));
    assert!(draft["checkout"]["url"].as_str().unwrap().ends_with(&format!("?_ptxn={}", id(&draft))));
    assert_eq!(column(&ok(account.get("/discounts?mode=custom")), "id"), json!([draft["discount_id"]]));
    assert_eq!(ok(account.get("/prices?type=custom")), json!([draft["items"][0]["price"]]));
    for list in ["/products", "/prices", "/discounts"] {
        assert_eq!(ok(account.get(list)), json!([]));
    }

    let invoice = create(&account, "transactions", with(sale.clone(), invoice_terms()));
    assert!(invoice["invoice_number"].is_string() && invoice["checkout"]["url"].is_null());
    simulator.configure(json!({"list_lag": "1h"}));
    create(&account, "transactions", sale);
    let found = account.get(&format!(
        "/transactions?per_page=99&origin=api&created_at[GT]={}",
        draft["created_at"].as_str().unwrap()
    ));
    assert_eq!(found.body["meta"]["pagination"]["per_page"], 30);
    assert_eq!(ok(found), json!([invoice]));
}

#[test]
fn a_transaction_that_breaks_a_rule_stores_nothing() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let one = inline(1, "1000", json!({}));
    let yearly = json!({"billing_cycle": {"interval": "year", "frequency": 1}});
    let cycles = [yearly, json!({"billing_cycle": monthly()})].map(|cycle| inline(1, "1000", cycle));
    let sell =
        |changes| verdict(&account.call("POST", "/transactions", with(json!({"items": [one]}), changes)));
    for (changes, code) in [
        (json!({"items": [inline(1, "69", json!({}))]}), "balance_less_than_charge_limit"),
        (json!({"items": [inline(101, "1000", json!({}))]}), "item_quantity_out_of_range"),
        (json!({"items": cycles}), "price_different_billing_cycle"),
        (json!({"items": [{"quantity": 1, "price_id": format!("pri_{:026}", 1)}]}), "price_not_found"),
        (
            json!({"discount": with(discount(), json!({"type": "flat"}))}),
            "requires_currency_code_for_custom_discount",
        ),
        (json!({"collection_mode": "manual"}), "billing_details_object_required"),
        (with(invoice_terms(), json!({"currency_code": "JPY"})), "currency_code_not_valid_for_manual"),
        (with(invoice_terms(), json!({"customer_id": null})), "customer_is_required_with_address"),
        (json!({"status": "billed"}), "status_must_be_ready"),
    ] {
        assert_eq!(sell(changes), format!("400 transaction_{code}"));
    }
    assert_eq!(
        sell(json!({"discount": with(discount(), json!({"code": "A"}))})),
        "400 invalid_field discount.code"
    );
    account.configure(json!({"checkout_url": null}));
    assert_eq!(sell(json!({})), "400 transaction_default_checkout_url_not_set");
    assert!(account.all("events").is_empty());
}

#[test]
fn a_charge_can_be_found_again_by_its_marker() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let marker = json!({"custom_data": {"order": "a"}});
    let marked = inline(1, "1000", with(marker.clone(), json!({"product": with(product(), marker)})));
    let preview = ok(charge(&account, "charge/preview", "immediately", marked.clone()));
    assert_eq!(totals(&preview["immediate_transaction"]), ["1000", "0", "200", "1200"]);
    for when in ["immediately", "next_billing_period"] {
        assert_eq!(id(&ok(charge(&account, "charge", when, marked.clone()))), SUBSCRIPTION);
    }
    let bills =
        ok(account.get(&format!("/transactions?subscription_id={SUBSCRIPTION}&origin=subscription_charge")));
    assert_eq!(column(&bills, "status"), json!(["completed"]));
    assert_eq!(bills[0]["items"][0]["price"]["custom_data"]["order"], "a");
    let subscription = ok(account.get(&format!("/subscriptions/{SUBSCRIPTION}?include=next_transaction")));
    let products = column(&subscription["next_transaction"]["details"]["line_items"], "product");
    assert_eq!(column(&products, "custom_data"), json!([null, {"order": "a"}]));
}

#[test]
fn charges_are_one_time_and_limited_per_subscription() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let bill = |when, amount, changes| verdict(&charge(&account, "charge", when, inline(1, amount, changes)));
    let recurring = json!({"billing_cycle": monthly()});
    assert_eq!(bill("immediately", "1000", recurring), "400 invalid_field items[0].price.billing_cycle");
    let too_small = "400 subscription_update_transaction_balance_less_than_charge_limit";
    assert_eq!(bill("next_billing_period", "10", json!({})), too_small);

    (0..20).for_each(|_| assert_eq!(bill("immediately", "1000", json!({})), "201"));
    assert_eq!(
        bill("immediately", "1000", json!({})),
        "429 subscription_immediate_charge_hour_limit_exceeded"
    );
    assert_eq!(bill("next_billing_period", "1000", json!({})), "201");
    account.edit("subscriptions", SUBSCRIPTION, json!({"status": "past_due"}));
    assert_eq!(bill("next_billing_period", "1000", json!({})), "400 subscription_update_when_past_due");
}
