//! An order as it was written: checked by itself, and still in external ids.
//!
//! The serialised form is what a key is tied to, so it must not change for an order that exists today: never
//! rename a field, and skip a new one when it is not set.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::catalog::{
    Country, Currency, CustomData, DiscountType, ExternalId, Kind, Money, Period, ProviderName, named_enum,
};
use crate::plan::Fields;
use crate::source::{Place, Problem};

pub struct Order {
    pub key: String,
    pub warnings: Vec<Problem>,
    pub(super) sale: Sale,
    pub(super) currency: Option<Currency>,
    pub(super) place: Place,
}

impl Order {
    pub fn provider(&self) -> ProviderName {
        match self.sale {
            Sale::Transaction(_) | Sale::Charge(_) => ProviderName::Paddle,
            Sale::Account(_) => ProviderName::Recurly,
        }
    }

    /// Refuses a provider that was asked for and is not the order's.
    pub fn check_provider(&self, asked: Option<ProviderName>) -> Result<(), String> {
        match (asked, self.provider()) {
            (Some(asked), own) if asked != own => Err(format!(
                "this order is for {own}, not {asked}: an order with `account_code` goes to Recurly, \
                 and any other to Paddle"
            )),
            _ => Ok(()),
        }
    }

    /// The same for every spelling of the order, and whatever the catalog holds.
    pub(super) fn digest(&self) -> String {
        let mut meaning = json!([self.currency.map(|it| it.to_string()), self.sale]);
        meaning.sort_all_objects();
        hex::encode(Sha256::digest(meaning.to_string()))
    }
}

#[derive(Serialize)]
pub(super) enum Sale {
    Transaction(Box<Transaction>),
    Charge(Charge),
    Account(AccountCharge),
}

/// A catalog object, which is of one of `kinds`.
#[derive(Serialize)]
pub(super) struct Named {
    pub kinds: &'static [Kind],
    pub external_id: ExternalId,
    #[serde(skip)]
    pub place: Place,
}

#[derive(Serialize)]
pub(super) enum Given<T> {
    Catalog(Named),
    Inline(T),
}

#[derive(Serialize)]
pub(super) struct Item {
    pub quantity: u32,
    pub price: Given<InlinePrice>,
    #[serde(skip)]
    pub place: Place,
}

#[derive(Serialize)]
pub(super) struct InlinePrice {
    pub fields: Fields,
    pub product: Given<Fields>,
}

#[derive(Serialize)]
pub(super) struct InlineDiscount {
    pub terms: DiscountTerms,
    pub restrict_to: Vec<Named>,
}

#[derive(Serialize)]
pub(super) struct Transaction {
    pub items: Vec<Item>,
    pub discount: Option<Given<InlineDiscount>>,
    pub buyer: Buyer,
    pub collection: Collection,
    #[serde(skip)]
    pub preview: PreviewOptions,
}

/// A one-time charge on a Paddle subscription.
#[derive(Serialize)]
pub(super) struct Charge {
    pub subscription_id: String,
    pub items: Vec<Item>,
    pub terms: ChargeTerms,
}

/// Charges and new subscriptions on a Recurly account.
#[derive(Serialize)]
pub(super) struct AccountCharge {
    pub account_code: String,
    pub items: Vec<AccountItem>,
    /// Without it, one-time charges wait for the account's next invoice.
    pub invoice: Option<Invoice>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discount: Option<Named>,
    /// Recurly's own, for coupons that the catalog does not have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coupon_codes: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct AccountItem {
    pub item: Named,
    pub quantity: u32,
    pub unit_price: Option<Money>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add_ons: Vec<AddOn>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revenue: Option<Revenue>,
}

/// Something on a new subscription besides its plan.
#[derive(Serialize)]
pub(super) struct AddOn {
    /// A product, or the code of an add-on that has no item.
    pub item: Named,
    pub quantity: u32,
    pub unit_price: Option<Money>,
    /// Unless it is given, the plan's own add-on comes before the bare item.
    pub source: Option<AddOnSource>,
}

