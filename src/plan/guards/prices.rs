//! What a buyer pays must not leap, whether a price is edited or another takes its place.

use std::collections::{HashMap, HashSet};

use rust_decimal::Decimal;

use super::Review;
use super::amounts::in_currency_of;
use super::terms::Comparison;
use crate::catalog::{Kind, Money, Period};
use crate::plan::offers::{Offer, Offers};
use crate::plan::succession::{Place, Succession};
use crate::plan::{Field, Fields, Guards, Value};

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
    compulsory_add_ons(review, offers, succession, guards);
}

/// For two recurring prices with different cycles.
fn rate_leap(old: &Offer, new: &Offer, guards: &Guards) -> Option<String> {
    let (before, factor) = (old.before.as_ref()?, guards.price_factor);
    let (old_cycle, new_cycle) = (before.fields.cycle()?, new.after.fields.cycle()?);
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

fn compulsory_add_ons(review: &mut Review, offers: &Offers, succession: &Succession, guards: &Guards) {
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

fn is_compulsory(fields: &Fields) -> bool {
    fields.get(Field::Optional) == Some(&Value::Flag(false))
}

fn becomes_compulsory(offer: &Offer) -> bool {
    is_compulsory(&offer.after.fields) && !offer.before.as_ref().is_some_and(|it| is_compulsory(&it.fields))
}
