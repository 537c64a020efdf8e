//! Columns that are not ours: refused where they matter, and read through the settings.

use super::Seller;
use super::sheets::{DISCOUNTS, HEADER, ROW};
use crate::support::source::Source;

#[test]
fn a_column_that_could_change_what_a_buyer_pays_is_never_ignored() {
    let seller = Seller::on_paddle();
    for (heading, cell, words) in [
        ("Interval Count", "3", "a period"),
        ("isActive", "", "a status"),
        ("Joining fee", "49", "money"),
        ("Seats", "5", "a count"),
        ("Valid until", "2027-01-31", "an expiry"),
        ("Max buyers", "10", "a limit"),
        ("Countries", "DE", "a target"),
        ("Zusatz", "12.50 €", "`12.50 €` speaks of money"),
        ("Extra", "billed quarterly", "a period"),
        ("Flag", "FALSE", "a status"),
        ("Info", "$19/mo", "money"),
        ("Info", "+$5 per seat", "money"),
        ("Info", "excl. VAT", "money"),
        ("Info", "p.a.", "a period"),
        ("Info", "Dec 2026", "an expiry"),
        ("Freq", "M", "a period"),
        ("", "14 days", "without a heading"),
    ] {
        seller.only_file("a.csv", format!("{HEADER},{heading}\n{ROW},{cell}\n")).refused(&[words]);
    }
    for (heading, cell) in [("Gutscheincode", "spring-27"), ("Coupon code", "SPRING"), ("For", "pro")] {
        seller
            .only_file("a.csv", format!("{DISCOUNTS},{heading}\na,Off,percentage,20,{cell}\n"))
            .refused(&[heading]);
    }
    let harmless = "Notes,Price owner,Created (UTC),Sort order,Stripe price ID,Shelf,#,Cost center";
    let cells = "was $25 a month,Finance,2025-03-19 05:57,3,price_1A,top left,1,4711";
    seller.only_file("a.csv", format!("{HEADER},{harmless}\n{ROW},{cells}\n")).accepted(&["8 warnings"]);
}

#[test]
fn no_advice_would_change_a_values_unit() {
    let seller = Seller::on_paddle();
    for (from, to, wrong) in [
        (",price,", ",price_cents,", "`price`?"),
        (",price,", ",Price ¢,", "= \"price\""),
        (",price,", ",unit_amount,", "= \"price\""),
        ("billing_cycle", "trial_weeks", "did you mean"),
        (",price,", ",Monthly price,", "did you mean"),
    ] {
        let sheet = format!("{}\npro,Pro,saas,a,Monthly,2900,USD,2\n", HEADER.replace(from, to));
        let output = seller.only_file("a.csv", sheet).refused(&[to.trim_matches(',')]);
        assert!(!output.contains(wrong), "{output}");
    }
}

#[test]
fn a_databases_columns_are_held_to_the_same_rule() {
    for (column, words) in
        [("is_active boolean", "`status`"), ("extra integer DEFAULT 3", "`3` speaks of a count")]
    {
        let mut source = Source::sqlite().with_tables();
        source.add_sellers(&["a"], 1);
        source.execute(&format!(
            "ALTER TABLE prices ADD {column}; ALTER TABLE prices ADD stripe_price_id DEFAULT 7"
        ));
        source.project.run("validate").exits(1).says(&[words, "files.columns"]);
        source.project.set(&format!("files.columns.{} = 'ignore'", column.split(' ').next().unwrap()));
        source.project.run("validate").exits(0).says(&["`stripe_price_id` is ignored"]);
    }
}

const EXPORT: &str = "\
Price ID;Product ID;Product Name;Description;Created (UTC);Amount;Currency;Interval;Interval Count;Usage Type;Trial Period Days;Tax Behavior;Active
m;pro;Pro;Monthly;2026-05-04 10:00;19.90;usd;month;1;licensed;14;exclusive;TRUE
q;pro;Pro;Quarterly;2026-05-04 10:00;55.00;usd;month;3;licensed;;inclusive;TRUE
old;pro;Pro;Old;2026-05-04 10:00;15.00;usd;month;1;licensed;0;unspecified;FALSE
";

