//! Price lists. The spellings of single cells are tested beside their code.

use super::Seller;

pub const HEADER: &str = "product_external_id,product_name,tax_category,price_external_id,price_description,price,currency,billing_cycle";
pub const ROW: &str = "pro,Pro,saas,a,Monthly,29.00,USD,month";
pub const DISCOUNTS: &str = "discount_external_id,description,type,amount";

#[test]
fn a_sheet_as_people_save_it_gives_the_plan_of_the_clean_one() {
    let seller = Seller::on_paddle();
    let clean =
        format!("{HEADER}\npro,Pro,saas,a,Monthly,29.50,EUR,month\npro,Pro,saas,b,Yearly,1299.00,EUR,year\n");
    let clean = seller.only_file("a.csv", clean).changes();
    let saved = "sep=;\r\nPreisliste 2027;;;\r\n\r\n\
        Notes; Product External ID ;productName;TAX CATEGORY;Price-External-Id;Price description;Price;Currency;Billing cycle\r\n\
        new;pro;Pro ;SaaS;a;Monthly;29,5;eur;Monthly\r\n;;;;;;;;\r\n;pro;;saas;b;\"Yearly\";1.299,00 €;;annual\r\n";
    assert_eq!(seller.only_file("a.csv", saved).changes(), clean);
    seller.accepted(&["unknown column `Notes` is ignored"]);
}

#[test]
fn an_ambiguous_amount_is_an_error_until_the_settings_settle_it() {
    let sheet = format!("{HEADER}\n\npro,Pro,saas,a,Once,\"1,299\",USD,\n");
    let mut seller = Seller::on_paddle();
    let meant = seller.only_file("a.csv", sheet.replace("1,299", "1299")).changes();
    seller.only_file("a.csv", &sheet).refused(&[
        "a.csv:3, column `price`",
        "`1,299` is ambiguous",
        "files.decimal_separator",
    ]);
    seller.0.set("[files]\ndecimal_separator = '.'\n");
    assert_eq!(seller.changes(), meant);
}

#[test]
fn a_damaged_sheet_is_refused() {
    let seller = Seller::on_paddle();
    let row = "pro,Pro,saas,a,Monthly,29.00,USD,month";
    for (sheet, message) in [
        (format!("{HEADER}\npro,Pro,saas,a,Monthly,29.00,USD"), "ends in the middle"),
        (format!("{HEADER}\npro,Pro,saas,a,\"Monthly,29.00,USD,month\n{row}\n"), "never closed"),
        (format!("{HEADER}\n{row},7 days\n"), "past the last column"),
        (format!("{HEADER}\n{row}\npro,Plus,saas,b,Yearly,290,USD,year\n"), "`Plus` here but `Pro` in row 2"),
        (format!("{HEADER}\n{row}\n,,,b,Yearly,290,USD,year\n"), "`product_external_id` is empty"),
        (format!("{HEADER}\npro,Pro,saas,1.23457E+11,Once,9,USD,\n"), "has rounded"),
        (
            format!("{}\n{row}\n", HEADER.replace("billing_cycle", "interval")),
            "did you mean `billing_cycle`?",
        ),
        (format!("{HEADER},status\n{row},archived\n"), "`product_status` or `price_status`"),
        (format!("{HEADER},Price\n{row},30\n"), "duplicate column `price`"),
        ("name,cost\nPro,29\n".into(), "does not have a header row"),
    ] {
        seller.only_file("a.csv", sheet).refused(&[message]);
    }
}

#[test]
fn a_row_whose_fields_have_shifted_is_refused() {
    let (seller, last) = (Seller::on_paddle(), HEADER.replace(",price,", ",") + ",price");
    for (sheet, message) in [
        (
            format!("{last},Notes\npro,Pro,saas,a,Yearly,USD,year,2,499.00\n"),
            "`2,499.00` looks like one number",
        ),
        (format!("{last},trial_days\npro,Pro,saas,a,Yearly,USD,year,2,499.00\n"), "its comma"),
        (format!("{last},Notes\npro,Pro,saas,a,Yearly,EUR,year,29,90,\n"), "`29,90`"),
        (
            format!("{HEADER},name,Notes\n{ROW},Plus, yearly,\n{},Plus,\n", ROW.replace(",a,", ",b,")),
            "11 fields",
        ),
        (format!("{HEADER}\npro,Pro,saas,a,Monthly,29,USD\n"), "lacks `billing_cycle`"),
        (format!("{HEADER},Notes\npro,Pro,saas,a,Monthly,29,USD,,month\n"), "is a period"),
        (format!("{ROW}\n{HEADER}\n{}\n", ROW.replace(",a,", ",b,")), "above the header in row 2"),
        (format!("{HEADER}\n{ROW}\n#{}\n", ROW.replace(",a,", ",b,")), "looks commented out"),
        (format!("{HEADER}\n{ROW}\n{}\n", ROW.replace(',', ";")), "all in one cell"),
    ] {
        seller.only_file("a.csv", sheet).refused(&[message]);
    }
}

