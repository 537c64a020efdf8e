//! What a column that we do not read is about. It may be passed over only if that is nothing that a buyer pays.

use chrono::Month;

use super::amount::{is_currency, is_money};
use super::{date, words};
use crate::catalog::{Period, named_enum};
use crate::source::suggest::closest;

named_enum! {
    pub enum Topic {
        Target = "a target",
        Limit = "a limit",
        Expiry = "an expiry",
        Status = "a status",
        Period = "a period",
        Money = "money",
        Count = "a count",
    }
}

// A word with `*` stands for all that start with it.

const NOTES: &str = "note notes comment* remark* memo owner* author* todo notiz* kommentar* bemerkung* remarque* nota notas 備考 备注";
/// These name a thing, or say when it was touched. Their cells may hold any number or date.
const BOOKKEEPING: &str = "id ids uuid guid key ref reference sku code slug handle name nickname title label url link image \
    created inserted added updated modified changed edited reviewed checked approved synced last version revision \
    sort order position rank row line no nr index tag tags category department team contact manager colo* descriptor";
/// The list's own objects, which before one of `BOOKKEEPING` only say whose it is.
const IN_PRICE_LISTS: &str = "price";
const IN_DISCOUNT_LISTS: &str = "discount coupon promo promotion";
const DISCOUNT_TARGETS: &str = "product* price* plan* item* sku* code* categor*";

impl Topic {
    fn in_headings(self) -> &'static str {
        match self {
            Self::Target => {
                "appl* eligib* target* countr* region* market markets territor* segment* audience* customer* scope only \
                 exclu* land länder pays país paese 国"
            }
            Self::Limit => {
                "limit* max maxim* min minim* cap caps redempt* uses quota* restrict* höchst* mindest* límit*"
            }
            Self::Expiry => {
                "expir* valid* until till end ends ending start* effective eol deadline* sunset redeem* ablauf* gültig* \
                 caduc* venc* scaden* 期限"
            }
            Self::Status => {
                "status* state activ* inactiv* deactiv* archiv* enabl* disabl* delet* remov* publish* visib* hidden live \
                 draft retir* discontinu* avail* deprecat* legacy sandbox env environment* aktiv* actif attiv* estado statut 状態"
            }
            Self::Period => {
                "bill* interval* cycl* period* freq* recur* renew* trial* month* year* annual* week* day days daily \
                 quarter* term terms duration* cadence subscription* once usage metered laufzeit* monat* jahr* abrechnung* \
                 zeitraum testphase mensu* annuel* durée périod* essai ciclo frecuencia 期間 周期"
            }
            Self::Money => {
                "price* pricing cost* amount* fee fees charge* rate rates tax* vat gst currenc* cent cents minor discount* \
                 percent* off msrp rrp net gross surcharge* tier* deposit* total* sale promo* rebate* free preis* betrag* \
                 währung* mwst steuer* rabatt* prix montant devise tva remise precio* importe moneda iva descuento prezz* \
                 preço* prijs 価格 金額 价格 цена"
            }
            Self::Count => {
                "count quantit* qty seat seats unit units licen* users times menge anzahl cantidad 数量"
            }
        }
    }

    fn in_cells(self) -> &'static str {
        match self {
            Self::Target => "everything everyone",
            Self::Limit => "unlimited max min",
            Self::Expiry => "expire* until forever",
            Self::Status => {
                "true false yes no y n x ✓ ✔ ✗ ja nein oui non wahr falsch active inactive archived enabled disabled \
                 deleted retired discontinued draft hidden live deprecated legacy"
            }
            Self::Period => {
                "day days daily week* month* quarter* year* annual* fortnight* once onetime recurring repeating \
                 metered trial mo yr pa monat* jähr* mensu* annuel* anual"
            }
            Self::Money => "free vat gst inclusive exclusive tiered volume graduated",
            Self::Count => "seat seats",
        }
    }
}

/// Whether any of the words is in the list.
pub fn has(words: &[String], list: &str) -> bool {
    let matches = |word: &str, entry: &str| match entry.strip_suffix('*') {
        Some(stem) => word.starts_with(stem),
        // These scripts put no space between words.
        None if entry.starts_with(|letter| letter > '\u{2fff}') => word.contains(entry),
        None => word == entry,
    };
    words.iter().any(|word| list.split_whitespace().any(|entry| matches(word, entry)))
}

/// A column that we do not read, by its heading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    Notes,
    Bookkeeping,
    About(Topic),
    /// Only its cells can tell.
    Unclear,
}

