//! Amounts as people type them, in any format: with symbols, thousands separators and decimal commas.

use super::words::narrowed;
use crate::catalog::{Currency, Money, MoneyError};
use crate::source::options::DecimalSeparator::{self, Comma, Point};

/// The currencies that each symbol can stand for.
#[rustfmt::skip]
const SYMBOLS: &[(&str, &str)] = &[
    ("€", "EUR"), ("£", "GBP"), ("$", "USD AUD CAD NZD HKD SGD TWD MXN ARS CLP COP"), ("us$", "USD"),
    ("a$", "AUD"), ("au$", "AUD"), ("c$", "CAD"), ("ca$", "CAD"), ("nz$", "NZD"), ("hk$", "HKD"), ("s$", "SGD"),
    ("nt$", "TWD"), ("mx$", "MXN"), ("r$", "BRL"), ("¥", "JPY CNY"), ("￥", "JPY CNY"), ("円", "JPY"),
    ("₹", "INR"), ("₩", "KRW"), ("₪", "ILS"), ("₺", "TRY"), ("₴", "UAH"), ("₫", "VND"), ("₽", "RUB"),
    ("฿", "THB"), ("zł", "PLN"), ("kč", "CZK"), ("ft", "HUF"), ("kr", "SEK NOK DKK"), ("fr", "CHF"),
    ("sfr", "CHF"), ("r", "ZAR"), ("s/", "PEN"), ("cn¥", "CNY"), ("jp¥", "JPY"), ("元", "CNY TWD"), ("rmb", "CNY"),
    ("tl", "TRY"), ("rs", "INR PKR LKR NPR"), ("₨", "INR PKR LKR NPR"), ("원", "KRW"), ("￦", "KRW"), ("￡", "GBP"),
    ("rm", "MYR"), ("rp", "IDR"), ("₱", "PHP"), ("₦", "NGN"), ("lei", "RON"), ("грн", "UAH"), ("руб", "RUB"),
    ("đ", "VND"), ("sg$", "SGD"), ("ar$", "ARS"), ("euro", "EUR"), ("euros", "EUR"),
];

/// What is known of how numbers are written.
#[derive(Clone, Copy, Default)]
pub struct Notation {
    /// From the settings.
    declared: Option<DecimalSeparator>,
    /// From a table's unambiguous amounts. It settles only what the currency also suggests.
    observed: Option<DecimalSeparator>,
    /// A document may always use the catalog's own `29.00`. In a table, every number must agree with the settings.
    is_document: bool,
}

fn mark(separator: DecimalSeparator) -> char {
    if separator == Point { '.' } else { ',' }
}

fn other(separator: DecimalSeparator) -> DecimalSeparator {
    if separator == Point { Comma } else { Point }
}

/// The text before the number, the number, and the text after it. `29,-` is 29.
fn parts(text: &str) -> Option<(&str, &str, &str)> {
    let is_digit = |c: char| c.is_ascii_digit();
    let (mut start, end) = (text.find(is_digit)?, text.rfind(is_digit)? + 1);
    // In `.99` the point belongs to the number; in `kr.99` it does not.
    if text[..start].strip_suffix(['.', ',']).is_some_and(|before| !before.ends_with(char::is_alphabetic)) {
        start -= 1;
    }
    let after = &text[end..];
    let dashes = after.strip_prefix(['.', ',']).filter(|it| it.starts_with(['-', '–', '—']));
    Some((
        text[..start].trim(),
        &text[start..end],
        dashes.map_or(after, |it| it.trim_start_matches(['-', '–', '—'])).trim(),
    ))
}

/// `2.99E+01` as 29.9. One that would have to be filled up with zeros has lost digits, and is refused.
fn without_exponent(number: &str) -> Option<Result<String, String>> {
    let (mantissa, power) = number.split_once(['E', 'e'])?;
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let (digits, power) = (format!("{whole}{fraction}"), power.parse::<i8>().ok()?);
    if whole.len() != 1 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(match usize::try_from(power) {
        Ok(power) if power > fraction.len() => {
            Err(format!("`{number}` is not an amount: that form may have lost digits; write it out in full"))
        }
        Ok(power) => {
            Ok(format!("{}.{}", &digits[..=power], &digits[power + 1..]).trim_end_matches('.').into())
        }
        Err(_) => Ok(format!("0.{}{digits}", "0".repeat(usize::from(power.unsigned_abs()) - 1))),
    })
}

/// Whether the text is a number in any notation, with or without a currency or a percent sign.
pub fn is_number(text: &str) -> bool {
    signs(text).is_some_and(|signs| signs.iter().all(|it| it == "%" || is_currency(it)))
}

pub fn is_money(text: &str) -> bool {
    signs(text).is_some_and(|signs| !signs.is_empty() && signs.iter().all(|it| is_currency(it)))
}

