//! The fields of plans, and the bookkeeping that plans and items share.

use sha2::{Digest, Sha256};

use super::Draft;
use crate::catalog::limits::recurly::ACCOUNTING_CODE;
use crate::catalog::recurly::{Bookkeeping, Plan};
use crate::catalog::{Period, Price, Trial};
use crate::plan::{Field, Fields, Value};
use crate::provider::recurly::values::setup_fees;

pub(super) fn plan_fields(
    draft: &mut Draft,
    fields: Fields,
    cycle: Period,
    price: &Price,
    block: &Plan,
    code: &str,
) -> Fields {
    let trial = price.trial_period.as_deref().map(|trial| {
        let mut charges = trial.unit_price.iter().chain(trial.unit_price_overrides.0.values());
        draft.refuse_if(charges.any(|money| money.minor > 0), "paid trials");
        let length = trial.length.in_days_or_months();
        Trial { length, unit_price: None, unit_price_overrides: Default::default(), ..*trial }
    });
    let pages = &block.hosted_pages;
    with_short_accounting_code(draft, fields, code)
        .with(Field::BillingCycle, cycle.in_days_or_months())
        .maybe(Field::TrialPeriod, trial)
        .maybe(Field::SetupFees, setup_fees(&block.setup_fees))
        .maybe(Field::SetupFeeAccountingCode, block.setup_fee_accounting_code.clone())
        .maybe(Field::TotalBillingCycles, block.total_billing_cycles)
        .maybe(Field::AutoRenew, block.auto_renew)
        .maybe(Field::AllowAnyItemOnSubscriptions, block.allow_any_item_on_subscriptions)
        .maybe(
            Field::SetupFeeRevenueScheduleType,
            block.setup_fee_revenue_schedule_type.map(|it| it.as_str()),
        )
        .maybe(Field::SuccessUrl, pages.success_url.clone())
        .maybe(Field::CancelUrl, pages.cancel_url.clone())
        .maybe(Field::BypassConfirmation, pages.bypass_confirmation)
        .maybe(Field::DisplayQuantity, pages.display_quantity)
}

/// It defaults to the object's code, which may be longer than it is allowed to be.
pub(super) fn with_short_accounting_code(draft: &mut Draft, fields: Fields, code: &str) -> Fields {
    if code.len() <= ACCOUNTING_CODE.max_length || fields.get(Field::AccountingCode).is_some() {
        return fields;
    }
    draft.fallbacks.push(Field::AccountingCode);
    let plain =
        code.to_lowercase().replace(|it: char| !ACCOUNTING_CODE.allows(it.encode_utf8(&mut [0; 4])), "-");
    fields.with(Field::AccountingCode, format!("{plain:.11}-{}", hex::encode(&Sha256::digest(code)[..4])))
}

/// Sets what the block sets, and leaves the rest of `fields` as inherited.
fn overlay(mut fields: Fields, block: Fields) -> Fields {
    block.iter().for_each(|(field, value)| fields.set(field, Some(value.clone())));
    fields
}

/// These pass from a product to its prices.
pub(super) fn tax_fields(fields: Fields, books: &Bookkeeping) -> Fields {
    let block = Fields::default()
        .maybe(Field::TaxCode, books.tax_code.clone())
        .maybe(Field::TaxExempt, books.tax_exempt)
        .maybe(Field::AvalaraTransactionType, books.avalara_transaction_type)
        .maybe(Field::AvalaraServiceType, books.avalara_service_type)
        .maybe(Field::HarmonizedSystemCode, books.harmonized_system_code.clone());
    overlay(fields, block)
}

pub(super) fn accounting_fields(fields: Fields, books: &Bookkeeping) -> Fields {
    let labels = (!books.custom_fields.is_empty()).then(|| Value::Labels(books.custom_fields.clone()));
    let block = Fields::default()
        .maybe(Field::AccountingCode, books.accounting_code.clone())
        .maybe(Field::RevenueScheduleType, books.revenue_schedule_type.map(|it| it.as_str()))
        .maybe(Field::LiabilityGlAccountId, books.liability_gl_account_id.clone())
        .maybe(Field::RevenueGlAccountId, books.revenue_gl_account_id.clone())
        .maybe(Field::PerformanceObligationId, books.performance_obligation_id.clone())
        .maybe(Field::CustomFields, labels);
    overlay(fields, block)
}
