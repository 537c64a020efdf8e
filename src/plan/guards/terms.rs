//! Holds one price's new terms against its old ones, or its predecessor's, field by field.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::amounts::{Move, by_country, by_currency, in_currency_of, unit_prices};
use crate::catalog::{Kind, Money, Tier, Trial};
use crate::plan::risk::Risk;
use crate::plan::{Field, Fields, Guards, Value};

/// What the length of a new trial is held against, in days.
const USUAL_TRIAL: u64 = 30;

pub(super) struct Comparison<'a> {
    pub kind: Kind,
    pub before: &'a Fields,
    pub after: &'a Fields,
    pub guards: &'a Guards,
}

impl Comparison<'_> {
    pub fn dangers(&self) -> impl Iterator<Item = String> {
        self.before.unlike(self.after).iter().filter_map(|field| self.danger(field))
    }

    fn danger(&self, field: Field) -> Option<String> {
        let (from, to) = (self.before.get(field), self.after.get(field));
        let unknown = || {
            let reason = format!("{field} changes, and what that does to the price cannot be told");
            self.guards.price_factor.is_on().then_some(reason)
        };
        match field.risk(self.kind) {
            Risk::None | Risk::Modest => None,
            // These are judged with the whole account in view.
            Risk::Presence | Risk::Choice | Risk::Depth | Risk::Reach(_) => None,
            _ if matches!(from, Some(Value::Unrecognised(_))) => unknown(),
            Risk::Cycle => (self.guards.billing_cycle && self.before.cycle() != self.after.cycle())
                .then(|| "the billing cycle changes".into()),
            Risk::Incomparable => unknown(),
            Risk::Price => self.leap("the price", unit_prices(self.before, self.after)),
            Risk::Tiers => match (from, to) {
                (Some(Value::Tiers(from)), Some(Value::Tiers(to))) => self.leap(
                    "a tier",
                    tier_pairs(from, to).flat_map(|(from, to)| by_currency(from, to)).collect(),
                ),
                _ => unknown(),
            },
            Risk::Rate => match (from, to) {
                (Some(Value::Percent(from)), Some(Value::Percent(to))) => {
                    self.rate_leap((from.number(), to.number()), format!("{from} → {to}"))
                }
                (Some(Value::Rates(from)), Some(Value::Rates(to))) => {
                    tier_pairs(from, to).find_map(|(from, to)| {
                        to.iter().find_map(|to| {
                            let from = from.iter().find(|it| it.currency == to.currency)?;
                            self.rate_leap((from.major(), to.major()), format!("{from} → {to}"))
                        })
                    })
                }
                _ => unknown(),
            },
            Risk::Fee => self.leap("the setup fee", self.fee_moves(field)),
            Risk::Trial => match (from, to) {
                (Some(Value::Trial(from)), Some(Value::Trial(to))) => self.trial(from, to),
                (None, Some(Value::Trial(to))) => self.first_trial(to),
                // Buyers then pay the price, which is guarded.
                (_, None) => None,
                (_, Some(_)) => unknown(),
            },
            Risk::Multiplier => self.least_purchase(),
        }
    }

    fn leap(&self, what: &str, moves: Vec<Move>) -> Option<String> {
        let Guards { free, currency, price_factor, .. } = *self.guards;
        let was_all_paid = self.before.amounts(Field::UnitPrice).iter().all(|it| it.minor > 0);
        moves.into_iter().find_map(|Move { from, to, localises }| {
            let Some(from) = from else {
                return (free && to.minor == 0 && was_all_paid)
                    .then(|| format!("{what} is nothing in {}", to.currency));
            };
            // From nothing, any amount is a leap, in whatever currency.
            let is_comparable = from.currency == to.currency || from.minor == 0;
            let how = if free && to.minor == 0 && from.minor > 0 {
                "becomes free".into()
            } else if currency && from.currency != to.currency && !localises {
                "changes currency".into()
            } else if is_comparable && to.minor > 0 && price_factor.separates(from.minor, to.minor) {
                format!("moves {price_factor}-fold or more")
            } else {
                return None;
            };
            Some(format!("{what} {how}: {from} → {to}"))
        })
    }

    fn rate_leap(&self, (from, to): (Decimal, Decimal), shown: String) -> Option<String> {
        let Guards { free, price_factor, .. } = *self.guards;
        match to.is_zero() {
            true => (free && !from.is_zero()).then(|| format!("usage becomes free: {shown}")),
            false => (price_factor.separates(from, to))
                .then(|| format!("the price of usage moves {price_factor}-fold or more: {shown}")),
        }
    }

    /// No fee is a fee of nothing, in each currency that the plan is sold in both before and after.
    fn fee_moves(&self, field: Field) -> Vec<Move> {
        let sold = self.after.amounts(Field::UnitPrice).iter().copied();
        let moves = sold
            .filter(|&it| in_currency_of(self.before.amounts(Field::UnitPrice), it).is_some())
            .map(|price| {
                let fee = |fields: &Fields| {
                    in_currency_of(fields.amounts(field), price).unwrap_or(Money { minor: 0, ..price })
                };
                Move { from: Some(fee(self.before)), to: fee(self.after), localises: false }
            });
        moves.collect()
    }

    fn trial(&self, from: &Trial, to: &Trial) -> Option<String> {
        let (factor, (old, new)) = (self.guards.price_factor, (from.length, to.length));
        if factor.separates(old.days(), new.days()) {
            return Some(format!("the trial's length moves {factor}-fold or more: {old} → {new}"));
        }
        let nothing = Money { minor: 0, ..from.unit_price.or(to.unit_price)? };
        let [from, to] = [from, to].map(|it| (it.unit_price.unwrap_or(nothing), &it.unit_price_overrides));
        self.leap("the trial's price", by_country(from, to))
    }

    /// A trial is meant to cost less than the price, so only the other way counts.
    fn first_trial(&self, trial: &Trial) -> Option<String> {
        let (factor, days) = (self.guards.price_factor, trial.length.days());
        if is_long_trial(days, self.guards) {
            return Some(format!("the new trial lasts {factor} months or more: {}", trial.length));
        }
        let charged = Fields::default()
            .with(Field::UnitPrice, trial.unit_price?)
            .with(Field::UnitPriceOverrides, trial.unit_price_overrides.clone());
        let mut moves = unit_prices(self.before, &charged);
        moves.retain(|it| it.from.is_some_and(|from| from.minor < it.to.minor));
        self.leap("with the new trial, the first payment", moves)
    }

    /// Only a rise counts: whoever may buy fewer can still buy as many.
    fn least_purchase(&self) -> Option<String> {
        let (old, new) = (multiplier(self.kind, self.before), multiplier(self.kind, self.after));
        let comparable =
            unit_prices(self.before, self.after).into_iter().filter_map(|Move { from, to, .. }| {
                Some((from.filter(|from| from.currency == to.currency)?.minor, to.minor))
            });
        let mut prices: Vec<_> = comparable.collect();
        if prices.is_empty() {
            prices.push((1, 1));
        }
        let factor = self.guards.price_factor;
        let leaps = |(from, to): (u64, u64)| {
            let (from, to) = (old.saturating_mul(from.into()), new.saturating_mul(to.into()));
            from < to && factor.separates(from, to)
        };
        (old < new && prices.into_iter().any(leaps)).then(|| {
            format!("the least that a buyer can pay rises {factor}-fold or more: from {old} to {new} times the price")
        })
    }
}

