//! Discounts as coupons.

use super::{Draft, Fit};
use crate::catalog::{Discount, DiscountAmount, ExternalId, Kind, Status, Visibility};
use crate::plan::{Field, Fields, Reference, Value};
use crate::provider::recurly::{Resource, coupons};

impl Fit<'_> {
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
        };
        let duration = match (discount.recur, discount.maximum_recurring_intervals) {
            (false, _) => Value::ONCE,
            (true, None) => Value::FOREVER,
            (true, Some(periods)) => Value::Count(periods),
        };
        let outlets: Vec<_> =
            discount.restrict_to.iter().filter_map(|key| self.sold_as.get(key)).flatten().cloned().collect();
        let reaches = |resource| outlets.iter().any(|(it, _)| *it == resource);
        draft.refuse_if(
            reaches(Resource::Plan) && reaches(Resource::Item),
            "coupon for both recurring and one-time prices",
        );
        let targets = outlets.iter().map(|(_, key)| Reference::Ours(key.clone())).collect();
        let one_time = block.applies_to_non_plan_charges.unwrap_or(discount.restrict_to.is_empty());

        let last_day = discount.expires_at.map(coupons::pacific_date);
        if let Some(day) = last_day.filter(|&day| coupons::end_of_pacific_day(day) != discount.expires_at) {
            self.warn(
                &draft.key,
                format!("expires_at is later on Recurly: at the end of {day}, US Pacific time"),
            );
        }
        let fields = Fields::default()
            .with(Field::Name, discount.description.clone())
            .maybe(Field::Amount, amount)
            .with(Field::Duration, duration)
            .maybe(
                Field::RestrictTo,
                (!discount.restrict_to.is_empty()).then_some(Value::References(targets)),
            )
            .maybe(Field::AppliesToNonPlanCharges, (!reaches(Resource::Item)).then_some(one_time))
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
