//! What comes of an order. Receipts are stored in the state: add optional fields, never rename one.

use serde::{Deserialize, Serialize};

use crate::catalog::{Money, Target};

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
    pub quantity: u64,
    pub totals: Option<Totals>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Totals {
    pub subtotal: Money,
    pub discount: Money,
    pub tax: Money,
    pub total: Money,
}

impl Totals {
    /// From amounts in the order of the fields. An unreadable one leaves the totals unknown rather than wrong.
    pub(super) fn of([subtotal, discount, tax, total]: [Option<Money>; 4]) -> Option<Self> {
        Some(Self { subtotal: subtotal?, discount: discount?, tax: tax?, total: total? })
    }

    pub fn amounts(self) -> [Money; 4] {
        [self.subtotal, self.discount, self.tax, self.total]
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
