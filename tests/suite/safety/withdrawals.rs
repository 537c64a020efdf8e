//! Taking things off sale never leaves buyers with nothing, nor stops what is not ours.

use serde_json::json;

use super::{MONTHLY, YEARLY, approval, large_catalog, offering, on_sale, refuse};
use crate::support::CATALOG;
use crate::support::project::{Project, changes};

const SUCCESSOR: &str = "v2, billing_cycle: month, unit_price: 39 USD";
const TEN: &str = "ten, type: percentage, amount: 10, code: TEN";

fn synced(catalog: &str) -> Project {
    let mut project = Project::new(catalog);
    project.set("policy.prune = true\nrecurly.delete_plans = true").converge("");
    project
}

#[test]
fn discounts_do_not_hide_a_prune_of_what_is_on_sale() {
    let discount =
        |n| format!("  - {{external_id: d{n}, description: Off, type: percentage, amount: 5, code: D{n}}}\n");
    let discounts = format!("discounts:\n{}", (0..30).map(discount).collect::<String>());
    for (left, reason) in [
        ("products: []\n".into(), "every paid price (6 of 6)"),
        (large_catalog(2, 0), "every paid price (6 of 6)"),
        (large_catalog(2, 1), "4 of 6 prices"),
    ] {
        let project = synced(&(large_catalog(2, 3) + &discounts));
        project.catalog(&(left + &discounts));
        let held = project.run("apply").exits(3).says(&[reason]);
        assert_eq!(on_sale(&project, "paddle.live", "prices").len(), 6);
        project.converge(&approval(&held.stdout));
    }
}

#[test]
fn archiving_everything_by_its_status_is_held_on_live() {
    let project = synced(CATALOG);
    project.edit_catalog("name: Guided setup", "name: Guided setup\n    status: archived");
    project.converge("");
    project.edit_catalog("name: Pro plan", "name: Pro plan\n    status: archived");
    let held = project.run("apply").exits(3).says(&["nothing of ours would be left to buy"]);
    assert_eq!(on_sale(&project, "paddle.live", "prices").len(), 2);
    project.converge(&approval(&held.stdout));
}

#[test]
fn the_only_discount_of_a_catalog_can_be_retired() {
    let project = synced("discounts: [{external_id: ten, description: Ten, type: percentage, amount: 10}]");
    project.catalog("discounts: []");
    assert_eq!(changes(&project.converge("")).len(), 2);
}

#[test]
fn what_is_not_ours_is_not_stopped_or_orphaned() {
    let without_setup = &(CATALOG[..CATALOG.find("  - external_id: setup").unwrap()].to_owned()
        + &CATALOG[CATALOG.find("discounts:").unwrap()..]);
    let archived = &CATALOG.replace("name: Guided setup", "name: Guided setup\n    status: archived");
    for (collection, catalog) in
        [("prices", without_setup), ("prices", archived), ("discounts", without_setup)]
    {
        let mut project = synced(CATALOG);
        let (product, price) = (project.id("paddle.live", "setup"), project.id("paddle.live", "setup-once"));
        let theirs = match collection {
            "prices" => {
                json!({"description": "Theirs", "product_id": product, "unit_price": {"amount": "500", "currency_code": "USD"}})
            }
            _ => {
                json!({"description": "Theirs", "type": "percentage", "amount": "5", "restrict_to": [price]})
            }
        };
        let theirs = project.live().insert(collection, theirs);
        project.catalog(catalog);
        project.run("apply").exits(3).says(&[theirs["id"].as_str().unwrap(), "is not ours"]);
        assert_eq!(on_sale(&project, "paddle.live", "products"), ["pro", "setup"]);
        project.set("policy.guards.others = false").converge("");
    }
}

#[test]
fn an_add_on_made_by_hand_keeps_its_item() {
    let extra = "products: [{external_id: extra, name: Extra, tax_category: saas}, ";
    let mut project = Project::new(&offering(&[MONTHLY], &[]).replace("products: [", extra));
    project.accounts(&["recurly.live"]).converge("");
    let add_on = json!({"item_code": "extra", "currencies": [{"currency": "USD", "unit_amount": 5}]});
    assert_eq!(
        project.account("recurly.live").call("POST", "/plans/code-monthly/add_ons", add_on).status,
        201
    );
    project.catalog(&offering(&[MONTHLY], &[]));
    project.converge(&approval(&project.run("apply --prune").exits(3).says(&["is not ours"]).stdout));
}

#[test]
fn a_price_stays_until_its_successor_is_on_sale() {
    let archived = format!("{MONTHLY}, status: archived");
    let moved = "products: [{external_id: team, name: Team, tax_category: saas, prices: \
                 [{external_id: v2, description: About v2, billing_cycle: month, unit_price: 29 USD}]}, ";
    for catalog in [
        offering(&[SUCCESSOR, YEARLY], &[]),
        offering(&[SUCCESSOR, &archived, YEARLY], &[]),
        offering(&["v2, billing_cycle: 4 weeks, unit_price: 27 EUR", YEARLY], &[]),
        offering(&[YEARLY], &[]).replace("products: [", moved),
    ] {
        for refusing in ["paddle.sandbox", "paddle.live"] {
            let project = synced(&offering(&[MONTHLY, YEARLY], &[]));
            project.catalog(&catalog);
            refuse(&project, refusing, "About v2");
            project.run("apply").exits(1);
            for account in [refusing, "paddle.live"] {
                assert_eq!(on_sale(&project, account, "prices"), ["monthly", "yearly"], "{catalog}");
            }
            project.simulator.clear_faults();
            project.converge("");
        }
    }
}

