//! Reads the settings file with the environment's overrides. No message quotes a value, since it may be a key.

use std::path::Path;

use config::{Config, Environment, FileFormat};

use super::file::File;
use crate::source::suggest;

const PREFIX: &str = "CATALOG_SYNC";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overrides {
    FromEnvironment,
    None,
}

pub(super) fn parse(text: &str, path: &Path, overrides: Overrides) -> Result<File, String> {
    let written = Config::builder().add_source(config::File::from_str(text, FileFormat::Toml));
    let deserialize = |builder: config::ConfigBuilder<config::builder::DefaultState>| {
        builder.build()?.try_deserialize::<File>()
    };
    let file = deserialize(written.clone()).map_err(|error| locate(text, path, &error))?;
    if overrides == Overrides::None {
        return Ok(file);
    }
    let variables =
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let environment = Environment::with_prefix(PREFIX).separator("__").source(Some(variables.collect()));
    deserialize(written.add_source(environment))
        .map_err(|error| format!("in a {PREFIX}__… environment variable: {}", helpful(&error.to_string())))
}

/// The `config` crate knows no lines, so the file is read once more by a parser that does.
fn locate(text: &str, path: &Path, error: &config::ConfigError) -> String {
    match toml::from_str::<File>(text) {
        Err(located) => {
            let before = text.get(..located.span().map_or(0, |span| span.start)).unwrap_or_default();
            format!("{}:{}: {}", path.display(), before.matches('\n').count() + 1, helpful(located.message()))
        }
        Ok(_) => format!("{}: {}", path.display(), helpful(&error.to_string())),
    }
}

fn helpful(message: &str) -> String {
    if let Some((before, rest)) = message.split_once("string \"")
        && let Some((_, after)) = rest.rsplit_once("\", expected")
    {
        return format!("{before}text, expected{after}");
    }
    // Serde puts the unknown word in backticks, followed by the known ones.
    let (words, key) =
        message.split_once(" for key ").map_or((message, None), |(words, key)| (words, Some(key)));
    let mut quoted = words.split('`').skip(1).step_by(2);
    match (message.starts_with("unknown field") || message.starts_with("unknown variant"), quoted.next()) {
        (true, Some("api_key" | "webhook_secret")) => {
            "keys go in [[sellers]] as `paddle.sandbox.api_key`, or with {seller} in them in [source]".into()
        }
        (true, Some(unknown)) => {
            let shown = if unknown.starts_with("pdl_") { "pdl_…" } else { unknown };
            let place = key.map(|key| format!(" in {key}")).unwrap_or_default();
            let what = if message.starts_with("unknown field") { "setting" } else { "value" };
            format!("unknown {what} `{shown}`{place}; {}", suggest::did_you_mean(unknown, quoted))
        }
        _ => message.replace(char::is_control, " "),
    }
}
