//! A workbook's number formats. They are applied to exact decimals, and never round.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use crate::source::cells::{has, is_currency, words_of};

pub struct Format(Vec<Section>);

#[derive(Default)]
struct Section {
    /// Such as `[>=1000]`: the orderings that meet it, and the bound.
    condition: Option<(Vec<Ordering>, Decimal)>,
    pieces: Vec<Piece>,
    is_for_text: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Literal(char),
    /// True for `0`, which shows even where the number has no digit.
    Digit(bool),
    Point,
    Comma,
    Percent,
    /// The value as it is: `General`, `@`, or a scientific or fractional form of it.
    Value,
}

pub struct Shown {
    pub text: String,
    /// The format shows fewer decimals than `text` has.
    pub is_rounded: bool,
}

const HIDDEN: &str = "this cell's format hides its value; clear the cell, or its format";
const SCALED: &str = "this cell's format shows it in thousands or millions; give it a plain format";

impl Format {
    pub fn parse(code: &str) -> Self {
        let (mut sections, mut section, mut rest) = (Vec::new(), Section::default(), code.chars());
        while let Some(letter) = rest.next() {
            let pieces = &mut section.pieces;
            let follows_digits = pieces.iter().any(|it| matches!(it, Piece::Digit(_)));
            let is_next = |start: &[char]| rest.as_str().starts_with(start);
            match letter {
                ';' => sections.push(std::mem::take(&mut section)),
                '"' => pieces.extend(rest.by_ref().take_while(|&it| it != '"').map(Piece::Literal)),
                '\\' => pieces.extend(rest.next().map(Piece::Literal)),
                // A gap as wide as the next character, or a filling of it.
                '_' | '*' => drop(rest.next()),
                '[' => section.take_bracket(&rest.by_ref().take_while(|&it| it != ']').collect::<String>()),
                '0' | '#' | '?' => pieces.push(Piece::Digit(letter == '0')),
                '.' if follows_digits || is_next(&['0', '#', '?']) => pieces.push(Piece::Point),
                ',' if follows_digits => pieces.push(Piece::Comma),
                '%' => pieces.push(Piece::Percent),
                '@' => {
                    pieces.push(Piece::Value);
                    section.is_for_text = true;
                }
                'G' | 'g' if rest.as_str().get(..6).is_some_and(|it| it.eq_ignore_ascii_case("eneral")) => {
                    rest.nth(5);
                    pieces.push(Piece::Value);
                }
                'E' | 'e' | '/'
                    if follows_digits
                        && is_next(if letter == '/' {
                            &['?', '#', '1', '2', '4', '8']
                        } else {
                            &['+', '-']
                        }) =>
                {
                    pieces.truncate(pieces.iter().take_while(|it| matches!(it, Piece::Literal(_))).count());
                    pieces.push(Piece::Value);
                    rest = rest
                        .as_str()
                        .trim_start_matches(|it: char| "+-?#".contains(it) || it.is_ascii_digit())
                        .chars();
                }
                _ => pieces.push(Piece::Literal(letter)),
            }
        }
        sections.push(section);
        Self(sections)
    }

    pub fn number(&self, number: Decimal) -> Result<Shown, &'static str> {
        let sections = &self.0[..self.0.len().min(3)];
        let meets = |section: &&Section| {
            section.condition.as_ref().is_none_or(|(orderings, bound)| orderings.contains(&number.cmp(bound)))
        };
        let section = match sections {
            _ if sections.iter().any(|it| it.condition.is_some()) => sections.iter().find(meets),
            [_, _, zero] if number.is_zero() && zero.pieces.is_empty() => {
                return Ok(Shown { text: String::new(), is_rounded: false });
            }
            [_, _, zero] if number.is_zero() && zero.is_excuse() => Some(zero),
            // A zero that shows as a dash or as `Free` is still zero, and a negative number keeps its sign.
            _ => sections.first(),
        };
        let shown = section
            .unwrap_or(&Section { pieces: vec![Piece::Value], ..Section::default() })
            .show(number.abs())?;
        Ok(Shown {
            text: if number < Decimal::ZERO { format!("-{}", shown.text) } else { shown.text },
            ..shown
        })
    }

    /// Whether it follows a time with a zone other than UTC, such as `PST` or `-08:00`.
    pub fn adds_a_zone(&self) -> bool {
        let is_zone = |word: &str| {
            (2..6).contains(&word.len())
                && word.ends_with('T')
                && word != "GMT"
                && word.bytes().all(|it| it.is_ascii_uppercase())
        };
        let text = self.0.first().map(Section::literals).unwrap_or_default();
        text.split([' ', '(', ')']).any(is_zone) || text.contains(|it: char| ('1'..='9').contains(&it))
    }

    /// Absent if the format leaves text as it is.
    pub fn text(&self, text: &str) -> Option<Result<String, &'static str>> {
        let section = self.0.get(3).or(self.0.last().filter(|it| it.is_for_text))?;
        let show = |piece: &Piece| match piece {
            Piece::Literal(letter) => letter.to_string(),
            _ => text.into(),
        };
        Some(if section.pieces.is_empty() {
            Err(HIDDEN)
        } else {
            Ok(section.pieces.iter().map(show).collect())
        })
    }
}

