//! What buyers are offered on live changes by much only with a person, and in ordinary ways with nobody.

use serde_json::json;

use super::{MONTHLY, YEARLY, approval, offering, on_sale, refuse};
use crate::support::project::{Project, changes};
use crate::sync::find;

const PADDLE: &str = "paddle.live";
const RECURLY: &str = "recurly.live";

fn synced(account: &str, catalog: &str) -> Project {
    let mut project = Project::new(catalog);
    project.accounts(&[account]).set("policy.prune = true\nrecurly.delete_plans = true").converge("");
    project
}

/// The edit is held for this reason, twice over, and goes through once it is approved.
#[track_caller]
fn assert_held(account: &str, before: &str, (from, to): (&str, &str), reason: &str) {
    let project = synced(account, before);
    project.edit_catalog(from, to);
    project.run("apply").exits(3);
    project.converge(&approval(&project.run("apply").exits(3).says(&[reason]).stdout));
}

#[track_caller]
fn assert_ordinary(account: &str, before: &str, edits: &[(&str, &str)]) {
    let project = synced(account, before);
    for (from, to) in edits {
        project.edit_catalog(from, to);
        assert_ne!(changes(&project.converge("")), [""; 0], "{to}");
    }
}

#[test]
fn every_amount_that_a_buyer_pays_is_guarded() {
    let trial = "trial_period: {interval: day, frequency: 7, unit_price: 1 USD}";
    let catalog = offering(&[&format!("{MONTHLY}, {trial}"), YEARLY], &[]);
    for (edit, reason) in [
        (("1 USD", "100 USD"), "the trial's price moves 10-fold or more: 1.00 USD → 100.00 USD"),
        ((", unit_price: 1 USD", ""), "the trial's price becomes free"),
        (("frequency: 7", "frequency: 70"), "the trial's length moves 10-fold"),
        (("interval: day", "interval: year"), "the trial's length moves 10-fold"),
        (("290 USD", "290 USD, trial_period: {interval: month, frequency: 14}"), "trial"),
        (("290 USD", "290 USD, trial_period: {interval: day, frequency: 7, unit_price: 2900 USD}"), "trial"),
        (("290 USD", "290 USD, quantity: {minimum: 10, maximum: 100}"), "the least that a buyer can pay"),
        (("290 USD", "990 USD, quantity: {minimum: 5, maximum: 100}"), "the least that a buyer can pay"),
    ] {
        assert_held(PADDLE, &catalog, edit, reason);
    }
}

#[test]
fn recurlys_own_amounts_are_guarded() {
    let catalog = "
products:
  - {external_id: seats, name: Seats, tax_category: saas}
  - {external_id: extra, name: Extra, tax_category: saas}
  - external_id: pro
    name: Pro
    tax_category: saas
    prices:
      - {external_id: yearly, description: Yearly, unit_price: 290 USD, billing_cycle: year}
      - external_id: monthly
        description: Monthly
        unit_price: 29 USD
        billing_cycle: month
        recurly:
          setup_fees: [20 USD]
          add_ons:
            - {item: seats, tier_type: volume, tiers: [{ending_quantity: 10, currencies: [9 USD]}, {currencies: [7 USD]}]}
";
    for (edit, reason) in [
        (("[20 USD]", "[2000 USD]"), "the setup fee moves 10-fold"),
        (("cycle: year", "cycle: year, recurly: {setup_fees: [5000 USD]}"), "the setup fee moves"),
        (
            ("{currencies: [7 USD]}", "{ending_quantity: 50, currencies: [7 USD]}, {currencies: [600 USD]}"),
            "tier",
        ),
        (
            ("setup_fees:", "total_billing_cycles: 120\n          setup_fees:"),
            "the least that a buyer can pay",
        ),
        (("item: seats,", "item: seats, optional: false,"), "compulsory"),
        (
            ("add_ons:", "add_ons:\n            - {item: extra, currencies: [900 USD], optional: false}"),
            "compulsory",
        ),
    ] {
        assert_held(RECURLY, catalog, edit, reason);
    }
    assert_ordinary(RECURLY, catalog, &[("[20 USD]", "[30 USD]"), ("[7 USD]", "[8 USD]")]);
}

