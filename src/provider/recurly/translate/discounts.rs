//! Discounts as coupons.

use super::{Builder, Draft};
use crate::catalog::limits::recurly::FREE_TRIAL;
use crate::catalog::recurly::RedemptionResource;
use crate::catalog::{Discount, DiscountAmount, ExternalId, Interval, Kind, Span, Status, Visibility};
use crate::plan::{Field, Fields, Reference, Value};
use crate::provider::recurly::{Resource, values};

impl Builder<'_> {
    pub fn discount(&mut self, id: &ExternalId, discount: &Discount) {
        let mut draft = Draft::new(Kind::Discount, id);
        let block = discount.recurly.as_deref().cloned().unwrap_or_default();
        let code = block.code.as_ref().or(discount.code.as_ref()).map(|code| code.to_lowercase());
        draft.refuse_if(code.is_none(), "coupon without a code (set `code` or `recurly.code`)");
        let hidden = !discount.enabled_for_checkout;
        draft.refuse_if(
            hidden && block.code.is_none(),
            "coupon that customers cannot redeem (`recurly.code` overrules this)",
        );
        self.warn_of_dropped(
            &draft.key,
            &[
                ("enabled_for_checkout", hidden && block.code.is_some()),
                ("custom_data", discount.custom_data.is_some()),
                ("mode", discount.visibility == Visibility::Custom),
            ],
        );

        let amount = match discount.amount {
            DiscountAmount::Percentage(percent) => {
                draft.refuse_if(
                    !percent.number().is_integer(),
                    format_args!("fractional percentages such as {percent}"),
                );
                Some(Value::Percent(percent))
            }
            DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money) => {
                draft.refuse_if(
                    discount.amount == DiscountAmount::FlatPerSeat(money),
                    "flat_per_seat discounts",
                );
                draft.amounts(std::iter::once(money).chain(block.currencies.iter().copied()))
            }
            DiscountAmount::FreeTrial(_) => None,
        };
        let trial = match discount.amount {
            DiscountAmount::FreeTrial(length) => Some(free_trial(&mut draft, length)),
            DiscountAmount::Percentage(_) | DiscountAmount::Flat(_) | DiscountAmount::FlatPerSeat(_) => None,
        };
        let duration = match (block.duration, discount.recur, discount.maximum_recurring_intervals) {
            (Some(period), ..) => Value::Period(period),
            (None, false, _) => Value::ONCE,
            (None, true, None) => Value::FOREVER,
            (None, true, Some(periods)) => Value::Count(periods),
        };
        let recurs = duration != Value::ONCE;
        draft.refuse_if(trial.is_some() && recurs, "free trial that recurs");
        // Recurly's own default would discount the account's other subscriptions too.
        let level = block.redemption_resource.or(recurs.then_some(RedemptionResource::Subscription));
        draft
            .fallbacks
            .extend((recurs && block.redemption_resource.is_none()).then_some(Field::RedemptionResource));
        let outlets: Vec<_> =
            discount.restrict_to.iter().filter_map(|key| self.sold_as.get(key)).flatten().cloned().collect();
        let reaches = |resource| outlets.iter().any(|(it, _)| *it == resource);
        draft.refuse_if(
            reaches(Resource::Plan) && reaches(Resource::Item),
            "coupon for both recurring and one-time prices",
        );
        let targets = outlets.iter().map(|(_, key)| Reference::Ours(key.clone())).collect();
        let is_for_items = reaches(Resource::Item) || block.applies_to_all_items == Some(true);
        draft.refuse_if(trial.is_some() && is_for_items, "free trial for items");
        let usually = discount.restrict_to.is_empty() && trial.is_none();
        let one_time = match reaches(Resource::Item) {
            true => block.applies_to_non_plan_charges.filter(|&it| !it),
            false => block.applies_to_non_plan_charges.or(Some(usually)),
        };
        // Nobody asked for it, so it is no reason to widen a coupon that is there.
        draft.fallbacks.extend(
            (usually && block.applies_to_non_plan_charges.is_none())
                .then_some(Field::AppliesToNonPlanCharges),
        );

        let last_day = discount.expires_at.map(values::pacific_date);
        if let Some(day) = last_day.filter(|&day| values::end_of_pacific_day(day) != discount.expires_at) {
            self.warn(
                &draft.key,
                format!("expires_at is later on Recurly: at the end of {day}, US Pacific time"),
            );
        }
        let fields = Fields::default()
            .with(Field::Name, discount.description.clone())
            .maybe(Field::Amount, amount)
            .maybe(Field::Duration, trial.is_none().then_some(duration))
            .maybe(Field::FreeTrial, trial)
            .maybe(Field::RedemptionResource, level.map(|it| it.as_str()))
            .maybe(
                Field::AppliesToAllPlans,
                block.applies_to_all_plans.filter(|&it| !it && !reaches(Resource::Plan)),
            )
            .maybe(Field::AppliesToAllItems, block.applies_to_all_items.filter(|&it| it))
            .maybe(
                Field::RestrictTo,
                (!discount.restrict_to.is_empty()).then_some(Value::References(targets)),
            )
            .maybe(Field::AppliesToNonPlanCharges, one_time)
            .maybe(Field::UsageLimit, discount.usage_limit)
            .maybe(Field::ExpiresAt, last_day.map(|day| day.to_string()))
            .maybe(Field::MaxRedemptionsPerAccount, block.max_redemptions_per_account)
            .maybe(Field::HostedDescription, block.hosted_description)
            .maybe(Field::InvoiceDescription, block.invoice_description);
        // No code has a space in it, so a refused discount cannot be taken for somebody's coupon.
        let code = code.unwrap_or_else(|| format!("(none for {id})"));
        self.add(draft, Resource::Coupon, &code, discount.status == Status::Active, fields);
    }
}

fn free_trial(draft: &mut Draft, length: Span) -> Value {
    let (count, value) = match length {
        Span::BillingPeriods(count) => (count, Value::Count(count)),
        Span::Time(period) => {
            let period = if period.interval == Interval::Year { period.in_days_or_months() } else { period };
            (period.frequency, Value::Period(period))
        }
    };
    draft.refuse_if(!FREE_TRIAL.contains(&count), format_args!("free trial of {length}"));
    value
}
