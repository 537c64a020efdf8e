//! Amounts as spreadsheets print them: with symbols, thousands separators and decimal commas.

use crate::catalog::{Currency, MoneyError};
use crate::source::options::DecimalSeparator::{self, Comma, Point};

/// The currencies that each symbol can stand for.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 30] = [
    ("€", "EUR"), ("£", "GBP"), ("$", "USD AUD CAD NZD HKD SGD TWD MXN ARS CLP COP"), ("us$", "USD"),
    ("a$", "AUD"), ("au$", "AUD"), ("c$", "CAD"), ("ca$", "CAD"), ("nz$", "NZD"), ("hk$", "HKD"), ("s$", "SGD"),
    ("nt$", "TWD"), ("mx$", "MXN"), ("r$", "BRL"), ("¥", "JPY CNY"), ("￥", "JPY CNY"), ("円", "JPY"),
    ("₹", "INR"), ("₩", "KRW"), ("₪", "ILS"), ("₺", "TRY"), ("₴", "UAH"), ("₫", "VND"), ("₽", "RUB"),
    ("฿", "THB"), ("zł", "PLN"), ("kč", "CZK"), ("ft", "HUF"), ("kr", "SEK NOK DKK"), ("fr", "CHF"),
];

/// What is known of how a table writes numbers.
#[derive(Clone, Copy, Default)]
pub struct Notation {
    /// From the settings; every number must agree with it.
    pub declared: Option<DecimalSeparator>,
    /// From the table's unambiguous amounts. It settles only what the currency also suggests.
    pub observed: Option<DecimalSeparator>,
}

fn mark(separator: DecimalSeparator) -> char {
    if separator == Point { '.' } else { ',' }
}

fn other(separator: DecimalSeparator) -> DecimalSeparator {
    if separator == Point { Comma } else { Point }
}

/// The text before the number, the number, and the text after it.
fn parts(text: &str) -> Option<(&str, &str, &str)> {
    let is_digit = |c: char| c.is_ascii_digit();
    let (mut start, end) = (text.find(is_digit)?, text.rfind(is_digit)? + 1);
    // In `.99` the point belongs to the number; in `kr.99` it does not.
    if text[..start].strip_suffix(['.', ',']).is_some_and(|before| !before.ends_with(char::is_alphabetic)) {
        start -= 1;
    }
    Some((text[..start].trim(), &text[start..end], text[end..].trim()))
}

/// The number with a point and no grouping, if it is well formed with this decimal separator.
fn reading(number: &str, separator: DecimalSeparator) -> Option<String> {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, fraction) = number.split_once(mark(separator)).unwrap_or((number, ""));
    let groups: Vec<&str> = whole
        .split(|c: char| c == mark(other(separator)) || c.is_whitespace() || matches!(c, '\'' | '’'))
        .collect();
    let grouped_well = match groups.as_slice() {
        // Groups of two are the Indian lakh and crore.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
        }
        _ => true,
    };
    let whole = if whole.is_empty() { "0".into() } else { groups.concat() };
    let valid = grouped_well && is_digits(&whole) && is_digits(fraction);
    valid.then(|| if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") })
}

impl Notation {
    /// For numbers that a program wrote.
    pub const PLAIN: Self = Self { declared: Some(Point), observed: None };

    /// The decimal separator that an amount proves, if any.
    pub fn proof(text: &str) -> Option<DecimalSeparator> {
        let (_, number, _) = parts(text)?;
        match (reading(number, Point), reading(number, Comma)) {
            (Some(_), None) => Some(Point),
            (None, Some(_)) => Some(Comma),
            _ => None,
        }
    }

    /// `decimals` is how many the value can have, if that is known.
    fn number(self, number: &str, decimals: Option<u32>) -> Result<String, String> {
        if let Some(separator) = self.declared {
            let wrong = || format!("`{number}` is not a number with `{separator}` as its decimal separator");
            return reading(number, separator).ok_or_else(wrong);
        }
        let (decimal, grouped) = match (reading(number, Point), reading(number, Comma)) {
            (Some(point), Some(comma)) if point != comma => {
                if point.contains('.') {
                    (point, comma)
                } else {
                    (comma, point)
                }
            }
            (point, comma) => {
                return point.or(comma).ok_or_else(|| MoneyError::NotANumber(number.into()).to_string());
            }
        };
        let seen_as_decimal = self.observed.is_some_and(|separator| number.contains(mark(separator)));
        match decimals {
            Some(0) if !seen_as_decimal && (self.observed.is_some() || number.contains(',')) => Ok(grouped),
            Some(3) if seen_as_decimal => Ok(decimal),
            _ => Err(format!(
                "`{number}` is ambiguous: {grouped} with a thousands separator, or the decimal {decimal}; \
                 set `files.decimal_separator` to \".\" or \",\""
            )),
        }
    }

    /// A whole number, where `5.0` is 5.
    pub fn count(self, text: &str) -> Result<String, String> {
        if !text.starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(text.into());
        }
        let number = self.number(text, Some(0))?;
        Ok(match number.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.into(),
            _ => number,
        })
    }

    pub fn percentage(self, text: &str) -> Result<String, String> {
        match parts(text) {
            Some(("", number, "" | "%")) => self.number(number, None),
            _ => Ok(text.into()),
        }
    }

    /// The catalog's short form of an amount in major units. `stated` is the row's currency.
    pub fn money(self, text: &str, stated: Option<&str>) -> Result<String, String> {
        let not_an_amount = || MoneyError::NotANumber(text.trim().into()).to_string();
        let (before, number, after) = parts(text).ok_or_else(not_an_amount)?;
        if before.contains(['-', '−', '(']) || after.starts_with(['-', '−']) {
            return Err(format!("`{text}` is negative; an amount must be zero or more"));
        }
        let mut candidates = stated
            .map(|code| currencies(code).ok_or_else(|| MoneyError::Currency(code.into()).to_string()))
            .transpose()?;
        for sign in before.split_whitespace().chain(after.split_whitespace()) {
            let mut meant = currencies(sign).ok_or_else(not_an_amount)?;
            meant.retain(|currency| candidates.as_ref().is_none_or(|so_far| so_far.contains(currency)));
            candidates = Some(meant);
        }
        match candidates.as_deref() {
            Some([currency]) => Ok(format!("{} {currency}", self.number(number, Some(currency.exponent()))?)),
            Some([]) => Err(match stated {
                Some(stated) => format!("`{text}` does not agree with the row's currency, {stated}"),
                None => format!("`{text}` names two currencies"),
            }),
            _ => Err(format!("`{text}` does not say which currency it is in; give a code such as USD")),
        }
    }
}

/// What a code or a symbol can mean.
fn currencies(sign: &str) -> Option<Vec<Currency>> {
    if let Ok(currency) = sign.parse() {
        return Some(vec![currency]);
    }
    let sign = sign.trim_end_matches('.').to_lowercase();
    let (_, codes) = SYMBOLS.iter().find(|(symbol, _)| *symbol == sign)?;
    codes.split(' ').map(|code| code.parse().ok()).collect()
}
