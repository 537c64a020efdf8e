//! What comes of an order. Receipts are stored in the state: add optional fields, never rename one.

use serde::{Deserialize, Serialize};

use crate::catalog::{Currency, Money, MoneyError, Target};

#[derive(Serialize)]
pub struct Answer {
    pub(super) version: u32,
    pub key: String,
    #[serde(flatten)]
    pub target: Target,
    pub status: Status,
    #[serde(flatten)]
    pub receipt: Receipt,
    #[serde(flatten)]
    pub doubt: Option<Doubt>,
    /// Whether an earlier call billed it. Kept out of the JSON, which is then the same each time.
    #[serde(skip)]
    pub is_repeat: bool,
}

impl Answer {
    pub(super) fn new(target: &Target, key: &str, status: Status, receipt: Receipt) -> Self {
        let (key, target) = (key.into(), target.clone());
        Self { version: 1, key, target, status, receipt, doubt: None, is_repeat: false }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Preview,
    Billed,
    Unknown,
    /// By a person's word.
    NotBilled,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Receipt {
    /// Of the transaction or invoice; for pending charges, of the first.
    pub id: Option<String>,
    /// The provider's word for how far that has come, such as `draft` or `paid`.
    pub state: Option<String>,
    pub invoice_number: Option<String>,
    pub checkout_url: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub subscription_ids: Vec<String>,
    pub lines: Vec<Line>,
    pub totals: Option<Totals>,
    pub notes: Vec<String>,
}

impl Receipt {
    pub(super) fn noting(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    pub id: Option<String>,
    pub description: String,
    /// Negative for a credit.
    pub quantity: i64,
    pub totals: Option<Totals>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Totals {
    pub subtotal: Sum,
    pub discount: Sum,
    pub tax: Sum,
    pub total: Sum,
}

impl Totals {
    /// From amounts in the order of the fields. An unreadable one leaves the totals unknown rather than wrong.
    pub(super) fn of([subtotal, discount, tax, total]: [Option<Sum>; 4]) -> Option<Self> {
        Some(Self { subtotal: subtotal?, discount: discount?, tax: tax?, total: total? })
    }

    pub fn amounts(self) -> [Sum; 4] {
        [self.subtotal, self.discount, self.tax, self.total]
    }
}

/// An amount on a bill, which a credit makes negative. Written like money: `-5.00 USD`.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Sum {
    size: Money,
    is_negative: bool,
}

impl Sum {
    /// `read` is given the text without its sign.
    pub(super) fn read(
        text: &str,
        read: impl Fn(&str) -> Result<Money, MoneyError>,
    ) -> Result<Self, MoneyError> {
        let size = read(text.strip_prefix('-').unwrap_or(text))?;
        Ok(Self { size, is_negative: text.starts_with('-') && size.minor > 0 })
    }

    pub(super) fn from_minor(minor: i128, currency: Currency) -> Option<Self> {
        Some(Self {
            size: Money { currency, minor: minor.unsigned_abs().try_into().ok()? },
            is_negative: minor < 0,
        })
    }

    pub(super) fn minor(self) -> i128 {
        i128::from(self.size.minor) * if self.is_negative { -1 } else { 1 }
    }

    pub(super) fn currency(self) -> Currency {
        self.size.currency
    }
}

impl From<Sum> for String {
    fn from(sum: Sum) -> Self {
        format!("{}{}", if sum.is_negative { "-" } else { "" }, sum.size)
    }
}

impl TryFrom<String> for Sum {
    type Error = MoneyError;

    fn try_from(text: String) -> Result<Self, MoneyError> {
        Self::read(&text, str::parse)
    }
}

/// What a person needs in order to settle an unknown outcome.
#[derive(Serialize)]
pub struct Doubt {
    /// Why it is unknown.
    pub error: String,
    pub check: String,
    pub if_billed: String,
    pub if_not_billed: String,
}
