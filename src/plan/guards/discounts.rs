//! A deep discount must not deepen or widen, whether it is the discount that is edited or the price.

use std::collections::HashMap;

use rust_decimal::Decimal;

use super::Review;
use super::amounts::{Move, in_currency_of, unit_prices};
use super::terms::is_long_trial;
use crate::catalog::{DiscountType, Kind, Money, Percent};
use crate::plan::offers::{Offer, Offers, Terms};
use crate::plan::risk::{Reach, Risk};
use crate::plan::succession::Succession;
use crate::plan::{Field, Fields, Guards, Operation, Presence, Reference, Value};

const WHOLE: Decimal = Decimal::ONE_HUNDRED;

/// What one group of buyers pays for an existing price, before and after.
struct Sale<'a> {
    /// The same offer twice, unless the price has a successor.
    old: Side<'a>,
    new: Side<'a>,
}

#[derive(Clone, Copy)]
struct Side<'a> {
    offer: &'a Offer<'a>,
    fields: &'a Fields,
    /// `None` in a currency that it was not sold in.
    price: Option<Money>,
}

pub(super) fn review(review: &mut Review, offers: &Offers, succession: &Succession, guards: &Guards) {
    let discounts: Vec<_> =
        offers.all.iter().filter(|it| it.kind == Kind::Discount && it.is_exposed()).collect();
    let sales = if discounts.is_empty() { Vec::new() } else { sales(offers, succession) };
    let repriced: Vec<_> = sales.iter().filter(|it| it.new.offer.change.is_some()).collect();
    let earlier = succession.pairs.iter().map(|(old, new)| (&new.name, &old.name)).collect();
    let judge = Judge { offers, earlier, guards };
    for discount in discounts {
        if let Some((position, _)) = discount.change {
            judge.dangers_in_itself(discount, &sales).for_each(|reason| review.ask(position, reason));
            judge.edited_discount(review, discount, position, &sales);
        }
        judge.edited_prices(review, discount, &repriced);
    }
}

/// A price that is wholly new has no buyers to surprise, and so is left out.
fn sales<'a>(offers: &'a Offers<'a>, succession: &Succession<'a>) -> Vec<Sale<'a>> {
    let existing = offers.all.iter().filter(|it| it.is_exposed()).map(|it| (it, it));
    let mut sales = Vec::new();
    for (old, new) in existing.chain(succession.pairs.iter().copied()) {
        let Some(before) = old.before.as_ref().filter(|_| old.kind != Kind::AddOn) else { continue };
        sales.extend(unit_prices(&before.fields, &new.after.fields).into_iter().map(
            |Move { from, to, .. }| Sale {
                old: Side { offer: old, fields: &before.fields, price: from },
                new: Side { offer: new, fields: &new.after.fields, price: Some(to) },
            },
        ));
    }
    sales
}

struct Judge<'a> {
    offers: &'a Offers<'a>,
    /// For each successor, the price that it follows.
    earlier: HashMap<&'a Reference, &'a Reference>,
    guards: &'a Guards,
}

