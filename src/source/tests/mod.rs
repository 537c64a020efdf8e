//! Promises about the model that a source gives, which the binary's output shows only in part.

mod changes;
mod generated;
mod round_trip;
mod shapes;
mod spellings;

use super::{Audience, FileOptions, Loaded, Problems, load_files};
use crate::catalog::ProviderName;

fn audience(providers: &[ProviderName]) -> Audience {
    Audience::new(providers.iter().map(|&it| crate::provider::requirements(it)), false)
}

fn load(name: &str, content: impl AsRef<[u8]>, options: &FileOptions) -> Result<Loaded, Problems> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    load_files(folder.path(), options, audience(&[ProviderName::Paddle]))
}
