mod catalog;
mod simulator;
mod source;

use clap::Parser;

#[derive(Parser)]
enum Command {
    Simulate(simulator::Options),
}

#[tokio::main]
pub async fn main() -> std::process::ExitCode {
    let Command::Simulate(options) = Command::parse();
    match simulator::serve(options).await {
        Ok(()) => std::process::ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            std::process::ExitCode::FAILURE
        }
    }
}
