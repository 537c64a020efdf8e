//! A Recurly site as a catalog. Codes are identities, so the result needs no pins.

mod add_ons;
mod coupons;

use std::collections::HashMap;

use super::values::default_of;
use super::{Resource, Translation};
use crate::catalog::limits::recurly as limits;
use crate::catalog::recurly::{Bookkeeping, HostedPages, Item, Plan};
use crate::catalog::{Catalog, Entry, Key, Kind, Money, Price, Product, TaxCategory, TaxMode, Visibility};
use crate::plan::{Field, Fields, Ids, Note, NoteType, Remote, RemoteId, Value};
use crate::provider::Imported;
use crate::provider::import::{Namer, obstacle, required, status, take, text};

pub(super) fn catalog(settings: &Translation, mut remotes: Vec<Remote>) -> Imported {
    remotes.sort_by(|a, b| (a.kind, &a.identity).cmp(&(b.kind, &b.identity)));
    // One that the settings map to a tax code would put that code on whatever has none.
    let unmapped = TaxCategory::ALL.iter().copied().find(|it| !settings.tax_codes.contains_key(it));
    let category = unmapped.unwrap_or(TaxCategory::Standard);
    let (namer, keys, sources, catalog, notes, has_site_ids) = Default::default();
    let mut import = Import { category, namer, keys, sources, catalog, notes, has_site_ids };
    let listed: Listed = remotes.iter().map(|it| (&it.id, it)).collect();
    for remote in &remotes {
        let added = match Resource::of(remote.identity.as_deref()) {
            _ if remote.fields.get(Field::PricingModel).is_some() => Err(Field::PricingModel),
            Ok((Resource::Item, code)) => import.item(remote, code),
            Ok((Resource::Plan, code)) => import.plan(remote, code),
            Ok((Resource::AddOn, _)) => import.add_on(remote, &listed),
            Ok((Resource::Coupon, code)) => import.coupon(remote, code, &listed),
            Err(_) => Err(Field::Code),
        };
        if let Err(field) = added {
            import.notes.push(Note::left_out(remote, obstacle(remote, field)));
        }
    }
    if !import.catalog.products.is_empty() {
        let message =
            format!("Recurly has no tax categories; each product was given `{category}`, so check them");
        import.notes.push(Note::warning(message));
    }
    if import.has_site_ids {
        import.notes.push(Note::warning(
            "the ids of ledger accounts and performance obligations are this site's; \
             give another site its own under `environments`",
        ));
    }
    Imported { catalog: import.catalog, sources: import.sources, notes: import.notes }
}

/// All that the site has. What is not there was deleted.
type Listed<'a> = HashMap<&'a RemoteId, &'a Remote>;

struct Import {
    category: TaxCategory,
    namer: Namer,
    /// An item is known by its product, and a plan by its price.
    keys: HashMap<RemoteId, Key>,
    sources: Ids,
    catalog: Catalog,
    notes: Vec<Note>,
    has_site_ids: bool,
}

impl Import {
    /// The code itself where it is free, and otherwise a made-up id with the code to put in the block.
    fn name(&mut self, kind: Kind, code: &str) -> (Key, Option<String>) {
        let key = Key::new(kind, &code.into());
        if self.namer.keep(&key) {
            (key, (!limits::CODE.allows(code)).then(|| code.into()))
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
            bookkeeping: self.bookkeeping(remote, None)?,
            prices_only: false,
        };
        self.add_product(&key, remote, block)?;
        self.keys.insert(remote.id.clone(), key);
        Ok(())
    }

    fn add_product(&mut self, key: &Key, remote: &Remote, block: Item) -> Result<(), Field> {
        let product = Product {
            name: required(&remote.fields, Field::Name)?,
            tax_category: self.category,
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
        let (unit_price, currencies) =
            first_and_rest(amounts(fields, Field::UnitPrice)?).ok_or(Field::UnitPrice)?;
        let bookkeeping = self.bookkeeping(remote, Some(code))?;
        let inherited = fields.text(Field::AccountingCode).or(Some(code));
        let block = Plan {
            code: None,
            name: None,
            currencies,
            setup_fees: amounts(fields, Field::SetupFees)?,
            setup_fee_accounting_code: self.accounting_code(remote, Field::SetupFeeAccountingCode, inherited),
            setup_fee_revenue_schedule_type: required(fields, Field::SetupFeeRevenueScheduleType).ok(),
            hosted_pages: HostedPages {
                success_url: text(fields, Field::SuccessUrl),
                cancel_url: text(fields, Field::CancelUrl),
                bypass_confirmation: flag(fields, Field::BypassConfirmation),
                display_quantity: flag(fields, Field::DisplayQuantity),
            },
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

    /// `implied` is the accounting code that it would have anyway.
    fn bookkeeping(&mut self, remote: &Remote, implied: Option<&str>) -> Result<Bookkeeping, Field> {
        let fields = &remote.fields;
        let ids = [Field::LiabilityGlAccountId, Field::RevenueGlAccountId, Field::PerformanceObligationId];
        self.has_site_ids |= ids.iter().any(|&it| fields.get(it).is_some());
        Ok(Bookkeeping {
            accounting_code: self.accounting_code(remote, Field::AccountingCode, implied),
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

    /// One that a catalog cannot hold is no reason to leave the object out: what is not set stays as it is.
    fn accounting_code(&mut self, remote: &Remote, field: Field, implied: Option<&str>) -> Option<String> {
        let code = remote.fields.text(field)?;
        if Some(code) == implied {
            if field == Field::AccountingCode && code.len() > limits::ACCOUNTING_CODE.max_length {
                self.warn(remote, format!("keeps its {field} `{code}`, which is too long for Recurly's API, so another site gets a short one"));
            }
            return None;
        }
        if limits::widened(&limits::ACCOUNTING_CODE).allows(code) {
            return Some(code.into());
        }
        self.warn(
            remote,
            format!("keeps its {field} `{code}`, which a catalog cannot hold and no other site will get"),
        );
        None
    }

    fn warn(&mut self, remote: &Remote, message: String) {
        self.notes.push(Note::about_stranger(NoteType::Warning, remote, message));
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
