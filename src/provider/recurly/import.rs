//! A Recurly site as a catalog. Codes are identities, so the result needs no pins.

use std::collections::HashMap;

use super::rules::default_of;
use super::{Resource, coupons};
use crate::catalog::recurly::{AddOn, Bookkeeping, Coupon, Item, Plan};
use crate::catalog::{
    Catalog, Discount, DiscountAmount, Entry, Key, Kind, Money, Price, Product, TaxCategory, TaxMode,
    Visibility,
};
use crate::plan::{Field, Fields, Ids, Note, Remote, RemoteId, Value};
use crate::provider::Imported;
use crate::provider::import::{Namer, obstacle, references, required, status, take, text};

pub(super) fn catalog(mut remotes: Vec<Remote>) -> Imported {
    remotes.sort_by(|a, b| (a.kind, &a.identity).cmp(&(b.kind, &b.identity)));
    let mut import = Import::default();
    let mut notes = Vec::new();
    for remote in &remotes {
        let added = match Resource::of(remote.identity.as_deref()) {
            Ok((Resource::Item, code)) => import.item(remote, code),
            Ok((Resource::Plan, code)) => import.plan(remote, code),
            Ok((Resource::AddOn, _)) => import.add_on(remote),
            Ok((Resource::Coupon, code)) => import.coupon(remote, code),
            Err(_) => Err(Field::Code),
        };
        if let Err(field) = added {
            notes.push(Note::left_out(remote, obstacle(field)));
        }
    }
    if !import.catalog.products.is_empty() {
        notes.push(Note::warning(
            "Recurly has no tax categories; each product was given `standard`, so check them",
        ));
    }
    Imported { catalog: import.catalog, sources: import.sources, notes }
}

#[derive(Default)]
struct Import {
    namer: Namer,
    /// An item is known by its product, and a plan by its price.
    keys: HashMap<RemoteId, Key>,
    sources: Ids,
    catalog: Catalog,
}

impl Import {
    /// The code itself where it is free, and otherwise a made-up id with the code to put in the block.
    fn name(&mut self, kind: Kind, code: &str) -> (Key, Option<String>) {
        let key = Key::new(kind, &code.into());
        if self.namer.keep(&key) {
            (key, None)
        } else {
            (self.namer.first_free(kind, &[code.into()]), Some(code.into()))
        }
    }

    /// Its default prices stay in the block: as a one-time price, they would widen what its coupons cover.
    fn item(&mut self, remote: &Remote, code: &str) -> Result<(), Field> {
        let fields = &remote.fields;
        let (key, own_code) = self.name(Kind::Product, code);
        let block = Item {
            code: own_code,
            external_sku: text(fields, Field::ExternalSku).filter(|sku| sku != key.external_id.as_str()),
            currencies: amounts(fields, Field::UnitPrice)?,
            bookkeeping: bookkeeping(fields, code)?,
            prices_only: false,
        };
        self.add_product(&key, remote, block)?;
        self.keys.insert(remote.id.clone(), key);
        Ok(())
    }

    fn add_product(&mut self, key: &Key, remote: &Remote, block: Item) -> Result<(), Field> {
        let product = Product {
            name: required(&remote.fields, Field::Name)?,
            tax_category: TaxCategory::Standard,
            description: text(&remote.fields, Field::Description),
            image_url: None,
            visibility: Visibility::Standard,
            custom_data: None,
            status: status(remote),
            recurly: unless_default(block),
        };
        self.sources.insert(key.clone(), remote.id.clone());
        self.catalog.products.push(Entry::new(key.external_id.clone(), product));
        Ok(())
    }

