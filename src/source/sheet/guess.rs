//! Guesses what another system's headings mean, and writes that down as settings for a person to check.

use std::fmt::Write;

use super::grid::{Grid, Row};
use super::header::{Column, Header, SEARCHED_ROWS};
use crate::catalog::Currency;
use crate::shell::unicode_escaped;
use crate::source::FileOptions;
use crate::source::cells::{
    Topic, Unread, has, is_currency, is_number, is_period, period, squashed, words_of,
};

/// Rows that a guess looks at.
const SAMPLE: usize = 1000;
/// What exports write where there is nothing special.
const PLAIN_VALUES: &str = "licensed perunit flat flatfee fixed none no false 0";
/// What an amount's heading may say besides a currency and a period. Any other word may change its unit or its meaning.
const PLAIN_AMOUNT_WORDS: &str =
    "price amount unit list base standard regular recurring plan product item variant per in";
/// Columns whose heading may name a period, as in `Monthly price`, and the column that this period is a value of.
const PERIODS_IN_HEADINGS: [(&str, &str); 4] = [
    ("price", "billing_cycle"),
    ("price_minor", "billing_cycle"),
    ("billing_cycle_count", "billing_cycle"),
    ("trial_period_count", "trial_period"),
];

pub struct Guesses<'a> {
    header: &'a Header<'a>,
    /// For each column: some of its cells, and our names for it.
    samples: Vec<Vec<&'a str>>,
    names: Vec<Vec<&'static str>>,
}

/// Of a sheet whose headings are not ours: the first of its widest rows that has no number.
pub fn header<'a>(grid: &'a Grid, options: &'a FileOptions) -> Option<Header<'a>> {
    let rows = grid.rows().take(SEARCHED_ROWS).filter(|row| !row.cells().any(|it| is_number(it.text)));
    let row = rows
        .min_by_key(|row| std::cmp::Reverse(row.own_cells().count()))
        .filter(|row| row.own_cells().count() > 1)?;
    Some(Header::read(row, options).widened(grid.width()))
}

impl<'a> Guesses<'a> {
    pub fn new(header: &'a Header<'a>, body: impl Iterator<Item = Row<'a>>) -> Self {
        let width = header.columns.len();
        let mut guesses = Self { header, samples: vec![Vec::new(); width], names: vec![Vec::new(); width] };
        let cells = body.take(SAMPLE).filter(|row| row.own_cells().count() > 1).flat_map(Row::cells);
        cells.for_each(|cell| guesses.samples[cell.at.column as usize - 1].push(cell.text));
        for index in (0..width)
            .filter(|&it| matches!(header.columns[it], Column::Unknown(kind) if kind != Unread::Notes))
        {
            let (words, cells) = (words_of(header.headings[index]), &guesses.samples[index]);
            let by_words = if header.layout.lists_discounts() {
                in_discounts(&words, cells)
            } else {
                in_prices(&words, cells)
            };
            let name =
                header.slip_at(index).into_iter().chain(by_words).find(|it| guesses.index_of(it).is_none());
            guesses.names[index].extend(name);
        }
        // A period in a heading becomes a default, which a column of periods would overrule.
        for (name, unit) in PERIODS_IN_HEADINGS {
            let index = guesses.index_of(name).filter(|_| guesses.period_in_heading(name).is_some());
            if let Some(index) = index.filter(|_| !guesses.lacks(unit)) {
                guesses.names[index].clear();
            }
        }
        // An export with one row for each thing has one id and one name for both the product and its price.
        for (lacking, stand_ins) in [
            ("product_external_id", &["price_external_id", "product_name"][..]),
            ("price_external_id", &["product_external_id"]),
            ("product_name", &["price_name", "price_description"]),
            ("price_description", &["price_name", "product_name"]),
            ("discount_external_id", &["code"]),
            ("description", &["discount_external_id"]),
        ] {
            let index = stand_ins
                .iter()
                .find_map(|it| guesses.index_of(it))
                .filter(|&it| !guesses.names[it].is_empty());
            if let (Some(index), true) =
                (index, header.layout.column(lacking).is_some() && guesses.lacks(lacking))
            {
                guesses.names[index].push(lacking);
            }
        }
        guesses
    }