/// The words around a well-formed number.
fn signs(text: &str) -> Option<Vec<String>> {
    let text = narrowed(Some(text).filter(|it| it.len() < 100)?);
    let (before, number, after) = parts(&text)?;
    let is_well_formed =
        [Point, Comma].iter().any(|&it| reading(number, it).is_some()) || without_exponent(number).is_some();
    let signs = before.trim_matches(['-', '−']).split_whitespace().chain(after.split_whitespace());
    is_well_formed.then(|| signs.map(String::from).collect())
}

/// A symbol or a code. Codes that are also words, such as `all` and `top`, count only in capitals, and so does `R`.
pub fn is_currency(sign: &str) -> bool {
    let is_plain_word = sign.len() <= 3
        && sign.bytes().all(|it| it.is_ascii_alphabetic())
        && sign.contains(char::is_lowercase);
    let is_usual = ["usd", "eur", "gbp", "cad", "aud", "chf", "jpy", "kr", "rs", "ft", "fr", "rp"]
        .contains(&&*sign.to_lowercase());
    (is_usual || !is_plain_word) && currencies(sign).is_some_and(|all| all.iter().all(|it| it.is_known()))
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
    pub const PLAIN: Self = Self { declared: Some(Point), observed: None, is_document: false };

    pub fn of_table(declared: Option<DecimalSeparator>, observed: Option<DecimalSeparator>) -> Self {
        Self { declared, observed, is_document: false }
    }

    /// YAML, JSON or TOML, or text in a database.
    pub fn of_document(declared: Option<DecimalSeparator>) -> Self {
        Self { declared, observed: Some(Point), is_document: true }
    }

    /// The decimal separator that an amount proves, if any.
    pub fn proof(text: &str) -> Option<DecimalSeparator> {
        let text = narrowed(text);
        let (_, number, _) = parts(&text)?;
        match (reading(number, Point), reading(number, Comma)) {
            (Some(_), None) => Some(Point),
            (None, Some(_)) => Some(Comma),
            _ => None,
        }
    }

    /// `decimals` is how many the value can have, unless it is a percentage.
    fn number(self, number: &str, decimals: Option<u32>) -> Result<String, String> {
        if let Some(exact) = without_exponent(number) {
            return exact;
        }
        if let (Some(separator), false) = (self.declared, self.is_document) {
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
            // The catalog's own way to write such an amount must not turn into thousands.
            Some(3) if self.declared == Some(Comma) && number.contains('.') => Err(format!(
                "`{number}` is ambiguous beside a decimal comma; write {grouped} or {}",
                decimal.replace('.', ",")
            )),
            _ if self.declared.is_some_and(|it| number.contains(mark(it))) => Ok(decimal),
            _ if self.declared.is_some() => Ok(grouped),
            // No percentage is in the thousands.
            None => Ok(decimal),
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
        let text = narrowed(text);
        if !text.starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(text.into());
        }
        let number = self.number(&text, Some(0))?;
        Ok(match number.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.into(),
            _ => number,
        })
    }

    pub fn percentage(self, text: &str) -> Result<String, String> {
        match parts(&narrowed(text)) {
            Some(("", number, sign @ ("" | "%"))) | Some((sign @ "%", number, "")) => {
                Ok(self.number(number, None)? + sign)
            }
            _ => Ok(text.into()),
        }
    }

    /// The short form of an amount in minor units. `sign` is the heading's currency, and `stated` the row's.
    pub fn minor_units(self, text: &str, sign: Option<&str>, stated: Option<&str>) -> Result<String, String> {
        let unit = self.money(&format!("1 {}", sign.unwrap_or_default()), stated);
        let unit: Money = unit
            .ok()
            .and_then(|it| it.parse().ok())
            .ok_or("an amount in minor units needs one `currency`, such as USD")?;
        let amount = Money::from_minor(&self.number(&narrowed(text), Some(0))?, unit.currency);
        amount.map(|it| it.to_string()).map_err(|error| error.to_string())
    }

    /// The catalog's short form of an amount in major units. `stated` is the row's currency.
    pub fn money(self, text: &str, stated: Option<&str>) -> Result<String, String> {
        let text = &*narrowed(text);
        let not_an_amount = || MoneyError::NotANumber(text.trim().into()).to_string();
        let (before, number, after) = parts(text).ok_or_else(not_an_amount)?;
        if before.contains(['-', '−', '(']) || after.starts_with(['-', '−']) {
            return Err(format!("`{text}` is negative; an amount must be zero or more"));
        }
        let mut candidates = stated
            .map(|code| {
                currencies(&narrowed(code)).ok_or_else(|| MoneyError::Currency(code.into()).to_string())
            })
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
            _ => Err(format!("`{text}` does not say which currency it is in; give a code, as in 29.00 USD")),
        }
    }
}

/// What a code or a symbol can mean.
fn currencies(sign: &str) -> Option<Vec<Currency>> {
    let symbol = sign.trim_end_matches('.').to_lowercase();
    match SYMBOLS.iter().find(|(known, _)| *known == symbol) {
        Some((_, codes)) => codes.split(' ').map(|code| code.parse().ok()).collect(),
        None => Some(vec![sign.parse().ok()?]),
    }
}