#[test]
fn a_successor_is_judged_against_the_price_that_it_follows() {
    let catalog = offering(&[MONTHLY, YEARLY], &[]);
    for account in [PADDLE, RECURLY] {
        for (successor, reason) in [
            ("v2, billing_cycle: month, unit_price: 2900 USD", "29.00 USD → 2900.00 USD"),
            ("v2, billing_cycle: month, unit_price: 0 USD", "becomes free"),
        ] {
            assert_held(account, &catalog, (MONTHLY, successor), reason);
        }
    }
    let new = "products: [{external_id: pro-2, name: Pro, tax_category: saas, prices: \
               [{external_id: v2, description: New, billing_cycle: month, unit_price: 2900 USD}]}, ";
    let everything =
        catalog.replace("name: Pro,", "name: Pro, status: archived,").replace("products: [", new);
    assert_held(PADDLE, &catalog, (&catalog, &everything), "29.00 USD → 2900.00 USD");
}

#[test]
fn renaming_the_product_does_not_slip_a_successor_through() {
    let under_team = |prices: &[&str], line: &str| {
        offering(prices, &[]).replace("external_id: pro,", &format!("external_id: team, {line}"))
    };
    let (before, dear) =
        (offering(&[MONTHLY, YEARLY], &[]), "v2, billing_cycle: month, unit_price: 2900 USD");
    for account in [PADDLE, RECURLY] {
        let at_once = under_team(&[dear, YEARLY], "renamed_from: pro,");
        assert_held(account, &before, (&before, &at_once), "29.00 USD → 2900.00 USD");

        let mut project = synced(account, &before);
        project.set("policy.prune = false").catalog(&under_team(&[YEARLY], "renamed_from: pro,"));
        project.converge("");
        project.catalog(&under_team(&[dear, YEARLY], ""));
        project.converge(&approval(&project.run("apply").exits(3).says(&["29.00 USD → 2900.00 USD"]).stdout));
    }
}

#[test]
fn a_plan_that_was_deleted_by_hand_comes_back_unasked_only_at_a_similar_price() {
    let project = synced(RECURLY, &offering(&[MONTHLY, YEARLY], &[]));
    let delete = || {
        project.account(RECURLY).edit("plans", &project.id(RECURLY, "monthly"), json!({"state": "inactive"}))
    };
    delete();
    project.edit_catalog("29 USD", "39 USD");
    project.converge("");
    delete();
    project.edit_catalog("39 USD", "3900 USD");
    project.run("apply").exits(3);
    project.converge(&approval(&project.run("apply").exits(3).says(&["39.00 USD → 3900.00 USD"]).stdout));
}

#[test]
fn putting_off_the_prune_does_not_slip_a_successor_through() {
    let mut project = synced(PADDLE, &offering(&[MONTHLY], &[]));
    project.set("policy.prune = false");
    project.catalog(&offering(&["v2, billing_cycle: month, unit_price: 2900 USD"], &[]));
    project.run("apply").exits(3).says(&["as the successor of price monthly"]);

    project.edit_catalog("2900 USD", "39 USD");
    project.converge("");
    project.edit_catalog(
        "prices: [",
        "prices: [{external_id: free, description: Free, billing_cycle: month, unit_price: 0 USD}, ",
    );
    project.converge("");
    project.converge("--prune");
    assert_eq!(on_sale(&project, PADDLE, "prices"), ["free", "v2"]);
}