    /// What the column could be renamed to. Not if that would lose the period in its heading.
    pub fn at(&self, index: usize) -> Option<&'static str> {
        let needs_default = |name| {
            PERIODS_IN_HEADINGS.iter().any(|it| it.0 == name) && self.period_in_heading(name).is_some()
        };
        self.names[index].first().copied().filter(|&name| !needs_default(name))
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        let read =
            self.header.read_columns().find(|(_, known)| known.stands_for(name)).map(|(index, _)| index);
        let is_it = |guess: &&str| self.header.layout.column(guess).is_some_and(|it| it.stands_for(name));
        read.or_else(|| self.names.iter().position(|names| names.iter().any(is_it)))
    }

    fn lacks(&self, name: &str) -> bool {
        self.index_of(name).is_none() && !self.header.has(name)
    }

    fn period_in_heading(&self, name: &str) -> Option<String> {
        let words = words_of(self.header.headings[self.index_of(name)?]);
        period(words.iter().find(|it| is_period(it))?).ok()
    }

    fn samples_of(&self, name: &str) -> &[&'a str] {
        self.index_of(name).map_or(&[], |index| &self.samples[index])
    }

    /// An export may call its column `Price`, as we do, and count in cents.
    fn doubt_of_price(&self, index: usize) -> Option<String> {
        let (cells, heading) = (&self.samples[index], self.header.headings[index]);
        let has_cents = |code: &&str| code.parse::<Currency>().map_or(true, |it| it.exponent() > 0);
        let currencies = self.samples_of("currency");
        (self.header.missing().next().is_some()
            && squashed(heading).ends_with("price")
            && may_be_minor(cells)
            && cells.iter().any(|it| it.len() > 3)
            && (currencies.is_empty() || currencies.iter().any(has_cents)))
        .then(|| format!("{} = \"?\"  # \"price\", or \"price_minor\" if these are cents\n", quoted(heading)))
    }

    /// What could change a price and has no guess stays a comment, so that pasting it unread cannot drop it.
    pub fn settings(&self) -> Option<String> {
        let (header, mut block) = (self.header, String::new());
        for (index, (names, cells)) in self.names.iter().zip(&self.samples).enumerate() {
            let unread = match header.columns[index] {
                Column::Unknown(unread) => unread,
                Column::Read(_) => {
                    block.extend(self.doubt_of_price(index));
                    continue;
                }
                Column::Ignored | Column::Unheaded => continue,
            };
            if header.headings[..index].contains(&header.headings[index]) {
                continue;
            }
            let heading = quoted(header.headings[index]);
            // Its `false` may be what switches a row, or a row's trial, off.
            let is_switch = unread == Unread::About(Topic::Status)
                || (has(&words_of(header.headings[index]), "trial*") && !self.lacks("trial_period"));
            let says = cells.iter().filter(|it| is_switch || !has(&[squashed(it)], PLAIN_VALUES));
            let topic = says.into_iter().find_map(|cell| match unread {
                Unread::About(topic) => Some(topic),
                _ => unread.shown_by(cell, header.layout.lists_discounts()),
            });
            let _ = match (&names[..], topic) {
                ([], Some(topic)) => {
                    writeln!(block, "# {heading} = \"?\"  # about {topic}: choose a column, or \"ignore\"")
                }
                ([], None) => writeln!(block, "{heading} = \"ignore\""),
                ([name], _) => writeln!(block, "{heading} = \"{name}\""),
                (names, _) => writeln!(block, "{heading} = {names:?}"),
            };
        }
        let defaults = self.defaults().join("\n");
        let lead = "Check these guesses, and add them to the settings:\n\n[files.columns]";
        let tail = if defaults.is_empty() { defaults } else { format!("\n[files.defaults]\n{defaults}") };
        (!block.is_empty()).then(|| format!("{lead}\n{block}{tail}").trim_end().into())
    }

    fn defaults(&self) -> Vec<String> {
        let (header, mut lines) = (self.header, Vec::new());
        let heading_of = |name| self.index_of(name).map(|index| header.headings[index]).unwrap_or_default();
        let amount = if header.layout.lists_discounts() { "amount" } else { "price" };
        let amounts = self.samples_of(amount);
        let is_percent = has(&words_of(heading_of(amount)), "percent*")
            || heading_of(amount).contains('%')
            || amounts.iter().any(|it| it.ends_with('%'))
            || self.samples_of("type").first().is_some_and(|it| it.starts_with("percent"));
        if !header.layout.lists_discounts() && self.lacks("tax_category") {
            lines.push("tax_category = \"saas\"".into());
        }
        if header.layout.lists_discounts() && self.lacks("type") {
            lines.push(
                if is_percent { "type = \"percentage\"" } else { "# type = \"?\"  # percentage or flat" }
                    .into(),
            );
        }
        for unit in ["billing_cycle", "trial_period"].into_iter().filter(|it| self.lacks(it)) {
            let mut named = PERIODS_IN_HEADINGS.iter().filter(|it| it.1 == unit);
            let period = named.find_map(|(name, _)| self.period_in_heading(name));
            lines.extend(period.map(|it| format!("{unit} = \"{it}\"")));
        }
        let names_currency =
            |text: &str| text.split(|it: char| !it.is_alphabetic() && !"€£".contains(it)).any(is_currency);
        if self.lacks("currency")
            && !is_percent
            && !names_currency(heading_of(amount))
            && !amounts.iter().all(|it| names_currency(it))
        {
            lines.push("# currency = \"?\"  # such as USD".into());
        }
        lines
    }

    /// For a sheet with a column for each price of a row, its first price as a row of ours.
    pub fn wide_example(&self) -> Option<String> {
        let header = self.header;
        let terms = |index: usize| {
            let (heading, cells) = (header.headings[index], &self.samples[index]);
            let cycle = words_of(heading).into_iter().find(|it| is_period(it));
            let currency = heading.split([' ', '(', ')', '_']).find(|it| is_currency(it));
            let holds_amounts =
                !cells.is_empty() && cells.iter().filter(|it| is_number(it)).count() * 2 > cells.len();
            let is_price = !has(
                &words_of(heading),
                "trial* count billing period* interval* cycl* term setup days weeks months years",
            );
            (holds_amounts
                && is_price
                && (cycle.is_some() || currency.is_some())
                && !matches!(header.columns[index], Column::Read(_) | Column::Ignored))
            .then(|| (cells[0], cycle.unwrap_or_default(), currency.unwrap_or_default()))
        };
        let mut wide = (0..header.columns.len()).filter_map(terms);
        let ((amount, cycle, currency), _) = (wide.next()?, wide.next()?);
        let name =
            self.samples.iter().find_map(|cells| cells.first().filter(|it| !is_number(it))).unwrap_or(&"Pro");
        let (id, kind) = (squashed(name), if cycle.is_empty() { "once" } else { &cycle });
        let cell = |text: &str| {
            if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.into() }
        };
        Some(format!(
            "Such as:\n\nproduct_external_id,product_name,tax_category,price_external_id,price_description,price,currency,billing_cycle\n\
             {id},{},saas,{id}-{kind},{kind},{},{currency},{cycle}",
            unicode_escaped(&cell(name)),
            unicode_escaped(&cell(amount)),
        ))
    }
}

