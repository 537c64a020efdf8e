//! The commands that work on the state, and send nothing to a provider.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use secrecy::SecretString;
use serde_json::json;

use super::context::{Context, Narrowing};
use super::output::{self, Format};
use super::{Exit, Result};
use crate::catalog::Selection;
use crate::report::table::table;
use crate::report::{describe_approval, describe_field, gist};
use crate::source::suggest;
use crate::state::{Absent, HistoryEntry, HistoryQuery, LastPass, Location, State};
use crate::sync;

/// Opens the state for reading, and refuses a seller that neither it nor the settings know.
pub(super) async fn open(context: &Context, narrowing: &Narrowing) -> Result<Arc<State>> {
    let settings = context.settings()?;
    let state = context.state(&settings, Absent::Pretend).await?;
    let listed = settings.listed_sellers()?;
    for id in narrowing.seller.iter().filter(|id| !listed.iter().any(|seller| seller.id == **id)) {
        if state.targets(&Selection::seller(id)).await?.is_empty() {
            let advice = suggest::closest(id, listed.iter().map(|it| &*it.id))
                .map(|it| format!("; did you mean `{it}`?"));
            return Err(
                format!("nothing is recorded for a seller `{id}`{}", advice.unwrap_or_default()).into()
            );
        }
    }
    Ok(state)
}

fn finish(is_empty: bool) -> Exit {
    if is_empty {
        output::hint(&"Nothing is recorded yet for these accounts: `catalog-sync apply` does that.");
    }
    Exit::Done
}

fn moment(time: Option<DateTime<Utc>>) -> String {
    time.map_or("never".into(), |time| time.format("%Y-%m-%d %H:%M:%SZ").to_string())
}

#[derive(clap::Args)]
pub struct Status {
    #[command(flatten)]
    narrowing: Narrowing,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

impl Status {
    pub async fn run(self, context: &Context) -> Result {
        let passes = open(context, &self.narrowing).await?.last_passes(&self.narrowing.selection()).await?;
        let row = |pass: &LastPass| {
            let (target, status) = (pass.summary.target().to_string(), pass.summary.status.to_string());
            let approval = pass.summary.digest.as_ref().filter(|_| pass.summary.needs_approval);
            let approval =
                approval.map(|digest| format!("; approve with --approve {digest}")).unwrap_or_default();
            [
                target,
                status,
                moment(pass.checked_at),
                moment(pass.succeeded_at),
                pass.progress.map_or_else(
                    || gist(&pass.summary) + &approval,
                    |it| format!("writing: {} of {} changes made", it.done, it.total),
                ),
            ]
        };
        match self.format {
            Format::Text => output::print(&table(
                ["account", "status", "checked", "last success", "detail"],
                passes.iter().map(row),
            )),
            Format::Json => output::print_json(&json!({ "version": 1, "targets": passes })),
        }?;
        Ok(finish(passes.is_empty()))
    }
}

#[derive(clap::Args)]
pub struct History {
    #[command(flatten)]
    narrowing: Narrowing,
    /// Only the objects with this external id
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,
    /// How many changes to list, newest first
    #[arg(long, short = 'n', default_value_t = 200)]
    limit: u32,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

impl History {
    pub async fn run(self, context: &Context) -> Result {
        let selection = self.narrowing.selection();
        let query = HistoryQuery {
            selection: &selection,
            external_id: self.external_id.as_deref(),
            limit: self.limit,
        };
        let entries = open(context, &self.narrowing).await?.history(&query).await?;
        let row = |HistoryEntry { at, target, change }: &HistoryEntry| {
            let fields = change.fields.list();
            let fields =
                fields.iter().map(|it| format!("{}: {}", it.field, describe_field(change.action, it)));
            let detail = describe_approval(change)
                .into_iter()
                .chain(change.reason.clone())
                .chain(fields)
                .collect::<Vec<_>>()
                .join("; ");
            let object = format!("{} {}", change.kind, change.external_id);
            [
                moment(Some(*at)),
                target.to_string(),
                change.action.to_string(),
                object,
                change.outcome.to_string(),
                detail,
            ]
        };
        match self.format {
            Format::Text => output::print(&table(
                ["time", "account", "action", "object", "outcome", "detail"],
                entries.iter().map(row),
            )),
            Format::Json => output::print_json(&json!({ "version": 1, "changes": entries })),
        }?;
        if entries.len() == self.limit as usize {
            output::hint(&"There may be older changes: --limit shows more.");
        }
        Ok(finish(entries.is_empty() && self.external_id.is_none()))
    }
}

#[derive(clap::Args)]
#[command(mut_arg("seller", |arg| arg.required(true)), mut_arg("environment", |arg| arg.required(true)))]
pub struct Rebind {
    #[command(flatten)]
    narrowing: Narrowing,
}

impl Rebind {
    pub async fn run(self, context: &Context) -> Result {
        let (state, patience) =
            (open(context, &self.narrowing).await?, context.settings()?.tuning().lock_wait);
        let target = sync::rebind(&state, &self.narrowing.selection(), patience).await?;
        output::hint(&format!(
            "Forgot the account and the ids of {target}. Run `catalog-sync plan` before the next apply."
        ));
        Ok(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct Forget {
    /// The id of a seller that is no longer in the settings or the database
    seller: String,
}

impl Forget {
    pub async fn run(self, context: &Context) -> Result {
        let settings = context.settings()?;
        let (state, roster) = (context.state(&settings, Absent::Pretend).await?, settings.roster().await?);
        sync::forget(&state, &roster, &self.seller, settings.tuning().lock_wait).await?;
        output::hint(&format!(
            "Forgot the ids, status and history of {}. Its billed keys stay, and its accounts are untouched.",
            self.seller
        ));
        Ok(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct CopyState {
    /// postgres://…. Stop every daemon and job on the SQLite state first
    #[arg(long, value_name = "URL", env = "CATALOG_SYNC_COPY_TO", hide_env_values = true)]
    to: String,
}

impl CopyState {
    pub async fn run(self, context: &Context) -> Result {
        let settings = context.settings()?;
        match settings.state().await? {
            Location::Sqlite(path) if path.exists() => {}
            Location::Sqlite(path) => {
                return Err(format!("there is no state at {} to copy", path.display()).into());
            }
            Location::Postgres { .. } => {
                return Err("the `state` setting must still name the SQLite file to copy".into());
            }
        }
        let from = context.state(&settings, Absent::Create).await?;
        let into = State::open(
            &Location::Postgres { url: SecretString::from(self.to), renewal: None },
            Absent::Create,
        )
        .await?;
        let counts = from.copy_into(&into).await?;
        output::print(&table(
            ["table", "rows"],
            counts.into_iter().map(|(table, rows)| [table, rows.to_string()]),
        ))?;
        output::hint(&"Now set `state` to the PostgreSQL URL. The SQLite file is unchanged.");
        Ok(Exit::Done)
    }
}
