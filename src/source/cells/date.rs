//! Dates as people type them, in any format.

use chrono::{DateTime, Datelike, Month, NaiveDate, NaiveDateTime, NaiveTime, Utc};

use super::words::narrowed;
use crate::source::options::DateOrder;

/// `None` if it is no date at all, and an error if it could be several.
pub fn read(text: &str, order: Option<DateOrder>) -> Result<Option<DateTime<Utc>>, String> {
    let text = &*narrowed(text);
    if let Some(time) = iso_time(text).or_else(|| Some(DateTime::parse_from_rfc2822(text).ok()?.to_utc())) {
        return Ok(Some(time));
    }
    let clock_start =
        text.find(':').map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (day, clock) = text.split_at(clock_start.unwrap_or(text.len()));
    let Some(readings) = dates(day) else { return Ok(None) };
    let mut possible = readings.into_iter().flatten();
    let Some(first) = possible.next() else { return Ok(None) };
    let date = match (order, possible.find(|other| *other != first)) {
        (Some(order), _) => readings[order as usize]
            .ok_or_else(|| format!("`{text}` is not a date in the order that `files.date_order` gives"))?,
        (None, Some(second)) => {
            return Err(format!(
                "`{text}` is ambiguous: {first} or {second}; \
                 write it like that, or set `files.date_order` to \"dmy\", \"mdy\" or \"ymd\""
            ));
        }
        (None, None) => first,
    };
    let twelve_hour = ["%I:%M:%S%.f %p", "%I:%M %p"]
        .iter()
        .find_map(|layout| NaiveTime::parse_from_str(clock, layout).ok());
    let clock = twelve_hour.map_or_else(|| clock.into(), |time| time.to_string());
    Ok(iso_time(format!("{date} {clock}").trim_end()))
}

/// ISO 8601, in UTC unless it has an offset. A date alone is the start of that day.
fn iso_time(text: &str) -> Option<DateTime<Utc>> {
    let text = text.trim_end_matches(" UTC").replacen(['T', 't'], " ", 1);
    let with_layout = |layout: &str| {
        let zoned = DateTime::parse_from_str(&text, &format!("{layout} %#z")).map(|time| time.to_utc());
        zoned.or_else(|_| NaiveDateTime::parse_from_str(&text, layout).map(|time| time.and_utc())).ok()
    };
    let date_alone = || Some(NaiveDate::parse_from_str(&text, "%F").ok()?.and_time(NaiveTime::MIN).and_utc());
    let time = ["%F %T%.f", "%F %R"].into_iter().find_map(with_layout).or_else(date_alone)?;
    // chrono would take `03-04-27` for the year 3.
    (1000..=9999).contains(&time.year()).then_some(time)
}

/// What the text means in each [`DateOrder`].
fn dates(text: &str) -> Option<[Option<NaiveDate>; 3]> {
    let mut named_month = None;
    let mut numbers = Vec::new();
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let digits =
            ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix)).unwrap_or(word);
        if let Ok(number) = digits.parse::<u32>() {
            numbers.push((digits.len(), number));
        } else if let Ok(month) =
            if word.eq_ignore_ascii_case("sept") { "sep" } else { word }.parse::<Month>()
        {
            named_month = Some(month.number_from_month());
        } else if word.parse::<chrono::Weekday>().is_err() && !matches!(word, "at" | "of") {
            return None;
        }
    }
    let date = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
    let full = |digits, year| if digits == 2 { 2000 + year } else { year };
    Some(match (named_month, numbers.as_slice()) {
        (None, &[(8, all)]) => [date(all / 10_000, all / 100 % 100, all % 100); 3],
        (None, &[(4, year), (_, month), (_, day)]) | (Some(month), &[(4, year), (_, day)]) => {
            [date(year, month, day); 3]
        }
        (Some(month), &[(_, day), (digits @ (2 | 4), year)]) => [date(full(digits, year), month, day); 3],
        (None, &[(_, first), (_, second), (digits @ (2 | 4), year)]) => {
            let year_first =
                (numbers[0].0 == 2 && digits == 2).then(|| date(2000 + first, second, year)).flatten();
            [date(full(digits, year), second, first), date(full(digits, year), first, second), year_first]
        }
        _ => return None,
    })
}
