//! The model: what a seller sells. Plain values that know no file format, provider or database.

mod custom_data;
mod discount;
mod fault;
pub mod limits;
mod money;
mod names;
mod period;
mod price;
mod product;
mod rate;
pub mod recurly;
mod requirements;

pub use custom_data::CustomData;
pub use discount::{Discount, DiscountAmount, DiscountGroup, DiscountType};
pub use fault::Fault;
pub use money::{Currency, Money, MoneyError, Percent};
pub(crate) use names::named_enum;
pub use names::{Environment, ExternalId, Key, Kind, PerEnvironment, ProviderName, Selection, Target};
pub use period::{Interval, Period, Span};
pub use price::{Country, CountryPrices, Price, Quantity, TaxMode, Trial};
pub use product::{Product, TaxCategory};
pub use rate::{Rate, Tier};
pub use requirements::{Objection, Requirements, Subject, UniqueName};

/// One seller's validated catalog: ids are unique and every reference resolves.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalog {
    pub products: Vec<Entry<Product>>,
    pub prices: Vec<Entry<Price>>,
    pub discount_groups: Vec<Entry<DiscountGroup>>,
    pub discounts: Vec<Entry<Discount>>,
}

/// An object, with what the catalog says about where it goes.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry<T> {
    pub external_id: ExternalId,
    /// A price's scope is never wider than its product's.
    pub only: Scope,
    /// The provider's id of an existing object that is this one.
    pub adopt: PerEnvironment<Option<Box<str>>>,
    /// The ids that it had before. No other object has or had one of them.
    pub renamed_from: Box<[ExternalId]>,
    pub content: T,
    /// The whole content for an environment in which some fields are replaced.
    pub environments: PerEnvironment<Option<Box<T>>>,
}

impl<T> Entry<T> {
    pub fn new(external_id: ExternalId, content: T) -> Self {
        let (only, adopt, renamed_from, environments) = Default::default();
        Self { external_id, only, adopt, renamed_from, content, environments }
    }

    /// The content for one kind of account, unless `only` keeps the object out of it.
    pub fn content_for(&self, provider: ProviderName, environment: Environment) -> Option<&T> {
        let content = self.environments[environment].as_deref().unwrap_or(&self.content);
        self.only.includes(provider, environment).then_some(content)
    }
}

/// The accounts that an object belongs in. `None` leaves that axis open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    pub provider: Option<ProviderName>,
    pub environment: Option<Environment>,
}

impl Scope {
    /// The narrowest scope that includes both.
    pub fn widened(self, other: Self) -> Self {
        Self {
            provider: self.provider.filter(|_| self.provider == other.provider),
            environment: self.environment.filter(|_| self.environment == other.environment),
        }
    }

    /// Closes each open axis as `other` does.
    pub fn narrowed(self, other: Self) -> Self {
        Self {
            provider: self.provider.or(other.provider),
            environment: self.environment.or(other.environment),
        }
    }

    pub fn includes(self, provider: ProviderName, environment: Environment) -> bool {
        self.provider.is_none_or(|only| only == provider)
            && self.environment.is_none_or(|only| only == environment)
    }
}

named_enum! {
    pub enum Status { Active = "active", Archived = "archived" }
}

named_enum! {
    /// `custom` objects are left out of the dashboard and of default lists.
    pub enum Visibility { Standard = "standard", Custom = "custom" }
}
