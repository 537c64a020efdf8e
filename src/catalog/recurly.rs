//! The `recurly:` blocks: what only Recurly has. Field names are Recurly's.

use std::collections::BTreeMap;

use super::{ExternalId, Money, Percent, Period, Rate, Tier, named_enum};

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
    pub setup_fee_revenue_schedule_type: Option<RevenueSchedule>,
    pub total_billing_cycles: Option<u32>,
    pub auto_renew: Option<bool>,
    pub allow_any_item_on_subscriptions: Option<bool>,
    pub hosted_pages: HostedPages,
    pub add_ons: Vec<AddOn>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct HostedPages {
    pub success_url: Option<String>,
    pub cancel_url: Option<String>,
    pub bypass_confirmation: Option<bool>,
    pub display_quantity: Option<bool>,
}

/// On a discount.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coupon {
    pub code: Option<String>,
    /// A flat discount's amount in further currencies.
    pub currencies: Vec<Money>,
    /// How long it lasts from its redemption. This replaces `recur`.
    pub duration: Option<Period>,
    pub redemption_resource: Option<RedemptionResource>,
    pub applies_to_all_plans: Option<bool>,
    pub applies_to_all_items: Option<bool>,
    pub applies_to_non_plan_charges: Option<bool>,
    pub max_redemptions_per_account: Option<u32>,
    pub hosted_description: Option<String>,
    pub invoice_description: Option<String>,
}

named_enum! {
    /// What a coupon is redeemed on, and so which charges it reaches.
    pub enum RedemptionResource { Account = "account", Subscription = "subscription" }
}

/// Accounting and tax fields that items, plans and add-ons share. In files they sit directly in the block.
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

/// Something sold with a plan, on the plan's cycle.
#[derive(Clone, Debug, PartialEq)]
pub struct AddOn {
    pub goods: Goods,
    pub tier_type: TierType,
    /// For `flat` pricing. Empty takes the item's default prices. Only usage is priced finer than money.
    pub currencies: Vec<Rate>,
    /// For the other tier types, in rising order.
    pub tiers: Vec<Tier<Rate>>,
    pub default_quantity: Option<u32>,
    pub display_quantity: Option<bool>,
    pub optional: Option<bool>,
}

impl AddOn {
    /// What tells it from the plan's other add-ons.
    pub fn name(&self) -> &str {
        match &self.goods {
            Goods::Item(product) => product.as_str(),
            Goods::Own(own) => &own.code,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Goods {
    /// The product's external id.
    Item(ExternalId),
    Own(Box<OwnGoods>),
}

/// What an add-on without an item has to say for itself.
#[derive(Clone, Debug, PartialEq)]
pub struct OwnGoods {
    pub code: String,
    pub name: String,
    /// Without `tax_exempt` and `custom_fields`.
    pub bookkeeping: Bookkeeping,
    pub usage: Option<Usage>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Usage {
    pub measured_unit: MeasuredUnit,
    /// A share of the money that is logged, in place of a price for each unit.
    pub percentage: Option<Percent>,
    pub calculation_type: Option<UsageCalculation>,
    pub timeframe: Option<UsageTimeframe>,
}

/// The site's own, and known by its name. The rest is for making one that the site lacks.
#[derive(Clone, Debug, PartialEq)]
pub struct MeasuredUnit {
    pub name: String,
    pub display_name: Option<String>,
    pub description: Option<String>,
}

named_enum! {
    pub enum UsageCalculation { Cumulative = "cumulative", LastInPeriod = "last_in_period" }
}

named_enum! {
    pub enum UsageTimeframe { BillingPeriod = "billing_period", SubscriptionTerm = "subscription_term" }
}

named_enum! {
    pub enum TierType { Flat = "flat", Tiered = "tiered", Volume = "volume", Stairstep = "stairstep" }
}
