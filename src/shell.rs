//! Commands that a message tells a person to run.

use crate::catalog::Target;

/// Quoted for a POSIX shell, so that the command can be pasted whatever the value.
pub fn flag(name: &str, value: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-./@+:".contains(letter);
    match value.chars().all(is_plain) && !value.starts_with('-') {
        true => format!("--{name} {value}"),
        false => format!("--{name}='{}'", value.replace('\'', r"'\''")),
    }
}

/// The flags that narrow a command to one target.
pub fn narrowed_to(Target { seller, provider, environment }: &Target) -> String {
    format!("{} --provider {provider} --environment {environment}", flag("seller", seller))
}