#[test]
fn every_row_that_is_not_read_is_named() {
    let seller = Seller::on_paddle();
    let clean = seller.only_file("a.csv", format!("{HEADER}\n{ROW}\n")).changes();
    let spaced = r#"pro, "Pro", saas, a, "Monthly" , 29.00, USD, month"#;
    let sheet = format!(
        "Our prices\n{HEADER}\n# in dollars, for now\n{spaced}\nTotal,,,,,29.00,USD,\nWithout VAT, as ever\n"
    );
    assert_eq!(seller.only_file("a.csv", sheet).changes(), clean);
    seller.accepted(&["a title", "a comment", "a total", "a note", "4 warnings"]);
}

#[test]
fn a_number_that_may_be_meant_in_another_unit_is_warned_of() {
    let seller = Seller::on_paddle();
    seller
        .only_file("a.csv", format!("{DISCOUNTS}\na,Off,percentage,0.25\n"))
        .accepted(&["is read as 0.25%", "`25%`"]);
    seller
        .only_file("a.csv", format!("{DISCOUNTS},currency_code\na,Off,flat,750,USD\n"))
        .accepted(&["is read as 750 USD"]);
    seller.only_file("a.csv", format!("{DISCOUNTS},currency\na,Off,flat,750,USD\nb,Off,percentage,0.25%,\n"));
    assert!(!seller.accepted(&[]).contains("warning"));
}

#[test]
fn money_and_dates_follow_one_rule_in_every_format_and_in_orders() {
    let mut seller = Seller::on_paddle();
    let catalog = "products: [{external_id: pro, name: Pro, tax_category: saas, prices: [
        {external_id: a, description: Once, unit_price: 12.000 EUR}, {external_id: b, description: Less, unit_price: ２９.５０ EUR}]}]
discounts: [{external_id: d, description: Off, type: flat, amount: 5.00E+00 EUR, expires_at: 31/01/29}]";
    seller.only_file("a.yaml", catalog).refused(&["`12.000` is ambiguous", "`31/01/29` is ambiguous"]);
    seller.0.write("order.yaml", "key: k\ncustomer_id: ctm_01aaaaaaaaaaaaaaaaaaaaaaaa\nitems: [{quantity: 1, price: {product: pro, description: Work, unit_price: 12.000 EUR}}]");
    seller.0.run("bill order.yaml --environment sandbox").exits(1).says(&["`12.000` is ambiguous"]);
    seller.0.set("files = {decimal_separator = ',', date_order = 'dmy'}");
    seller.0.run("plan").exits(2).says(&["12000.00 EUR", "29.50 EUR", "5.00 EUR", "2029-01-31"]);
    assert!(!seller.0.run("bill order.yaml --environment sandbox").all().contains("ambiguous"));
    seller.only_file(
        "a.yaml",
        "products:\n  - external_id: pro\n\u{a0}\u{a0}\u{a0}\u{a0}name: Pro\n    tax_category: saas\n",
    );
    seller.refused(&["a.yaml:3:1", "no-break space"]);
}

#[test]
fn text_that_would_reorder_or_control_its_surroundings_is_escaped_in_every_output() {
    let mut seller = Seller::on_paddle();
    seller.0.set("policy.live = 'independent'");
    seller.only_file(
        "a.json",
        r#"{"products": [{"external_id": "a\u202eb", "name": "x\u009b\u2066y", "tax_category": "saas"}]}"#,
    );
    let mut outputs = Vec::from(
        ["html", "json", "markdown"]
            .map(|format| seller.0.run(&format!("plan --format {format}")).exits(2).stdout),
    );
    seller.0.converge("");
    outputs.extend(
        ["csv", "ts", "env", "json"]
            .map(|format| seller.0.run(&format!("ids --format {format}")).exits(0).stdout),
    );
    for output in outputs {
        assert!(!output.contains(['\u{202e}', '\u{9b}', '\u{2066}']), "{output}");
    }
    assert_eq!(seller.0.json("ids", 0)[0]["external_id"], "a\u{202e}b");
}

#[test]
fn a_settings_error_names_its_own_line() {
    let project = Seller::on_paddle().0;
    for earlier in ["history_limit = 1e3", "history_limit = '50'", "files.defaults.price = 29.50"] {
        project.write(
            "catalog-sync.toml",
            format!("{earlier}\n[policy]\nguards.price_factor = 1.5\nguards.prune_count = 2.5\n"),
        );
        project.run("validate").exits(1).says(&["catalog-sync.toml:4:", "a fraction"]);
    }
}

#[test]
fn no_value_is_lost_as_a_note() {
    let seller = Seller::on_paddle();
    for (sheet, words) in [
        (format!("{DISCOUNTS},restrict_to\na,Off,percentage,20,\n,,,,team\n"), "only `team`"),
        (format!("{HEADER},unit_price_overrides\n{ROW},\n,,,,,,,,GB: 25.00 GBP\n"), "only `GB: 25.00 GBP`"),
        (format!("{HEADER}\n,,,,,(cents),,\n{ROW}\n"), "price_minor"),
        (format!("All prices in cents\n{HEADER}\n{ROW}\n"), "price_minor"),
        (format!("{HEADER},Notes\n{ROW},\"\npro,Pro,saas,b,Yearly,290.00,USD,year,\"\n"), "stray quote"),
        ("product_external_id,price_external_id,currency,price,price_description,Notes\npro,a,USD,1,299.00,Big\n".into(), "`1,299.00`"),
    ] {
        seller.only_file("a.csv", sheet).refused(&[words]);
    }
}
