//! Reads the settings file with the environment's overrides. No message quotes a value, since it may be a key.

use std::ops::Range;
use std::path::Path;

use config::{Config, ConfigError, Environment, FileFormat};
use rust_decimal::Decimal;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::file::File;
use crate::shell::printable;
use crate::source::{check_column_name, suggest};

const PREFIX: &str = "CATALOG_SYNC";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overrides {
    FromEnvironment,
    None,
}

pub(super) fn parse(text: &str, path: &Path, overrides: Overrides) -> Result<File, String> {
    let text = &without_floats(text);
    let written = Config::builder().add_source(config::File::from_str(text, FileFormat::Toml));
    let deserialize = |builder: config::ConfigBuilder<config::builder::DefaultState>| {
        builder.build()?.try_deserialize::<File>()
    };
    let file = deserialize(written.clone()).map_err(|error| locate(text, path, &error))?;
    let files =
        file.sellers.iter().enumerate().map(|(number, it)| (format!("sellers[{number}].files"), &it.files));
    for (table, options) in files.chain([("files".into(), &file.files)]) {
        if let Some((key, problem)) = options.faults(check_column_name).next() {
            let key = format!("{table}.{key}");
            return Err(printable(&format!(
                "{}: in `{key}`: {problem}",
                place(text, path, start_of(text, &key))
            ))
            .into());
        }
    }
    if overrides == Overrides::None {
        return Ok(file);
    }
    let variables =
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let environment = Environment::with_prefix(PREFIX).separator("__").source(Some(variables.collect()));
    deserialize(written.add_source(environment))
        .map_err(|error| format!("in a {PREFIX}__… environment variable: {}", helpful(&error.to_string())))
}

/// The `config` crate rounds a float to fit any setting. As text, a fraction fits only those that take it exactly.
fn without_floats(text: &str) -> String {
    fn find(value: &Spanned<DeValue>, found: &mut Vec<(Range<usize>, String)>) {
        match value.get_ref() {
            DeValue::Table(table) => table.values().for_each(|value| find(value, found)),
            DeValue::Array(items) => items.iter().for_each(|value| find(value, found)),
            DeValue::Float(float) => {
                let exact = Decimal::from_str_exact(float.as_str())
                    .or_else(|_| Decimal::from_scientific(float.as_str()));
                let spelling = match exact.map(|number| number.normalize()) {
                    Ok(whole) if whole.is_integer() && whole.is_sign_positive() => whole.to_string(),
                    Ok(number) => format!("'{number}'"),
                    Err(_) => format!("'{}'", float.as_str()),
                };
                found.push((value.span(), spelling));
            }
            _ => {}
        }
    }
    let mut floats = Vec::new();
    // What is not TOML is left for the parser to explain.
    if let Ok(table) = DeTable::parse(text) {
        table.get_ref().values().for_each(|value| find(value, &mut floats));
    }
    floats.sort_by_key(|(span, _)| span.start);
    let mut text = text.to_owned();
    floats.into_iter().rev().for_each(|(span, spelling)| text.replace_range(span, &spelling));
    text
}

/// The `config` crate names a setting but knows no lines, so the file is read once more by a parser that does.
fn locate(text: &str, path: &Path, error: &ConfigError) -> String {
    let key = match error {
        ConfigError::Type { key: Some(key), .. } | ConfigError::At { key: Some(key), .. } => key.clone(),
        _ => String::new(),
    };
    let message = error.to_string();
    let unknown = message.strip_prefix("unknown field `").and_then(|it| it.split('`').next());
    let key = unknown.map_or(key.clone(), |name| format!("{key}.{name}").trim_start_matches('.').into());
    let start = start_of(text, &key);
    // That parser words it better, but is stricter, and may stop at another setting that is fine.
    match toml::from_str::<File>(text) {
        Err(own)
            if start.is_none()
                || line_at(text, own.span().map_or(0, |it| it.start))
                    == line_at(text, start.unwrap_or(0)) =>
        {
            format!("{}: {}", place(text, path, own.span().map(|it| it.start)), helpful(own.message()))
        }
        _ => format!("{}: {}", place(text, path, start), helpful(&message)),
    }
}

/// Absent if the file does not have the setting, or the environment overrides it.
pub(super) fn place_of(text: &str, path: &Path, key: &str) -> Option<String> {
    let variable = format!("{PREFIX}__{}", key.replace('.', "__").to_uppercase());
    let start = start_of(text, key).filter(|_| std::env::var_os(variable).is_none())?;
    Some(place(text, path, Some(start)))
}

fn line_at(text: &str, offset: usize) -> usize {
    text.get(..offset).unwrap_or_default().matches('\n').count() + 1
}

fn place(text: &str, path: &Path, offset: Option<usize>) -> String {
    format!("{}{}", path.display(), offset.map(|it| format!(":{}", line_at(text, it))).unwrap_or_default())
}

/// Where a setting such as `sellers[1].policy.prune` is written.
fn start_of(text: &str, key: &str) -> Option<usize> {
    fn in_table(table: &DeTable, key: &str) -> Option<usize> {
        table.iter().find_map(|(name, value)| match key.strip_prefix(&**name.get_ref())? {
            "" => Some(name.span().start),
            rest => in_value(value, rest),
        })
    }
    fn in_value(value: &Spanned<DeValue>, key: &str) -> Option<usize> {
        match value.get_ref() {
            _ if key.is_empty() => Some(value.span().start),
            DeValue::Table(table) => in_table(table, key.strip_prefix('.').unwrap_or(key)),
            DeValue::Array(items) => {
                let (number, rest) = key.strip_prefix('[')?.split_once(']')?;
                in_value(items.get(number.parse::<usize>().ok()?)?, rest)
            }
            _ => None,
        }
    }
    in_table(DeTable::parse(text).ok()?.get_ref(), key)
}

fn helpful(message: &str) -> String {
    if let Some((before, rest)) = message.split_once("string \"")
        && let Some((value, after)) = rest.rsplit_once("\", expected")
    {
        let found = if value.parse::<Decimal>().is_ok_and(|it| it.scale() > 0 || it.is_sign_negative()) {
            "a fraction or a negative number"
        } else {
            "text"
        };
        let expected = match after.split(" for key ").next().unwrap_or(after).trim() {
            "usize" => " a whole number",
            "a nonzero u32" => " a whole number above 0",
            "a boolean" => " true or false",
            _ => after,
        };
        return format!("{before}{found}, expected{expected}");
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
