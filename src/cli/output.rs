use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use super::Result;
use crate::shell::printable;
use crate::shell::{is_unprintable, unicode_escaped};

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// To stdout, with its colours only at a terminal.
pub fn print_styled(text: &str) -> Result<()> {
    deliver(anstream::stdout().lock(), text.as_bytes())
}

pub fn print(text: &str) -> Result<()> {
    deliver(std::io::stdout().lock(), text.as_bytes())
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let mut json = serde_json::to_string_pretty(value)? + "\n";
    // It may go to a terminal, and JSON itself escapes only the ASCII controls.
    if json.contains(|it| it != '\n' && is_unprintable(it)) {
        json = json.split_terminator('\n').map(|line| unicode_escaped(line) + "\n").collect();
    }
    print(&json)
}

/// A reader that has gone, such as `head`, has had all it wanted.
fn deliver(mut out: impl Write, bytes: &[u8]) -> Result<()> {
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}").into())
        }
        _ => Ok(()),
    }
}

/// Never over an existing file.
pub fn create_file(path: &Path, text: &str) -> Result<()> {
    let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            format!("{} exists already, and is left as it is; move it away first", path.display()).into()
        }
        _ => format!("cannot write {}: {error}", path.display()).into(),
    })
}

pub fn error(message: &dyn Display) {
    tell("error: ", AnsiColor::Red.on_default().bold(), message);
}

pub fn warning(message: &dyn Display) {
    tell("warning: ", AnsiColor::Yellow.on_default().bold(), message);
}

pub fn hint(message: &dyn Display) {
    tell("", Style::new(), message);
}

fn tell(label: &str, style: Style, message: &dyn Display) {
    let message = message.to_string();
    // A catalog's problems come with their own label.
    let message = message.strip_prefix(label).unwrap_or(&message);
    if super::logging::is_json() {
        return if label.starts_with("error") {
            tracing::error!("{message}")
        } else {
            tracing::warn!("{message}")
        };
    }
    let lines: Vec<_> = message.lines().map(printable).collect();
    // With stderr gone, there is nobody left to tell.
    let _ = writeln!(anstream::stderr(), "{style}{label}{style:#}{}", lines.join("\n"));
}