#[test]
fn a_deep_discount_cannot_deepen_or_widen_unasked() {
    let flat = "five, type: flat, amount: 5 USD, code: FIVE";
    let percent = "ten, type: percentage, amount: 9, code: TEN";
    let comp = "comp, type: percentage, amount: 100, code: COMP, restrict_to: [monthly], usage_limit: 3, \
                expires_at: 2098-01-01T00:00:00Z";
    let catalog = offering(&[MONTHLY, YEARLY], &[flat, percent, comp]);
    let new = "discounts: [{external_id: new, description: New, type: percentage, amount: 80, code: NEW}, ";
    for account in [PADDLE, RECURLY] {
        for edit in [
            ("5 USD", "500 USD"),
            ("29 USD", "6 USD"),
            (
                MONTHLY,
                "monthly, status: archived, billing_cycle: month, unit_price: 29 USD}, \
                       {external_id: v2, description: Cheap, billing_cycle: month, unit_price: 6 USD",
            ),
            ("amount: 9,", "amount: 99,"),
            ("discounts: [", new),
            (", restrict_to: [monthly]", ""),
            ("[monthly]", "[]"),
            ("[monthly]", "[pro]"),
            ("usage_limit: 3", "usage_limit: 300"),
            ("usage_limit: 3,", ""),
            ("2098", "2099"),
            ("code: COMP", "code: FREE"),
            ("code: COMP", "code: COMP, recur: true"),
        ] {
            assert_held(account, &catalog, edit, "% off price");
        }
    }
}

#[test]
fn a_discount_that_comes_back_is_judged_by_the_terms_it_has_until_it_is_edited() {
    let (archived, back) = ("amount: 100, status: archived", "amount: 10");
    let project = synced(PADDLE, &offering(&[MONTHLY], &["off, type: percentage, amount: 100"]));
    project.edit_catalog("amount: 100", archived);
    project.converge("");
    project.edit_catalog(archived, back);
    project.converge(&approval(&project.run("apply").exits(3).says(&["until it is edited"]).stdout));

    let modest = offering(&[MONTHLY], &["off, type: percentage, amount: 20"]);
    assert_ordinary(PADDLE, &modest, &[("20", "20, status: archived"), ("20, status: archived", "10")]);
}

#[test]
fn a_discount_made_by_hand_guards_our_prices_and_ours_guards_theirs() {
    let project = synced(PADDLE, &offering(&[MONTHLY], &["five, type: flat, amount: 5 USD"]));
    let theirs = json!({"description": "Theirs", "type": "flat", "amount": "1000", "currency_code": "USD"});
    project.live().insert("discounts", theirs);
    project.edit_catalog("29 USD", "12 USD");
    project.run("apply").exits(3).says(&["83% off"]);

    let product = project.live().insert("products", json!({"name": "Theirs", "tax_category": "saas"}));
    let cheap = json!({"amount": "900", "currency_code": "USD"});
    project
        .live()
        .insert("prices", json!({"product_id": product["id"], "description": "Theirs", "unit_price": cheap}));
    project.catalog(&offering(&[MONTHLY], &["five, type: flat, amount: 8 USD"]));
    project.converge(&approval(&project.run("apply").exits(3).says(&["88% off"]).stdout));
}

#[test]
fn half_of_a_harmless_edit_is_not_made_alone() {
    let cheap = offering(&[MONTHLY], &["off, type: flat, amount: 5 USD"]);
    let dear = cheap.replace("29 USD", "200 USD").replace("5 USD", "40 USD");
    let project = synced(PADDLE, &cheap);
    for (catalog, refused, discount, price) in
        [(&dear, "20000", "500", "2900"), (&cheap, "500", "4000", "20000")]
    {
        project.catalog(catalog);
        refuse(&project, PADDLE, refused);
        project.run("apply").exits(1);
        assert_eq!(find(&project.live(), "discounts", "off")["amount"], discount);
        assert_eq!(find(&project.live(), "prices", "monthly")["unit_price"]["amount"], price);
        project.simulator.clear_faults();
        project.converge("");
    }
}

#[test]
fn an_edit_on_the_way_to_the_archive_is_guarded_too() {
    let catalog = offering(&[MONTHLY, YEARLY], &[]);
    assert_held(PADDLE, &catalog, ("29 USD", "2900 USD, status: archived"), "10-fold");
}

#[test]
fn a_flat_discount_that_no_price_can_be_compared_with_is_held_when_it_leaps() {
    let catalog = offering(&[MONTHLY], &["five, type: flat, amount: 5 EUR"]);
    assert_held(PADDLE, &catalog, ("5 EUR", "500 EUR"), "cannot be told");
    assert_ordinary(PADDLE, &catalog, &[("5 EUR", "7 EUR")]);
}

