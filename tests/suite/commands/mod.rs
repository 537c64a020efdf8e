//! The command line as a person meets it.

mod docs;
mod first_steps;
mod ids;
mod output;
mod settings;