impl Unread {
    pub fn headed(heading: &str, lists_discounts: bool) -> Self {
        let mut words = words::of_heading(heading);
        if has(&words, NOTES) {
            return Self::Notes;
        }
        if matches!(heading, "#" | "№") || words.concat().starts_with("costcent") {
            return Self::Bookkeeping;
        }
        let is_bookkeeping = has(&words, BOOKKEEPING);
        if is_bookkeeping {
            let own = if lists_discounts { IN_DISCOUNT_LISTS } else { IN_PRICE_LISTS };
            let names_a_thing = has(
                &words[words.len() - 1..],
                "id uuid key ref name nickname title label url link slug code",
            );
            words.retain(|word| !(names_a_thing && has(std::slice::from_ref(word), own)));
        }
        let has_sign = heading.contains('%') || heading.split([' ', '(', ')', '_']).any(is_currency);
        match Topic::ALL.iter().find(|topic| has(&words, topic.in_headings())) {
            Some(&topic) => Self::About(topic),
            None if lists_discounts && has(&words, DISCOUNT_TARGETS) => Self::About(Topic::Target),
            None if has_sign => Self::About(Topic::Money),
            None if is_bookkeeping => Self::Bookkeeping,
            None => Self::Unclear,
        }
    }

    /// What this cell of the column shows it to be about.
    pub fn shown_by(self, cell: &str, lists_discounts: bool) -> Option<Topic> {
        let could_be_ids = || {
            let is_id =
                |id: &str| !id.contains(' ') && (id.contains(['-', '_']) || !id.contains(char::is_uppercase));
            cell.contains(char::is_alphabetic) && cell.split([',', ';']).all(|id| is_id(id.trim()))
        };
        match self {
            Self::Notes | Self::Bookkeeping | Self::About(_) => None,
            Self::Unclear => Topic::of(cell).or((lists_discounts && could_be_ids()).then_some(Topic::Target)),
        }
    }
}

impl Topic {
    /// Of a cell that holds a value. A sentence is a note, whatever it mentions.
    pub fn of(cell: &str) -> Option<Self> {
        const LONGEST_VALUE: usize = 4;
        let cell = words::narrowed(cell.trim());
        let parts: Vec<_> = cell.split_whitespace().take(LONGEST_VALUE + 1).collect();
        let is_country = |code: &str| code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_uppercase());
        let countries: Vec<_> = cell.split([',', ';', ' ']).filter(|it| !it.is_empty()).take(20).collect();
        let words: Vec<_> =
            parts.iter().flat_map(|part| part.split('/')).map(words::squashed_or_symbol).collect();
        let is_month = matches!(parts[..], [month, year] if month.parse::<Month>().is_ok() && year.parse::<u16>().is_ok());
        let is_amount =
            |part: &&str| part.trim_start_matches('+').split('/').any(|it| it.ends_with('%') || is_money(it));
        Some(match () {
            () if countries.len() > 1 && countries.iter().all(|it| is_country(it)) => Self::Target,
            () if is_money(&cell) || is_currency(&cell) => Self::Money,
            () if is_period(&cell) => Self::Period,
            () if parts.len() > LONGEST_VALUE => return None,
            () if is_month || date::read(&cell, None) != Ok(None) => Self::Expiry,
            () if parts.iter().any(is_amount) => Self::Money,
            () if cell.trim_start_matches(['-', '.']).starts_with(|it: char| it.is_ascii_digit()) => {
                Self::Count
            }
            () if parts.len() > 2 => {
                [Self::Period, Self::Expiry].into_iter().find(|it| has(&words, it.in_cells()))?
            }
            () => *Self::ALL.iter().find(|it| has(&words, it.in_cells()))?,
        })
    }
}

pub fn is_period(cell: &str) -> bool {
    words::period(cell).is_ok_and(|period| period.parse::<Period>().is_ok())
}

/// The absent column that a heading is a slip for. A name in another unit is no slip: its values would change.
pub fn slip_for<'a>(heading: &str, absent: &[&'a str]) -> Option<&'a str> {
    const UNITS: [&str; 9] =
        ["cent cents minor", "major", "day days", "week*", "month*", "year*", "percent* pct", "count", "k m"];
    let words = words::of_heading(heading);
    let units = |words: &[String]| UNITS.map(|unit| has(words, unit));
    // A word that is added or swapped is no slip either, as in `Price (p)` and `plan_code`.
    let is_misspelt = |own: &[String]| {
        words.len() < own.len()
            || words.concat().len() <= own.concat().len() && words.len() > own.len()
            || words.len() == own.len() && words.iter().zip(own).all(|(a, b)| strsim::osa_distance(a, b) <= 2)
    };
    let is_alike = |name: &&str| {
        let own = words::of_heading(name);
        units(&own) == units(&words) && is_misspelt(&own)
    };
    closest(&words.join("_"), absent.iter().copied().filter(is_alike))
}

/// Why a column cannot be passed over, if it cannot. `shown` is a cell that tells what it is about.
pub fn at_stake(heading: &str, unread: Unread, shown: Option<(Topic, &str)>) -> Option<String> {
    let (topic, evidence) = match (unread, shown) {
        (Unread::About(topic), _) => (topic, "its heading".into()),
        (_, shown) => shown.map(|(topic, cell)| (topic, format!("its value `{cell}`")))?,
    };
    Some(format!(
        "unknown column `{heading}` could change what a buyer pays, as {evidence} speaks of {topic}"
    ))
}