fn quoted(heading: &str) -> String {
    format!("\"{}\"", unicode_escaped(&heading.replace('\\', "\\\\").replace('"', "\\\"")))
}

/// Whole numbers this large may be minor units, whatever the heading says.
fn may_be_minor(cells: &[&str]) -> bool {
    are_whole_numbers(cells) && cells.iter().all(|it| it.len() > 2 || *it == "0")
}

fn are_whole_numbers(cells: &[&str]) -> bool {
    cells.iter().all(|it| it.bytes().all(|byte| byte.is_ascii_digit()))
}

/// None where the unit is in doubt.
fn in_prices(words: &[String], cells: &[&str]) -> Option<&'static str> {
    let says = |list| has(words, list);
    let says_only = |list: &str| {
        let is_plain = |word: &String| {
            let alone = std::slice::from_ref(word);
            has(alone, PLAIN_AMOUNT_WORDS)
                || has(alone, list)
                || is_currency(&word.to_uppercase()) && word.len() == 3
                || is_period(word)
        };
        words.iter().all(is_plain)
    };
    let is_cycle = says("interval* period* cycle frequency billing billed recurr* term cadence")
        && !says("total max cycles");
    Some(match () {
        () if says("trial*") && says("day days") => "trial_days",
        () if says("trial*") && !cells.is_empty() && cells.iter().all(|it| is_period(it)) => {
            return (says("unit") || cells.iter().all(|it| it.contains(|c: char| c.is_ascii_digit())))
                .then_some("trial_period");
        }
        () if says("trial*") && says("length count duration weeks months") && are_whole_numbers(cells) => {
            "trial_period_count"
        }
        () if says("trial* setup fee fees compare old previous") => return None,
        () if says("currenc*") => "currency",
        () if says("tax*") && says("behavio* mode") => "tax_mode",
        () if says("tax*") && says("category") => "tax_category",
        () if says("tax* account*") => return None,
        () if says("id code sku slug handle key") && says("price plan variant") => "price_external_id",
        () if says("id code sku slug handle key") => "product_external_id",
        () if says("description") && says("product item") => "product_description",
        () if says("description") => "price_description",
        () if says("name title nickname") && says("price variant nickname") => "price_name",
        () if says("name title") || (words.len() == 1 && says("product plan item")) => "product_name",
        () if says("image*") => "image_url",
        () if says("min minimum") && says("quantity qty seats") => "quantity_minimum",
        () if says("max maximum") && says("quantity qty seats") => "quantity_maximum",
        () if says("status state active enabled archived disabled") => "price_status",
        () if says("price amount") && says_only("cent cents minor units") && says("cent cents minor") => {
            "price_minor"
        }
        () if says("price amount") => return (says_only("") && !may_be_minor(cells)).then_some("price"),
        () if is_cycle && cells.iter().any(|it| is_period(it)) => "billing_cycle",
        () if is_cycle && are_whole_numbers(cells) && (!cells.is_empty() || says("count")) => {
            "billing_cycle_count"
        }
        () => return None,
    })
}

fn in_discounts(words: &[String], cells: &[&str]) -> Option<&'static str> {
    let says = |list| has(words, list);
    Some(match () {
        () if says("cent cents minor per") || cells.is_empty() => return None,
        () if says("appl* product* plan*") => "restrict_to",
        () if says("expir* until deadline end ends") || (says("redeem") && says("by")) => "expires_at",
        () if says("max* limit*") && says("redempt* uses usage") => "usage_limit",
        () if says("currenc*") => "currency",
        () if says("id") => "discount_external_id",
        () if says("code") => "code",
        () if says("name title description") => "description",
        () if says("type kind") => "type",
        () if says("status state active enabled archived disabled") => "status",
        () if says("percent*") || (says("amount value off discount") && !are_whole_numbers(cells)) => {
            "amount"
        }
        () => return None,
    })
}
