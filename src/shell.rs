//! Users' text on its way to a terminal, or into a command that a message suggests.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::catalog::Target;

/// Whether a character could break a line, drive a terminal or reorder the text around it.
pub fn is_unprintable(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(letter, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    text.chars()
        .map(|it| if is_unprintable(it) { it.escape_default().to_string() } else { it.into() })
        .collect()
}

/// For the inside of a string in JSON, TypeScript or TOML, all of which read `\uXXXX` back as the character.
pub fn unicode_escaped(text: &str) -> String {
    text.chars()
        .map(|it| if is_unprintable(it) { format!("\\u{:04x}", u32::from(it)) } else { it.into() })
        .collect()
}

/// Escapes what is unprintable in all that is written through it, but for the line breaks. Each write must be text.
pub struct Escaping<W> {
    pub out: W,
    pub escape: fn(&str) -> Cow<'_, str>,
}

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = str::from_utf8(bytes).map_err(io::Error::other)?;
        match text.contains(|it| it != '\n' && is_unprintable(it)) {
            true => self
                .out
                .write_all(text.split('\n').map(self.escape).collect::<Vec<_>>().join("\n").as_bytes())?,
            false => self.out.write_all(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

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
