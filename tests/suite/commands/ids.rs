use std::collections::HashSet;

use serde_json::json;

use crate::support::assert_has;
use crate::support::project::Project;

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
