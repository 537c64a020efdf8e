//! `init` and `schema`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Exit, Result, output};
use crate::{settings, source};

#[derive(clap::Args)]
pub struct Init {
    /// Where to write the files
    #[arg(default_value = ".")]
    folder: PathBuf,
}

impl Init {
    pub fn run(self) -> Result {
        let settings = self.folder.join(settings::DEFAULT_FILE);
        std::fs::create_dir_all(&self.folder)
            .map_err(|error| format!("cannot make {}: {error}", self.folder.display()))?;
        // Of its own, or two projects on one account would each take the other's objects for theirs.
        let owner = format!("\"catalog-sync-{:08x}\"", fastrand::u32(..));
        let starter = include_str!("../../config/starter/catalog-sync.toml");
        output::create_file(&settings, &starter.replace("\"catalog-sync\"", &owner))?;
        output::print(&format!("Wrote {}\n", settings.display()))?;
        for (name, text) in [
            ("catalog.yaml", include_str!("../../config/starter/catalog.yaml").into()),
            ("catalog.schema.json", format!("{:#}\n", source::catalog_schema())),
            ("catalog-sync.schema.json", format!("{:#}\n", settings::schema().as_value())),
        ] {
            let path = self.folder.join(name);
            let verb =
                if path.exists() { "Kept" } else { output::create_file(&path, &text).map(|()| "Wrote")? };
            output::print(&format!("{verb} {}\n", path.display()))?;
        }
        output::print(&format!(
            "\nNext:\n  1. Edit catalog.yaml.\n  2. export {}=…\n  3. catalog-sync doctor, then plan, then apply\n",
            settings::FIRST_KEY_VARIABLE
        ))?;
        Ok(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct Schema {
    /// Without it, one schema that takes either, with both under `$defs`
    which: Option<Which>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Which {
    Catalog,
    Settings,
}

impl Schema {
    pub fn run(self) -> Result {
        output::print_json(&match self.which {
            Some(Which::Catalog) => source::catalog_schema(),
            Some(Which::Settings) => settings::schema().into(),
            None => either(source::catalog_schema(), settings::schema().into()),
        })?;
        Ok(Exit::Done)
    }
}

/// Each gets an `$id`, so that its own references still lead into it.
fn either(mut catalog: Value, mut settings: Value) -> Value {
    (catalog["$id"], settings["$id"]) = ("catalog.schema.json".into(), "catalog-sync.schema.json".into());
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "anyOf": [{ "$ref": "#/$defs/catalog" }, { "$ref": "#/$defs/settings" }],
        "$defs": { "catalog": catalog, "settings": settings },
    })
}