pub(super) fn is_long_trial(days: u64, guards: &Guards) -> bool {
    days > USUAL_TRIAL && guards.price_factor.separates(USUAL_TRIAL, days)
}

fn multiplier(kind: Kind, fields: &Fields) -> Decimal {
    let counts =
        fields.iter().filter(|(field, _)| field.risk(kind) == Risk::Multiplier).map(|(_, it)| match it {
            Value::Quantity(quantity) => quantity.minimum,
            Value::Count(count) => (*count).max(1),
            _ => 1,
        });
    counts.map(Decimal::from).fold(Decimal::ONE, Decimal::saturating_mul)
}

/// The prices of the two at every quantity where either changes, since tiers may have been added or moved.
fn tier_pairs<'t, P>(
    before: &'t [Tier<P>],
    after: &'t [Tier<P>],
) -> impl Iterator<Item = (&'t [P], &'t [P])> {
    let end = |tier: &Tier<P>| tier.ending_quantity.unwrap_or(u32::MAX);
    let quantities: BTreeSet<_> = before.iter().chain(after).map(end).collect();
    quantities.into_iter().filter_map(move |quantity| {
        let [from, to] = [before, after].map(|tiers| tiers.iter().find(|tier| quantity <= end(tier)));
        Some((&*from?.currencies, &*to?.currencies))
    })
}
