//! `demo --serve`: the real daemon, with a few simulated sellers that each show something else.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;

use super::context::{Context, stop_signal};
use super::{Exit, Result, output};
use crate::catalog::Selection;
use crate::daemon::{self, Duties};
use crate::settings::{self, Overrides, Settings};
use crate::simulator;
use crate::state::Absent;
use crate::sync::{Engine, Mode, Request};

const CATALOG: &str = include_str!("../../config/catalog.yaml");
const SETTINGS: &str = include_str!("../../config/demo-fleet.toml");
const USUAL_PORT: u16 = 8460;

pub async fn serve(context: &Context, port: Option<u16>) -> Result {
    let folder = tempfile::tempdir()?;
    for name in ["catalog.yaml", "slipped.yaml"] {
        std::fs::write(folder.path().join(name), CATALOG)?;
    }
    let (provider, address) = (simulator::spawn_fleet().await?, free_address(port)?);
    let settings =
        SETTINGS.replace("{simulator}", &provider.to_string()).replace("{daemon}", &address.to_string());
    // No override from the environment may point this at a real account or state.
    let settings =
        Settings::from_text(&settings, &folder.path().join(settings::DEFAULT_FILE), Overrides::None)?;
    let engine: Arc<Engine> = context.engine(&settings, settings.roster().await?, Absent::Create).await?;
    engine.sweep(&engine.roster.listed, &Request { mode: Mode::Apply, ..Request::default() }, drop).await;
    // A slip of the decimal point, which sandbox takes and live holds for a person.
    std::fs::write(folder.path().join("slipped.yaml"), CATALOG.replace("29.00 USD", "2.90 USD"))?;

    let stop = stop_signal()?;
    let options = daemon::Options { trusts_loopback: true, ..settings.daemon()? };
    let announce = async {
        while tokio::net::TcpStream::connect(address).await.is_err() {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
        output::print(&format!(
            "Status page: http://{address}/\n\nSix simulated sellers; no real account is touched. One has a change that \
             waits for your approval, and one a revoked key.\nThe page needs no sign-in, and the API's token is `demo`. Edits to {} are synced as you save them.\nCtrl-C ends it all.\n",
            folder.path().join("catalog.yaml").display()
        ))
    };
    let duties = Duties { selection: Selection::default(), dry_run: false };
    tokio::try_join!(async { Ok(daemon::run(engine, options, duties, stop).await?) }, announce)?;
    context.close().await;
    Ok(Exit::Done)
}

/// Known before the daemon starts, since its webhooks' address has to be in the settings.
fn free_address(port: Option<u16>) -> Result<SocketAddr> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let listener = match port {
        Some(port) => bind(port)
            .map_err(|error| format!("cannot listen on port {port}: {error}; choose another --port"))?,
        None => bind(USUAL_PORT).or_else(|_| bind(0))?,
    };
    Ok(listener.local_addr()?)
}
