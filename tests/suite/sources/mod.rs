mod database;
mod exports;
mod files;
mod formats;
mod sheets;
mod validation;
mod workbooks;

use std::path::PathBuf;

use serde_json::Value;

use crate::support::project::Project;

/// A seller whose catalog is a folder, at first empty.
struct Seller(Project);

impl Seller {
    fn on_paddle() -> Self {
        Self::with(&["paddle.sandbox", "paddle.live"])
    }

    fn on_recurly() -> Self {
        Self::with(&["recurly.sandbox"])
    }

    fn with(accounts: &[&str]) -> Self {
        let mut project = Project::new("");
        let keys = accounts.iter().map(|name| format!("{name}.api_key = '{}'\n", project.account(name).key));
        let keys: String = keys.collect();
        project.set(&format!("[[sellers]]\nid = 'acme'\ncatalog = 'catalog'\n{keys}"));
        std::fs::create_dir(project.path("catalog")).unwrap();
        Self(project)
    }

    fn folder(&self) -> PathBuf {
        self.0.path("catalog")
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        self.0.write(&format!("catalog/{name}"), content);
        self
    }

    fn only_file(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::remove_dir_all(self.folder()).unwrap();
        self.file(name, content)
    }

    #[track_caller]
    fn refused(&self, parts: &[&str]) -> String {
        self.0.run("validate").exits(1).says(parts).all()
    }

    #[track_caller]
    fn accepted(&self, parts: &[&str]) -> String {
        self.0.run("validate").exits(0).says(parts).all()
    }

    #[track_caller]
    fn changes(&self) -> Vec<Value> {
        sandbox_changes(&self.0)
    }
}

/// What a plan would do to the empty sandbox, whatever the order of the source.
#[track_caller]
fn sandbox_changes(project: &Project) -> Vec<Value> {
    let plan = project.json("plan --environment sandbox", 2);
    let mut changes = plan["targets"][0]["changes"].as_array().unwrap().clone();
    changes.sort_by_key(Value::to_string);
    changes
}
