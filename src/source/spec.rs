//! The fields of a catalog, listed once for the reader, the column readers and the JSON Schema.

pub mod recurly;

use crate::catalog::{DiscountType, Interval, Status, TaxCategory, TaxMode, Visibility};

pub struct Object {
    /// What messages and the schema call it.
    pub name: &'static str,
    /// In groups, which objects share.
    pub groups: &'static [&'static [Field]],
}

impl Object {
    pub fn fields(&self) -> impl Iterator<Item = &'static Field> + use<> {
        self.groups.iter().copied().flatten()
    }

    pub fn field(&self, name: &str) -> Option<&'static Field> {
        self.fields().find(|field| field.name == name)
    }
}

pub struct Field {
    pub name: &'static str,
    pub form: Form,
    pub required: bool,
    pub about: &'static str,
}

pub enum Form {
    Text,
    Flag,
    Count,
    Time,
    Word(fn() -> Vec<&'static str>),
    /// Any JSON object.
    Json,
    Object(&'static Object),
    /// Text, or the object that it stands for.
    Short(&'static Object),
    /// Some of the object's fields, for each environment.
    Overrides(&'static Object),
    /// A lone item stands for a list of one.
    List(&'static Form),
    Either(&'static Form, &'static Form),
}

pub const fn required(name: &'static str, form: Form, about: &'static str) -> Field {
    Field { name, form, required: true, about }
}

pub const fn optional(name: &'static str, form: Form, about: &'static str) -> Field {
    Field { name, form, required: false, about }
}

macro_rules! word {
    ($named_enum:ty) => {
        Form::Word(|| <$named_enum>::ALL.iter().map(|word| word.as_str()).collect())
    };
}
use word;

#[rustfmt::skip]
mod tables {
    use super::*;

    pub static CATALOG: Object = Object { name: "catalog", groups: &[&[
        optional("products", Form::List(&Form::Object(&PRODUCT_ENTRY)), "What is sold, each with its prices."),
        optional("prices", Form::List(&Form::Object(&PRICE_ENTRY)), "Prices that name their `product`, which may be in another file."),
        optional("discount_groups", Form::List(&Form::Object(&GROUP_ENTRY)), "Named groups of discounts."),
        optional("discounts", Form::List(&Form::Object(&DISCOUNT_ENTRY)), "Percentage and flat discounts."),
    ]] };

    const IDENTITY: &[Field] = &[
        required("external_id", Form::Text, "Your own name for the object: unique within its kind. To change it, give `renamed_from`."),
        optional("renamed_from", Form::List(&Form::Text), "The external id that the object had before, or several."),
        optional("only", Form::List(&Form::Word(scope_words)), "The environments and providers that get the object. Default: all."),
        optional("adopt", Form::Object(&ADOPT), "The provider's id of an existing object that is this one."),
    ];
    static ADOPT: Object = Object { name: "pin", groups: &[&[
        optional("sandbox", Form::Text, "The object's id in the sandbox account."),
        optional("live", Form::Text, "The object's id in the live account."),
    ]] };

    const fn environments(content: &'static Object) -> Field {
        optional("environments", Form::Overrides(content), "Fields replaced in one environment. Null clears a field.")
    }
    const STATUS: Field = optional("status", word!(Status), "An archived object cannot be sold, and is never created. Default: active.");
    const CUSTOM_DATA: Field = optional("custom_data", Form::Json, "Your own keys and values.");
    const HIDDEN: &str = "The dashboard and default lists leave `custom` objects out. Default: standard.";

    const PRODUCT_FIELDS: &[Field] = &[
        required("name", Form::Text, "Shown to customers. Up to 200 characters."),
        required("tax_category", word!(TaxCategory), "A live account needs approval for all but `standard` and `saas`."),
        optional("description", Form::Text, "Shown to customers. Up to 2,048 characters."),
        optional("image_url", Form::Text, "A public HTTPS address."),
        optional("type", word!(Visibility), HIDDEN),
        CUSTOM_DATA,
        STATUS,
        optional("recurly", Form::Object(&recurly::ITEM), "What only this provider's item has."),
    ];
    pub static PRODUCT: Object = Object { name: "product", groups: &[PRODUCT_FIELDS] };
    pub static PRODUCT_ENTRY: Object = Object { name: "product", groups: &[IDENTITY, PRODUCT_FIELDS, &[
        environments(&PRODUCT),
        optional("prices", Form::List(&Form::Object(&PRICE_ENTRY)), "The product's prices."),
    ]] };

    const COUNTRY_PRICES: Form = Form::List(&Form::Object(&COUNTRY_PRICE));
    const OVERRIDES: Field = optional("unit_price_overrides", COUNTRY_PRICES, "What some countries pay instead.");
    const PRICE_FIELDS: &[Field] = &[
        required("description", Form::Text, "For you, not for customers. 2 to 500 characters."),
        optional("name", Form::Text, "Shown to customers. Up to 150 characters."),
        required("unit_price", Form::Short(&MONEY), "`29.00 USD`, or `{amount, currency_code}` in minor units."),
        OVERRIDES,
        optional("billing_cycle", Form::Short(&PERIOD), "`month`, `3 months` or `{interval, frequency}`. Default: one-time."),
        optional("trial_period", Form::Short(&TRIAL), "`14 days` or `{interval, frequency}`. Needs a `billing_cycle`."),
        optional("tax_mode", word!(TaxMode), "Whether tax is added (`external`) or included (`internal`). Default: account_setting."),
        optional("quantity", Form::Object(&QUANTITY), "How many can be bought at once. Default: 1 to 100."),
        optional("type", word!(Visibility), HIDDEN),
        CUSTOM_DATA,
        STATUS,
        optional("recurly", Form::Object(&recurly::PLAN), "What only this provider's plan, or a one-time price's item, has."),
    ];
    pub static PRICE: Object = Object { name: "price", groups: &[PRICE_FIELDS] };
    pub static PRICE_ENTRY: Object = Object { name: "price", groups: &[IDENTITY, PRICE_FIELDS, &[
        environments(&PRICE),
        optional("product", Form::Text, "The product's external id. Not needed under the product itself."),
    ]] };

    pub static MONEY: Object = Object { name: "amount", groups: &[&[
        required("amount", Form::Text, "In minor units: 2900 is 29.00 USD."),
        optional("currency_code", Form::Text, "An ISO 4217 code. Only a trial's price may leave it out."),
    ]] };
    pub static COUNTRY_PRICE: Object = Object { name: "price override", groups: &[&[
        required("country_codes", Form::List(&Form::Text), "Two-letter ISO 3166 codes."),
        required("unit_price", Form::Short(&MONEY), "What these countries pay."),
    ]] };
    const PERIOD_FIELDS: &[Field] = &[
        required("interval", word!(Interval), "The unit of time."),
        required("frequency", Form::Count, "How many of the unit."),
    ];
    pub static PERIOD: Object = Object { name: "period", groups: &[PERIOD_FIELDS] };
    pub static TRIAL: Object = Object { name: "trial", groups: &[PERIOD_FIELDS, &[
        optional("requires_payment_method", Form::Flag, "False makes a cardless trial, which an account may need access to. Default: true."),
        optional("unit_price", Form::Short(&MONEY), "Makes a paid trial, in the price's own currency."),
        OVERRIDES,
    ]] };
    pub static QUANTITY: Object = Object { name: "quantity", groups: &[&[
        required("minimum", Form::Count, "At least 1."),
        required("maximum", Form::Count, "At most 999,999,999."),
    ]] };

    const GROUP_FIELDS: &[Field] = &[
        required("name", Form::Text, "Unique in the account. Up to 500 characters."),
        STATUS,
    ];
    pub static GROUP: Object = Object { name: "discount group", groups: &[GROUP_FIELDS] };
    pub static GROUP_ENTRY: Object = Object { name: "discount group", groups: &[IDENTITY, GROUP_FIELDS, &[environments(&GROUP)]] };

    const REFERENCES: Form = Form::List(&Form::Short(&REFERENCE));
    const DISCOUNT_FIELDS: &[Field] = &[
        required("description", Form::Text, "For you, not for customers. Up to 500 characters."),
        required("type", word!(DiscountType), "How `amount` is taken off."),
        required("amount", Form::Short(&MONEY), "A percentage from 0.01 to 100; or `5.00 USD`; or minor units beside `currency_code`; or the length of a free trial."),
        optional("currency_code", Form::Text, "The currency of a flat amount in minor units."),
        optional("code", Form::Text, "What customers type: up to 32 letters and digits. Default: the provider may make one up."),
        optional("enabled_for_checkout", Form::Flag, "Whether customers can enter the code. Default: true."),
        optional("mode", word!(Visibility), HIDDEN),
        optional("recur", Form::Flag, "Whether renewals are discounted too. Default: false."),
        optional("maximum_recurring_intervals", Form::Count, "How many billing periods are discounted. Needs `recur`. Default: all."),
        optional("usage_limit", Form::Count, "Redemptions over all customers. Default: no limit."),
        optional("restrict_to", REFERENCES, "External ids of products and prices. Default: everything."),
        optional("expires_at", Form::Time, "Such as 2027-01-31T23:59:59Z. UTC unless it has an offset."),
        optional("discount_group", Form::Text, "The group's external id."),
        CUSTOM_DATA,
        STATUS,
        optional("recurly", Form::Object(&recurly::COUPON), "What only this provider's coupon has."),
    ];
    pub static DISCOUNT: Object = Object { name: "discount", groups: &[DISCOUNT_FIELDS] };
    pub static DISCOUNT_ENTRY: Object = Object { name: "discount", groups: &[IDENTITY, DISCOUNT_FIELDS, &[environments(&DISCOUNT)]] };
    pub static REFERENCE: Object = Object { name: "reference", groups: &[&[
        optional("product", Form::Text, "A product's external id."),
        optional("price", Form::Text, "A price's external id."),
    ]] };
}
pub use tables::*;

pub fn scope_words() -> Vec<&'static str> {
    use crate::catalog::{Environment, ProviderName};
    let environments = Environment::ALL.iter().map(|environment| environment.as_str());
    environments.chain(ProviderName::ALL.iter().map(|provider| provider.as_str())).collect()
}
