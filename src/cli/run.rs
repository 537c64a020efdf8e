use super::context::{Context, Narrowing, stop_signal};
use super::{Exit, Result};
use crate::daemon::{self, Duties};
use crate::state::Absent;
use crate::sync::Engine;

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    narrowing: Narrowing,
    /// Only report drift; write nothing to a provider
    #[arg(long)]
    dry_run: bool,
}

impl Run {
    pub async fn run(self, context: &Context) -> Result {
        let settings = context.settings()?;
        let (options, mut roster) = (settings.daemon()?, settings.roster().await?);
        // A database may be down or empty for now, and the daemon waits for it. The settings will not change.
        match &mut roster.database {
            Some(sellers) => sellers.database.patience = daemon::SOURCE_PATIENCE,
            None => drop(self.narrowing.sellers_with_accounts(&roster).await?),
        }
        let (state, is_shared) = (context.state(&settings, Absent::Create).await?, roster.has_many());
        let engine = Engine::new(state, settings.providers()?, roster, settings.tuning(), is_shared).into();
        let duties = Duties { selection: self.narrowing.selection(), dry_run: self.dry_run };
        daemon::run(engine, options, duties, stop_signal()?).await?;
        Ok(Exit::Done)
    }
}
