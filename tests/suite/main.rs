mod billing;
mod simulator;
mod sources;
mod support;
