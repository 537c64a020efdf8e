use chrono::{DateTime, Utc};

use super::{CustomData, ExternalId, Key, Money, Percent, Span, Status, Visibility, named_enum, recurly};

#[derive(Clone, Debug, PartialEq)]
pub struct Discount {
    pub description: String,
    pub amount: DiscountAmount,
    pub enabled_for_checkout: bool,
    /// `None` leaves the code to the provider, which may invent one.
    pub code: Option<String>,
    /// Written as `mode`.
    pub visibility: Visibility,
    pub recur: bool,
    pub maximum_recurring_intervals: Option<u32>,
    pub usage_limit: Option<u32>,
    /// Products and prices. Empty means everything.
    pub restrict_to: Vec<Key>,
    pub expires_at: Option<DateTime<Utc>>,
    pub discount_group: Option<ExternalId>,
    pub custom_data: Option<CustomData>,
    pub status: Status,
    pub recurly: Option<Box<recurly::Coupon>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiscountAmount {
    Percentage(Percent),
    Flat(Money),
    FlatPerSeat(Money),
    /// In place of the price's own trial.
    FreeTrial(Span),
}

impl DiscountAmount {
    pub fn discount_type(self) -> DiscountType {
        match self {
            Self::Percentage(_) => DiscountType::Percentage,
            Self::Flat(_) => DiscountType::Flat,
            Self::FlatPerSeat(_) => DiscountType::FlatPerSeat,
            Self::FreeTrial(_) => DiscountType::FreeTrial,
        }
    }
}

named_enum! {
    pub enum DiscountType { Percentage = "percentage", Flat = "flat", FlatPerSeat = "flat_per_seat", FreeTrial = "free_trial" }
}

#[derive(Clone, Debug, PartialEq)]
pub struct DiscountGroup {
    pub name: String,
    pub status: Status,
}