#[test]
fn ordinary_edits_need_nobody() {
    let with_trial = format!("{MONTHLY}, trial_period: {{interval: day, frequency: 7}}");
    let catalog =
        offering(&[&with_trial], &["ten, type: percentage, amount: 10, code: TEN, restrict_to: [monthly]"]);
    let plus =
        |price: &str| format!("prices: [{{description: More, billing_cycle: month, external_id: {price}}}, ");
    for account in [PADDLE, RECURLY] {
        assert_ordinary(
            account,
            &catalog,
            &[
                ("29 USD", "39 USD"),
                ("amount: 10, code: TEN, restrict_to: [monthly]", "amount: 25, code: TEN"),
                ("frequency: 7", "frequency: 30"),
                ("39 USD", "39 USD, unit_price_overrides: [{country_codes: [JP], unit_price: 5800 JPY}]"),
                ("monthly, billing_cycle: month, unit_price: 39", "v2, billing_cycle: month, unit_price: 42"),
                ("prices: [", &plus("free, unit_price: 0 USD")),
                ("prices: [", &plus("enterprise, unit_price: 2900 USD")),
                (", trial_period: {interval: day, frequency: 30}", ""),
                ("2900 USD", "2900 USD, trial_period: {interval: day, frequency: 14}"),
                ("{description: About ten, external_id: ten, type: percentage, amount: 25, code: TEN}", ""),
            ],
        );
    }
}

#[test]
fn a_deep_discount_that_does_not_grow_needs_nobody() {
    let comp =
        "comp, type: percentage, amount: 100, code: COMP, restrict_to: [monthly, yearly], usage_limit: 9";
    assert_ordinary(
        PADDLE,
        &offering(&[MONTHLY, YEARLY], &[comp, "all, type: percentage, amount: 90"]),
        &[
            ("About comp", "For friends"),
            ("usage_limit: 9", "usage_limit: 5, expires_at: 2099-01-01T00:00:00Z"),
            ("[monthly, yearly]", "[monthly]"),
            ("amount: 100", "amount: 80"),
            ("29 USD", "19 USD"),
            ("prices: [", "prices: [{external_id: once, description: Once, unit_price: 9 USD}, "),
            ("code: COMP", "code: COMP, status: archived"),
        ],
    );
}

#[test]
fn a_deep_discount_follows_a_price_to_its_successor_with_nobody_asked() {
    let catalog = |price: &str| {
        let comp = format!(
            "comp, type: percentage, amount: 100, code: COMP, restrict_to: [{}]",
            price.split(',').next().unwrap()
        );
        offering(&[price], &[&comp])
    };
    let (old, new) = (catalog(MONTHLY), catalog("v2, billing_cycle: month, unit_price: 39 USD"));
    assert_ordinary(PADDLE, &old, &[(&old, &new)]);
}

#[test]
fn a_swap_is_guarded_when_it_takes_two_runs() {
    let (dear, archived) =
        ("v2, billing_cycle: month, unit_price: 2900 USD", format!("{MONTHLY}, status: archived"));
    for halfway in [offering(&[&archived, YEARLY], &[]), offering(&[MONTHLY, dear, YEARLY], &[])] {
        let project = synced(PADDLE, &offering(&[MONTHLY, YEARLY], &[]));
        project.catalog(&halfway);
        project.converge("");
        project.catalog(&offering(&[dear, YEARLY], &[]));
        project.converge(&approval(&project.run("apply").exits(3).says(&["29.00 USD → 2900.00 USD"]).stdout));
    }
}

#[test]
fn a_successor_with_another_cycle_is_judged_by_its_rate() {
    let catalog = offering(&[YEARLY, "once, unit_price: 5 USD"], &[]);
    assert_held(
        PADDLE,
        &catalog,
        ("yearly, billing_cycle: year", "v2, billing_cycle: month"),
        "290.00 USD every 1 month",
    );
    assert_ordinary(PADDLE, &catalog, &[(YEARLY, MONTHLY)]);
}

