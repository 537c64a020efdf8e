//! What each field can do to a buyer. A new field does not compile until it is placed here.

use super::Field;
use crate::catalog::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Risk {
    /// Words and bookkeeping.
    None,
    /// A term of sale that cannot move an amount by much.
    Modest,
    /// Whether it is on sale, and under what. [`super::offers`] follows these.
    Presence,
    /// What is paid for one unit.
    Price,
    /// What is paid for one unit, by how many are bought.
    Tiers,
    /// What is paid for usage.
    Rate,
    /// What is paid once, on top.
    Fee,
    Trial,
    Cycle,
    /// How many times over a buyer has to pay the price.
    Multiplier,
    /// Whether a buyer can leave it out.
    Choice,
    /// It changes how amounts are worked out, so the old and the new cannot be compared.
    Incomparable,
    /// How much a discount takes off.
    Depth,
    /// Who can use a discount, on what, or how often.
    Reach(Reach),
}

/// What it takes for a discount's field to be known to reach no further than before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    /// No value is no limit, and a smaller one is narrower.
    Limit,
    /// Off is narrower.
    Switch,
    /// This one word is narrower than any other.
    NarrowestAs(&'static str),
    /// Once, for some periods or some time, or for ever.
    Duration,
    /// No value is everything, and a part of the old set is narrower.
    Targets,
    /// Any other value reaches other people or other things.
    Elsewhere,
}

impl Field {
    pub(super) fn risk(self, kind: Kind) -> Risk {
        use Field::*;
        match self {
            Status | Product | Plan => Risk::Presence,

            UnitPrice | UnitPriceOverrides => Risk::Price,
            Tiers => Risk::Tiers,
            UsagePrice | UsagePercentage => Risk::Rate,
            SetupFees => Risk::Fee,
            TrialPeriod => Risk::Trial,
            BillingCycle => Risk::Cycle,
            Quantity | DefaultQuantity | TotalBillingCycles => Risk::Multiplier,
            Optional => Risk::Choice,
            PricingModel | TierType | UsageType | UsageCalculationType | UsageTimeframe | MeasuredUnit => {
                Risk::Incomparable
            }

            Amount => Risk::Depth,
            Code if kind == Kind::Discount => Risk::Reach(Reach::Elsewhere),
            // Any other type takes more off a larger order.
            Type if kind == Kind::Discount => Risk::Reach(Reach::NarrowestAs("flat")),
            Mode => Risk::Reach(Reach::NarrowestAs("custom")),
            RestrictTo => Risk::Reach(Reach::Targets),
            Duration | FreeTrial => Risk::Reach(Reach::Duration),
            RedemptionResource => Risk::Reach(Reach::NarrowestAs("subscription")),
            AppliesToAllPlans | AppliesToAllItems => Risk::Reach(Reach::Elsewhere),
            EnabledForCheckout | Recur | AppliesToNonPlanCharges => Risk::Reach(Reach::Switch),
            UsageLimit | MaxRedemptionsPerAccount | MaximumRecurringIntervals | ExpiresAt => {
                Risk::Reach(Reach::Limit)
            }

            Type
            | TaxCategory
            | TaxMode
            | TaxCode
            | TaxExempt
            | AvalaraTransactionType
            | AvalaraServiceType
            | HarmonizedSystemCode
            | AutoRenew
            | AllowAnyItemOnSubscriptions
            | BypassConfirmation
            | DisplayQuantity => Risk::Modest,

            Name
            | Code
            | Description
            | ImageUrl
            | SuccessUrl
            | CancelUrl
            | MeasuredUnitDisplayName
            | MeasuredUnitDescription
            | SetupFeeRevenueScheduleType
            | HostedDescription
            | InvoiceDescription
            | DiscountGroup
            | CustomData
            | CustomFields
            | ExternalSku
            | AccountingCode
            | SetupFeeAccountingCode
            | RevenueScheduleType
            | LiabilityGlAccountId
            | RevenueGlAccountId
            | PerformanceObligationId => Risk::None,
        }
    }

    pub(super) fn is_term(self, kind: Kind) -> bool {
        self.risk(kind) != Risk::None
    }

    /// Whether it says what a discount applies to.
    pub fn is_scope(self) -> bool {
        use Field::{AppliesToAllItems, AppliesToAllPlans, AppliesToNonPlanCharges, RestrictTo};
        matches!(self, RestrictTo | AppliesToAllPlans | AppliesToAllItems | AppliesToNonPlanCharges)
    }
}
