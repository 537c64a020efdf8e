use crate::support::CATALOG;
use crate::support::project::{Project, Run, changes};
use crate::support::simulator::{live_key, sandbox_key};

#[test]
fn a_mistake_is_named_with_its_place_and_no_key_is_quoted() {
    let (project, key) = (Project::new(CATALOG), sandbox_key("acme"));
    let seller = "[[sellers]]\nid = 'a'\n";
    for (settings, message) in [
        (
            "\n[policy]\nprun = true".into(),
            "catalog-sync.toml:3: unknown setting `prun`; did you mean `prune`?",
        ),
        ("policy.live = 'manul'".into(), "did you mean `manual`?"),
        ("policy.settle = '30'".into(), "with its unit"),
        ("policy.ignore_fields = ['product.imageurl']".into(), "did you mean `product.image_url`?"),
        ("paddle.requests_per_minute = 0".into(), "catalog-sync.toml:1"),
        ("workers = 2\ndaemon.schedule = 'x y'".into(), "catalog-sync.toml:2"),
        ("workers = 2\nfiles.encoding = 'klingon'".into(), "catalog-sync.toml:2"),
        (format!("{seller}{seller}"), "catalog-sync.toml:4"),
        ("paddle.live.url = 'http://192.0.2.1'".into(), "loopback only"),
        ("daemon.listen = '0.0.0.0:8460'".into(), "needs daemon.token"),
        ("daemon.schedule = 'hourly'".into(), "five fields"),
        (format!("{seller}{seller}"), "two sellers have the id `a`"),
        (format!("{seller}paddle.sandbox = '{key}'"), "catalog-sync.toml:3"),
        (format!("{seller}paddle.sandbox.api_key = {key}"), "catalog-sync.toml:3"),
        (format!("{seller}paddle.sandbox.api_key = {{env = 'A', file = 'b'}}"), "only one of"),
        (
            format!("[source]\ndatabase = 'sqlite://a.db'\npaddle.live.api_key = '{key}'"),
            "all sellers would share it",
        ),
    ] {
        project.write("catalog-sync.toml", &settings);
        assert!(!project.run("validate").exits(1).says(&[message]).all().contains(&key[20..]), "{settings}");
    }
}

#[test]
fn the_environment_overrides_the_file_and_a_seller_the_common_policy() {
    let mut project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    let with = |project: &Project, name: &str| {
        Run::from(project.command("plan").env(name, "true").output().unwrap())
    };
    with(&project, "CATALOG_SYNC__POLICY__PRUNE").exits(2);
    with(&project, "CATALOG_SYNC__POLICY__PRUN")
        .exits(1)
        .says(&["environment variable", "did you mean `prune`?"]);

    project.set(&format!(
        "[[sellers]]\nid = 'acme'\npolicy.prune = false\npaddle.sandbox.api_key = '{}'",
        sandbox_key("acme")
    ));
    with(&project, "CATALOG_SYNC__POLICY__PRUNE").exits(0);
}

#[test]
fn paths_start_at_the_settings_file_and_keys_come_from_files_and_commands() {
    let mut project = Project::new(CATALOG);
    project.set("[[sellers]]\nid = 'acme'\npaddle.sandbox.api_key = {file = 'sandbox.key'}\npaddle.live.api_key = {command = ['cat', 'live key; x']}");
    let utf16: Vec<u8> = "\u{feff}"
        .encode_utf16()
        .chain(project.read("catalog-sync.toml").encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    project.write("elsewhere/settings.toml", utf16);
    project.write("elsewhere/catalog.yaml", CATALOG);
    project.write("elsewhere/sandbox.key", format!("\u{feff}{}\r\n", sandbox_key("acme")));
    project.write("elsewhere/live key; x", live_key("acme"));
    assert_eq!(changes(&project.json("apply --config elsewhere/settings.toml", 0)).len(), 12);
    project.run("plan --config elsewhere/settings.toml").exits(0);
    assert!(project.path("elsewhere/catalog-sync.db").exists());
    project.run("plan").exits(1).says(&["sandbox.key", "`cat` failed"]);
}

#[test]
fn no_number_is_rounded_in_silence() {
    let project = Project::new(CATALOG);
    for (setting, advice) in [
        ("policy.guards.price_factor = 0.3", "0 to turn it off"),
        ("policy.guards.price_factor = true", "such as 10"),
        ("policy.guards.price_factor = -2", "not negative"),
        ("policy.guards.price_factor = nan", "not negative"),
        ("policy.guards.discount_percent = 750", "up to 100"),
        ("policy.guards.prune_count = 2.5", "whole number"),
        ("policy.guards.prune_count = -3.0", "whole number"),
        ("workers = 0.6", "whole number"),
        ("http.attempts = 2.5", "whole number"),
        ("paddle.live.requests_per_minute = 199.9", "whole number"),
        ("policy.prune = 0.3", "true or false"),
        ("sellers = [{ id = 'a', policy.guards.prune_count = 1.5 }]", "whole number"),
    ] {
        project.write("catalog-sync.toml", format!("history_limit = 100.0\n{setting}"));
        project.run("validate catalog.yaml").exits(1).says(&["catalog-sync.toml:2", advice]);
    }
    project.write(
        "catalog-sync.toml",
        "workers = 4.0\npolicy.guards = { price_factor = '1.5', prune_percent = 2.5 }",
    );
    project.run("validate catalog.yaml").exits(0);
    let mut overridden = project.command("validate catalog.yaml");
    overridden.env("CATALOG_SYNC__POLICY__GUARDS__PRICE_FACTOR", "0.3");
    assert_eq!(overridden.output().unwrap().status.code(), Some(1));
}
