use std::io::IsTerminal;

use tracing::Level;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::Result;
use super::output::{self, Format};

#[derive(clap::Args)]
pub struct Options {
    /// Log more: -v for each change, -vv for each request. RUST_LOG works too
    #[arg(long, short, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    /// The format of logs on stderr
    #[arg(
        long,
        global = true,
        value_enum,
        default_value_t,
        env = "CATALOG_SYNC_LOG_FORMAT",
        value_name = "FORMAT"
    )]
    log_format: Format,
}

impl Options {
    pub fn install(&self, is_daemon: bool) -> Result<()> {
        let level = match self.verbose {
            0 if !is_daemon => "warn",
            0 | 1 => "info",
            _ => "debug",
        };
        let from_environment = EnvFilter::try_from_default_env().ok().filter(|_| self.verbose == 0);
        // Libraries log raw traffic and SQL at their lower levels, and keys would be in it.
        let is_ours =
            filter_fn(|event| event.target().starts_with("catalog_sync") || *event.level() == Level::ERROR);
        let filter = from_environment.unwrap_or_else(|| EnvFilter::new(level));

        let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let layer = tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        let layer = match self.log_format {
            Format::Text => layer.with_ansi(colour).boxed(),
            Format::Json => layer.json().flatten_event(true).boxed(),
        };
        output::set_log_format(self.log_format);
        // Filters on the layer itself lose the event that follows a library's question whether it may log.
        Ok(tracing_subscriber::registry().with(layer).with(filter).with(is_ours).try_init()?)
    }
}
