//! The `recurly:` blocks: what only Recurly has. Field names are Recurly's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{ExternalId, Money, named_enum};

/// On a product.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Item {
    pub code: Option<String>,
    pub external_sku: Option<String>,
    /// Default prices, one per currency.
    pub currencies: Vec<Money>,
    pub bookkeeping: Bookkeeping,
    /// The product only groups its prices, and is no item itself.
    pub prices_only: bool,
}

/// On a price. A one-time price is an item, and takes only the fields down to `bookkeeping`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub code: Option<String>,
    /// Replaces the name made of the product's and the price's.
    pub name: Option<String>,
    /// The price in further currencies.
    pub currencies: Vec<Money>,
    pub bookkeeping: Bookkeeping,
    pub setup_fees: Vec<Money>,
    pub setup_fee_accounting_code: Option<String>,
    pub total_billing_cycles: Option<u32>,
    pub auto_renew: Option<bool>,
    pub allow_any_item_on_subscriptions: Option<bool>,
    pub add_ons: Vec<AddOn>,
}

/// On a discount.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coupon {
    pub code: Option<String>,
    /// A flat discount's amount in further currencies.
    pub currencies: Vec<Money>,
    pub applies_to_non_plan_charges: Option<bool>,
    pub max_redemptions_per_account: Option<u32>,
    pub hosted_description: Option<String>,
    pub invoice_description: Option<String>,
}

/// Accounting and tax fields that items and plans share. In files they sit directly in the block.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bookkeeping {
    pub accounting_code: Option<String>,
    pub revenue_schedule_type: Option<RevenueSchedule>,
    pub liability_gl_account_id: Option<String>,
    pub revenue_gl_account_id: Option<String>,
    pub performance_obligation_id: Option<String>,
    pub tax_code: Option<String>,
    pub tax_exempt: Option<bool>,
    pub avalara_transaction_type: Option<u32>,
    pub avalara_service_type: Option<u32>,
    pub harmonized_system_code: Option<String>,
    pub custom_fields: BTreeMap<String, String>,
}

named_enum! {
    pub enum RevenueSchedule {
        Never = "never",
        Evenly = "evenly",
        AtRangeStart = "at_range_start",
        AtRangeEnd = "at_range_end",
    }
}

/// A product sold with a plan, on the plan's cycle.
#[derive(Clone, Debug, PartialEq)]
pub struct AddOn {
    /// The product's external id.
    pub item: ExternalId,
    pub tier_type: TierType,
    /// For `flat` pricing. Empty takes the item's default prices.
    pub currencies: Vec<Money>,
    /// For the other tier types, in rising order.
    pub tiers: Vec<Tier>,
    pub default_quantity: Option<u32>,
    pub display_quantity: Option<bool>,
    pub optional: Option<bool>,
}

named_enum! {
    pub enum TierType { Flat = "flat", Tiered = "tiered", Volume = "volume", Stairstep = "stairstep" }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tier {
    /// The last tier has none.
    pub ending_quantity: Option<u32>,
    pub currencies: Vec<Money>,
}