#[test]
fn a_plan_stays_while_its_successor_is_held_or_refused() {
    for successor in [SUCCESSOR.replace("39", "3900"), format!("{SUCCESSOR}, tax_mode: internal")] {
        let mut project = Project::new(&offering(&[MONTHLY, YEARLY], &[]));
        project.accounts(&["recurly.live"]).set("recurly.delete_plans = true").converge("");
        project.catalog(&offering(&[&successor, YEARLY], &[]));
        project.run("apply --prune").exits(3).says(&["waits for price v2"]);
        assert_eq!(on_sale(&project, "recurly.live", "plans"), ["monthly", "yearly"]);
        project.catalog(&offering(&[SUCCESSOR, YEARLY], &[]));
        project.converge("--prune");
    }
}

#[test]
fn a_refusal_elsewhere_does_not_hold_up_a_prune() {
    let project = synced(CATALOG);
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    project.edit_catalog("      - {external_id: setup-once", "      - {external_id: more, description: Refused, unit_price: 5 USD}\n      - {external_id: setup-once");
    refuse(&project, "paddle.sandbox", "Refused");
    project.run("apply").exits(1);
    assert_eq!(on_sale(&project, "paddle.live", "prices"), ["pro-monthly", "setup-once"]);
    project.simulator.clear_faults();
    project.converge("");
}

#[test]
fn waiting_for_a_successor_is_a_setting() {
    let mut project = synced(&offering(&[MONTHLY, YEARLY], &[]));
    project.set("policy.guards.gaps = false").catalog(&offering(&[SUCCESSOR, YEARLY], &[]));
    refuse(&project, "paddle.live", "About v2");
    project.run("apply").exits(1);
    assert_eq!(on_sale(&project, "paddle.live", "prices"), ["yearly"]);
    project.simulator.clear_faults();
    project.converge("");
}

#[test]
fn a_code_does_not_die_when_its_discounts_id_changes() {
    let project = synced(&offering(&[MONTHLY], &[TEN]));
    project.simulator.switch("archived_code_reserved", true);
    project.edit_catalog("external_id: ten", "external_id: tenth");
    project.run("apply").exits(3).says(&["`renamed_from: ten`"]);
    project.edit_catalog("code: TEN", "code: TEN, expires_at: 2020-01-01");
    project.run("apply").exits(3);
    for account in ["paddle.sandbox", "paddle.live"] {
        assert_eq!(on_sale(&project, account, "discounts"), ["ten"]);
    }
    project.edit_catalog("expires_at: 2020-01-01", "renamed_from: ten");
    project.converge("");
}

#[test]
fn a_code_is_let_go_of_only_for_a_discount_that_takes_it() {
    let retired = "ten, type: percentage, amount: 10, code: OLDTEN, status: archived";
    for (amount, refusing, code) in
        [(20, Some("paddle.sandbox"), 1), (20, Some("paddle.live"), 1), (90, None, 3)]
    {
        let project = synced(&offering(&[MONTHLY], &[TEN]));
        project.catalog(&offering(
            &[MONTHLY],
            &[retired, &format!("new, type: percentage, amount: {amount}, code: TEN")],
        ));
        refusing.inspect(|account| refuse(&project, account, "About new"));
        project.run("apply").exits(code);
        let discounts = project.live().all("discounts");
        assert_eq!(
            json!([discounts.len(), discounts[0]["code"], discounts[0]["status"]]),
            json!([1, "TEN", "active"])
        );

        project.simulator.clear_faults();
        project.catalog(&offering(&[MONTHLY], &[retired, "new, type: percentage, amount: 20, code: TEN"]));
        project.converge("");
    }
}

#[test]
fn a_free_tier_does_not_hide_that_nothing_is_left_to_pay_for() {
    let (free, archived) =
        ("free, billing_cycle: week, unit_price: 0 USD", |it| format!("{it}, status: archived"));
    for catalog in [offering(&[free], &[]), offering(&[free, &archived(MONTHLY), &archived(YEARLY)], &[])] {
        let project = synced(&offering(&[free, MONTHLY, YEARLY], &[]));
        project.catalog(&catalog);
        project.converge(&approval(&project.run("apply").exits(3).says(&["left to buy"]).stdout));
    }
}

#[test]
fn a_price_that_lives_on_its_item_goes_only_by_a_guarded_prune() {
    let catalog = |priced: usize| {
        let product = |n| {
            let price = format!("{{external_id: once{n}, description: Once, unit_price: 29 USD}}");
            format!(
                "  - {{external_id: p{n}, name: P{n}, tax_category: saas, prices: [{}]}}\n",
                if n < priced { &price } else { "" }
            )
        };
        format!("products:\n{}", (0..6).map(product).collect::<String>())
    };
    let mut project = Project::new(&catalog(6));
    project.accounts(&["recurly.live"]).converge("");
    let ids = project.json("ids", 0);
    project.catalog(&catalog(1));
    project.run("apply").exits(0).says(&["orphaned price once5"]);
    assert_eq!(project.json("ids", 0), ids);
    project.converge(&approval(&project.run("apply --prune").exits(3).says(&["5 of"]).stdout));
    assert_eq!(project.json("ids", 0).as_array().unwrap().len(), 7);
}

#[test]
fn a_discount_whose_targets_are_ignored_does_not_lose_its_last_unasked() {
    let mut project = synced(&offering(&[MONTHLY], &[&format!("{TEN}, restrict_to: [monthly]")]));
    project.set("policy.ignore_fields = ['discount.restrict_to']");
    project.catalog(&offering(&[SUCCESSOR], &[&format!("{TEN}, restrict_to: [v2]")]));
    project.run("apply").exits(3).says(&["discount ten", "`restrict_to` is ignored"]);
    project.set("policy.ignore_fields = []").converge("");
}
