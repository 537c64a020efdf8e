//! Imports flow one way, as the table in docs/architecture.md says.

mod circles;

use std::path::{Path, PathBuf};

/// Each module, and the modules that it may name.
const LAYERS: [(&str, &str); 13] = [
    ("catalog", ""),
    ("simulator", ""),
    ("shell", "catalog"),
    ("plan", "catalog"),
    ("source", "catalog shell"),
    ("provider", "catalog plan shell"),
    ("state", "catalog plan"),
    ("report", "catalog plan shell"),
    ("sync", "catalog plan shell source provider state"),
    ("billing", "catalog plan shell source provider state"),
    ("daemon", "catalog plan shell source provider state sync billing report"),
    ("settings", "catalog plan shell source provider state sync daemon"),
    ("cli", "catalog plan shell source provider state sync billing report daemon settings simulator"),
];

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.into()],
    }
}

#[test]
fn no_module_reaches_past_its_layer() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for file in files(&source).into_iter().filter(|file| file.extension().is_some_and(|it| it == "rs")) {
        if file.strip_prefix(&source).unwrap().iter().any(|part| part == "tests") {
            continue;
        }
        let module = Path::new(file.strip_prefix(&source).unwrap().iter().next().unwrap())
            .file_stem()
            .unwrap()
            .to_str()
            .unwrap();
        let allowed = LAYERS.iter().find(|(name, _)| *name == module).map_or("", |(_, allowed)| allowed);
        for path in std::fs::read_to_string(&file).unwrap().split("crate::").skip(1) {
            let names = path
                .strip_prefix('{')
                .map_or_else(|| path.split("::").next(), |list| list.split('}').next())
                .unwrap();
            for name in
                names.split(',').filter_map(|name| name.trim().split(|it: char| !it.is_alphanumeric()).next())
            {
                let is_layer = LAYERS.iter().any(|(layer, _)| *layer == name);
                assert!(
                    !is_layer || name == module || allowed.split(' ').any(|it| it == name),
                    "{} uses {name}",
                    file.display()
                );
            }
        }
    }
}

/// Where a vendor may be named freely: its own code, the settings, the list of providers and the model's blocks.
const VENDORS_HOMES: [&str; 10] = [
    "provider/",
    "billing/",
    "simulator/",
    "settings/",
    "catalog/names.rs",
    "catalog/recurly.rs",
    "catalog/limits/recurly.rs",
    "source/spec/recurly.rs",
    "source/read/recurly/",
    "source/write/recurly.rs",
];

#[test]
fn a_vendor_is_named_only_by_its_own_code_its_block_and_the_settings() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut checked = 0;
    for file in files(&source).into_iter().filter(|file| file.extension().is_some_and(|it| it == "rs")) {
        let name = file.strip_prefix(&source).unwrap().to_str().unwrap();
        if VENDORS_HOMES.iter().any(|home| name.starts_with(home)) || name.contains("tests") {
            continue;
        }
        let mut text = std::fs::read_to_string(&file).unwrap();
        // The model has the block as a field, and the readers and writers hand it on by that name.
        if name.starts_with("catalog/") || name.starts_with("source/") {
            text = text.replace("recurly", "");
        }
        let line =
            text.lines().find(|line| ["paddle", "recurly"].iter().any(|it| line.to_lowercase().contains(it)));
        assert_eq!(line, None, "{name} names a vendor; ask the provider instead");
        checked += 1;
    }
    assert!(checked > 100, "{checked}");
}
