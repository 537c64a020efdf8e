#[derive(Debug, clap::Args)]
pub struct Options {}

pub async fn serve(_options: Options) -> std::io::Result<()> {
    Ok(())
}
