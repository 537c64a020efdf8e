//! What a buyer pays must not leap, whether a price is edited or another takes its place.

use std::collections::{BTreeSet, HashMap, HashSet};

use rust_decimal::Decimal;

use super::Review;
use super::amounts::{Move, by_country, by_currency, in_currency_of, unit_prices};
use crate::catalog::recurly::Tier;
use crate::catalog::{CountryPrices, Kind, Money, Period, Trial};
use crate::plan::offers::{Offer, Offers};
use crate::plan::risk::Risk;
use crate::plan::succession::{Place, Succession};
use crate::plan::{Field, Fields, Guards, Value};

/// What the length of a new trial is held against, in days.
const USUAL_TRIAL: u64 = 30;

pub(super) fn review(review: &mut Review, offers: &Offers, succession: &Succession, guards: &Guards) {
    let edited =
        offers.all.iter().filter(|it| it.kind != Kind::Discount && it.is_exposed()).map(|it| (it, it));
    for (old, new) in edited.chain(succession.pairs.iter().copied()) {
        let (Some(before), Some((position, _))) = (&old.before, new.change) else { continue };
        let comparison =
            Comparison { kind: new.kind, before: &before.fields, after: &new.after.fields, guards };
        for danger in comparison.dangers() {
            match old.name == new.name {
                true => review.ask(position, danger),
                false => review.ask(position, format!("as the successor of {}, {danger}", old.name)),
            }
        }
    }
    for &(old, new) in &succession.unlike {
        if let Some(((position, _), danger)) = new.change.zip(rate_leap(old, new, guards)) {
            review.ask(position, format!("in place of {}, {danger}", old.name));
        }
    }
    cheapest_leaps(review, offers, succession, guards);
    for add_on in offers.all.iter().filter(|it| guards.price_factor.is_on() && becomes_compulsory(it)) {
        let plan = add_on.after.fields.reference(Field::Plan).and_then(|name| offers.get(name));
        let has_buyers = |plan: &Offer| {
            let succeeds = |offer: &Offer| succession.pairs.iter().find(|(_, new)| new.name == offer.name);
            let carries_on = succeeds(add_on).is_some_and(|(old, _)| is_compulsory(&old.after.fields));
            plan.before.is_some() || (succeeds(plan).is_some() && !carries_on)
        };
        if let Some((position, _)) = add_on.change.filter(|_| plan.is_none_or(has_buyers)) {
            review.ask(position, "the add-on becomes compulsory, so every buyer of the plan pays for it");
        }
    }
}

/// For two recurring prices with different cycles.
fn rate_leap(old: &Offer, new: &Offer, guards: &Guards) -> Option<String> {
    let (before, factor) = (old.before.as_ref()?, guards.price_factor);
    let (old_cycle, new_cycle) = (before.cycle()?, new.after.cycle()?);
    new.after.list_prices().iter().filter(|it| it.minor > 0).find_map(|&to| {
        let from = in_currency_of(before.list_prices(), to).filter(|it| it.minor > 0)?;
        let over =
            |price: Money, cycle: Period| Decimal::from(price.minor).saturating_mul(cycle.days().into());
        factor.separates(over(from, new_cycle), over(to, old_cycle)).then(|| {
            format!("the rate moves {factor}-fold or more: {from} every {old_cycle} → {to} every {new_cycle}")
        })
    })
}

/// The dearer price may have come in an earlier pass, as a new plan.
fn cheapest_leaps(review: &mut Review, offers: &Offers, succession: &Succession, guards: &Guards) {
    let paired: HashSet<_> = succession.pairs.iter().map(|(old, _)| &old.name).collect();
    let withdrawn =
        offers.ours().filter(|it| it.could_be_bought() && !it.is_succeeded && !paired.contains(&it.name));
    let withdrawn: Vec<_> =
        withdrawn.filter_map(|it| Some((it.withdrawal()?, it, it.before.as_ref()?))).collect();
    let mut cheapest = HashMap::new();
    for offer in offers.ours().filter(|it| it.after.on_sale && !withdrawn.is_empty()) {
        for &price in offer.after.list_prices().iter().filter(|it| it.minor > 0) {
            let least = cheapest.entry(Place::of(offer, &offer.after, price)).or_insert(price);
            *least = price.min(*least);
        }
    }
    for (position, offer, terms) in withdrawn.into_iter().filter(|(_, it, _)| it.product.is_some()) {
        let leap = terms.list_prices().iter().find_map(|&from| {
            let to = *cheapest.get(&Place::of(offer, terms, from))?;
            (0 < from.minor && from < to && guards.price_factor.separates(from.minor, to.minor))
                .then_some((from, to))
        });
        if let Some((from, to)) = leap {
            review.ask(
                position,
                format!(
                    "its product's lowest price moves {}-fold or more: {from} → {to}",
                    guards.price_factor
                ),
            );
        }
    }
}

fn is_compulsory(fields: &Fields) -> bool {
    fields.get(Field::Optional) == Some(&Value::Flag(false))
}

fn becomes_compulsory(offer: &Offer) -> bool {
    is_compulsory(&offer.after.fields) && !offer.before.as_ref().is_some_and(|it| is_compulsory(&it.fields))
}