#[test]
fn a_new_country_is_held_against_the_others_that_pay_in_its_currency() {
    let catalog = offering(
        &[&format!("{MONTHLY}, unit_price_overrides: [{{country_codes: [DE], unit_price: 27 EUR}}]")],
        &[],
    );
    let france = |amount| format!("27 EUR}}, {{country_codes: [FR], unit_price: {amount} EUR}}");
    assert_held(PADDLE, &catalog, ("27 EUR}", &france(2700)), "27.00 EUR → 2700.00 EUR");
    assert_ordinary(PADDLE, &catalog, &[("27 EUR}", &france(25))]);
}

#[test]
fn several_prices_swapped_at_once_are_paired_with_the_nearest() {
    let tiers = |version: u32, amounts: &[u32]| {
        let prices: Vec<_> = amounts
            .iter()
            .map(|it| format!("v{version}-{it}, billing_cycle: month, unit_price: {it} USD"))
            .collect();
        offering(&Vec::from_iter(prices.iter().map(String::as_str)), &[])
    };
    let (old, new) = (tiers(1, &[5, 50, 500]), tiers(2, &[0, 6, 60, 600, 9000]));
    assert_ordinary(PADDLE, &old, &[(&old, &new)]);
    assert_held(PADDLE, &old, (&old, &tiers(2, &[6, 60, 60000])), "500.00 USD → 60000.00 USD");
    let old = tiers(1, &[29, 99, 499]);
    assert_held(PADDLE, &old, (&old, &tiers(2, &[2900, 109, 549])), "29.00 USD → 2900.00 USD");
}

#[test]
fn another_products_new_plan_is_no_successor() {
    let team = "products: [{external_id: team, name: Team, tax_category: saas, prices: \
                [{external_id: team-monthly, description: Team, billing_cycle: month, unit_price: 2900 USD}]}, ";
    let (old, new) =
        (offering(&[MONTHLY, YEARLY], &[]), offering(&[YEARLY], &[]).replace("products: [", team));
    for account in [PADDLE, RECURLY] {
        assert_ordinary(account, &old, &[(&old, &new)]);
    }
}

#[test]
fn the_thresholds_take_fractions_and_can_be_turned_off() {
    let mut project = synced(PADDLE, &offering(&[MONTHLY], &["ten, type: percentage, amount: 10"]));
    project.set("policy.guards = { price_factor = 1.5, discount_percent = 12.5 }");
    for (from, to, code) in
        [("29 USD", "43.50 USD", 3), ("43.50", "43.49", 0), ("10}", "12.5}", 3), ("12.5", "12.4", 0)]
    {
        project.edit_catalog(from, to);
        project.run("apply").exits(code);
    }
    project.edit_catalog("12.4", "99");
    project.set("policy.guards.discount_percent = 0").converge("");
}

#[test]
fn no_term_of_an_object_that_is_not_proved_ours_changes_unasked() {
    let catalog = offering(&[MONTHLY], &[]);
    let plan =
        json!({"code": "monthly", "name": "Pro", "currencies": [{"currency": "USD", "unit_amount": 29}]});
    for terms in ["total_billing_cycles: 3", "auto_renew: false", "tax_exempt: true"] {
        let mut project = Project::new(&catalog.replace("29 USD", &format!("29 USD, recurly: {{{terms}}}")));
        project.accounts(&[RECURLY]).account(RECURLY).insert("plans", plan.clone());
        project.run("apply").exits(3).says(&["only its code says that this is ours"]);
        project.set("policy.guards.unproven = false").converge("");
    }
}

#[test]
fn an_object_does_not_become_ours_by_being_left_alone() {
    let mut project = Project::new(&offering(&[&format!("{MONTHLY}, status: archived"), YEARLY], &[]));
    let plan =
        json!({"code": "monthly", "name": "Theirs", "currencies": [{"currency": "USD", "unit_amount": 50}]});
    project.accounts(&[RECURLY]).account(RECURLY).insert("plans", plan);
    project.converge("");
    project.edit_catalog(", status: archived", "");
    project.run("apply").exits(3).says(&["only its code says that this is ours"]);
    project.converge("--adopt");
}
