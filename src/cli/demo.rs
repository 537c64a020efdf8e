//! The main job from start to end, through the real client, against two simulated accounts.

use std::sync::Arc;

use anstyle::{AnsiColor, Style};
use serde_json::json;

use super::context::Context;
use super::{Exit, Result, output};
use crate::catalog::{Environment, Selection};
use crate::plan::Standing;
use crate::report::{self, Report};
use crate::settings::{self, Overrides, Settings};
use crate::state::Absent;
use crate::sync::{Engine, Mode, Request, recorded_ids};
use crate::{provider, simulator};

const CATALOG: &str = include_str!("../../config/catalog.yaml");
const LIVE_KEY: &str = "pdl_live_demo";
const HEADING: Style = AnsiColor::Cyan.on_default().bold();

#[derive(clap::Args)]
pub struct Demo {
    /// Leave a daemon running with a few simulated sellers, and its status page
    #[arg(long)]
    serve: bool,

    /// With --serve: the port on 127.0.0.1 [default: 8460, or a free one]
    #[arg(long, requires = "serve")]
    port: Option<u16>,
}

impl Demo {
    pub async fn run(self, context: &Context) -> Result {
        if self.serve { super::demo_fleet::serve(context, self.port).await } else { tour(context).await }
    }
}

async fn tour(context: &Context) -> Result {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("catalog.yaml"), CATALOG)?;
    let (sandbox, live) = (simulator::spawn().await?, simulator::spawn().await?);
    let settings = include_str!("../../config/demo.toml")
        .replace("{sandbox}", &sandbox.to_string())
        .replace("{live}", &live.to_string());
    // No override from the environment may point this at a real account or state.
    let settings =
        Settings::from_text(&settings, &folder.path().join(settings::DEFAULT_FILE), Overrides::None)?;
    let engine = context.engine(&settings, settings.roster().await?, Absent::Create).await?;

    step(
        &engine,
        "1. apply: the example catalog goes to a simulated sandbox, then to live",
        Mode::Apply,
        Standing::InSync,
    )
    .await?;
    step(&engine, "2. plan: there is nothing left to do", Mode::Plan, Standing::InSync).await?;

    let ids = recorded_ids(&engine.state, &engine.providers.options, &Selection::default()).await?;
    let price =
        ids.iter().find(|it| it.environment == Environment::Live && it.external_id.as_str() == "pro-monthly");
    let url = format!("http://{live}/prices/{}", price.ok_or("the example has no price `pro-monthly`")?.id)
        .parse()?;
    let edit = json!({ "unit_price": { "amount": "2500", "currency_code": "USD" } });
    provider::client_for(&url)?
        .patch(url)
        .bearer_auth(LIVE_KEY)
        .json(&edit)
        .send()
        .await?
        .error_for_status()?;

    step(
        &engine,
        "3. Someone edits a live price in the dashboard. plan shows the drift",
        Mode::Plan,
        Standing::Drifted,
    )
    .await?;
    step(&engine, "4. apply: the drift is repaired", Mode::Apply, Standing::InSync).await?;
    step(&engine, "5. plan: in sync again", Mode::Plan, Standing::InSync).await?;
    output::print(
        "No real account was touched. To see the daemon: catalog-sync demo --serve\nTo start with your own: catalog-sync init\n",
    )?;
    context.close().await;
    Ok(Exit::Done)
}

async fn step(engine: &Arc<Engine>, heading: &str, mode: Mode, expected: Standing) -> Result<()> {
    let mut report = Report::new(mode == Mode::Apply);
    engine
        .sweep(&engine.roster.listed, &Request { mode, ..Request::default() }, |it| report.add(it.summary))
        .await;
    output::stream_styled(|out| {
        writeln!(out, "{HEADING}{heading}{HEADING:#}\n")?;
        report::text(out, &report).and_then(|()| writeln!(out))
    })?;
    match report.heads().map(|target| target.status).min() {
        Some(worst) if worst == expected => Ok(()),
        _ => Err(format!("this step should have ended {expected}").into()),
    }
}
