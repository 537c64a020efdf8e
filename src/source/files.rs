//! A catalog in one file or a folder of them.

use std::collections::HashSet;
use std::fs::{self, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};

use super::syntax::Syntax;
use super::tree::Tree;
use super::{Audience, FileOptions, Loaded, Problem, Problems, Report, read, sheet, text};
use crate::catalog::Kind;

const EXTENSIONS: &str = ".yaml, .yml, .json, .toml, .csv, .tsv or .xlsx";

#[derive(Clone, Copy)]
enum Format {
    Document(Syntax),
    Delimited,
    Workbook,
    /// A spreadsheet that cannot be read. Passing over it would make its prices look deleted.
    OtherWorkbook,
}

impl Format {
    fn of(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "yaml" | "yml" => Self::Document(Syntax::Yaml),
            "json" => Self::Document(Syntax::Json),
            "toml" => Self::Document(Syntax::Toml),
            "csv" | "tsv" => Self::Delimited,
            "xlsx" | "xlsm" => Self::Workbook,
            "xls" | "xlsb" | "ods" | "numbers" => Self::OtherWorkbook,
            _ => return None,
        })
    }
}

/// Reads and validates a catalog. Blocks.
pub fn load_files(path: &Path, options: &FileOptions, audience: Audience) -> Result<Loaded, Problems> {
    let files = list(path)?;
    if files.is_empty() {
        return Err(Problem::in_file(path, format!("the folder has no catalog file ({EXTENSIONS})")).into());
    }
    let report = Report::default();
    let (mut trees, mut vacant) = (Vec::new(), Vec::new());
    let mut complete = true;
    for (file, _) in &files {
        match parse(file, options, &report, &mut vacant) {
            Some(parsed) => trees.extend(parsed),
            None => complete = false,
        }
    }
    let catalog = read::catalog(&trees, complete, audience, &report);
    Ok(Loaded { catalog, vacant, warnings: report.finish()? })
}

/// The same for a catalog that is in no file.
pub fn load_text(
    syntax: Syntax,
    text: &str,
    options: &FileOptions,
    audience: Audience,
) -> Result<Loaded, Problems> {
    let (report, path) = (Report::default(), Path::new("body"));
    let trees =
        Vec::from_iter(syntax.parse(path, text.trim_start_matches('\u{feff}').into(), options, &report));
    if trees.iter().any(|tree| tree.documents(&report).next().is_none()) {
        report.add(Problem::in_file(
            path,
            "it is empty; a catalog that holds nothing has an empty list of `products`",
        ));
    }
    let catalog = read::catalog(&trees, true, audience, &report);
    Ok(Loaded { catalog, vacant: Vec::new(), warnings: report.finish()? })
}

fn parse(path: &Path, options: &FileOptions, report: &Report, vacant: &mut Vec<Kind>) -> Option<Vec<Tree>> {
    let refuse = |message: &str| {
        report.add(Problem::in_file(path, message));
        None
    };
    let decode = || {
        let decoded = text::read_catalog_text(path, options.encoding.as_deref())
            .map_err(|error| report.add(error))
            .ok()?;
        decoded.warning.into_iter().for_each(|warning| report.add(warning));
        Some(decoded.text)
    };
    match Format::of(path) {
        Some(Format::Document(syntax)) => {
            let tree = syntax.parse(path, decode()?, options, report)?;
            if tree.documents(report).next().is_none() {
                return refuse("the file is empty; if it is meant to hold nothing, write `products: []`");
            }
            Some(vec![tree])
        }
        Some(Format::Delimited) => sheet::delimited(path, decode()?, options, report).map(|tree| vec![tree]),
        Some(Format::Workbook) => sheet::workbook(path, options, report, vacant),
        Some(Format::OtherWorkbook) => {
            refuse("this kind of spreadsheet cannot be read; save it as .xlsx or .csv")
        }
        None => refuse(&format!("cannot tell the file's format; its name must end in {EXTENSIONS}")),
    }
}

/// Changes when a file that `load_files` would read changes, appears or goes. Reads no content.
pub fn stamp_files(path: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    match list(path) {
        Err(problem) => problem.hash(&mut hasher),
        Ok(files) => {
            for (path, metadata) in files {
                (path, metadata.len(), metadata.modified().ok()).hash(&mut hasher);
                // These also show a swapped file, or an edit that kept the size and the modification time.
                #[cfg(unix)]
                {
                    use std::os::unix::fs::MetadataExt;
                    (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut hasher);
                }
            }
        }
    }
    hasher.finish()
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Problem {
    move |error| match error.kind() {
        io::ErrorKind::NotFound => Problem::in_file(
            path,
            "cannot read the catalog: it does not exist; `catalog-sync init` writes a starter, and `import` one from an account",
        ),
        _ => Problem::in_file(path, format!("cannot read the catalog: {error}")),
    }
}

fn list(path: &Path) -> Result<Vec<(PathBuf, Metadata)>, Problem> {
    let metadata = fs::metadata(path).map_err(unreadable(path))?;
    if !metadata.is_dir() {
        return Ok(vec![(path.into(), metadata)]);
    }
    let mut files = Vec::new();
    walk(path, &mut HashSet::new(), &mut files)?;
    Ok(files)
}

fn walk(
    folder: &Path,
    seen: &mut HashSet<PathBuf>,
    files: &mut Vec<(PathBuf, Metadata)>,
) -> Result<(), Problem> {
    // A link may lead back to a folder already read.
    if !seen.insert(folder.canonicalize().map_err(unreadable(folder))?) {
        return Ok(());
    }
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(unreadable(folder))?;
    entries.retain(|path| !path.file_name().is_some_and(|name| is_skipped(&name.to_string_lossy())));
    entries.sort();
    for path in entries {
        // Even a broken link is an error, since it may have led to a folder of prices.
        let metadata = match fs::metadata(&path) {
            Err(_) if path.extension().is_some() && Format::of(&path).is_none() => continue,
            metadata => metadata.map_err(unreadable(&path))?,
        };
        if metadata.is_dir() {
            walk(&path, seen, files)?;
        } else if metadata.is_file() && Format::of(&path).is_some() {
            files.push((path, metadata));
        }
    }
    Ok(())
}

/// Hidden entries (a ConfigMap's `..data` among them), lock files, and the settings and schemas.
fn is_skipped(name: &str) -> bool {
    name.starts_with('.')
        || name.starts_with("~$")
        || name == "catalog-sync.toml"
        || name.ends_with(".schema.json")
}
