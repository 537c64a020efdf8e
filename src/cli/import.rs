use std::path::PathBuf;

use super::context::{Context, Narrowing};
use super::progress::showing_progress;
use super::{Exit, Result, output};
use crate::provider::http::Control;
use crate::report::counted;
use crate::shell::printable;
use crate::state::Absent;
use crate::sync;

#[derive(clap::Args)]
pub struct Import {
    #[command(flatten)]
    narrowing: Narrowing,
    /// Write to this new file rather than to stdout
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Import {
    pub async fn run(self, context: &Context) -> Result {
        if self.out.as_deref().and_then(|path| path.extension()).is_some_and(|it| it != "yaml" && it != "yml")
        {
            return Err("import writes YAML; give --out a name that ends in .yaml".into());
        }
        let settings = context.settings()?;
        let roster = settings.roster().await?;
        let (seller, access) = self.narrowing.one_account(&roster).await?;
        let engine = context.engine(&settings, roster, Absent::Create).await?;
        let opened = engine.open(&seller, &access, Control::default()).await?;
        let sync::Import { yaml, catalog, notes } = showing_progress(&engine, opened.import()).await?;
        match &self.out {
            Some(path) => output::create_file(path, &yaml)?,
            None => output::print(&yaml)?,
        }
        notes.iter().for_each(|note| output::warning(&printable(&note.to_string())));
        let counts = [
            (catalog.products.len(), "product"),
            (catalog.prices.len(), "price"),
            (catalog.discounts.len(), "discount"),
        ];
        output::hint(&format!(
            "Imported {} from {}.",
            counts.map(|(count, noun)| counted(count, noun)).join(", "),
            opened.target
        ));
        Ok(Exit::Done)
    }
}