impl Judge<'_> {
    fn is_deep(&self, share: Decimal) -> bool {
        self.guards.discount_percent.is_reached_by(share)
    }

    fn dangers_in_itself(&self, discount: &Offer, sales: &[Sale]) -> impl Iterator<Item = String> {
        let (before, after) = (discount.before.as_ref().map(|it| &*it.fields), &*discount.after.fields);
        let (from, to) = (before.and_then(|it| it.get(Field::Amount)), after.get(Field::Amount));
        let whole = Some(&Value::Percent(Percent::WHOLE));
        let has_run_out = discount.remote.is_some_and(|it| it.presence == Presence::Lapsed);
        // The provider may convert a price into the discount's currency, at a rate that we do not have.
        let is_unmeasured = |amount: Money| {
            let mut reached =
                sales.iter().filter(|it| reaches(after, it.new)).filter_map(|it| it.new.price).peekable();
            reached.peek().is_some() && reached.all(|price| price.currency != amount.currency)
        };
        let leaps = |amount: Money| match from.and_then(|it| in_currency_of(it.amounts(), amount)) {
            Some(old) => {
                old.minor < amount.minor && self.guards.price_factor.separates(old.minor, amount.minor)
            }
            None => from.is_some(),
        };
        let is_blind = matches!(to, Some(&Value::Money(it)) if leaps(it) && is_unmeasured(it));
        let was_deep =
            is_restored_to_be_edited(discount) && sales.iter().any(|it| self.is_deep(share(before, it.old)));
        let gives_long_trial = |fields: &Fields| {
            sales
                .iter()
                .any(|it| free_days(fields, it.new).is_some_and(|days| is_long_trial(days, self.guards)))
        };
        [
            (gives_long_trial(after) && self.widening(discount).is_some())
                .then_some("it gives a trial of many months, and may give more than before"),
            was_deep.then_some("it is restored first, and is a deep discount until it is edited"),
            (self.guards.free && from.is_some() && from != whole && to == whole)
                .then_some("the discount becomes 100%"),
            (has_run_out && starts_afresh(discount))
                .then_some("it has run out, and its replacement could be redeemed afresh"),
            (self.guards.discount_percent.is_on() && is_blind).then_some(
                "no price is in its currency, so how much its new amount takes off cannot be told",
            ),
        ]
        .into_iter()
        .flatten()
        .map(String::from)
    }

    fn edited_discount(&self, review: &mut Review, discount: &Offer, position: usize, sales: &[Sale]) {
        let (before, after) = (standing(discount.before.as_ref()), Some(&*discount.after.fields));
        let widening = self.widening(discount);
        let (mut deepest, mut deepens) = (None::<(Decimal, &Sale)>, false);
        for sale in sales {
            let (then, now) = (share(before, sale.old), share(after, sale.new));
            deepens |= now > then && now > share(before, Side { offer: sale.old.offer, ..sale.new });
            if deepest.is_none_or(|(most, _)| now > most) {
                deepest = Some((now, sale));
            }
            let halfway = share(after, sale.old);
            if let Some((repricing, _)) =
                sale.old.offer.change.filter(|_| sale.old.offer.name == sale.new.offer.name)
                && self.is_deep(halfway)
                && !self.is_deep(now)
                && (halfway > then || widening.is_some())
            {
                review.waits.push((position, repricing));
            }
        }
        let growth =
            if deepens && before.is_some() { Some("is deeper than before".into()) } else { widening };
        if let (Some(growth), Some((share, sale))) = (growth, deepest.filter(|(it, _)| self.is_deep(*it))) {
            let (share, price) = (share.min(WHOLE).floor(), sale.new.offer.describe());
            review.ask(position, format!("the discount takes {share}% off {price}, and {growth}"));
        }
    }

    fn edited_prices(&self, review: &mut Review, discount: &Offer, sales: &[&Sale]) {
        // A percentage takes the same share of any price.
        let is_flat = |terms: &&Fields| !terms.amounts(Field::Amount).is_empty();
        let (before, after) = (standing(discount.before.as_ref()), standing(Some(&discount.after)));
        for sale in sales {
            let Some((position, _)) = sale.new.offer.change else { continue };
            // Only what the price's own edit adds is held against it.
            let deepened = |discount: Option<&Fields>| {
                let now = share(discount.filter(is_flat), sale.new).min(WHOLE);
                let unedited = || share(discount, Side { offer: sale.new.offer, ..sale.old });
                (self.is_deep(now) && now > share(before, sale.old) && now > unedited()).then_some(now)
            };
            let (finally, halfway) = (deepened(after), deepened(before));
            match (finally, halfway, discount.change) {
                (None, None, _) => {}
                // A successor cannot wait, since the discount may be waiting to name it.
                (None, Some(_), Some((edit, _))) if sale.old.offer.name == sale.new.offer.name => {
                    review.waits.push((position, edit));
                }
                (Some(share), ..) | (None, Some(share), _) => {
                    let (share, price) = (share.floor(), sale.new.offer.describe());
                    review.ask(
                        position,
                        format!("{} would take {share}% off {price}, more than before", discount.describe()),
                    );
                }
            }
        }
    }

    /// How the discount may reach further than it did. `None` only if it is known not to.
    fn widening(&self, discount: &Offer) -> Option<String> {
        let (Some(before), after) = (standing(discount.before.as_ref()), &*discount.after.fields) else {
            return Some("was not on offer before".into());
        };
        let is_limited =
            [Field::UsageLimit, Field::MaxRedemptionsPerAccount].iter().any(|&it| before.get(it).is_some());
        if is_limited && starts_afresh(discount) {
            return Some("its redemptions count from zero again".into());
        }
        let widens = |&field: &Field| match field.risk(Kind::Discount) {
            // The number of periods says nothing of a discount that does not recur.
            _ if field == Field::MaximumRecurringIntervals
                && after.get(Field::Recur) == Some(&false.into()) =>
            {
                false
            }
            Risk::Reach(reach) => !self.narrows(reach, before.get(field), after.get(field)),
            Risk::None | Risk::Modest | Risk::Presence | Risk::Depth => false,
            Risk::Price
            | Risk::Tiers
            | Risk::Rate
            | Risk::Fee
            | Risk::Trial
            | Risk::Cycle
            | Risk::Multiplier
            | Risk::Choice
            | Risk::Incomparable => true,
        };
        before
            .unlike(after)
            .iter()
            .find(widens)
            .map(|field| format!("its {field} may reach further than before"))
    }

    fn narrows(&self, reach: Reach, from: Option<&Value>, to: Option<&Value>) -> bool {
        match (reach, from, to) {
            (Reach::Limit | Reach::Targets, None, _) => true,
            (Reach::Limit | Reach::Duration, Some(Value::Count(from)), Some(Value::Count(to))) => to <= from,
            (Reach::Limit, Some(Value::Time(from)), Some(Value::Time(to))) => to <= from,
            (Reach::Duration, Some(Value::Period(from)), Some(Value::Period(to))) => to.days() <= from.days(),
            // A day, written year first.
            (Reach::Limit, Some(Value::Text(from)), Some(Value::Text(to))) => to <= from,
            (Reach::Switch, _, to) => to != Some(&true.into()),
            (Reach::NarrowestAs(word), from, _) => from.and_then(Value::as_text) != Some(word),
            (Reach::Duration, from, to) => from == Some(&Value::FOREVER) || to == Some(&Value::ONCE),
            (Reach::Targets, Some(Value::References(from)), Some(Value::References(to))) => {
                to.iter().all(|target| {
                    let product = self.offers.get(target).and_then(|it| it.product.as_ref());
                    let known_as = [Some(target), product, self.earlier.get(target).copied()];
                    known_as.into_iter().flatten().any(|name| from.contains(name))
                })
            }
            (Reach::Limit | Reach::Targets | Reach::Elsewhere, ..) => false,
        }
    }
}

