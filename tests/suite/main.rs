//! Drives the built binary against the simulator. Nothing here leaves loopback, but for the opt-in `real_account`.

mod architecture;
mod billing;
mod commands;
mod daemon;
mod histories;
mod real_account;
mod released;
mod safety;
mod simulator;
mod sources;
mod support;
mod sync;