struct Comparison<'a> {
    kind: Kind,
    before: &'a Fields,
    after: &'a Fields,
    guards: &'a Guards,
}

impl Comparison<'_> {
    fn dangers(&self) -> impl Iterator<Item = String> {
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
            Risk::Cycle => {
                let same = matches!((from, to), (Some(Value::Period(a)), Some(Value::Period(b))) if a.in_days_or_months() == b.in_days_or_months());
                (self.guards.billing_cycle && !same).then(|| "the billing cycle changes".into())
            }
            Risk::Incomparable => unknown(),
            _ if matches!(from, Some(Value::Unrecognised(_))) => unknown(),
            Risk::Price => self.leap("the price", unit_prices(self.before, self.after)),
            Risk::Tiers => match (from, to) {
                (Some(Value::Tiers(from)), Some(Value::Tiers(to))) => {
                    self.leap("a tier", tier_moves(from, to))
                }
                _ => unknown(),
            },
            Risk::Fee => self.leap("the setup fee", self.fee_moves(field)),
            Risk::Trial => self.trial(from.and_then(Value::as_trial), to.and_then(Value::as_trial)?),
            Risk::Multiplier => self.least_purchase(),
        }
    }

    fn leap(&self, what: &str, moves: Vec<Move>) -> Option<String> {
        let Guards { free, currency, price_factor, .. } = self.guards;
        moves.into_iter().find_map(|Move { from, to, localises }| {
            let was_free = from.is_some_and(|from| from.minor == 0);
            let how = match from {
                _ if *free && to.minor == 0 && !was_free && from.is_some() => "becomes free".into(),
                Some(from) if from.currency != to.currency && *currency && !localises => {
                    "changes currency".into()
                }
                Some(from)
                    if from.currency == to.currency
                        && to.minor > 0
                        && price_factor.separates(from.minor, to.minor) =>
                {
                    format!("moves {price_factor}-fold or more")
                }
                // From nothing, any amount is a leap, in whatever currency.
                _ if was_free && to.minor > 0 && price_factor.is_on() => {
                    format!("moves {price_factor}-fold or more")
                }
                None if *free && to.minor == 0 && !self.was_free() => {
                    return Some(format!("{what} is nothing in {}", to.currency));
                }
                _ => return None,
            };
            Some(format!("{what} {how}: {} → {to}", from?))
        })
    }

    fn was_free(&self) -> bool {
        self.before.amounts(Field::UnitPrice).iter().any(|it| it.minor == 0)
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

    /// Ending a trial is not guarded: buyers then pay the price, which is.
    fn trial(&self, from: Option<&Trial>, to: &Trial) -> Option<String> {
        let (factor, days) = (self.guards.price_factor, to.length.days());
        let Some(from) = from else {
            let charged = |price| {
                self.after
                    .clone()
                    .with(Field::UnitPrice, price)
                    .with(Field::UnitPriceOverrides, to.unit_price_overrides.clone())
            };
            let moves =
                to.unit_price.map(|price| unit_prices(self.before, &charged(price))).unwrap_or_default();
            let dearer = moves.into_iter().filter(|it| it.from.is_some_and(|from| from.minor < it.to.minor));
            let too_long = days > USUAL_TRIAL && factor.separates(USUAL_TRIAL, days);
            let length =
                too_long.then(|| format!("the new trial lasts {factor} months or more: {}", to.length));
            return length.or_else(|| self.leap("with the new trial, the first payment", dearer.collect()));
        };
        if factor.separates(from.length.days(), days) {
            return Some(format!(
                "the trial's length moves {factor}-fold or more: {} → {}",
                from.length, to.length
            ));
        }
        let nothing = Money { minor: 0, ..from.unit_price.or(to.unit_price)? };
        fn charge(trial: &Trial, nothing: Money) -> (Money, &CountryPrices) {
            (trial.unit_price.unwrap_or(nothing), &trial.unit_price_overrides)
        }
        self.leap("the trial's price", by_country(charge(from, nothing), charge(to, nothing)))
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

fn multiplier(kind: Kind, fields: &Fields) -> Decimal {
    let counts =
        fields.iter().filter(|(field, _)| field.risk(kind) == Risk::Multiplier).map(|(_, it)| match it {
            Value::Quantity(quantity) => quantity.minimum,
            Value::Count(count) => (*count).max(1),
            _ => 1,
        });
    counts.map(Decimal::from).fold(Decimal::ONE, Decimal::saturating_mul)
}

/// Compares the two at every quantity where either changes, since tiers may have been added or moved.
fn tier_moves(before: &[Tier], after: &[Tier]) -> Vec<Move> {
    let end = |tier: &Tier| tier.ending_quantity.unwrap_or(u32::MAX);
    let quantities: BTreeSet<_> = before.iter().chain(after).map(end).collect();
    let moves = quantities.into_iter().filter_map(|quantity| {
        let [from, to] = [before, after].map(|tiers| tiers.iter().find(|tier| quantity <= end(tier)));
        Some(by_currency(&from?.currencies, &to?.currencies))
    });
    moves.flatten().collect()
}
