//! Dates as spreadsheets print them.

use chrono::{DateTime, Month, NaiveDate, NaiveTime};

use crate::source::options::DateOrder;
use crate::source::read::iso_time;

pub fn to_iso(text: &str, order: Option<DateOrder>) -> Result<String, String> {
    if let Some(time) = iso_time(text).or_else(|| Some(DateTime::parse_from_rfc2822(text).ok()?.to_utc())) {
        return Ok(time.to_rfc3339());
    }
    let unreadable = || format!("`{text}` is not a date; write it like 2027-01-31 or 2027-01-31 23:59:59");
    let clock_start =
        text.find(':').map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (day, clock) = text.split_at(clock_start.unwrap_or(text.len()));
    let date = match (dates(day).ok_or_else(unreadable)?, order) {
        ([date, _], Some(DateOrder::DayFirst)) | ([_, date], Some(DateOrder::MonthFirst)) => {
            date.ok_or_else(|| format!("`{text}` is not a date in the order that `files.date_order` gives"))?
        }
        ([Some(day_first), Some(month_first)], None) if day_first != month_first => {
            return Err(format!(
                "`{text}` is ambiguous: {day_first} or {month_first}; \
                 write it like that, or set `files.date_order` to \"dmy\" or \"mdy\""
            ));
        }
        ([day_first, month_first], None) => day_first.or(month_first).ok_or_else(unreadable)?,
    };
    let twelve_hour = ["%I:%M:%S%.f %p", "%I:%M %p"]
        .iter()
        .find_map(|layout| NaiveTime::parse_from_str(clock, layout).ok());
    let clock = twelve_hour.map_or_else(|| clock.into(), |time| time.to_string());
    iso_time(format!("{date} {clock}").trim_end()).map(|time| time.to_rfc3339()).ok_or_else(unreadable)
}

/// What the text means if the day comes first, and if the month does.
fn dates(text: &str) -> Option<[Option<NaiveDate>; 2]> {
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
        (None, &[(8, all)]) => [date(all / 10_000, all / 100 % 100, all % 100); 2],
        (None, &[(4, year), (_, month), (_, day)]) | (Some(month), &[(4, year), (_, day)]) => {
            [date(year, month, day); 2]
        }
        (Some(month), &[(_, day), (digits @ (2 | 4), year)]) => [date(full(digits, year), month, day); 2],
        (None, &[(_, first), (_, second), (digits @ (2 | 4), year)]) => {
            [date(full(digits, year), second, first), date(full(digits, year), first, second)]
        }
        _ => return None,
    })
}
