use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anstyle::{AnsiColor, Style};

use super::Result;
use crate::shell::{Escaping, printable, unicode_escaped};

static IS_LOG_JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

pub fn set_log_format(format: Format) {
    IS_LOG_JSON.store(format == Format::Json, Relaxed);
}

/// Whether stderr is for a program, and so must hold nothing but log lines.
pub fn is_log_json() -> bool {
    IS_LOG_JSON.load(Relaxed)
}

/// To stdout as it is written, with its colours only at a terminal.
pub fn stream_styled(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    deliver(anstream::stdout().lock(), write)
}

pub fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    deliver(io::stdout().lock(), write)
}

pub fn print(text: &str) -> Result<()> {
    stream(|out| out.write_all(text.as_bytes()))
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    // It may go to a terminal, and JSON itself escapes only the ASCII controls.
    stream(|out| {
        let mut out = BufWriter::new(Escaping { out, escape: |text| unicode_escaped(text).into() });
        serde_json::to_writer_pretty(&mut out, value)?;
        writeln!(out).and_then(|()| out.flush())
    })
}

/// A reader that has gone, such as `head`, has had all it wanted.
fn deliver(out: impl Write, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match write(&mut out).and_then(|()| out.flush()) {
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
    if is_log_json() {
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
