use super::*;

#[test]
fn a_bad_order_is_refused_with_its_place_before_any_request() {
    let project = synced(&["paddle.sandbox", "recurly.sandbox"], "");
    project.edit_catalog("description: Workshop,", "description: Workshop, status: archived,");
    project.converge("");
    project.edit_catalog("external_id: setup,", "external_id: unsynced,");
    project.simulator.clear_requests();

    let sale = |rest: &str| format!("key: deal\nitems: [{{price: setup}}]\n{rest}");
    let items = |items: &str| format!("key: deal\nitems: [{items}]");
    let invoice = |rest: &str| sale(&format!("collection_mode: manual\n{rest}"));
    let account = |item: &str| items(item) + "\naccount: north\ncurrency: USD";
    let weekly = "{price: {description: Weekly, unit_price: 9 USD, billing_cycle: week, product: pro}}";
    let in_yen = INLINE_PRICE.replace("12.00 USD", "1200 JPY");
    for (order, complaint) in [
        (String::new(), "it is empty"),
        ("items: [{price: setup}]".into(), "missing `key`"),
        (sale("---\nkey: other"), "second document"),
        (sale("custmer_id: ctm_1"), "did you mean `customer_id`?"),
        (sale("customer_id: 17"), "starts with `ctm_`"),
        (sale("subscription_id:"), "`subscription_id` must not be empty"),
        (sale("custom_data: {_catalog_sync_order: x}"), "reserved"),
        (sale("status: billed"), "needs `address_id`"),
        (sale("currency_code: KWD"), "does not support the currency KWD"),
        (sale("discount: welcom"), "did you mean `welcome`?"),
        (sale("discount: five-off\ncurrency_code: EUR"), "is in USD, but the order in EUR"),
        (sale("discount: {type: flat, description: Off, amount: 500}"), "needs a currency"),
        (sale("discount: {type: flat, description: Off, amount: 5.00 USD}"), "`currency_code: USD`"),
        (
            sale("currency_code: EUR\ndiscount: {type: flat, description: Off, amount: 5 USD}"),
            "`currency_code: USD`",
        ),
        (sale("billing_details: {payment_terms: 14 days}"), "`collection_mode: manual`"),
        (sale("billing_period: {starts_at: 2027-02-01, ends_at: 2027-01-01}"), "ends before"),
        (invoice(""), "payment_terms"),
        (invoice("billing_details: {payment_terms: 1000 days}"), "999 days at most"),
        (invoice("billing_details: {payment_terms: 14 days}\ncurrency_code: JPY"), "cannot be in JPY"),
        (
            items(&in_yen) + "\ncollection_mode: manual\nbilling_details: {payment_terms: week}",
            "cannot be in JPY",
        ),
        (items(""), "1 to 100"),
        (items(&"{price: setup},".repeat(101)), "1 to 100"),
        (items("{price: setup, quantity: 0}"), "whole number"),
        (items("{price: setup, quantity: null}"), "`quantity`"),
        (items("{price: setup, price_id: setup}"), "not both"),
        (items("{price: unsynced}"), "no price `unsynced` has been synced to acme/paddle/sandbox"),
        (items("{price: workshop}"), "archived"),
        (items("{price: pro-monthly}, {price: pro-yearly}"), "share one `billing_cycle`"),
        (items(&format!("{{price: pro-monthly}}, {weekly}")), "share one `billing_cycle`"),
        (items(&INLINE_PRICE.replace("12.00", "12.001")), "more decimals"),
        (charge("immediately", "{price: pro-monthly}"), "one-time prices only"),
        (charge("immediately", weekly), "one-time prices only"),
        (charge("immediately", CATALOG_ITEM) + "\ndiscount: welcome", "cannot have `discount`"),
        (charge("immediately", &INLINE_PRICE.replace("Overage", &"x".repeat(201))), "2 to 200"),
        (charge("imediately", CATALOG_ITEM), "did you mean `immediately`?"),
        (account("{price: setup, unit_price: 5 EUR}"), "not in the order's currency"),
        (account("{price: setup, unit_price: null}"), "`unit_price`"),
        (account("{price: setup}").replace("USD", "EUR"), "no price in EUR"),
    ] {
        project.write("order.yaml", &order);
        project.run(COMMIT).exits(1).says(&[complaint, "--> order.yaml"]);
    }
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn the_environment_is_never_guessed_nor_the_provider_overridden() {
    let project = on_paddle(DEAL);
    project.run("bill order.yaml --commit").exits(1).says(&["--environment"]);
    project.run(&format!("{COMMIT} --provider recurly")).exits(1).says(&["for paddle, not recurly"]);
    project.run(&format!("{COMMIT} --mark-billed deal")).exits(1).says(&["cannot be used with"]);
    assert!(project.simulator.requests().is_empty());
}