const MEANT: &str = "products: [{external_id: pro, name: Pro, tax_category: saas, prices: [
    {external_id: m, description: Monthly, unit_price: 19.90 USD, billing_cycle: month, trial_period: 14 days, tax_mode: external},
    {external_id: q, description: Quarterly, unit_price: 55 USD, billing_cycle: 3 months, tax_mode: internal}]}]";

fn paste_the_block(seller: &mut Seller) {
    let output = seller.0.run("validate").exits(1).stderr;
    let block = output[output.find("\n[files.columns]").expect(&output)..].lines();
    let block: Vec<_> =
        block.take_while(|it| !it.starts_with("error") && !it.starts_with("warning")).collect();
    seller.0.set(&block.join("\n"));
}

#[test]
fn an_export_loads_with_the_block_that_its_error_prints() {
    let mut seller = Seller::on_paddle();
    let meant = seller.only_file("a.yaml", MEANT).changes();
    seller.only_file("a.csv", EXPORT);
    paste_the_block(&mut seller);
    assert_eq!(seller.changes(), meant);
    seller.0.converge("");
}

#[test]
fn the_manuals_export_prints_the_manuals_block() {
    let manual = include_str!("../../../docs/spreadsheets.md").split("## Another system").nth(1).unwrap();
    let [export, block] = ["```text\n", "```toml\n"]
        .map(|fence| manual.split(fence).nth(1).unwrap().split("```").next().unwrap());
    let mut seller = Seller::on_paddle();
    seller.only_file("a.csv", export).refused(&[block]);
    seller.0.set(block).converge("");
}

#[test]
fn pasting_the_block_unread_drops_nothing_that_matters() {
    let mut seller = Seller::on_paddle();
    seller.only_file("a.csv", EXPORT.replacen("licensed", "metered", 1));
    paste_the_block(&mut seller);
    seller.refused(&["`Usage Type` could change what a buyer pays"]);
}

#[test]
fn settings_give_minor_units_defaults_and_one_heading_for_two_columns() {
    let mut seller = Seller::on_paddle();
    let meant = "products: [{external_id: pro, name: Pro, tax_category: saas, prices: [
        {external_id: pro, description: Pro, unit_price: 29 EUR, billing_cycle: 6 months, trial_period: 7 days}]}]";
    let meant = seller.only_file("a.yaml", meant).changes();
    seller.0.set(
        "[files.columns]\n'No.' = ['product_external_id', 'price_external_id']\nTitle = ['product_name', 'price_description']
         'Cents (EUR)' = 'price_minor'\nMonths = 'billing_cycle_count'
         [files.defaults]\ntax_category = 'saas'\nbilling_cycle = 'month'\ntrial_days = 7",
    );
    let sheet = "No.,title,Cents (EUR),Months\npro,Pro,2900,6\n";
    assert_eq!(seller.only_file("a.csv", sheet).changes(), meant);
    seller.only_file("a.csv", sheet.replace("2900", "29.00")).refused(&["minor units"]);
    seller.only_file("a.csv", sheet.replace(",6", ",")).refused(&["does not say how many"]);
    seller
        .0
        .set("files.columns.Title = 'prodcut_name'")
        .run("validate")
        .exits(1)
        .says(&["catalog-sync.toml:", "`product_name`?"]);
}

#[test]
fn other_layouts_are_read_or_told_what_they_need() {
    let seller = Seller::on_recurly();
    let wide = "Tier,Monthly GBP,Annual GBP\nTeam,£9,£90\n";
    seller
        .only_file("a.csv", wide)
        .refused(&["each price needs a row", "team,Team,saas,team-monthly,monthly,£9,GBP,monthly"]);
    seller
        .only_file("a.csv", "external_id,description,type,amount\na,Off,percentage,20\n")
        .refused(&["`discount_external_id`"]);
    seller
        .only_file("a.csv", "product_external_id,product_name,tax_category\ncap,Cap,standard\n")
        .accepted(&["1 product"]);
    let meant = "products: [{external_id: pro, name: Pro, tax_category: saas, recurly: {external_sku: S1}, prices: [
        {external_id: a, description: Monthly, unit_price: 29 USD, billing_cycle: month, recurly: {tax_code: digital, auto_renew: false}}]}]";
    let meant = seller.only_file("a.yaml", meant).changes();
    let sheet = format!("{HEADER},external_sku,Tax code,recurly_auto_renew\n{ROW},S1,digital,no\n");
    assert_eq!(seller.only_file("a.csv", sheet).changes(), meant);
}

