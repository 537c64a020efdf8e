//! The promises, stated over what the accounts held before and after a run. It knows nothing of plans or states.

use std::collections::{HashMap, HashSet};

use super::account::{Account, MADE_FIRST, THEIRS};
use super::catalog::{Catalog, Discount, Off, Price};
use crate::support::random::marker;

#[derive(Debug)]
pub struct Broken {
    pub promise: &'static str,
    pub detail: String,
}

pub fn require(promise: &'static str, holds: bool, detail: impl FnOnce() -> String) -> Result<(), Broken> {
    if holds { Ok(()) } else { Err(Broken { promise, detail: detail() }) }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    pub prune: bool,
    /// In tenths.
    pub price_factor: u64,
    pub discount_percent: u64,
    pub live: &'static str,
    pub ignores_amounts: bool,
    pub reports_drift: bool,
}

/// What a run was given, and what befell it.
pub struct Run<'a> {
    pub catalog: &'a Catalog,
    /// Each has to be obeyed.
    pub policies: Vec<&'a Policy>,
    pub has_sandbox: bool,
    /// With no marker, an object that lost its record is no longer ours, and sandbox cannot prune it.
    pub may_have_disowned: bool,
    pub is_approved: bool,
    /// It was killed, or was refused both a write and the undoing of another.
    pub was_cut_short: bool,
}

/// Sandbox and live.
pub type Accounts = [Account; 2];

#[derive(Default)]
pub struct Oracle {
    /// Every value that either account has held.
    facts: HashSet<String>,
    /// What has been off sale in sandbox after being on sale there, or on live.
    withdrawn: HashSet<String>,
    /// For each live price, the step at which it last went on sale.
    arrivals: HashMap<String, usize>,
    steps: usize,
}

impl Oracle {
    pub fn watch(&mut self, before: &Accounts, after: &Accounts) {
        self.steps += 1;
        for (before, after) in before.iter().zip(after) {
            self.facts.extend(after.facts());
            self.withdrawn.extend(gone(before, after).map(|it| it.id.clone()));
        }
        self.arrivals.extend(gone(&after[1], &before[1]).map(|it| (it.id.clone(), self.steps)));
    }

    pub fn judge(&self, run: &Run, before: &Accounts, after: &Accounts) -> Result<(), Broken> {
        for (before, after) in before.iter().zip(after) {
            never_duplicates(after)?;
            touches_only_what_it_owns(run, before, after)?;
            leaves_no_gap(run, before, after)?;
        }
        if run.has_sandbox && run.policies.iter().any(|it| it.live != "independent") {
            self.live_follows_sandbox(run, &before[1], after)?;
        }
        for policy in run.policies.iter().filter(|_| !run.is_approved) {
            let (before, after) = (&before[1], &after[1]);
            require("manual needs a person", policy.live != "manual" || before == after, String::new)?;
            self.no_price_leaps(policy, before, after)?;
            no_deep_discount_grows(policy, before, after)?;
            require(
                "something is left to buy",
                before.on_sale().count() == 0 || after.on_sale().count() > 0,
                String::new,
            )?;
            for theirs in before.prices.iter().filter(|it| !it.is_ours() && it.it.active) {
                require("what is not ours stays on sale", after.sells(&theirs.name), || theirs.name.clone())?;
            }
        }
        Ok(())
    }

    fn live_follows_sandbox(
        &self,
        run: &Run,
        before: &Account,
        [sandbox, live]: &Accounts,
    ) -> Result<(), Broken> {
        let tried = sandbox.facts();
        for fact in live.facts() {
            require("live follows sandbox", self.facts.contains(&fact) || tried.contains(&fact), || fact)?;
        }
        for Price { id, .. } in
            gone(before, live).filter(|it| !run.may_have_disowned && !it.id.contains(MADE_FIRST))
        {
            require("live follows sandbox", !sandbox.sells(id) || self.withdrawn.contains(id), || {
                format!("{id} was archived")
            })?;
        }
        Ok(())
    }

    fn no_price_leaps(&self, policy: &Policy, before: &Account, after: &Account) -> Result<(), Broken> {
        let leaps = |a: u64, b: u64| a != b && a.max(b) * 10 >= a.min(b) * policy.price_factor;
        let edited = after.on_sale().filter_map(|new| Some((before.price(&new.id)?, new)));
        let succeeded =
            gone(before, after).filter_map(|old| Some((old, self.successor(old, before, after)?)));
        for (old, new) in edited.chain(succeeded) {
            let trial_leaps = old
                .trial
                .zip(new.trial)
                .is_some_and(|(a, b)| leaps(a.days, b.days) || leaps(a.cents, b.cents));
            require("no amount leaps", !leaps(old.cents, new.cents) && !trial_leaps, || {
                format!("{old:?} became {new:?}")
            })?;
        }
        Ok(())
    }

    /// Only where there is no doubt: the latest price in its place went alone, and one alone came.
    fn successor<'a>(&self, old: &Price, before: &Account, after: &'a Account) -> Option<&'a Price> {
        let is_rival = |it: &&Price| it.place() == old.place() && it.id != old.id;
        let is_later = |it: &Price| self.arrivals.get(&it.id) > self.arrivals.get(&old.id);
        let is_latest = !after.prices.iter().map(|it| &it.it).filter(is_rival).any(is_later);
        let came: Vec<_> = after.on_sale().filter(is_rival).filter(|it| !before.sells(&it.id)).collect();
        (is_latest && came.len() == 1 && gone(before, after).filter(is_rival).count() == 0).then(|| came[0])
    }
}

