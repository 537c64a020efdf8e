//! The ways in which people and databases spell fixed words.

use std::borrow::Cow;

/// Lower case, with only the letters and digits.
pub fn squashed(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// As `squashed`, but a lone symbol stays.
pub(super) fn squashed_or_symbol(text: &str) -> String {
    Some(squashed(text)).filter(|it| !it.is_empty()).unwrap_or_else(|| text.into())
}

/// `isActive (UTC)` has the words `is`, `active` and `utc`.
pub fn of_heading(heading: &str) -> Vec<String> {
    let (mut spaced, mut before) = (String::new(), ' ');
    for letter in narrowed(&heading[..heading.floor_char_boundary(200)]).replace('¢', " cents ").chars() {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        before = letter;
    }
    spaced.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty()).map(String::from).collect()
}

/// With the full-width digits, letters and signs of East Asian keyboards as their ordinary selves.
pub fn narrowed(text: &str) -> Cow<'_, str> {
    let narrow = |letter: char| match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(letter) - 0xfee0) as u8),
        '\u{3000}' => ' ',
        _ => letter,
    };
    if text.is_ascii() { text.into() } else { text.chars().map(narrow).collect() }
}

/// `Digital Goods` is `digital-goods`, and other systems' words are ours.
pub fn among<'a>(text: &'a str, known: &[&'a str]) -> &'a str {
    if known.contains(&text) {
        return text;
    }
    let written = squashed(text);
    let ours = match written.as_str() {
        "enabled" => "active",
        "inactive" | "disabled" | "retired" => "archived",
        "inclusive" => "internal",
        "exclusive" => "external",
        "unspecified" => "accountsetting",
        "percent" => "percentage",
        "fixed" => "flat",
        other => other,
    };
    known.iter().copied().find(|word| squashed(word) == ours).unwrap_or(text)
}

/// The status that yes or no stands for under a heading such as `Active` or `Archived`.
pub fn status_by_flag(heading: &str, cell: &str) -> Option<&'static str> {
    let mut words = of_heading(heading);
    words
        .retain(|word| !matches!(word.as_str(), "is" | "price" | "product" | "plan" | "discount" | "coupon"));
    let yes_is_active = match words.join(" ").as_str() {
        "active" | "enabled" | "published" | "available" | "on sale" | "valid" => true,
        "archived" | "inactive" | "disabled" | "deleted" | "retired" => false,
        _ => return None,
    };
    Some(if flag(cell).parse::<bool>().ok()? == yes_is_active { "active" } else { "archived" })
}

pub fn flag(text: &str) -> &str {
    match text.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => "true",
        "false" | "f" | "no" | "n" | "0" => "false",
        _ => text,
    }
}

/// The catalog's short form of a period; empty for none.
pub fn period(text: &str) -> Result<String, String> {
    let lower = narrowed(text).to_lowercase();
    let rest =
        ["every ", "per ", "/"].iter().find_map(|word| lower.strip_prefix(word)).unwrap_or(&lower).trim();
    let (count, unit) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    if unit.contains(|c: char| c.is_ascii_digit()) {
        return Ok(text.into());
    }
    let unit = match (count, squashed(unit).as_str()) {
        ("", "once" | "onetime" | "oneoff" | "none" | "no" | "na") | ("0", "" | "days") => {
            return Ok(String::new());
        }
        ("", "") if matches!(text, "-" | "–" | "—") => return Ok(String::new()),
        ("", "biweekly" | "bimonthly" | "biannual" | "biannually") => {
            return Err(format!("`{text}` is ambiguous; write a count, such as `2 weeks` or `6 months`"));
        }
        ("", "quarter" | "quarterly") => return Ok("3 months".into()),
        ("", "semiannual" | "semiannually" | "halfyearly") => return Ok("6 months".into()),
        ("", "fortnightly") => return Ok("2 weeks".into()),
        ("", "daily") | (_, "d" | "day" | "days") => "day",
        ("", "weekly") | (_, "wk" | "wks" | "week" | "weeks") => "week",
        ("", "monthly") | (_, "mo" | "mos" | "mon" | "mons" | "month" | "months") => "month",
        ("", "annual" | "annually" | "yearly") | (_, "yr" | "yrs" | "year" | "years") => "year",
        _ => return Ok(text.into()),
    };
    Ok(if count.is_empty() { unit.into() } else { format!("{count} {unit}") })
}
