//! Paddle's two kinds of order: a transaction, and a one-time charge on a subscription.

use url::Url;

use super::{each_item, items, one_of, spec};
use crate::billing::order::{
    Address, BillingDetails, BillingPeriod, Buyer, Charge, ChargeTerms, Checkout, Collection, CollectionMode,
    EffectiveFrom, InitialStatus, OnPaymentFailure, PreviewOptions, Transaction,
};
use crate::catalog::limits::Length;
use crate::catalog::{Currency, Subject};
use crate::source::read::Fields;
use crate::source::tree::Node;

/// Shorter than on a transaction.
const CHARGE_LABELS: [(&str, Length); 2] = [("description", 2..=200), ("name", 1..=50)];
const LONGEST_TERMS: u32 = 999;

pub(super) fn transaction(fields: &Fields, currency: Option<Currency>) -> Option<Transaction> {
    if let Some((node, currency)) = fields.get("currency_code").zip(currency) {
        items::audience().check(node, Subject::Currency(currency));
    }
    for (field, needed) in
        [("address_id", "customer_id"), ("business_id", "customer_id"), ("status", "address_id")]
    {
        if let (Some(node), None) = (fields.get(field), fields.get(needed)) {
            node.error(format_args!("`{field}` needs `{needed}` as well"));
        }
    }
    let id = |name, prefix| paddle_id(fields.get(name)?, prefix);
    let buyer = Buyer {
        customer_id: id("customer_id", "ctm_"),
        address_id: id("address_id", "add_"),
        business_id: id("business_id", "biz_"),
    };
    let discount = one_of(fields, &["discount", "discount_id"]).and_then(|it| items::discount(it, currency));
    let (collection, preview) = (collection(fields), preview_options(fields));
    Some(Transaction { items: each_item(fields, items::item)?, discount, buyer, collection, preview })
}

pub(super) fn charge(fields: &Fields) -> Option<Charge> {
    let subscription_id = fields.require("subscription_id").and_then(|node| paddle_id(node, "sub_"));
    let effective_from = fields.require("effective_from").and_then(|node| node.word(EffectiveFrom::ALL));
    let on_payment_failure = fields.word("on_payment_failure", OnPaymentFailure::ALL);
    let items = each_item(fields, |node| {
        let label = |name| node.entry("price")?.entry(name).filter(|it| !it.is_absent());
        let fits = CHARGE_LABELS.map(|(name, length)| label(name).is_none_or(|it| it.str(length).is_some()));
        items::item(node).filter(|_| !fits.contains(&false))
    });
    let terms = ChargeTerms { effective_from: effective_from?, on_payment_failure };
    Some(Charge { subscription_id: subscription_id?, items: items?, terms })
}

fn paddle_id(node: Node, prefix: &str) -> Option<String> {
    let id = node.external_id()?;
    if id.strip_prefix(prefix).is_none_or(str::is_empty) {
        return node
            .refuse(format_args!("`{}` takes Paddle's id, which starts with `{prefix}`", node.field()));
    }
    Some(id.into())
}

fn collection(fields: &Fields) -> Collection {
    let mode = fields.word("collection_mode", CollectionMode::ALL).filter(|&it| it == CollectionMode::Manual);
    let details = fields.get("billing_details");
    match (fields.get("collection_mode").filter(|_| mode.is_some()), details) {
        (Some(manual), None) => {
            manual.error("an invoice needs terms: `billing_details: {payment_terms: 14 days}`")
        }
        (None, Some(details)) => {
            details.error(
                "only an invoice has `billing_details`; add `collection_mode: manual`, or remove them",
            );
        }
        _ => {}
    }
    Collection {
        collection_mode: mode,
        status: fields.word("status", InitialStatus::ALL),
        billing_details: details.and_then(billing_details),
        billing_period: fields.get("billing_period").and_then(billing_period),
        checkout: fields.get("checkout").and_then(checkout),
        custom_data: fields.custom_data(),
    }
}

fn billing_details(node: Node) -> Option<BillingDetails> {
    let fields = node.fields(&spec::BILLING_DETAILS)?;
    let payment_terms = fields.require("payment_terms").and_then(|node| match node.period()? {
        terms if terms.frequency <= LONGEST_TERMS => Some(terms),
        terms => {
            node.refuse(format_args!("`payment_terms` can be {LONGEST_TERMS} {}s at most", terms.interval))
        }
    });
    Some(BillingDetails {
        enable_checkout: fields.flag("enable_checkout"),
        purchase_order_number: fields.text("purchase_order_number", 1..=100),
        additional_information: fields.text("additional_information", 1..=1500),
        payment_terms: payment_terms?,
    })
}

fn billing_period(node: Node) -> Option<BillingPeriod> {
    let fields = node.fields(&spec::BILLING_PERIOD)?;
    let [starts_at, ends_at] = ["starts_at", "ends_at"].map(|name| fields.require(name)?.time());
    let (starts_at, ends_at) = (starts_at?, ends_at?);
    if ends_at < starts_at {
        return node.refuse("the `billing_period` ends before it starts");
    }
    if starts_at > chrono::Utc::now() {
        return node
            .refuse("`starts_at` is in the future, which Paddle refuses; bill it once the period has begun");
    }
    Some(BillingPeriod { starts_at, ends_at })
}

fn checkout(node: Node) -> Option<Checkout> {
    let url = node.fields(&spec::CHECKOUT)?.get("url")?;
    url.parse::<Url>().map(|_| Checkout { url: url.raw().into() })
}

fn preview_options(fields: &Fields) -> PreviewOptions {
    // Paddle takes the buyer's location in one way only.
    one_of(fields, &["address_id", "address", "customer_ip_address"]);
    let address = fields.get("address").and_then(|node| {
        let fields = node.fields(&spec::ADDRESS)?;
        let postal_code = fields.text("postal_code", 1..=200);
        Some(Address { country_code: fields.require("country_code")?.parse()?, postal_code })
    });
    PreviewOptions {
        address,
        customer_ip_address: fields.get("customer_ip_address").and_then(Node::parse),
        ignore_trials: fields.flag("ignore_trials"),
    }
}
