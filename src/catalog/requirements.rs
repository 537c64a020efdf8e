//! What a provider asks of a catalog. The reader puts each value to it, and places the answer in the user's file.

use super::{Country, CountryPrices, Currency, DiscountType, Kind, Money, ProviderName, TaxCategory, Trial};

pub trait Requirements: Sync {
    fn provider(&self) -> ProviderName;

    fn objection(&self, subject: Subject) -> Option<Objection>;

    /// The name that no two such objects of one account may share, if there is one.
    fn unique_name(&self, kind: Kind, is_recurring: bool) -> Option<UniqueName>;

    /// Whether its accounts have objects of this kind, so that a reference to one must resolve there.
    fn has(&self, kind: Kind) -> bool;
}

/// A value that some provider has a rule about.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Currency(Currency),
    Country(Country),
    /// An amount that is on sale.
    Charge(Money),
    /// A country with a price of its own that is on sale.
    Market(Country),
    /// Of a price that is on sale, with that price's own overrides.
    Trial(&'a Trial, &'a CountryPrices),
    /// Of a product that is on sale in a live account.
    LiveTaxCategory(TaxCategory),
    /// The name or the description of a product that is on sale.
    Wording {
        field: &'a str,
        text: &'a str,
    },
    DiscountType(DiscountType),
    DiscountCode(&'a str),
    /// An external id that stands in for a [`UniqueName`].
    IdAsName(&'a str),
    /// An id under `adopt`.
    Pin(Kind, &'a str),
}

/// Each names the cause and the fix.
pub enum Objection {
    Error(String),
    Warning(String),
}

/// Case does not count. A price may have its own product's.
#[derive(Clone, Copy)]
pub struct UniqueName {
    /// What messages call it. Names with one label are one set.
    pub label: &'static str,
    /// Paths to the fields that may hold it. The first that is set does.
    pub fields: &'static [&'static [&'static str]],
}
