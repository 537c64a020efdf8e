//! Stand-in Paddle and Recurly servers on loopback.
//!
//! Nothing here uses the rest of the crate, so the simulator cannot share the client's mistakes. It works on
//! untyped JSON for the same reason: it must see exactly what was sent.

mod accounts;
mod config;
mod control;
mod faults;
mod http;
mod log;
mod paddle;
mod providers;
mod recurly;
mod server;
mod shape;
mod store;
mod switches;
mod window;
mod world;

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};

use tokio::net::TcpListener;

use config::{Config, Span};
use faults::Rule;
use switches::{Preset, Switch};
use world::World;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Loopback address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8461")]
    listen: SocketAddr,
    /// Time added to every request, such as 100ms
    #[arg(long, value_name = "DURATION", default_value = "0s")]
    latency: Span,
    /// How long a new object stays out of lists
    #[arg(long, value_name = "DURATION", default_value = "0s")]
    list_lag: Span,
    /// Paddle requests allowed a minute, over all accounts (the real limit is 240) [default: no limit]
    #[arg(long, value_name = "N")]
    rate_limit: Option<usize>,
    /// Seed for random faults and for `--preset random`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Which side to take where a provider's behaviour is not documented
    #[arg(long, value_enum, default_value_t)]
    preset: Preset,
    /// Set one behaviour against the preset; GET /_simulator/switches lists them
    #[arg(long = "switch", value_name = "NAME[=off]", value_parser = switches::parse)]
    switches: Vec<(Switch, bool)>,
    /// Fail a share of requests, such as transient=0.05 or drop=0.01
    #[arg(long = "fault", value_name = "EFFECT=RATE", value_parser = Rule::parse)]
    faults: Vec<Rule>,
    /// Count requests without keeping them, for benchmarks
    #[arg(long)]
    no_request_log: bool,
}

/// Serves until Ctrl-C or SIGTERM. The first line on stdout is the base URL.
pub async fn serve(options: Options) -> io::Result<()> {
    let listener = bind(options.listen).await?;
    let url = format!("http://{}", listener.local_addr()?);
    let config = Config {
        latency: options.latency,
        list_lag: options.list_lag,
        rate_limit: options.rate_limit,
        seed: options.seed,
        preset: options.preset,
        switches: options.switches.into_iter().collect(),
        request_log: !options.no_request_log,
        ..Config::default()
    };
    let stopped = stop_signal()?;
    writeln!(io::stdout(), "{url}")?;
    io::stdout().flush()?;
    // The hints are a courtesy: a closed stderr must not stop the server.
    let _ = io::stderr().write_all(hints(&url).as_bytes());
    tokio::select! {
        result = server::run(listener, World::new(config, options.faults)) => result,
        () = stopped => Ok(()),
    }
}

/// Starts a default simulator on a free port. It lasts as long as the current runtime.
pub async fn spawn() -> io::Result<SocketAddr> {
    start(World::new(Config::default(), Vec::new())).await
}

/// The same, with the accounts that `demo --serve` shows.
pub async fn spawn_fleet() -> io::Result<SocketAddr> {
    let mut world = World::new(Config { request_log: false, ..Config::default() }, Vec::new());
    paddle::give_troubles(&mut world.paddle);
    start(world).await
}

async fn start(world: World) -> io::Result<SocketAddr> {
    let listener = bind((Ipv4Addr::LOCALHOST, 0).into()).await?;
    let address = listener.local_addr()?;
    tokio::spawn(server::run(listener, world));
    Ok(address)
}

async fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    if !address.ip().is_loopback() {
        let message = format!(
            "cannot listen on {address}: the simulator has no access control, so it serves loopback only; \
             use --listen 127.0.0.1:{}",
            address.port()
        );
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    TcpListener::bind(address).await.map_err(|error| {
        let message = format!("cannot listen on {address}: {error}; choose another port with --listen");
        io::Error::new(error.kind(), message)
    })
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

fn hints(url: &str) -> String {
    let key = |environment: &str| format!("pdl_{environment}_apikey_{:026}_{:022}_sim", 1, 1);
    format!(
        r#"Simulating Paddle and Recurly. Every new key opens an empty account; Ctrl-C forgets them all.
To use it, put this in catalog-sync.toml:

[paddle]
sandbox.url = "{url}"
live.url = "{url}"

[recurly]
url = "{url}"

[[sellers]]
id = "example"
catalog = "catalog.yaml"
paddle.sandbox.api_key = "{}"
paddle.live.api_key = "{}"
# recurly.sandbox.api_key = "example-sandbox"
# recurly.live.api_key = "example-live"

The requests it has received: {url}/_simulator/requests
"#,
        key("sdbx"),
        key("live"),
    )
}
