//! The fields of plans, and the bookkeeping that plans and items share.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

use super::Draft;
use crate::catalog::recurly::{Bookkeeping, Plan};
use crate::catalog::{Money, Period, Price, Trial};
use crate::plan::{Field, Fields, Value};

const LONGEST_ACCOUNTING_CODE: usize = 20;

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
    // It defaults to the plan's code, which may be longer than it is allowed to be.
    let accounting_code = (code.len() > LONGEST_ACCOUNTING_CODE
        && fields.get(Field::AccountingCode).is_none())
    .then(|| format!("{code:.11}-{}", hex::encode(&Sha256::digest(code)[..4])));
    draft.fallbacks.extend(accounting_code.as_ref().map(|_| Field::AccountingCode));
    let fields =
        accounting_code.into_iter().fold(fields, |fields, code| fields.with(Field::AccountingCode, code));
    fields
        .with(Field::BillingCycle, cycle.in_days_or_months())
        .maybe(Field::TrialPeriod, trial)
        .maybe(Field::SetupFees, setup_fees(&block.setup_fees))
        .maybe(Field::SetupFeeAccountingCode, block.setup_fee_accounting_code.clone())
        .maybe(Field::TotalBillingCycles, block.total_billing_cycles)
        .maybe(Field::AutoRenew, block.auto_renew)
        .maybe(Field::AllowAnyItemOnSubscriptions, block.allow_any_item_on_subscriptions)
}

/// A fee of zero is no fee.
pub fn setup_fees(fees: &[Money]) -> Option<Value> {
    let fees: BTreeSet<_> = fees.iter().copied().filter(|fee| fee.minor > 0).collect();
    (!fees.is_empty()).then(|| Value::Amounts(fees.into_iter().collect()))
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