    /// A plan belongs to no item, so each gets a product of its own, which makes no item.
    fn plan(&mut self, remote: &Remote, code: &str) -> Result<(), Field> {
        let fields = &remote.fields;
        if fields.get(Field::PricingModel).is_some() {
            return Err(Field::PricingModel);
        }
        let (unit_price, currencies) =
            first_and_rest(amounts(fields, Field::UnitPrice)?).ok_or(Field::UnitPrice)?;
        let bookkeeping = bookkeeping(fields, code)?;
        let inherited = bookkeeping.accounting_code.as_deref().unwrap_or(code);
        let block = Plan {
            code: None,
            name: None,
            currencies,
            setup_fees: amounts(fields, Field::SetupFees)?,
            setup_fee_accounting_code: text(fields, Field::SetupFeeAccountingCode)
                .filter(|it| it != inherited),
            total_billing_cycles: take!(fields, TotalBillingCycles as Count).filter(|&cycles| cycles > 0),
            auto_renew: flag(fields, Field::AutoRenew),
            allow_any_item_on_subscriptions: flag(fields, Field::AllowAnyItemOnSubscriptions),
            add_ons: Vec::new(),
            bookkeeping,
        };
        let (billing_cycle, trial_period) =
            (take!(fields, BillingCycle as Period), take!(fields, TrialPeriod as Trial));
        let product = self.namer.first_free(Kind::Product, &[format!("{code} plan")]);
        self.add_product(&product, remote, Item { prices_only: true, ..Item::default() })?;
        let (key, own_code) = self.name(Kind::Price, code);
        let price = Price {
            product: product.external_id,
            description: format!("Plan {code}"),
            name: None,
            unit_price,
            unit_price_overrides: Default::default(),
            billing_cycle,
            trial_period,
            tax_mode: TaxMode::AccountSetting,
            quantity: Default::default(),
            visibility: Visibility::Standard,
            custom_data: None,
            status: status(remote),
            recurly: unless_default(Plan { code: own_code, ..block }),
        };
        self.sources.insert(key.clone(), remote.id.clone());
        self.catalog.prices.push(Entry::new(key.external_id.clone(), price));
        self.keys.insert(remote.id.clone(), key);
        Ok(())
    }

    fn add_on(&mut self, remote: &Remote) -> Result<(), Field> {
        let fields = &remote.fields;
        let plan = references(fields, Field::Plan, &self.keys)?.pop().ok_or(Field::Plan)?;
        let add_on = AddOn {
            item: references(fields, Field::Product, &self.keys)?.pop().ok_or(Field::Product)?.external_id,
            tier_type: required(fields, Field::TierType)?,
            currencies: amounts(fields, Field::UnitPrice)?,
            tiers: take!(fields, Tiers as Tiers).unwrap_or_default(),
            default_quantity: take!(fields, DefaultQuantity as Count).filter(|&quantity| quantity != 1),
            display_quantity: flag(fields, Field::DisplayQuantity),
            optional: flag(fields, Field::Optional),
        };
        let price = self
            .catalog
            .prices
            .iter_mut()
            .find(|it| it.external_id == plan.external_id)
            .ok_or(Field::Plan)?;
        self.sources.insert(super::fit::add_on_key(&plan.external_id, &add_on.item), remote.id.clone());
        price.content.recurly.get_or_insert_default().add_ons.push(add_on);
        Ok(())
    }

