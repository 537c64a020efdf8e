use crate::support::project::{Project, Run};
use crate::support::simulator::sandbox_key;
use crate::support::{CATALOG, assert_has};

fn empty_folder() -> Project {
    let project = Project::new("");
    ["catalog.yaml", "catalog-sync.toml"]
        .iter()
        .for_each(|name| std::fs::remove_file(project.path(name)).unwrap());
    project
}

/// With nothing but a key, and the one override that keeps it on loopback.
fn with_key(project: &Project, arguments: &str) -> Run {
    let mut command = project.command(arguments);
    command
        .env("PADDLE_SANDBOX_API_KEY", sandbox_key("acme"))
        .env("CATALOG_SYNC__PADDLE__SANDBOX__URL", &project.simulator.url);
    command.output().unwrap().into()
}

#[test]
fn the_demo_runs_anywhere_and_leaves_nothing_behind() {
    let project = empty_folder();
    let run = Run::from(project.command("demo").env("CATALOG_SYNC__STATE", "nonsense").output().unwrap());
    run.exits(0).says(&[
        "Apply: 22 created.",
        "No changes: 2 accounts in sync.",
        "25.00 USD → 29.00 USD",
        "Apply: 1 updated.",
    ]);
    assert_eq!(std::fs::read_dir(project.folder.path()).unwrap().count(), 0);
}

#[test]
fn a_catalog_and_a_key_are_a_whole_set_up() {
    let project = empty_folder();
    project.run("plan").exits(1).says(&["PADDLE_SANDBOX_API_KEY", "catalog-sync init"]);
    with_key(&project, "plan").exits(1).says(&["catalog.yaml"]);
    project.catalog(CATALOG);
    project.run("validate").exits(0).says(&["valid, 2 products, 3 prices, 1 discount"]);
    with_key(&project, "apply").exits(0);
    with_key(&project, "plan").exits(0);
}

#[test]
fn init_writes_a_set_up_that_works_and_overwrites_nothing() {
    let project = empty_folder();
    project.run("init").exits(0);
    project.run("validate").exits(0);
    project.run("plan").exits(1).says(&["PADDLE_SANDBOX_API_KEY is not set"]);
    for command in ["doctor", "apply", "plan"] {
        with_key(&project, command).exits(0);
    }
    assert_has(&project.read("catalog.yaml"), &["$schema=./catalog.schema.json"]);
    let schema = serde_json::from_str(&project.read("catalog-sync.schema.json")).unwrap();
    assert_eq!(schema, project.run("schema settings").exits(0).json());
    assert!(jsonschema::is_valid(&schema, &toml::from_str(&project.read("catalog-sync.toml")).unwrap()));
    assert!(!jsonschema::is_valid(&schema, &serde_json::json!({"policy": {"prun": true}})));

    let either = project.run("schema").exits(0).json();
    assert!(jsonschema::is_valid(&either, &serde_json::json!({"policy": {"prune": true}})));
    assert!(!jsonschema::is_valid(&either, &serde_json::json!({"policy": {"prune": 1}})));

    project.catalog("mine");
    project.run("init").exits(1).says(&["exists already"]);
    assert_eq!(project.read("catalog.yaml"), "mine");
}

#[test]
fn a_usage_error_is_exit_1_since_2_means_changes() {
    let project = Project::new(CATALOG);
    for arguments in ["", "plna", "plan --environment production", "apply --plan a --prune", "rebind"] {
        project.run(arguments).exits(1);
    }
    project.run("plan --seller amce").exits(1).says(&["did you mean `acme`?"]);
    project.run("ids --seller amce").exits(1).says(&["did you mean `acme`?"]);
    project.run("plan --provider recurly").exits(1).says(&["no account matches"]);
    project.run("import").exits(1).says(&["choose one account"]);
    project.run("--help").exits(0).says(&["Exit codes"]);
    project.run("completions bash").exits(0).says(&["--approve"]);
}

#[test]
fn an_invalid_catalog_is_refused_before_any_request() {
    let project = Project::new(&CATALOG.replace("29.00", "29.001"));
    project.run("apply").exits(1).says(&["catalog.yaml:7", "29.001"]);
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_state_that_cannot_be_used_says_what_to_do_and_is_left_as_it_is() {
    let mut project = Project::new(CATALOG);
    project.write("catalog-sync.db", "not a database ".repeat(100));
    project.run("apply").exits(1).says(&["catalog-sync.db", "is damaged", "move it away"]);
    assert_eq!(project.read("catalog-sync.db"), "not a database ".repeat(100));

    project.lose_state();
    project.converge("");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let pool = sqlx::SqlitePool::connect(project.path("catalog-sync.db").to_str().unwrap()).await.unwrap();
        let newer = "INSERT INTO catalog_sync_migrations (version, description, success, checksum, execution_time) VALUES (999, '', 1, x'', 0)";
        sqlx::query(newer).execute(&pool).await.unwrap();
        pool.close().await;
    });
    project.run("ids").exits(1).says(&["newer version"]);

    project.set("state = 'sqlite://catalog.yaml/state.db'").run("apply").exits(1).says(&["must be writable"]);
}

#[test]
fn reading_the_state_before_there_is_one_creates_none() {
    let project = Project::new(CATALOG);
    for command in ["ids", "status", "history"] {
        project.run(command).exits(0).says(&["Nothing is recorded yet"]);
    }
    assert!(!project.path("catalog-sync.db").exists());
}

#[test]
fn doctor_names_a_missing_permission_and_a_revoked_key() {
    let project = Project::new(CATALOG);
    project
        .sandbox()
        .configure(serde_json::json!({"permissions": ["product.write", "price.read", "discount.write"]}));
    project.live().configure(serde_json::json!({"revoked": true}));
    project.run("doctor").exits(1).says(&[
        "the key lacks price.write",
        "cannot read events",
        "wrong, expired or revoked",
    ]);
}

#[test]
fn the_served_demo_shows_a_fleet_with_something_to_approve_and_ends_cleanly() {
    use std::io::BufRead;

    let project = Project::new("");
    let mut demo = project.spawn("demo --serve --port 0");
    let mut lines = std::io::BufReader::new(demo.stdout.take().unwrap()).lines();
    let url = lines.next().unwrap().unwrap().rsplit(' ').next().unwrap().to_owned();
    let page = |path: &str| {
        crate::support::simulator::HTTP.get(format!("{url}{path}")).send().unwrap().text().unwrap()
    };
    crate::support::eventually("a change is held", || page("sellers/chartroom").contains("<button>Approve"));
    crate::support::eventually("a key is known to expire", || page("").contains("key expires"));
    crate::support::assert_has(&page("sellers/mapwright"), &["cannot sell"]);
    crate::support::project::signal(&demo, "INT");
    assert!(demo.wait().unwrap().success());
}
