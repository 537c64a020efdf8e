//! The ways in which people and databases spell fixed words.

/// Lower case, with only the letters and digits.
pub fn squashed(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `Digital Goods` is `digital-goods`.
pub fn among<'a>(text: &'a str, known: &[&'a str]) -> &'a str {
    if known.contains(&text) {
        return text;
    }
    let wanted = squashed(text);
    known.iter().copied().find(|word| squashed(word) == wanted).unwrap_or(text)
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
    let lower = text.to_lowercase();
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
