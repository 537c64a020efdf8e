//! The manual's examples are real.

use std::path::{Path, PathBuf};

use crate::support::CATALOG;
use crate::support::project::{Project, Run, changes, text};

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let paths = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .chain([root.join("README.md")]);
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn examples(language: &str) -> Vec<String> {
    let fence = format!("```{language}\n");
    let blocks = |page: &str| {
        page.split(&fence)
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    pages().iter().flat_map(|(_, page)| blocks(page)).collect()
}

fn is_catalog(example: &str) -> bool {
    example.lines().any(|line| {
        ["products", "discounts", "prices"].iter().any(|list| line.trim_start_matches('[').starts_with(list))
    })
}

#[test]
fn every_catalog_example_is_valid() {
    let project = Project::new("");
    let catalogs: Vec<_> = examples("yaml").into_iter().filter(|it| is_catalog(it)).collect();
    assert!(catalogs.len() >= 4);
    for example in catalogs {
        project.catalog(&example);
        let run = project.run("validate");
        assert_eq!(run.code, Some(0), "{example}\n{}", run.all());
    }
}

#[test]
fn every_settings_example_loads() {
    let project = Project::new(CATALOG);
    let settings: Vec<_> = examples("toml").into_iter().filter(|it| !is_catalog(it)).collect();
    assert!(settings.len() >= 4);
    for example in settings {
        project.write("catalog-sync.toml", &example);
        // Naming a catalog keeps it from opening the databases and secrets that the example speaks of.
        let run = Run::from(project.command("validate catalog.yaml").output().unwrap());
        assert_eq!(run.code, Some(0), "{example}\n{}", run.all());
    }
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|it| !it.is_empty() && !it.contains("://")) {
            assert!(path.with_file_name(target).exists(), "{} links to {target}", path.display());
        }
    }
}

#[test]
#[ignore = "needs sqlite3 and curl"]
fn the_readmes_walk_through_takes_a_platform_from_its_tables_to_a_live_id() {
    let (_, readme) = pages().pop().unwrap();
    let section = readme.split("\n## ").find(|it| it.starts_with("For a platform")).unwrap();
    let mut script: String =
        section.split("```sh\n").skip(1).map(|it| it.split("```").next().unwrap()).collect();
    let free = [8460, 8461].map(|port| (port, std::net::TcpListener::bind("127.0.0.1:0").unwrap()));
    for (port, listener) in free {
        script = script.replace(&format!("127.0.0.1:{port}"), &listener.local_addr().unwrap().to_string());
    }
    let (folder, binary) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_BIN_EXE_catalog-sync")));
    let path = format!("{}:{}", binary.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = std::process::Command::new("bash");
    shell.args(["-ec", &format!("trap 'kill $(jobs -p); wait' EXIT\n{script}\ncatalog-sync plan >&2")]);
    let run = Run::from(shell.env_clear().env("PATH", path).env("TMPDIR", folder.path()).output().unwrap())
        .exits(0);

    let replies: Vec<serde_json::Value> =
        run.stdout.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert_eq!(
        changes(&replies[1]),
        ["sandbox", "live"].map(|it| format!("{it} create price pro-yearly: planned"))
    );
    assert!(text(&replies[3][0]["id"]).starts_with("pri_"), "{}", run.stdout);
}
