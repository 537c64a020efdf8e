use super::{Import, Listed, amounts, first_and_rest, unless_default};
use crate::catalog::recurly::{Coupon, RedemptionResource};
use crate::catalog::{Discount, DiscountAmount, Entry, Kind, ProviderName, Scope, Span, Visibility};
use crate::plan::{Field, Remote, Value, drop_deleted};
use crate::provider::import::{references, required, status, take, text};
use crate::provider::recurly::values::end_of_pacific_day;

impl Import {
    pub fn coupon(&mut self, remote: &Remote, code: &str, listed: &Listed) -> Result<(), Field> {
        let fields = &mut remote.fields.clone();
        drop_deleted(fields, |id| listed.contains_key(id));
        let (amount, currencies) = match (fields.get(Field::Amount), fields.get(Field::FreeTrial)) {
            (_, Some(&Value::Period(period))) => (DiscountAmount::FreeTrial(Span::Time(period)), Vec::new()),
            (_, Some(&Value::Count(count))) => {
                (DiscountAmount::FreeTrial(Span::BillingPeriods(count)), Vec::new())
            }
            (_, Some(_)) => return Err(Field::FreeTrial),
            (Some(&Value::Percent(percent)), None) => (DiscountAmount::Percentage(percent), Vec::new()),
            (_, None) => {
                let (first, rest) = first_and_rest(amounts(fields, Field::Amount)?).ok_or(Field::Amount)?;
                (DiscountAmount::Flat(first), rest)
            }
        };
        let is_trial = matches!(amount, DiscountAmount::FreeTrial(_));
        let (recur, maximum_recurring_intervals, duration) =
            match fields.get(Field::Duration).unwrap_or(&Value::ONCE) {
                &Value::Count(periods) => (true, Some(periods), None),
                &Value::Period(period) => (false, None, Some(period)),
                word if *word == Value::FOREVER => (true, None, None),
                word if *word == Value::ONCE => (false, None, None),
                _ => return Err(Field::Duration),
            };
        let usual_level = if recur || duration.is_some() {
            RedemptionResource::Subscription
        } else {
            RedemptionResource::Account
        };
        let level = fields
            .get(Field::RedemptionResource)
            .map(|_| required(fields, Field::RedemptionResource))
            .transpose()?;
        let restrict_to = references(fields, Field::RestrictTo, &self.keys)?;
        let mixed = restrict_to.iter().any(|key| key.kind != restrict_to[0].kind);
        if mixed || restrict_to.is_empty() != fields.get(Field::RestrictTo).is_none() {
            return Err(Field::RestrictTo);
        }
        let last_day = text(fields, Field::ExpiresAt)
            .map(|day| day.parse().map_err(|_| Field::ExpiresAt))
            .transpose()?;
        let suits_paddle = code.len() <= 32 && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let is_for_items = restrict_to.iter().any(|it| it.kind == Kind::Product);
        let block = Coupon {
            code: (!suits_paddle).then(|| code.into()),
            currencies,
            duration,
            redemption_resource: level
                .filter(|&it| it != usual_level && maximum_recurring_intervals.is_none()),
            applies_to_all_plans: take!(fields, AppliesToAllPlans as Flag),
            applies_to_all_items: take!(fields, AppliesToAllItems as Flag),
            applies_to_non_plan_charges: take!(fields, AppliesToNonPlanCharges as Flag)
                .filter(|&it| is_for_items || it != (restrict_to.is_empty() && !is_trial)),
            max_redemptions_per_account: take!(fields, MaxRedemptionsPerAccount as Count),
            hosted_description: text(fields, Field::HostedDescription),
            invoice_description: text(fields, Field::InvoiceDescription),
        };
        // Elsewhere it would be another discount, or none.
        let has_own_scope =
            restrict_to.is_empty() && block.applies_to_all_plans.or(block.applies_to_all_items).is_some();
        let provider = (is_trial || duration.is_some() || has_own_scope).then_some(ProviderName::Recurly);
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
            expires_at: last_day.and_then(end_of_pacific_day),
            discount_group: None,
            custom_data: None,
            status: status(remote),
            recurly: unless_default(block),
        };
        let (key, _) = self.name(Kind::Discount, code);
        self.sources.insert(key.clone(), remote.id.clone());
        self.catalog.discounts.push(Entry {
            only: Scope { provider, environment: None },
            ..Entry::new(key.external_id, discount)
        });
        Ok(())
    }
}