    fn coupon(&mut self, remote: &Remote, code: &str) -> Result<(), Field> {
        let fields = &remote.fields;
        let (amount, currencies) = match fields.get(Field::Amount) {
            Some(&Value::Percent(percent)) => (DiscountAmount::Percentage(percent), Vec::new()),
            _ => {
                let (first, rest) = first_and_rest(amounts(fields, Field::Amount)?).ok_or(Field::Amount)?;
                (DiscountAmount::Flat(first), rest)
            }
        };
        let (recur, maximum_recurring_intervals) = match fields.get(Field::Duration) {
            Some(&Value::Count(periods)) => (true, Some(periods)),
            Some(duration) if *duration == Value::FOREVER => (true, None),
            Some(duration) if *duration == Value::ONCE => (false, None),
            _ => return Err(Field::Duration),
        };
        let restrict_to = references(fields, Field::RestrictTo, &self.keys)?;
        let mixed = restrict_to.iter().any(|key| key.kind != restrict_to[0].kind);
        if mixed || restrict_to.is_empty() != fields.get(Field::RestrictTo).is_none() {
            return Err(Field::RestrictTo);
        }
        let last_day = text(fields, Field::ExpiresAt)
            .map(|day| day.parse().map_err(|_| Field::ExpiresAt))
            .transpose()?;
        let suits_paddle = code.len() <= 32 && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let block = Coupon {
            code: (!suits_paddle).then(|| code.into()),
            currencies,
            applies_to_non_plan_charges: take!(fields, AppliesToNonPlanCharges as Flag)
                .filter(|&it| it != restrict_to.is_empty()),
            max_redemptions_per_account: take!(fields, MaxRedemptionsPerAccount as Count),
            hosted_description: text(fields, Field::HostedDescription),
            invoice_description: text(fields, Field::InvoiceDescription),
        };
        let discount = Discount {
            description: required(fields, Field::Name)?,
            amount,
            enabled_for_checkout: true,
            code: suits_paddle.then(|| code.to_uppercase()),
            visibility: Visibility::Standard,
            recur,
            maximum_recurring_intervals,
            usage_limit: take!(fields, UsageLimit as Count),
            restrict_to,
            expires_at: last_day.and_then(coupons::end_of_pacific_day),
            discount_group: None,
            custom_data: None,
            status: status(remote),
            recurly: unless_default(block),
        };
        let (key, _) = self.name(Kind::Discount, code);
        self.sources.insert(key.clone(), remote.id.clone());
        self.catalog.discounts.push(Entry::new(key.external_id, discount));
        Ok(())
    }
}

fn unless_default<T: Default + PartialEq>(block: T) -> Option<Box<T>> {
    (block != T::default()).then(|| Box::new(block))
}

fn amounts(fields: &Fields, field: Field) -> Result<Vec<Money>, Field> {
    match fields.get(field) {
        Some(Value::Amounts(amounts)) => Ok(amounts.clone()),
        None => Ok(Vec::new()),
        Some(_) => Err(field),
    }
}

/// Recurly's currencies have no order. Dollars lead where there are any, as the likeliest base price.
fn first_and_rest(mut amounts: Vec<Money>) -> Option<(Money, Vec<Money>)> {
    amounts.sort_by_key(|money| money.currency.as_str() != "USD");
    amounts.split_first().map(|(first, rest)| (*first, rest.to_vec()))
}

/// `None` where it is Recurly's default.
fn flag(fields: &Fields, field: Field) -> Option<bool> {
    match fields.get(field) {
        Some(value @ Value::Flag(flag)) if Some(value) != default_of(field).as_ref() => Some(*flag),
        _ => None,
    }
}

fn bookkeeping(fields: &Fields, code: &str) -> Result<Bookkeeping, Field> {
    Ok(Bookkeeping {
        accounting_code: text(fields, Field::AccountingCode).filter(|it| it != code),
        revenue_schedule_type: required(fields, Field::RevenueScheduleType).ok(),
        liability_gl_account_id: text(fields, Field::LiabilityGlAccountId),
        revenue_gl_account_id: text(fields, Field::RevenueGlAccountId),
        performance_obligation_id: text(fields, Field::PerformanceObligationId),
        tax_code: text(fields, Field::TaxCode),
        tax_exempt: flag(fields, Field::TaxExempt),
        avalara_transaction_type: take!(fields, AvalaraTransactionType as Count).filter(|&it| it > 0),
        avalara_service_type: take!(fields, AvalaraServiceType as Count).filter(|&it| it > 0),
        harmonized_system_code: text(fields, Field::HarmonizedSystemCode),
        custom_fields: take!(fields, CustomFields as Labels).unwrap_or_default(),
    })
}
