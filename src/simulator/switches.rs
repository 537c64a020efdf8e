//! One switch for each thing the providers do not document. Off is the forgiving side.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Clone, Copy, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Preset {
    /// Every switch off
    #[default]
    Lenient,
    /// Every switch on
    Harsh,
    /// Each switch on or off, by the seed
    Random,
}

impl Preset {
    pub fn has(self, switch: Switch, seed: u64) -> bool {
        match self {
            Self::Lenient => false,
            Self::Harsh => true,
            Self::Random => fastrand::Rng::with_seed(seed).u128(..) >> switch as u32 & 1 == 1,
        }
    }
}

/// Reads `name`, `name=on` or `name=off`.
pub fn parse(text: &str) -> Result<(Switch, bool), String> {
    let (name, side) = text.split_once('=').unwrap_or((text, "on"));
    let switch = serde_json::from_value(name.into()).map_err(|error| error.to_string())?;
    match side {
        "on" | "off" => Ok((switch, side == "on")),
        _ => Err(format!("write {name}=on or {name}=off")),
    }
}

/// docs/simulator.md describes both sides of each, and a test keeps that list complete.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Switch {
    // Both providers.
    ExtraFields,
    NoRetryAfter,
    ReorderArrays,

    // Paddle: connection, lists and events.
    NoApiRoot,
    PrefixedPermissions,
    ExpiredToken,
    LockOutExtends,
    RefuseLargePages,
    HideArchivedGroups,
    IncludeHidesArchived,
    LateEvents,
    NoTotals,
    RefuseTwinDestinations,
    // Paddle: partners.
    UniqueImportMeta,
    RefuseImportMetaPatch,
    RefuseGroupImportMeta,
    IgnoreExternalIdFilter,
    ImportedEvents,
    // Paddle: archiving.
    RefuseRestoreWithEdit,
    RefuseSecondArchive,
    LockPricesOfArchivedProduct,
    CascadeArchive,
    ArchivedCodeReserved,
    RefuseArchivedGroup,
    RecheckRestrictTo,
    // Paddle: discounts.
    SpentStatuses,
    HideSpent,
    LockUsedDiscounts,
    RefusePastExpiry,
    KeepCodeOnNull,
    // Paddle: what is stored.
    UpperCaseCodes,
    PadPercentages,
    CurrencyOnPercentages,
    RegroupOverrides,
    WholeSecondExpiry,
    TaxModeLocation,
    TaxModeLocationOnPatch,
    EmptyForNull,
    KeepTrialKeys,
    TrialNeedsCycleSent,
    TrimText,
    LengthsInBytes,
    FloatCustomData,
    SandboxTaxApproval,
    KeepDeclinedCharges,

    // Recurly: connection and lists.
    SeveralSites,
    AbsoluteNext,
    HideInactive,
    HideExpiredCoupons,
    CodeHidesInactive,
    ReplayErrors,
    RefuseChangedReplay,
    // Recurly: items, plans and add-ons.
    IgnoreNull,
    IgnoreEmptyText,
    MergeCurrencies,
    RoundExcessDecimals,
    InactiveCodeReserved,
    RefuseIntervalUpdate,
    EvenlyReadsNever,
    NullSandboxTaxCode,
    CardBrandNames,
    RefuseWideCodes,
    RefuseItemReads,
    ReplaceHostedPages,
    // Recurly: coupons and charges.
    OldestCouponByCode,
    RefuseSecondExpiry,
    RefuseRestoreOfTakenCode,
    RedeemByDateAsWritten,
    ItemCouponNeedsPlans,
    RefuseUnknownAccount,
    RefuseOneTimeCoupons,
    BillingPeriodsDuration,
}
