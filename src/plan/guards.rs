//! Holds the changes that are more often a slip than a decision, until a person approves them.

use super::{
    Action, Cause, Change, Claim, Field, FieldChange, Fields, Guards, LivePolicy, OnDrift, Plan, Policy,
    Presence, Until, Value,
};
use crate::catalog::{Environment, Kind, Money, Percent};

const CONTESTED: &str = "may undo an edit made at the provider (on_drift = \"report\")";
const UNPROVEN: &str = "only its code says that this is ours, and the change affects what customers pay; \
                        approve it or use --adopt, or give the catalog's object another code";

fn affects_payment(change: &Change) -> bool {
    use Field::*;
    let is_money = |it: &FieldChange| {
        matches!(it.field, Status | UnitPrice | Tiers | SetupFees | TrialPeriod | UsageLimit | ExpiresAt)
    };
    change.action() == Action::Replace || change.differences().iter().any(is_money)
}

pub(super) fn review(plan: &mut Plan, policy: &Policy, environment: Environment) {
    hold_large_prune(plan, &policy.guards);
    for change in &mut plan.changes {
        if policy.on_drift == OnDrift::Report && change.cause != Cause::Catalog {
            change.hold(Until::Approved, CONTESTED);
        }
    }
    if environment != Environment::Live {
        return;
    }
    for change in &mut plan.changes {
        if change.claim() == Claim::Presumed && !policy.adopt && affects_payment(change) {
            change.hold(Until::Approved, UNPROVEN);
        }
        if let Some(danger) = danger(change, &policy.guards) {
            change.hold(Until::Approved, danger);
        }
        if policy.live == LivePolicy::Manual {
            change.hold(Until::Approved, "every change to live needs approval (live = \"manual\")");
        }
    }
}

fn hold_large_prune(plan: &mut Plan, guards: &Guards) {
    let is_prune = |change: &Change| change.is_prune();
    let (pruned, owned) = (plan.changes.iter().filter(|change| is_prune(change)).count(), plan.owned);
    let reason = if pruned == owned && guards.prune_everything {
        format!("the prune would archive everything we own ({pruned} of {owned} objects)")
    } else if pruned > guards.prune_count && pruned * 100 > owned.saturating_mul(guards.prune_percent) {
        let Guards { prune_count, prune_percent, .. } = guards;
        format!(
            "the prune would archive {pruned} of {owned} objects: more than {prune_count}, and over {prune_percent}%"
        )
    } else {
        return;
    };
    plan.changes
        .iter_mut()
        .filter(|change| is_prune(change))
        .for_each(|change| change.hold(Until::Approved, &reason));
}

fn danger(change: &Change, guards: &Guards) -> Option<String> {
    let before = &change.remote()?.fields;
    let after = before.after(&change.differences());

    if change.action() == Action::Replace && change.remote()?.presence == Presence::Lapsed {
        return Some("it has run out, and its replacement could be redeemed afresh".into());
    }
    if change.key.kind == Kind::Discount {
        let whole = |fields: &Fields| fields.get(Field::Amount) == Some(&Value::Percent(Percent::WHOLE));
        return (guards.free && whole(&after) && !whole(before)).then(|| "the discount becomes 100%".into());
    }
    if guards.billing_cycle && before.get(Field::BillingCycle) != after.get(Field::BillingCycle) {
        return Some("the billing cycle changes".into());
    }
    price_moves(before, &after, guards).into_iter().find_map(|(from, to)| {
        let (low, high) = (from.minor.min(to.minor), from.minor.max(to.minor));
        let what = if guards.free && to.minor == 0 && from.minor != 0 {
            "becomes free".into()
        } else if from.currency != to.currency {
            guards.currency.then(|| "changes currency".to_string())?
        } else if guards.price_factor > 0 && to.minor > 0 && low < high && high / guards.price_factor >= low {
            format!("moves {}-fold or more", guards.price_factor)
        } else {
            return None;
        };
        Some(format!("the price {what}: {from} → {to}"))
    })
}

/// What one buyer paid before and would pay after, for each group of buyers.
fn price_moves(before: &Fields, after: &Fields, guards: &Guards) -> Vec<(Money, Money)> {
    match (before.get(Field::UnitPrice), after.get(Field::UnitPrice)) {
        (Some(Value::Money(from)), Some(Value::Money(to))) => {
            let overrides = |fields: &Fields| match fields.get(Field::UnitPriceOverrides) {
                Some(Value::CountryPrices(prices)) => prices.0.clone(),
                _ => Default::default(),
            };
            let (old, new) = (overrides(before), overrides(after));
            let by_country = old.keys().chain(new.keys()).filter_map(|country| {
                let pair = (*old.get(country).unwrap_or(from), *new.get(country).unwrap_or(to));
                // Adding or dropping a local currency is what overrides are for.
                let localises = old.contains_key(country) != new.contains_key(country)
                    && pair.0.currency != pair.1.currency
                    && !(guards.free && pair.1.minor == 0);
                (!localises).then_some(pair)
            });
            std::iter::once((*from, *to)).chain(by_country).collect()
        }
        (Some(Value::Amounts(from)), Some(Value::Amounts(to))) => by_currency(from, to),
        _ => match (before.get(Field::Tiers), after.get(Field::Tiers)) {
            (Some(Value::Tiers(from)), Some(Value::Tiers(to))) => from
                .iter()
                .zip(to)
                .flat_map(|(from, to)| by_currency(&from.currencies, &to.currencies))
                .collect(),
            _ => Vec::new(),
        },
    }
}

/// Pairs amounts of one currency. A currency that goes while another comes counts as a change of currency.
fn by_currency(before: &[Money], after: &[Money]) -> Vec<(Money, Money)> {
    let same =
        |among: &[Money], money: &Money| among.iter().find(|it| it.currency == money.currency).copied();
    let added = after.iter().find(|to| same(before, to).is_none()).copied();
    before.iter().filter_map(|from| Some((*from, same(after, from).or(added)?))).collect()
}
