//! Imports flow one way, as the table in docs/architecture.md says.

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
