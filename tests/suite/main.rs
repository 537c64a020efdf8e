mod simulator;
mod sources;
mod support;
