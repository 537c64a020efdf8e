//! Keeps the accounts at billing providers equal to one catalog of products, prices and discounts.
//!
//! The product is the `catalog-sync` binary, and this library exports only its entry point.
//! `docs/architecture.md` has the map.

mod billing;
mod catalog;
mod cli;
mod daemon;
mod plan;
mod provider;
mod report;
mod settings;
mod shell;
mod simulator;
mod source;
mod state;
mod sync;

pub use cli::main;
