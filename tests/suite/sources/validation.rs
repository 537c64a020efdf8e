//! What `validate` refuses, and what it only warns about.

use super::Seller;

const PRODUCT: &str = "external_id: pro, name: Pro, tax_category: saas";
const PRICE: &str = "external_id: monthly, product: pro, description: Monthly";
const RECURRING: &str = "unit_price: 29 USD, billing_cycle: month";
const DISCOUNT: &str = "external_id: off, description: Off";

fn with_product(fields: &str) -> String {
    format!("products: [{{{PRODUCT}, {fields}}}]\n")
}

fn with_price(fields: &str) -> String {
    format!("products: [{{{PRODUCT}}}]\nprices: [{{{PRICE}, {fields}}}]\n")
}

fn with_discount(fields: &str) -> String {
    format!("{}discounts: [{{{DISCOUNT}, {fields}}}]\n", with_price(RECURRING))
}

fn refuses_each(seller: &Seller, cases: impl IntoIterator<Item = (String, &'static str)>) {
    for (catalog, message) in cases {
        let output = seller.only_file("catalog.yaml", &catalog).refused(&[message]);
        assert_eq!(output.matches("  --> ").count(), 1, "one mistake is one problem:\n{catalog}\n{output}");
    }
}

#[test]
fn every_problem_is_reported_at_once_with_its_line_and_source() {
    let catalog = "\
products:
  - external_id: pro
    nmae: Pro
    tax_category: sass
    prices:
      - {external_id: a, description: Monthly, unit_price: 29.999 USD}
";
    Seller::on_paddle().only_file("catalog.yaml", catalog).refused(&[
        "unknown field `nmae` in this product; did you mean `name`?",
        "catalog.yaml:3:5\n   3 |     nmae: Pro\n     |     ^",
        "did you mean `saas`?",
        "catalog.yaml:4:19",
        "`29.999` has more decimals than USD",
        "catalog.yaml:6:60",
    ]);
}

#[test]
fn json_and_toml_problems_have_lines_too() {
    let seller = Seller::on_paddle();
    seller
        .only_file("a.json", "{\"products\": [\n {\"name\": \"é\", \"nam\": 1}]}")
        .refused(&["a.json:2:16"]);
    seller.only_file("a.json", "{\"products\": [],\n}").refused(&["a.json:1:16", "trailing comma"]);
    seller
        .only_file("a.json", "{\"products\": [],\n\"products\": []}")
        .refused(&["a.json:2:1", "duplicate key"]);
    seller.only_file("a.toml", "[[products]]\nname = 'A'\ntax_category = 'x'\n").refused(&["a.toml:3:16"]);
    seller.only_file("a.toml", "\nproducts = [").refused(&["a.toml:2:", "invalid TOML"]);
}

#[test]
fn a_product_must_meet_paddles_limits() {
    let cases = [
        (format!("description: {}", "é".repeat(2049)), "1 to 2048 characters, but has 2049"),
        ("image_url: logo.png".into(), "not a valid `image_url`"),
        ("custom_data: [1]".into(), "must be a map"),
        ("custom_data: {_catalog_sync_x: 1}".into(), "reserved"),
        ("id: pro_01abc".into(), "pin an existing one with `adopt"),
        ("created_at: 2027-01-01".into(), "only the provider sets it"),
        ("adopt: {live: pri_01abc}".into(), "starts with `pro_`"),
        ("adopt: pro_01abc".into(), "must name the environment"),
        ("only: []".into(), "everywhere or nowhere"),
        ("only: sandbx".into(), "did you mean `sandbox`?"),
        ("environments: {live: {name: null}}".into(), "`name` must not be empty"),
        ("environments: {production: {name: P}}".into(), "unknown environment"),
        ("name: Again".into(), "duplicate key `name`"),
    ];
    refuses_each(
        &Seller::on_paddle(),
        cases.map(|(fields, message): (String, _)| (with_product(&fields), message)),
    );
}

#[test]
fn a_price_must_meet_paddles_limits_and_rules() {
    let alone = [
        ("unit_price: 29.00", "needs an amount and a currency"),
        ("unit_price: 1.5 JPY", "more decimals than JPY"),
        ("unit_price: {amount: 29.00, currency_code: USD}", "minor units"),
        ("unit_price: {amount: 2900}", "missing `currency_code`"),
        ("unit_price: 1 KWD", "Paddle does not support the currency KWD"),
        ("unit_price: 1 ABC", "not a currency code"),
        ("unit_price: 9 USD, trial_period: 7 days", "needs a `billing_cycle`"),
        ("unit_price: 9 USD, billing_cycle: 0 months, trial_period: 7 days", "not a period"),
    ];
    let recurring = [
        ("product_id: pro_01abc", "write `product: <external id>`"),
        ("quantity: {minimum: 5, maximum: 2}", "below its `minimum`"),
        ("quantity: {minimum: 1, maximum: 1000000000}", "from 1 to 999999999"),
        ("unit_price_overrides: [{country_codes: [UK], unit_price: 9 GBP}]", "did you mean `GB`?"),
        ("unit_price_overrides: [{country_codes: [DE, de], unit_price: 9 EUR}]", "duplicate country DE"),
        ("unit_price_overrides: [{country_codes: [], unit_price: 9 EUR}]", "at least one country"),
        ("trial_period: {interval: day, frequency: 7, unit_price: 1 EUR}", "the price's currency"),
        (
            "trial_period: {interval: day, frequency: 7, unit_price: 1 USD, requires_payment_method: false}",
            "cardless trial cannot be paid",
        ),
        (
            "trial_period: {interval: day, frequency: 7, unit_price: 1 USD, \
             unit_price_overrides: [{country_codes: [DE], unit_price: 1 EUR}]}",
            "countries and currencies of the price's own",
        ),
    ];
    let recurring =
        recurring.map(|(fields, message)| (with_price(&format!("{RECURRING}, {fields}")), message));
    refuses_each(
        &Seller::on_paddle(),
        alone.map(|(fields, message)| (with_price(fields), message)).into_iter().chain(recurring),
    );
}

#[test]
fn a_discount_must_meet_paddles_limits_and_rules() {
    let cases = [
        ("type: percentage, amount: 100.01", "from 0.01 to 100"),
        ("type: flat, amount: 500", "needs a currency"),
        ("type: flat, amount: 5.00, currency_code: USD", "minor units"),
        ("type: flat, amount: 5 EUR, currency_code: USD", "`currency_code` is USD"),
        ("type: flat, amount: 5 USD, code: SAVE-5", "1 to 32 letters and digits"),
        ("type: flat, amount: 5 USD, maximum_recurring_intervals: 3", "needs `recur: true`"),
        ("type: flat, amount: 5 USD, recur: NO", "true or false"),
        ("type: flat, amount: 5 USD, expires_at: soon", "not a time"),
        ("type: flat, amount: 5 USD, restrict_to: [montly]", "did you mean `monthly`?"),
        ("type: flat, amount: 5 USD, restrict_to: [pri_01abc]", "write the object's `external_id`"),
        ("type: flat, amount: 5 USD, restrict_to: [pro, {product: pro}]", "duplicate product pro"),
        ("type: flat, amount: 5 USD, discount_group: launch", "no such discount_group"),
    ];
    refuses_each(&Seller::on_paddle(), cases.map(|(fields, message)| (with_discount(fields), message)));
}

#[test]
fn ids_and_codes_are_unique_and_references_resolve_in_every_account() {
    let flat = "description: D, type: flat, amount: 5 USD";
    let restricted = format!("discounts: [{{external_id: d, {flat}, restrict_to: pro}}]");
    let price = format!("description: Monthly, {RECURRING}");
    let codes = |second: &str| {
        format!("discounts: [{{external_id: a, code: save, {flat}}}, {{external_id: b, {second}, {flat}}}]")
    };
    let seller = Seller::on_paddle();
    refuses_each(
        &seller,
        [
            (format!("products: [{{{PRODUCT}}}, {{{PRODUCT}}}]"), "duplicate product `external_id` `pro`"),
            (codes("code: SAVE"), "duplicate discount code `SAVE`"),
            (codes("environments: {live: {code: Save}}"), "duplicate discount code `Save`"),
            (
                "discount_groups: [{external_id: a, name: É}, {external_id: b, name: é}]".into(),
                "duplicate discount group name",
            ),
            (with_product("only: sandbox") + &restricted, "out of paddle live"),
            (
                with_product(&format!("prices: [{{external_id: pro, {price}}}]")) + &restricted,
                "both a product and a price",
            ),
            (
                with_product(&format!("only: sandbox, prices: [{{external_id: a, only: live, {price}}}]")),
                "where its product is not",
            ),
        ],
    );
    seller.only_file("catalog.yaml", codes("code: SAVE, only: recurly")).accepted(&[]);
}

#[test]
fn doubtful_values_are_warnings() {
    let seller = Seller::on_paddle();
    let restricted = format!("discounts: [{{{DISCOUNT}, type: percentage, amount: 5, restrict_to: [pro]}}]");
    for (catalog, warning) in [
        (with_price("unit_price: 0.69 USD"), "minimum charge of 0.70 USD"),
        (with_product("environments: {live: {tax_category: ebooks}}"), "needs Paddle's approval"),
        (with_product("status: archived") + &restricted, "`pro` is archived"),
    ] {
        seller.only_file("catalog.yaml", catalog).accepted(&[warning]);
    }
    for quiet in
        [with_price("unit_price: 0 USD"), with_product("environments: {sandbox: {tax_category: ebooks}}")]
    {
        assert!(!seller.only_file("catalog.yaml", quiet).accepted(&[]).contains("  --> "));
    }
}

#[test]
fn recurly_codes_and_blocks_are_checked_for_a_seller_on_recurly() {
    let once = |id: &str, code: &str| {
        format!("{{external_id: {id}, description: Once, unit_price: 9 KWD, recurly: {{code: {code}}}}}")
    };
    let block = |fields: &str| with_price(&format!("{RECURRING}, recurly: {{{fields}}}"));
    let capitals = "products: [{external_id: Pro.1, name: Pro, tax_category: saas}]";
    let seller = Seller::on_recurly();
    refuses_each(
        &seller,
        [
            (capitals.into(), "set `recurly.code`"),
            (
                with_product(&format!("prices: [{}, {}]", once("a", "pro"), once("b", "pro"))),
                "duplicate Recurly item code `pro`",
            ),
            (with_price("unit_price: 9 USD, recurly: {setup_fees: [1 USD]}"), "is for plans"),
            (block("currencies: [9 USD]"), "already an amount in USD"),
            (block("setup_fees: [1000000.01 USD]"), "above Recurly's limit"),
            (block("add_ons: [{item: extra}]"), "no such product"),
            (block("add_ons: [{item: pro, tier_type: volume}]"), "takes its prices from `tiers`"),
            (
                block(
                    "add_ons: [{item: pro, tier_type: volume, tiers: [{ending_quantity: 5, currencies: 1 USD}]}]",
                ),
                "last tier has no end",
            ),
        ],
    );
    seller.only_file("catalog.yaml", with_product(&format!("prices: [{}]", once("a", "pro")))).accepted(&[]);
    seller.only_file("catalog.yaml", with_product("description: Services")).accepted(&["generic term"]);
    Seller::on_paddle().only_file("catalog.yaml", capitals).accepted(&[]);
}

#[test]
fn control_characters_in_a_catalog_do_not_reach_the_terminal() {
    let catalog = with_product("\"\\e[2Jx\": 1") + "# \u{202e}\nx\u{202e}y: 1\n";
    let output =
        Seller::on_paddle().only_file("catalog.yaml", catalog).refused(&["\\u{1b}[2Jx", "x\\u{202e}y"]);
    assert!(!output.contains(['\u{1b}', '\u{202e}']));
}