fn gone<'a>(before: &'a Account, after: &'a Account) -> impl Iterator<Item = &'a Price> {
    before.on_sale().filter(|it| !after.sells(&it.id))
}

fn never_duplicates(account: &Account) -> Result<(), Broken> {
    let mut seen = HashSet::new();
    account.objects().try_for_each(|(kind, name, _)| {
        require("never duplicates", seen.insert((kind, name)), || format!("{kind} {name}"))
    })
}

fn touches_only_what_it_owns(run: &Run, before: &Account, after: &Account) -> Result<(), Broken> {
    for theirs in before.objects().filter(|(_, name, _)| name.contains(THEIRS)) {
        require("touches only what it owns", after.objects().any(|it| it == theirs), || theirs.1.into())?;
    }
    for (_, name, theirs) in before.objects().filter(|it| !it.2["custom_data"][THEIRS].is_null()) {
        let is_kept = after
            .objects()
            .any(|it| it.1 == name && it.2["custom_data"][THEIRS] == theirs["custom_data"][THEIRS]);
        require("other systems' data is kept", is_kept, || name.into())?;
    }
    for Price { id, .. } in gone(before, after) {
        let is_asked_for = match run.catalog.prices.iter().find(|it| it.id == *id) {
            Some(price) => !price.active,
            None => run.policies.iter().all(|it| it.prune),
        };
        require("archives only when told to", is_asked_for, || id.clone())?;
    }
    for price in after.on_sale().filter(|_| run.policies.iter().any(|it| it.ignores_amounts)) {
        let is_kept = before.price(&price.id).is_none_or(|old| !old.active || old.cents == price.cents);
        require("an ignored field is left alone", is_kept, || price.id.clone())?;
    }
    Ok(())
}

fn leaves_no_gap(run: &Run, before: &Account, after: &Account) -> Result<(), Broken> {
    // Under `report`, one that was archived by hand is not on its way.
    let is_awaited =
        |it: &Price| it.active && !(run.policies[0].reports_drift && before.price(&it.id).is_some());
    for old in gone(before, after) {
        for successor in run.catalog.prices.iter().filter(|it| is_awaited(it) && it.place() == old.place()) {
            require("never a gap", after.sells(&successor.id), || {
                format!("{} went before {} came", old.id, successor.id)
            })?;
        }
    }
    for Discount { code, .. } in run.catalog.discounts.iter().filter(|it| it.active && !run.was_cut_short) {
        let lives = before.redeemable(code).is_none() || after.redeemable(code).is_some();
        require("never a gap", lives, || format!("the code {code} died"))?;
    }
    Ok(())
}

/// In hundredths of a percent.
fn share(discount: &Discount, price: &Price) -> u64 {
    match discount.off {
        _ if price.cents == 0 || discount.targets.as_ref().is_some_and(|it| !it.contains(&price.id)) => 0,
        Off::Percent(percent) => percent * 100,
        Off::Cents(cents) => (cents * 10_000 / price.cents).min(10_000),
    }
}

fn no_deep_discount_grows(policy: &Policy, before: &Account, after: &Account) -> Result<(), Broken> {
    let lasting = after.prices.iter().map(|it| &it.it).filter(|it| it.active && before.sells(&it.id));
    for price in lasting {
        for new in after.discounts.iter().map(|it| &it.it).filter(|it| it.active) {
            let grows = before.redeemable(&new.code).is_none_or(|old| {
                share(new, price) > share(old, before.price(&price.id).unwrap())
                    || new.limit.unwrap_or(u64::MAX) > old.limit.unwrap_or(u64::MAX)
                    || (new.targets.is_none() && old.targets.is_some())
            });
            let is_deep = share(new, price) >= policy.discount_percent * 100;
            require("no deep discount grows", !(is_deep && grows), || format!("{new:?} on {price:?}"))?;
        }
    }
    Ok(())
}

/// For after an apply that said that it was done. `kept_limit` is the excuse for one that the catalog has dropped.
pub fn converges(
    catalog: &Catalog,
    policy: &Policy,
    account: &Account,
    kept_limit: impl Fn(u64) -> bool,
) -> Result<(), Broken> {
    for wanted in &catalog.prices {
        let as_wanted = match account.price(&wanted.id) {
            Some(actual) if wanted.active && policy.ignores_amounts => {
                Price { cents: wanted.cents, ..actual.clone() } == *wanted
            }
            Some(actual) if wanted.active => actual == wanted,
            // One that was never adopted is not ours to archive.
            actual => {
                !wanted.active && (actual.is_none_or(|it| !it.active) || wanted.id.contains(MADE_FIRST))
            }
        };
        require("converges", as_wanted, || format!("{wanted:?} is {:?}", account.price(&wanted.id)))?;
    }
    for wanted in catalog.discounts.iter().filter(|it| it.active) {
        let actual = account.redeemable(&wanted.code);
        let limit = wanted.limit.or(actual.and_then(|it| it.limit).filter(|&it| kept_limit(it)));
        require("converges", actual == Some(&Discount { limit, ..wanted.clone() }), || {
            format!("{wanted:?} is {actual:?}")
        })?;
    }
    Ok(())
}

/// `ids` is the output of the command.
pub fn lists_what_is_on_sale(account: &Account, ids: &str) -> Result<(), Broken> {
    let mut marked = account.prices.iter().filter(|it| it.it.active && marker(&it.json).is_some());
    marked.try_for_each(|it| {
        require("what is on sale is in ids", ids.contains(it.remote_id()), || it.name.clone())
    })
}
