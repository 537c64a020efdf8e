//! The one place where bytes become text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253};

use super::{Place, Problem, Severity};

const MAX_FILE_BYTES: u64 = 512 << 20;

/// Reads a file in any encoding, with `\n` for every line ending. `encoding` names the code page of
/// a file that is not Unicode. No problem quotes the content, which may hold keys.
pub fn read_text(path: &Path, encoding: Option<&str>) -> Result<String, Problem> {
    // The settings cannot name their own code page, so the advice for catalogs does not apply.
    decode_file(path, encoding, |_| "save it as UTF-8".into()).map(|decoded| decoded.text)
}

pub(super) struct Decoded {
    pub text: String,
    /// Set when the code page had to be inferred.
    pub warning: Option<Problem>,
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let read = || {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        let size = file.metadata()?.len();
        if size <= MAX_FILE_BYTES {
            bytes.reserve_exact(size as usize);
            file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        }
        if size.max(bytes.len() as u64) > MAX_FILE_BYTES {
            return Err(io::Error::other(format!(
                "it is larger than the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        Ok(bytes)
    };
    read().map_err(|error| Problem::in_file(path, format!("cannot read the file: {error}")))
}

pub(super) fn read_catalog_text(path: &Path, encoding: Option<&str>) -> Result<Decoded, Problem> {
    decode_file(path, encoding, |guess| {
        format!(
            "save it as UTF-8, or name its code page in the settings, perhaps `files.encoding = \"{guess}\"`"
        )
    })
}

/// What to do about a code page in doubt, given the likeliest one.
type Advice = fn(&str) -> String;

fn decode_file(path: &Path, encoding: Option<&str>, advice: Advice) -> Result<Decoded, Problem> {
    let declared = encoding.map(named_encoding).transpose().map_err(|error| Problem::in_file(path, error))?;
    let bytes = read_bytes(path)?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        let message = "the file is a workbook or an archive, and not text; save it as .xlsx under that name, or export it";
        return Err(Problem::in_file(path, message));
    }
    let mut warning = None;
    let mut text = match decode_marked(&bytes) {
        Some(text) => text.map_err(|error| Problem::in_file(path, error))?,
        // Text in a code page is almost never valid UTF-8, so the setting need not fit every file of a folder.
        None => match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) => {
                let place = place_after(path, &error.as_bytes()[..error.utf8_error().valid_up_to()]);
                let problem = |severity, message| Problem::new(severity, place.clone(), message);
                let (text, doubt) = decode_code_page(error.as_bytes(), declared, advice)
                    .map_err(|message| problem(Severity::Error, message))?;
                warning = doubt.map(|message| problem(Severity::Warning, message));
                text
            }
        },
    };
    if let Some(offset) = text.find('\0') {
        let message = "the file holds a NUL byte, so it is damaged or not text; save it again as UTF-8";
        return Err(Problem::new(Severity::Error, place_after(path, &text.as_bytes()[..offset]), message));
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS tools end a file with Ctrl-Z, and some tools add a second byte-order mark.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(Decoded { text, warning })
}

fn place_after(path: &Path, before: &[u8]) -> Place {
    let before = String::from_utf8_lossy(before);
    let line = before.matches('\n').count() as u32 + 1;
    let column = before.chars().rev().take_while(|&c| c != '\n').count() as u32 + 1;
    Place::Text { file: path.display().to_string(), line, column }
}

pub(super) fn named_encoding(label: &str) -> Result<&'static Encoding, String> {
    let label_of = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    label_of(label).or_else(|| label_of(&label.replace(['-', '_'], ""))).ok_or_else(|| {
        format!("`{label}` is not a known encoding; set `files.encoding` to a name such as windows-1252")
    })
}

fn decode(bytes: &[u8], encoding: &'static Encoding) -> Option<String> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

/// Decodes what has a byte-order mark, or the zero bytes that give UTF-16 away.
fn decode_marked(bytes: &[u8]) -> Option<Result<String, String>> {
    let utf32 = |unit: fn([u8; 4]) -> u32| match bytes.as_chunks() {
        (units, []) => units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect(),
        _ => None,
    };
    let (name, text) = match bytes {
        [0xff, 0xfe, 0, 0, ..] => ("UTF-32", utf32(u32::from_le_bytes)),
        [0, 0, 0xfe, 0xff, ..] => ("UTF-32", utf32(u32::from_be_bytes)),
        [0xff, 0xfe, ..] | [1..=255, 0, _, 0, ..] => ("UTF-16", decode(bytes, UTF_16LE)),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, _, ..] => ("UTF-16", decode(bytes, UTF_16BE)),
        [0xef, 0xbb, 0xbf, ..] => ("UTF-8", decode(bytes, UTF_8)),
        _ => return None,
    };
    Some(text.ok_or_else(|| format!("the file starts as {name} but is damaged further on; save it again")))
}

/// The text, and a warning if its code page is inferred.
fn decode_code_page(
    bytes: &[u8],
    declared: Option<&'static Encoding>,
    advice: Advice,
) -> Result<(String, Option<String>), String> {
    if let Some(encoding) = declared {
        let wrong = || format!("the file is not valid {}; correct `files.encoding`", encoding.name());
        return decode(bytes, encoding).map(|text| (text, None)).ok_or_else(wrong);
    }
    let (encoding, text) = infer_code_page(bytes);
    let name = encoding.name();
    let fix = advice(name);
    match text {
        Some(text) => {
            let doubt = format!("the file is not UTF-8 and was read as {name}; to be sure, {fix}");
            Ok((text, Some(doubt)))
        }
        None => Err(format!("the file is not UTF-8 and its encoding is ambiguous; {fix}")),
    }
}

/// The likeliest code page, and the text if there is enough evidence for it.
fn infer_code_page(bytes: &[u8]) -> (&'static Encoding, Option<String>) {
    const SAMPLE_LINES: usize = 2000;
    const ENOUGH_BYTES: usize = 24;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in
        bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(SAMPLE_LINES)
    {
        detector.feed(line, false);
    }
    let guess = detector.guess(None, Utf8Detection::Deny);
    let Some(text) = decode(bytes, guess) else { return (guess, None) };
    if Some(&text) == decode(bytes, WINDOWS_1252).as_ref() {
        let partly_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        return (WINDOWS_1252, (!partly_utf8 && reads_as_western(&text)).then_some(text));
    }
    // The Latin code pages are too easily taken for each other, and so are the East Asian ones.
    let own_alphabet = [WINDOWS_1251, WINDOWS_1253].contains(&guess);
    let in_words = bytes.windows(3).filter(|run| run.iter().all(|byte| !byte.is_ascii())).count();
    (guess, (own_alphabet && in_words >= ENOUGH_BYTES).then_some(text))
}

/// Other code pages, read as windows-1252, give runs of accents, or symbols inside words.
fn reads_as_western(text: &str) -> bool {
    let mut before = [' ', ' '];
    text.chars().all(|c| {
        let [first, middle] = before;
        before = [middle, c];
        let accents = [first, middle, c].iter().all(|c| !c.is_ascii() && c.is_alphabetic());
        let odd = !middle.is_ascii() && !middle.is_alphabetic() && !"’´–—·\u{a0}\u{ad}".contains(middle);
        let symbol_in_word = odd && first.is_alphabetic() && c.is_alphabetic();
        !(accents || symbol_in_word || matches!(c, '\u{80}'..='\u{9f}'))
    })
}
