use serde_json::json;

use crate::support::project::{Project, Run, text};
use crate::support::{CATALOG, assert_has};

fn drifted() -> Project {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let edit = json!({"unit_price": {"amount": "2500", "currency_code": "USD"}});
    project.sandbox().edit("prices", &project.id("paddle.sandbox", "pro-monthly"), edit);
    project
}

#[test]
fn json_has_the_documented_shape() {
    let project = drifted();
    let report = project.json("plan", 2);
    let digest = text(&report["targets"][0]["digest"]);
    assert_eq!(digest.len(), 12);
    let change = json!({
        "kind": "price", "external_id": "pro-monthly", "id": project.id("paddle.sandbox", "pro-monthly"), "action": "update", "cause": "remote",
        "fields": [{"field": "unit_price", "from": "25.00 USD", "to": "29.00 USD"}], "outcome": "planned", "reason": null,
    });
    let target = json!({
        "seller": "acme", "provider": "paddle", "environment": "sandbox", "status": "drifted", "error": null, "requests": 3,
        "digest": digest, "needs_approval": false, "changes": [change], "notes": [], "error_code": null, "problems": [],
    });
    assert_eq!(report, json!({"version": 1, "targets": [target]}));
}

#[test]
fn text_has_colour_only_where_it_is_wanted() {
    let project = drifted();
    let plain = project.run("plan").exits(2).says(&[
        "~ update price pro-monthly",
        "unit_price  25.00 USD → 29.00 USD",
        "Plan: 1 to update.",
    ]);
    assert!(!plain.all().contains('\u{1b}'));
    assert!(
        Run::from(project.command("plan").env("CLICOLOR_FORCE", "1").output().unwrap())
            .stdout
            .contains("\u{1b}[33m")
    );
}

#[test]
fn users_text_stays_text_in_every_format() {
    let project = drifted();
    let name = "<script>x</script> | [a](b) `c` @all\n# d\u{1b}[2J\u{202e}";
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": name}));
    project.sandbox().insert("products", json!({"name": name, "tax_category": "saas"}));

    let coloured = Run::from(project.command("plan").env("CLICOLOR_FORCE", "1").output().unwrap()).stdout;
    assert!(
        !coloured.contains("\u{1b}[2J") && !coloured.contains(['\u{202e}']) && !coloured.contains("\n# d")
    );
    let markdown = project.run("plan --format markdown").exits(2).stdout;
    assert_has(
        &markdown,
        &[
            r"&lt;script&gt;x&lt;/script&gt; \| \[a\](b) \`c\` @&#8203;all\\n\# d",
            "| update | price **pro-monthly**",
        ],
    );
    let html = project.run("plan --format html").exits(2).stdout;
    assert_has(&html, &["<del>25.00 USD</del>", "&#60;script&#62;"]);
    assert!(!html.contains("<script") && !html.contains("http://") && !html.contains("https://"));
}

#[test]
fn a_long_markdown_report_fits_in_a_comment() {
    let project = Project::new(&crate::safety::large_catalog(40, 10));
    let markdown =
        project.run("plan --format markdown").exits(2).says(&["Plan: 880 to create.", "cut off"]).stdout;
    assert!(markdown.len() < 65_536);
}

#[test]
fn status_and_history_tell_what_happened_without_the_network() {
    let project = drifted();
    project.converge("");
    project.simulator.clear_requests();
    assert_eq!(project.json("status", 0)["targets"][0]["status"], "in_sync");
    project
        .run("history --external-id pro-monthly")
        .exits(0)
        .says(&["update", "unit_price: 25.00 USD → 29.00 USD"]);
    let history = project.json("history", 0)["changes"].take();
    assert_eq!((history.as_array().unwrap().len(), text(&history[0]["cause"])), (7, "remote"));
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn json_logs_are_all_json() {
    let project = Project::new(CATALOG);
    project.live().configure(json!({"revoked": true}));
    let run = project.run("apply -vv --log-format json").exits(1);
    assert!(run.stderr.lines().count() > 6);
    assert!(
        run.stderr.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()),
        "{}",
        run.stderr
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let project = Project::new(CATALOG);
    let mut schema = project.spawn("schema");
    drop(schema.stdout.take());
    assert_eq!(Run::from(schema.wait_with_output().unwrap()).exits(0).stderr, "");
}

#[test]
fn a_report_too_large_for_memory_is_the_same_as_one_that_is_not() {
    let mut source = crate::support::source::Source::sqlite().with_tables();
    source.add_sellers(&["a", "b", "c", "d"], 1000);
    source.execute("UPDATE prices SET description = 'Tab\t\u{202e}\"quoted\"' WHERE external_id = 'price-7'");
    source.project.set("workers = 1").run("plan").exits(2);
    for format in ["json", "text", "html", "markdown"] {
        let [filed, kept] =
            [source.project.folder.path().into(), source.project.path("nowhere")].map(|folder| {
                let mut plan = source.project.command(&format!("plan --format {format}"));
                let report = Run::from(plan.env("TMPDIR", folder).output().unwrap()).exits(2).stdout;
                report.lines().filter(|line| !line.contains(" UTC<")).collect::<String>()
            });
        assert!(filed == kept && !filed.contains('\u{202e}'), "{format}");
        assert!(format == "markdown" || filed.matches("price-999").count() == 8, "{format}");
    }
}