named_enum! {
    pub(super) enum AddOnSource { PlanAddOn = "plan_add_on", Item = "item" }
}

named_enum! {
    pub(super) enum Schedule {
        Never = "never",
        Evenly = "evenly",
        AtRangeStart = "at_range_start",
        AtRangeEnd = "at_range_end",
        AtInvoice = "at_invoice",
    }
}

named_enum! {
    pub(super) enum CollectionMode { Automatic = "automatic", Manual = "manual" }
}

named_enum! {
    pub(super) enum InitialStatus { Billed = "billed" }
}

named_enum! {
    pub(super) enum EffectiveFrom { Immediately = "immediately", NextBillingPeriod = "next_billing_period" }
}

named_enum! {
    pub(super) enum OnPaymentFailure { PreventChange = "prevent_change", ApplyChange = "apply_change" }
}

/// Declares parts of request bodies, under the provider's names. A field after `optional` is left out if unset.
macro_rules! body_parts {
    ($($name:ident { $($field:ident: $type:ty),* $(; optional $($optional:ident: $inner:ty),+)? })+) => {$(
        #[derive(Serialize)]
        pub(super) struct $name {
            $(pub $field: $type,)*
            $($(#[serde(skip_serializing_if = "Option::is_none")] pub $optional: Option<$inner>,)+)?
        }
    )+};
}

body_parts! {
    Buyer { ; optional customer_id: String, address_id: String, business_id: String }
    Collection {
        ; optional collection_mode: CollectionMode, status: InitialStatus, billing_details: BillingDetails,
        billing_period: BillingPeriod, checkout: Checkout, custom_data: CustomData
    }
    BillingDetails {
        payment_terms: Period
        ; optional enable_checkout: bool, purchase_order_number: String, additional_information: String
    }
    BillingPeriod { starts_at: DateTime<Utc>, ends_at: DateTime<Utc> }
    Checkout { url: String }
    PreviewOptions { ; optional address: Address, customer_ip_address: std::net::IpAddr, ignore_trials: bool }
    Address { country_code: Country; optional postal_code: String }
    DiscountTerms {
        description: String, r#type: DiscountType, amount: String
        ; optional recur: bool, maximum_recurring_intervals: u32, custom_data: CustomData
    }
    ChargeTerms { effective_from: EffectiveFrom; optional on_payment_failure: OnPaymentFailure }
    Revenue { ; optional revenue_schedule_type: Schedule, start_date: DateTime<Utc>, end_date: DateTime<Utc> }
    Invoice { collection_method: CollectionMode; optional po_number: String, net_terms: u32 }
}

#[cfg(test)]
mod tests {
    use crate::billing::{Instructions, order_in_request};
    use crate::source::Syntax;

    /// Were one to change, repeating an order that an earlier version billed would be an error.
    #[test]
    fn digests_stay_as_they_are_in_existing_journals() {
        let inline =
            "{price: {description: Deal, unit_price: 5 USD, product: {name: Extra, tax_category: saas}}}";
        let orders = [
            format!(
                "items: [{{price: a}}, {inline}]\ndiscount: {{description: Off, type: percentage, amount: 5}}"
            ),
            format!("items: [{inline}]\nsubscription_id: sub_1\neffective_from: immediately"),
            "items: [{item: a, unit_price: 5 EUR}]\naccount: north\ncurrency: EUR".into(),
        ];
        let digests = orders.map(|order| {
            let read = order_in_request(
                Syntax::Yaml,
                format!("key: k\n{order}"),
                Instructions::default(),
                &Default::default(),
            );
            read.unwrap().0.digest()[..12].to_owned()
        });
        assert_eq!(digests, ["ca6a12588ef6", "e00528f5974c", "2c7838b537c9"]);
    }
}