#[test]
fn a_guess_keeps_all_that_its_heading_says_or_is_left_open() {
    let seller = Seller::on_paddle();
    for (heading, cell) in [
        ("Price (p)", "2900"),
        ("unit_amount_decimal", "2900.00"),
        ("Price (USD '000)", "1.5"),
        ("Price (incl. VAT)", "29.00"),
        ("initial_price", "0.00"),
        ("Monthly price", "29.00"),
    ] {
        let sheet = format!(
            "{}\npro,Pro,saas,a,Yearly,{cell},USD,year\n",
            HEADER.replace(",price,", &format!(",{heading},"))
        );
        let output = seller.only_file("a.csv", sheet).refused(&[&format!("# \"{heading}\" = \"?\"")]);
        assert!(!output.contains("`price`?"), "{output}");
    }
    seller
        .only_file("a.csv", format!("{HEADER},Billing period (days)\n{ROW},30\n"))
        .refused(&["# \"Billing period (days)\" = \"?\""]);
    seller
        .only_file("a.csv", "SKU,Name,Price/month,Currency\npro,Pro,29.00,USD\n")
        .refused(&["\"Price/month\" = \"price\"", "billing_cycle = \"month\""]);
}

#[test]
fn an_exports_large_whole_prices_need_their_unit_chosen() {
    let mut seller = Seller::on_paddle();
    let sheet = "Price Id,Item Id,Name,Price,Currency Code\nm,pro,Pro,2900,USD\n";
    let output = seller.only_file("a.csv", sheet.replace("USD", "JPY")).refused(&["[files.columns]"]);
    assert!(!output.contains("price_minor"), "{output}");
    seller.only_file("a.csv", sheet).refused(&["\"Price\" = \"?\"", "price_minor"]);
    paste_the_block(&mut seller);
    seller.0.run("validate").exits(1).says(&["files.columns.Price"]);
}

#[test]
fn a_trial_in_two_columns_loads() {
    let mut seller = Seller::on_paddle();
    let meant = "products: [{external_id: a, name: Aa, tax_category: saas, prices: [
        {external_id: a, description: Aa, unit_price: 9 USD, billing_cycle: 3 months, trial_period: 2 weeks}]},
        {external_id: b, name: Bb, tax_category: saas, prices: [{external_id: b, description: Bb, unit_price: 5 USD, billing_cycle: month}]}]";
    let meant = seller.only_file("a.yaml", meant).changes();
    let sheet = "plan_code,name,interval_unit,interval_length,currency,unit_amount,trial_unit,trial_length
                 a,Aa,months,3,USD,9.00,weeks,2\nb,Bb,months,1,USD,5.00,days,0\n";
    seller.only_file("a.csv", sheet);
    paste_the_block(&mut seller);
    assert_eq!(seller.changes(), meant);
    seller.only_file("a.csv", sheet.replace("days,0", "days,")).refused(&["does not say how many"]);

    seller.0.set("files.defaults.trial_period = 'week'");
    let without_units = sheet.replace("trial_unit,", "").replace("weeks,", "").replace("days,0", "");
    assert_eq!(seller.only_file("a.csv", without_units).changes(), meant);
}

#[test]
fn a_flag_that_switches_a_column_off_is_never_guessed_away() {
    let seller = Seller::on_paddle();
    seller
        .only_file("a.csv", format!("{HEADER},has_trial,trial_unit,trial_length\n{ROW},false,day,30\n"))
        .refused(&["# \"has_trial\" = \"?\""]);
}