impl Section {
    fn literals(&self) -> String {
        self.pieces
            .iter()
            .filter_map(|it| if let Piece::Literal(letter) = it { Some(letter) } else { None })
            .collect()
    }

    /// Whether it shows words in place of the number, such as `n/a`.
    fn is_excuse(&self) -> bool {
        let text = self.literals();
        let word = text.trim_matches(|it: char| !it.is_alphabetic());
        self.pieces.iter().all(|it| matches!(it, Piece::Literal(_)))
            && !word.is_empty()
            && !is_currency(word)
            && !has(&words_of(word), "free gratis gratuit kostenlos nil zero")
    }

    /// A currency, as in `[$€-407]`, or a condition. Colours and locales change no value.
    fn take_bracket(&mut self, inside: &str) {
        if let Some(currency) = inside.strip_prefix('$') {
            self.pieces.extend(currency.chars().take_while(|&it| it != '-').map(Piece::Literal));
        }
        let bound = inside.trim_start_matches(['<', '=', '>']);
        let signs = [('<', Ordering::Less), ('=', Ordering::Equal), ('>', Ordering::Greater)].into_iter();
        let orderings: Vec<_> = signs.filter(|(sign, _)| inside.contains(*sign)).map(|(_, it)| it).collect();
        if let (Ok(bound), false) = (bound.parse(), orderings.is_empty()) {
            self.condition = Some((orderings, bound));
        }
    }

    fn show(&self, number: Decimal) -> Result<Shown, &'static str> {
        let pieces = &self.pieces[..];
        let is_digit = |piece: &Piece| matches!(piece, Piece::Digit(_));
        let mut percents = pieces.iter().filter(|it| **it == Piece::Percent);
        let number = percents.try_fold(number, |number, _| number.checked_mul(Decimal::ONE_HUNDRED));
        let exact = number.filter(|_| !pieces.is_empty()).ok_or(HIDDEN)?.normalize().to_string();
        let (whole, fraction) = exact.split_once('.').unwrap_or((&exact, ""));
        let point = pieces.iter().position(|it| *it == Piece::Point).unwrap_or(pieces.len());
        let (before, after) = pieces.split_at(point);
        let is_scaling =
            |part: &[Piece]| part.iter().rev().take_while(|it| !is_digit(it)).any(|it| *it == Piece::Comma);
        if is_scaling(before) || is_scaling(after) {
            return Err(SCALED);
        }

        let zeros = |part: &[Piece]| part.iter().filter(|it| **it == Piece::Digit(true)).count();
        let (mut places, decimals) =
            (before.iter().filter(|it| is_digit(it)).count(), after.iter().filter(|it| is_digit(it)).count());
        let (whole, padded) = (
            format!("{whole:0>0$}", zeros(before).min(255)),
            format!("{fraction:0<0$}", zeros(after).min(255)),
        );
        let tail = if padded.is_empty() { padded } else { format!(".{padded}") };
        let (mut text, mut left, is_grouped) = (String::new(), &whole[..], before.contains(&Piece::Comma));
        for (position, piece) in pieces.iter().enumerate() {
            match piece {
                Piece::Literal(letter) => text.push(*letter),
                Piece::Percent => text.push('%'),
                Piece::Value => text += &exact,
                // The first place takes every digit that the later ones leave, and the last is followed by the decimals.
                Piece::Digit(_) if position < point => {
                    places -= 1;
                    while left.len() > places {
                        text += &left[..1];
                        left = &left[1..];
                        text.extend((is_grouped && !left.is_empty() && left.len() % 3 == 0).then_some(','));
                    }
                    text += if places == 0 { &tail } else { "" };
                }
                Piece::Point if position == point && !left.is_empty() => text.extend([left, &tail]),
                Piece::Digit(_) | Piece::Point | Piece::Comma => {}
            }
        }
        Ok(Shown { text, is_rounded: pieces.iter().any(is_digit) && fraction.len() > decimals })
    }
}
