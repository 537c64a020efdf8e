//! `ids`: what a build ships.

use std::path::Path;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};

use super::context::{Context, Narrowing};
use super::{Exit, Result, output, records};
use crate::plan::IdEntry;
use crate::report::ids;
use crate::state::State;
use crate::sync::{Engine, Sellers, ids_in_account, recorded_ids};

#[derive(clap::Args)]
pub struct Ids {
    #[command(flatten)]
    narrowing: Narrowing,
    #[arg(long, short, value_enum, default_value_t)]
    format: IdsFormat,
    /// Read the ids from the accounts' markers rather than from the state. A key that can read is enough
    #[arg(long)]
    from_account: bool,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum IdsFormat {
    #[default]
    Text,
    Json,
    Csv,
    /// NAME=id lines
    Env,
    /// A TypeScript module
    Ts,
}

impl Ids {
    pub async fn run(self, context: &Context) -> Result {
        let entries =
            if self.from_account { self.in_accounts(context).await? } else { self.recorded(context).await? };
        let nothing = match self.from_account {
            true => {
                "These accounts have nothing of ours on sale: check the `owner` setting, or run `catalog-sync apply`"
            }
            false => {
                "Nothing is recorded yet for these accounts, or none of it is on sale: run `catalog-sync apply`, \
                 or read the ids with --from-account"
            }
        };
        match self.format {
            _ if !entries.is_empty() => {}
            IdsFormat::Env | IdsFormat::Ts => return Err(nothing.into()),
            IdsFormat::Text | IdsFormat::Json | IdsFormat::Csv => output::hint(&nothing),
        }
        let naming = ids::Naming {
            seller: entries.iter().any(|entry| entry.seller != entries[0].seller),
            environment: self.narrowing.environment.is_none(),
        };
        match self.format {
            IdsFormat::Text => output::print(&ids::text(&entries)),
            IdsFormat::Json => output::print_json(&entries),
            IdsFormat::Csv => output::print(&ids::csv(&entries)?),
            IdsFormat::Env => output::print(&ids::env(&entries, naming)),
            IdsFormat::Ts => output::print(&ids::typescript(&entries, naming)),
        }?;
        Ok(Exit::Done)
    }

    async fn recorded(&self, context: &Context) -> Result<Vec<IdEntry>> {
        let state = records::open(context, &self.narrowing).await?;
        Ok(recorded_ids(&state, &context.settings()?.providers()?, &self.narrowing.selection()).await?)
    }

    /// All of them or an error, since a build must not ship a part.
    async fn in_accounts(&self, context: &Context) -> Result<Vec<IdEntry>> {
        let settings = context.settings()?;
        let roster = settings.roster().await?;
        let Sellers { found, failure } = self.narrowing.sellers_with_accounts(&roster).await?;
        failure.map_or(Ok(()), Err)?;
        let state = Arc::new(State::in_memory(Path::new("")).await?);
        let engine = Engine::new(state, settings.providers()?, roster, settings.tuning(), false);
        let accounts =
            found.iter().flat_map(|seller| self.narrowing.accounts(seller).map(move |it| (seller, it)));
        let reads = accounts.map(async |(seller, access)| {
            ids_in_account(&engine, seller, access)
                .await
                .map_err(|error| format!("{}: {error}", seller.target(access)))
        });
        Ok(futures_util::stream::iter(reads).buffered(engine.tuning.workers).try_concat().await?)
    }
}
