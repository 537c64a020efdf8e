//! Where a key comes from. It is read anew for each use, so a rotated one needs no restart.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use secrecy::SecretString;

use crate::source;

const COMMAND_TIMEOUT: Duration = Duration::from_secs(30);
const PLACEHOLDER: &str = "{seller}";

#[derive(Clone, Debug)]
pub enum Secret {
    Plain(SecretString),
    Env(String),
    File(PathBuf),
    /// Run without a shell.
    Command {
        words: Vec<String>,
        folder: PathBuf,
    },
    /// One that could not be made from a pattern, with the reason.
    Unusable(String),
}

impl Secret {
    /// Without surrounding white space. An error says where it looked, and never what it found.
    pub async fn reveal(&self) -> Result<SecretString, String> {
        let (text, place) = match self {
            Self::Plain(secret) => {
                (secrecy::ExposeSecret::expose_secret(secret).to_owned(), "the value".into())
            }
            // A key pasted where the variable's name belongs must not be echoed.
            Self::Env(name) if name.starts_with("pdl_") => {
                return Err("`env` holds what looks like a key; it takes the name of a variable".into());
            }
            Self::Env(name) => {
                let place = format!("the environment variable {name}");
                (std::env::var(name).map_err(|_| format!("{place} is not set"))?, place)
            }
            Self::File(path) => {
                (source::read_text(path, None).map_err(|it| it.one_line())?, path.display().to_string())
            }
            Self::Command { words, folder } => (run(words, folder).await?, "the command's output".into()),
            Self::Unusable(reason) => return Err(reason.clone()),
        };
        match text.trim() {
            "" => Err(format!("{place} is empty")),
            text => Ok(text.into()),
        }
    }

    pub fn is_pattern(&self) -> bool {
        match self {
            Self::Plain(_) | Self::Unusable(_) => false,
            Self::Env(name) => name.contains(PLACEHOLDER),
            Self::File(path) => path.to_string_lossy().contains(PLACEHOLDER),
            Self::Command { words, .. } => words.iter().any(|word| word.contains(PLACEHOLDER)),
        }
    }

    /// Fills in `{seller}`. An id comes from a database, so it must not be able to leave a path or become an option.
    pub fn for_seller(&self, id: &str) -> Self {
        let is_plain = |letter: char| letter.is_alphanumeric() || "_-.@+".contains(letter);
        if self.is_pattern() && (id.starts_with(['.', '-']) || id.is_empty() || !id.chars().all(is_plain)) {
            return Self::Unusable(format!(
                "the seller id {id:?} cannot stand in for {PLACEHOLDER}: \
                 it may hold letters, digits and _ - . @ +, and not start with . or -"
            ));
        }
        // Only where no two ids could come to share a variable.
        let is_foldable =
            id.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-');
        let fill = |text: &str| text.replace(PLACEHOLDER, id);
        match self {
            Self::Plain(_) | Self::Unusable(_) => self.clone(),
            Self::Env(name) if std::env::var_os(fill(name)).is_some() || !is_foldable => {
                Self::Env(fill(name))
            }
            // Shells cannot export `acme-co`, so `ACME_CO` will do.
            Self::Env(name) => Self::Env(name.replace(PLACEHOLDER, &id.to_uppercase().replace('-', "_"))),
            Self::File(path) => Self::File(fill(&path.to_string_lossy()).into()),
            Self::Command { words, folder } => {
                Self::Command { words: words.iter().map(|word| fill(word)).collect(), folder: folder.clone() }
            }
        }
    }
}

/// What the command prints on failure is not shown: it may be the secret.
async fn run(words: &[String], folder: &PathBuf) -> Result<String, String> {
    let (program, arguments) = words.split_first().ok_or("`command` is empty")?;
    let mut command = tokio::process::Command::new(program);
    command.args(arguments).current_dir(folder).stdin(Stdio::null()).kill_on_drop(true);
    let output = tokio::time::timeout(COMMAND_TIMEOUT, command.output())
        .await
        .map_err(|_| format!("`{program}` did not finish within {} s", COMMAND_TIMEOUT.as_secs()))?
        .map_err(|error| format!("cannot run `{program}`: {error}"))?;
    if !output.status.success() {
        return Err(format!("`{program}` failed ({}); run it by hand to see why", output.status));
    }
    String::from_utf8(output.stdout).map_err(|_| format!("`{program}` printed something other than text"))
}
