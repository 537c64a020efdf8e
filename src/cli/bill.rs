use super::Result;
use super::context::Context;

#[derive(clap::Args)]
pub struct Bill {}

impl Bill {
    pub async fn run(self, _: &Context) -> Result {
        Err("billing is not built yet".into())
    }
}
