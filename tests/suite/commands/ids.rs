use std::collections::HashSet;

use serde_json::json;

use crate::support::project::Project;
use crate::support::{CATALOG, assert_has};

const NAMES: [&str; 10] =
    ["Enterprise", "Enterprise+", "a-b", "a_b", "A B", "=cmd()", "__proto__", "x\"; y", "専門", "初級"];

fn synced() -> Project {
    let products = NAMES.map(|id| json!({"external_id": id, "name": id, "tax_category": "saas"}));
    let project = Project::new(&json!({"products": products}).to_string());
    project.converge("");
    project
}

#[test]
fn variable_names_are_plain_and_never_collide() {
    let project = synced();
    let lines = project.run("ids --format env").exits(0).stdout;
    let names: HashSet<_> = lines.lines().map(|line| line.split_once('=').unwrap().0).collect();
    assert_eq!(names.len(), 2 * NAMES.len());
    assert!(
        names
            .iter()
            .all(|name| name.bytes().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit() || it == b'_'))
    );
    assert!(!names.contains("PADDLE_LIVE_PRODUCT_A_B"), "a name that is contested belongs to nobody");

    let live = project.run("ids --format env --environment live").exits(0).stdout;
    assert_has(
        &live,
        &[&format!("PADDLE_PRODUCT_ENTERPRISE_PLUS={}\n", project.id("paddle.live", "Enterprise+"))],
    );
}

#[test]
fn csv_cells_cannot_become_formulas() {
    let csv = synced().run("ids --format csv --environment live").exits(0).stdout;
    assert_has(&csv, &["seller,provider,environment,kind,external_id,id\n", ",'=cmd(),", r#","x""; y","#]);
}

#[test]
fn typescript_keeps_each_external_id_as_a_quoted_key() {
    let project = synced();
    let module = project.run("ids --format ts --environment live").exits(0).stdout;
    assert_has(&module, &[r#"["__proto__"]: "pro_"#]);
    let literal = module
        .split_once(" = ")
        .unwrap()
        .1
        .replace(" as const;", "")
        .replace(r#"["__proto__"]"#, r#""__proto__""#);
    let without_last_commas = |text: &str| text.lines().map(str::trim).collect::<String>().replace(",}", "}");
    let ids: serde_json::Value = without_last_commas(&literal).parse().unwrap();
    for name in NAMES {
        assert_eq!(ids["paddle"]["product"][name], project.id("paddle.live", name));
    }
}

#[test]
fn a_build_fails_rather_than_ship_no_ids() {
    let project = Project::new(CATALOG);
    for format in ["env", "ts"] {
        assert_eq!(
            project.run(&format!("ids --format {format}")).exits(1).says(&["--from-account"]).stdout,
            ""
        );
        project.run(&format!("ids --format {format} --from-account")).exits(1);
    }
    assert_eq!(project.json("ids", 0), json!([]));
}

#[test]
fn the_ids_can_be_read_from_the_accounts_with_no_state_and_no_right_to_write() {
    let mut project =
        Project::new(&format!("{CATALOG}discount_groups: [{{external_id: launch, name: Launch}}]"));
    project.accounts(&["paddle.sandbox", "paddle.live", "recurly.live"]).converge("");
    project.live().insert("products", json!({"name": "By hand", "tax_category": "saas"}));
    let recorded = project.json("ids", 0);
    project.lose_state();
    project.live().configure(json!({"permissions": ["product.read", "price.read", "discount.read"]}));
    assert_eq!(project.json("ids --from-account", 0), recorded);
    assert!(!project.path("catalog-sync.db").exists());

    std::fs::remove_file(project.path("catalog.yaml")).unwrap();
    project
        .run("ids --from-account --provider paddle --format env")
        .exits(0)
        .says(&["PADDLE_LIVE_PRICE_PRO_MONTHLY=pri_"]);
    project.run("ids --from-account").exits(1).says(&["catalog.yaml"]);
}

#[test]
fn ids_has_only_what_can_be_bought() {
    let discounts = "  - {external_id: ending, description: Ending, type: percentage, amount: 5, code: END}
  - {external_id: spent, description: Spent, type: percentage, amount: 5, code: SPENT, usage_limit: 1}";
    let mut project = Project::sandbox_only(&format!("{CATALOG}{discounts}"));
    project.set("policy.on_drift = 'report'").converge("");
    project.sandbox().edit("discounts", &project.id("paddle.sandbox", "spent"), json!({"times_used": 1}));
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"status": "archived"}));
    project.edit_catalog("code: END", "code: END, expires_at: 2020-01-01");
    project.run("apply").exits(0);
    for command in ["ids", "ids --from-account"] {
        let ids = project.json(command, 0);
        assert_eq!(
            Vec::from_iter(ids.as_array().unwrap().iter().map(|it| &it["external_id"])),
            ["setup", "setup-once"]
        );
    }
}

#[test]
fn an_orphan_that_cannot_be_bought_is_not_listed_after_a_lost_state() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let [product, discount] = ["setup", "welcome"].map(|it| project.id("paddle.sandbox", it));
    project.sandbox().edit("products", &product, json!({"status": "archived", "custom_data": null}));
    project.sandbox().edit("discounts", &discount, json!({"expires_at": "2020-01-01T00:00:00Z"}));
    project.catalog(&CATALOG[..CATALOG.find("  - external_id: setup").unwrap()]);
    project.lose_state();
    project.converge("");
    for command in ["ids", "ids --from-account"] {
        assert_eq!(project.json(command, 0).as_array().unwrap().len(), 3, "{command}");
    }
}