fn standing<'a>(terms: Option<&'a Terms>) -> Option<&'a Fields> {
    terms.filter(|it| it.on_sale).map(|it| &*it.fields)
}

fn starts_afresh(discount: &Offer) -> bool {
    discount.change.is_some_and(|(_, change)| matches!(change.operation, Operation::Replace(_)))
}

fn is_restored_to_be_edited(discount: &Offer) -> bool {
    let operation = discount.change.map(|(_, change)| &change.operation);
    matches!(operation, Some(Operation::Update(it)) if it.makes_active == Some(true) && !it.fields.is_empty())
}

fn reaches(discount: &Fields, price: Side) -> bool {
    let (is_one_time, flag) =
        (price.fields.get(Field::BillingCycle).is_none(), discount.get(Field::AppliesToNonPlanCharges));
    match (discount.get(Field::RestrictTo), flag.filter(|_| is_one_time)) {
        (_, Some(Value::Flag(true))) => true,
        (Some(Value::References(targets)), _) => {
            targets.contains(&price.offer.name)
                || price.fields.reference(Field::Product).is_some_and(|it| targets.contains(it))
        }
        (_, flag) => flag.is_none(),
    }
}

/// How long a buyer of this price pays nothing, if the discount is a free trial.
fn free_days(discount: &Fields, price: Side) -> Option<u64> {
    let cycle = price.fields.cycle().filter(|_| reaches(discount, price))?;
    Some(match discount.get(Field::FreeTrial)? {
        Value::Period(length) => length.days(),
        Value::Count(periods) => cycle.days().saturating_mul((*periods).into()),
        _ => u64::MAX,
    })
}

/// The percentage that a discount takes off the smallest purchase. A flat one can take more than all of it.
fn share(discount: Option<&Fields>, side: Side) -> Decimal {
    let price = side.price.filter(|it| it.minor > 0);
    let Some((discount, price)) = discount.filter(|it| reaches(it, side)).zip(price) else {
        return Decimal::ZERO;
    };
    if let Some(Value::Percent(percent)) = discount.get(Field::Amount) {
        return percent.number();
    }
    let units = match side.fields.get(Field::Quantity) {
        Some(Value::Quantity(it)) if discount.text(Field::Type) == Some(DiscountType::Flat.as_str()) => {
            it.minimum.max(1)
        }
        _ => 1,
    };
    let off = in_currency_of(discount.amounts(Field::Amount), price).map_or(0, |it| it.minor);
    Decimal::from(off) * WHOLE / Decimal::from(price.minor) / Decimal::from(units)
}
