//! The command line. Each command is one function; results go to stdout, and everything else to stderr.

mod bill;
mod check;
mod context;
mod demo;
mod demo_fleet;
mod ids;
mod import;
mod init;
mod logging;
mod output;
mod progress;
mod records;
mod run;
mod sync;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::context::Context;
use crate::simulator;

#[derive(Parser)]
#[command(name = "catalog-sync", version, about, max_term_width = 110, after_help = EXIT_CODES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The settings file [default: catalog-sync.toml, if it exists]
    #[arg(
        long,
        short,
        global = true,
        value_name = "FILE",
        env = "CATALOG_SYNC_CONFIG",
        help_heading = "Global options"
    )]
    config: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Global options")]
    logging: logging::Options,
}

const EXIT_CODES: &str =
    "Exit codes: 0 in sync or done; 1 error; 2 plan found changes; 3 something needs a person.";

#[derive(Subcommand)]
enum Command {
    /// Show the main job against simulated accounts; needs no key
    Demo(demo::Demo),
    /// Write a starter catalog and settings
    Init(init::Init),
    /// Check the settings and catalogs, offline
    Validate(check::Validate),
    /// Check keys, accounts, permissions and the state; writes nothing to a provider
    Doctor(check::Doctor),
    /// Show what differs between the catalog and the accounts
    Plan(sync::Plan),
    /// Make the accounts equal to the catalog
    Apply(sync::Apply),
    /// Keep the accounts in sync, as a daemon
    Run(run::Run),
    /// Print the provider's id for each external id
    Ids(ids::Ids),
    /// Show how each account came out of its last sync
    Status(records::Status),
    /// List the changes that were made
    History(records::History),
    /// Print an existing account as a catalog
    Import(import::Import),
    /// Preview an order, or bill it at most once
    Bill(bill::Bill),
    /// Forget which account a target is, so that its key may open another
    Rebind(records::Rebind),
    /// Drop the ids, status and history of a seller that has left
    Forget(records::Forget),
    /// Copy the SQLite state into an empty PostgreSQL database
    CopyState(records::CopyState),
    /// Serve stand-ins for the providers on loopback
    Simulate(simulator::Options),
    /// Print a JSON Schema for editors
    Schema(init::Schema),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    Changes = 2,
    Held = 3,
}

/// Whatever goes wrong here is only ever shown.
type Result<T = Exit> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let exit = match Arguments::try_parse() {
        Ok(arguments) => start(arguments).unwrap_or_else(|error| {
            output::error(&error);
            Exit::Failed
        }),
        // Clap's own code for a usage error is 2, which here means "changes found".
        Err(usage) if usage.print().is_err() || usage.use_stderr() => Exit::Failed,
        Err(_) => Exit::Done,
    };
    ExitCode::from(exit as u8)
}

fn start(arguments: Arguments) -> Result {
    arguments.logging.install(matches!(arguments.command, Command::Run(_)))?;
    let runtime = tokio::runtime::Runtime::new()?;
    let context = Context::new(arguments.config);
    let exit = runtime.block_on(async {
        let exit = dispatch(arguments.command, &context).await;
        context.close().await;
        exit
    });
    // A prompt may still be waiting for its line.
    runtime.shutdown_background();
    exit
}

async fn dispatch(command: Command, context: &Context) -> Result {
    match command {
        Command::Demo(command) => command.run(context).await,
        Command::Init(command) => command.run(),
        Command::Validate(command) => command.run(context).await,
        Command::Doctor(command) => command.run(context).await,
        Command::Plan(command) => command.run(context).await,
        Command::Apply(command) => command.run(context).await,
        Command::Run(command) => command.run(context).await,
        Command::Ids(command) => command.run(context).await,
        Command::Status(command) => command.run(context).await,
        Command::History(command) => command.run(context).await,
        Command::Import(command) => command.run(context).await,
        Command::Bill(command) => command.run(context).await,
        Command::Rebind(command) => command.run(context).await,
        Command::Forget(command) => command.run(context).await,
        Command::CopyState(command) => command.run(context).await,
        Command::Simulate(options) => Ok(simulator::serve(options).await.map(|()| Exit::Done)?),
        Command::Schema(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "catalog-sync", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Done)
        }
    }
}
