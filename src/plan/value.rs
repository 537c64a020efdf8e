//! Fields and their values, in the one form that both sides of a diff are brought to.
//!
//! The serialised form is stored in the state and in saved plans: add variants, never rename one.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

use super::RemoteId;
use crate::catalog::{
    CountryPrices, CustomData, Key, Money, Percent, Period, Quantity, Rate, Tier, Trial, named_enum,
};

named_enum! {
    /// In the order that reports show them.
    pub enum Field {
        Status = "status",
        Product = "product",
        Plan = "plan",
        Name = "name",
        Description = "description",
        Code = "code",
        Type = "type",
        Mode = "mode",
        Amount = "amount",
        UnitPrice = "unit_price",
        UnitPriceOverrides = "unit_price_overrides",
        BillingCycle = "billing_cycle",
        TrialPeriod = "trial_period",
        Quantity = "quantity",
        TaxCategory = "tax_category",
        TaxMode = "tax_mode",
        ImageUrl = "image_url",
        EnabledForCheckout = "enabled_for_checkout",
        Recur = "recur",
        MaximumRecurringIntervals = "maximum_recurring_intervals",
        UsageLimit = "usage_limit",
        RestrictTo = "restrict_to",
        ExpiresAt = "expires_at",
        DiscountGroup = "discount_group",
        CustomData = "custom_data",
        // The rest come from a provider's own block.
        ExternalSku = "external_sku",
        PricingModel = "pricing_model",
        SetupFees = "setup_fees",
        SetupFeeAccountingCode = "setup_fee_accounting_code",
        SetupFeeRevenueScheduleType = "setup_fee_revenue_schedule_type",
        TotalBillingCycles = "total_billing_cycles",
        AutoRenew = "auto_renew",
        AllowAnyItemOnSubscriptions = "allow_any_item_on_subscriptions",
        SuccessUrl = "success_url",
        CancelUrl = "cancel_url",
        BypassConfirmation = "bypass_confirmation",
        TierType = "tier_type",
        Tiers = "tiers",
        UsageType = "usage_type",
        UsagePrice = "usage_price",
        UsagePercentage = "usage_percentage",
        UsageCalculationType = "usage_calculation_type",
        UsageTimeframe = "usage_timeframe",
        MeasuredUnit = "measured_unit",
        MeasuredUnitDisplayName = "measured_unit_display_name",
        MeasuredUnitDescription = "measured_unit_description",
        DefaultQuantity = "default_quantity",
        DisplayQuantity = "display_quantity",
        Optional = "optional",
        FreeTrial = "free_trial",
        Duration = "duration",
        RedemptionResource = "redemption_resource",
        AppliesToAllPlans = "applies_to_all_plans",
        AppliesToAllItems = "applies_to_all_items",
        AppliesToNonPlanCharges = "applies_to_non_plan_charges",
        MaxRedemptionsPerAccount = "max_redemptions_per_account",
        HostedDescription = "hosted_description",
        InvoiceDescription = "invoice_description",
        AccountingCode = "accounting_code",
        RevenueScheduleType = "revenue_schedule_type",
        LiabilityGlAccountId = "liability_gl_account_id",
        RevenueGlAccountId = "revenue_gl_account_id",
        PerformanceObligationId = "performance_obligation_id",
        TaxCode = "tax_code",
        TaxExempt = "tax_exempt",
        AvalaraTransactionType = "avalara_transaction_type",
        AvalaraServiceType = "avalara_service_type",
        HarmonizedSystemCode = "harmonized_system_code",
        CustomFields = "custom_fields",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FieldSet(u128);

impl FieldSet {
    pub const ALL: Self = Self((1 << Field::ALL.len()) - 1);

    pub fn has(self, field: Field) -> bool {
        self.0 >> field as u32 & 1 == 1
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Field> {
        Field::ALL.iter().copied().filter(move |&field| self.has(field))
    }
}

impl From<Field> for FieldSet {
    fn from(field: Field) -> Self {
        Self(1 << field as u32)
    }
}

impl FromIterator<Field> for FieldSet {
    fn from_iter<I: IntoIterator<Item = Field>>(fields: I) -> Self {
        fields.into_iter().map(Self::from).fold(Self::default(), Self::with)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Value {
    Text(Cow<'static, str>),
    Flag(bool),
    Count(u32),
    Money(Money),
    /// One amount per currency, sorted by currency.
    Amounts(Vec<Money>),
    CountryPrices(CountryPrices),
    Tiers(Vec<Tier>),
    /// The price of usage. A flat one is a single tier.
    Rates(Vec<Tier<Rate>>),
    Percent(Percent),
    Period(Period),
    Trial(Box<Trial>),
    Quantity(Quantity),
    Time(DateTime<Utc>),
    Data(CustomData),
    Labels(BTreeMap<String, String>),
    Reference(Reference),
    References(BTreeSet<Reference>),
    /// What a provider sent that this version cannot represent. It equals nothing that a catalog can say.
    Unrecognised(String),
}

/// Another object. Providers read references as ids, and the planner names those that are ours.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reference {
    Ours(Key),
    Id(RemoteId),
}

impl Value {
    /// A [`Field::Duration`] is one of these two, a count of billing periods, or a period.
    pub const ONCE: Self = Self::Text(Cow::Borrowed("single_use"));
    pub const FOREVER: Self = Self::Text(Cow::Borrowed("forever"));

    pub(super) fn amounts(&self) -> &[Money] {
        match self {
            Self::Money(money) => std::slice::from_ref(money),
            Self::Amounts(amounts) => amounts,
            _ => &[],
        }
    }

    /// Of a value that other systems add their own entries to.
    pub(super) fn entry_names(&self) -> Vec<&str> {
        match self {
            Self::Data(data) => data.entries().keys().map(String::as_str).collect(),
            Self::Labels(labels) => labels.keys().map(String::as_str).collect(),
            _ => Vec::new(),
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        let (one, many) = match self {
            Self::Reference(one) => (Some(one), None),
            Self::References(many) => (None, Some(many)),
            _ => (None, None),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }
}

macro_rules! values_from {
    ($($source:ty => $variant:ident),+ $(,)?) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+};
}

values_from! {
    &'static str => Text, String => Text, bool => Flag, u32 => Count, Money => Money, Percent => Percent,
    CountryPrices => CountryPrices, Period => Period, Trial => Trial, Quantity => Quantity,
    DateTime<Utc> => Time, CustomData => Data, Reference => Reference,
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Unrecognised(text) => text.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
            Self::Count(count) => count.fmt(f),
            Self::Money(money) => money.fmt(f),
            Self::Amounts(amounts) => f.write_str(&joined(amounts, ", ")),
            Self::CountryPrices(prices) => prices.fmt(f),
            Self::Tiers(tiers) => f.write_str(&joined(tiers.iter().map(describe_tier), "; ")),
            Self::Rates(tiers) if tiers.len() == 1 => f.write_str(&joined(&tiers[0].currencies, ", ")),
            Self::Rates(tiers) => f.write_str(&joined(tiers.iter().map(describe_tier), "; ")),
            Self::Percent(percent) => percent.fmt(f),
            Self::Period(period) => period.fmt(f),
            Self::Trial(trial) => trial.fmt(f),
            Self::Quantity(quantity) => quantity.fmt(f),
            Self::Time(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true).fmt(f),
            Self::Data(data) => data.fmt(f),
            Self::Labels(labels) => {
                f.write_str(&joined(labels.iter().map(|(name, value)| format!("{name}={value}")), ", "))
            }
            Self::Reference(Reference::Ours(key)) => key.external_id.fmt(f),
            Self::Reference(reference) => reference.fmt(f),
            Self::References(references) => f.write_str(&joined(references, ", ")),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ours(key) => key.fmt(f),
            Self::Id(id) => id.fmt(f),
        }
    }
}

fn describe_tier(tier: &Tier<impl fmt::Display>) -> String {
    let band = tier.ending_quantity.map_or("beyond".into(), |end| format!("up to {end}"));
    format!("{band}: {}", joined(&tier.currencies, ", "))
}

pub(super) fn joined(items: impl IntoIterator<Item: ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// An object's values, sorted by field. A null field is absent. Copies share their memory until one is changed.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "BTreeMap<Field, Value>")]
pub struct Fields(Arc<Vec<(Field, Value)>>);

impl Fields {
    pub fn get(&self, field: Field) -> Option<&Value> {
        self.0.iter().find(|(name, _)| *name == field).map(|(_, value)| value)
    }

    pub fn text(&self, field: Field) -> Option<&str> {
        self.get(field)?.as_text()
    }

    pub(super) fn amounts(&self, field: Field) -> &[Money] {
        self.get(field).map_or(&[], Value::amounts)
    }

    /// In days or months, so that a year equals twelve months.
    pub(super) fn cycle(&self) -> Option<Period> {
        match self.get(Field::BillingCycle) {
            Some(Value::Period(cycle)) => Some(cycle.in_days_or_months()),
            _ => None,
        }
    }

    pub(super) fn reference(&self, field: Field) -> Option<&Reference> {
        self.get(field)?.references().next()
    }

    /// The fields in which the two are not exactly equal.
    pub(super) fn unlike(&self, other: &Self) -> FieldSet {
        let all = self.iter().chain(other.iter()).map(|(field, _)| field);
        all.filter(|&field| self.get(field) != other.get(field)).collect()
    }

    pub fn with(self, field: Field, value: impl Into<Value>) -> Self {
        self.maybe(field, Some(value))
    }

    pub fn maybe(mut self, field: Field, value: Option<impl Into<Value>>) -> Self {
        self.set(field, value.map(Into::into));
        self
    }

    pub fn set(&mut self, field: Field, value: Option<Value>) {
        match (self.0.binary_search_by_key(&field, |(name, _)| *name), value) {
            (Ok(at), Some(value)) => Arc::make_mut(&mut self.0)[at].1 = value,
            (Ok(at), None) => drop(Arc::make_mut(&mut self.0).remove(at)),
            (Err(at), Some(value)) => Arc::make_mut(&mut self.0).insert(at, (field, value)),
            (Err(_), None) => {}
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Field, &Value)> {
        self.0.iter().map(|(field, value)| (*field, value))
    }

    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.0.iter().flat_map(|(_, value)| value.references())
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        Arc::make_mut(&mut self.0).iter_mut().map(|(_, value)| value)
    }
}

impl From<BTreeMap<Field, Value>> for Fields {
    fn from(fields: BTreeMap<Field, Value>) -> Self {
        Self(Arc::new(fields.into_iter().collect()))
    }
}

impl Serialize for Fields {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
