//! A key belongs to the account that it was billed in, whatever the seller is called.

use serde_json::json;

use super::*;
use crate::support::simulator::sandbox_key;

const INLINE: &str = "key: deal
items: [{price: {description: Import, unit_price: 99.00 USD, product: {name: Import, tax_category: standard}}}]";

fn seller(project: &mut Project, id: &str, key: &str) {
    project.set(&format!("[[sellers]]\nid = '{id}'\npaddle.sandbox.api_key = '{}'", sandbox_key(key)));
}

fn bills(project: &Project) -> usize {
    sends(project).iter().filter(|it| it.path == "/transactions").count()
}

#[test]
fn a_renamed_seller_does_not_bill_again_even_with_a_rotated_key() {
    for (has_root, key, is_synced) in
        [(true, "acme", true), (false, "acme", false), (true, "rotated", true), (true, "rotated", false)]
    {
        let mut project = Project::sandbox_only(CATALOG);
        project.simulator.switch("no_api_root", !has_root);
        project
            .simulator
            .paddle(&sandbox_key("rotated"))
            .configure(json!({"alias_of": project.sandbox().key}));
        project.write("order.yaml", INLINE);
        if is_synced {
            project.converge("");
        }
        project.run(COMMIT).exits(0);
        seller(&mut project, "renamed", key);
        project.run(COMMIT).exits(0).says(&["already billed"]);
        project.write("order.yaml", INLINE.replace("99.00", "98.00"));
        project.run(COMMIT).exits(1).says(&["different content"]);
        assert_eq!(bills(&project), 1);
    }
}

#[test]
fn another_account_has_keys_of_its_own_even_under_the_same_name() {
    let mut project = on_paddle(INLINE);
    let first = project.run(COMMIT).exits(0).stdout;
    seller(&mut project, "acme", "stranger");
    project.run("rebind --seller acme --environment sandbox").exits(0);
    assert_ne!(project.run(COMMIT).exits(0).stdout, first);
    seller(&mut project, "acme", "acme");
    assert_eq!(project.run(COMMIT).exits(0).stdout, first);
    assert_eq!(bills(&project), 2);
}

#[test]
fn another_accounts_key_cannot_free_an_order() {
    for (has_root, is_synced) in [(true, true), (true, false), (false, true), (false, false)] {
        let mut project = Project::sandbox_only(CATALOG);
        project.simulator.switch("no_api_root", !has_root);
        project.write("order.yaml", INLINE);
        if is_synced {
            project.converge("");
        }
        project.simulator.fault(json!({"effect": "drop", "when": "after", "method": "POST"}));
        project.simulator.fault(json!({"effect": "status", "status": 400, "path": "/transactions"}));
        project.run(COMMIT).exits(3);
        project.simulator.clear_faults();

        seller(&mut project, "acme", "stranger");
        project.run("bill --mark-not-billed deal --environment sandbox").exits(1).says(&["account"]);
        if has_root {
            project.run("bill --mark-not-billed deal --environment sandbox --without-looking").exits(1);
        }
        seller(&mut project, "renamed", "acme");
        project.run(COMMIT).exits(0);
        assert_eq!(bills(&project), 1);
    }
}

#[test]
fn an_account_with_no_name_keeps_its_keys_through_one_change_at_a_time() {
    for halfway in [("acme", "rotated"), ("renamed", "acme")] {
        let mut project = Project::sandbox_only(CATALOG);
        project.simulator.switch("no_api_root", true);
        project
            .simulator
            .paddle(&sandbox_key("rotated"))
            .configure(json!({"alias_of": project.sandbox().key}));
        project.write("order.yaml", INLINE);
        for (id, key) in [("acme", "acme"), halfway, ("renamed", "rotated")] {
            seller(&mut project, id, key);
            project.converge("");
            project.run(COMMIT).exits(0);
        }
        assert_eq!(bills(&project), 1);
    }
}
