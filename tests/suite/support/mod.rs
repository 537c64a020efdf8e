pub mod daemon;
pub mod pooler;
pub mod postgres;
pub mod project;
pub mod random;
pub mod simulator;
pub mod source;

use std::time::{Duration, Instant};

/// Polls until the condition holds. The limit is a guard against hanging, not a measure of speed.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !condition() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from:\n{text}");
    }
}

/// One product with two prices, a second product with one, and a discount on the first price.
pub const CATALOG: &str = "
products:
  - external_id: pro
    name: Pro plan
    tax_category: saas
    prices:
      - {external_id: pro-monthly, description: Monthly, unit_price: 29.00 USD, billing_cycle: month}
      - {external_id: pro-yearly, description: Yearly, unit_price: 290.00 USD, billing_cycle: year}
  - external_id: setup
    name: Guided setup
    tax_category: standard
    prices:
      - {external_id: setup-once, description: Once, unit_price: 99.00 USD}
discounts:
  - {external_id: welcome, description: Welcome, type: percentage, amount: 20, code: WELCOME, restrict_to: [pro-monthly]}
";

/// Runs `check` for each seed, on several threads, and names the seed that fails.
pub fn for_seeds(seeds: u64, check: impl Fn(u64) + Sync) {
    let next = std::sync::atomic::AtomicU64::new(0);
    let take = || Some(next.fetch_add(1, std::sync::atomic::Ordering::Relaxed)).filter(|&seed| seed < seeds);
    let work = || {
        while let Some(seed) = take() {
            if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(seed))).is_err() {
                next.store(seeds, std::sync::atomic::Ordering::Relaxed);
                panic!("seed {seed} failed");
            }
        }
    };
    std::thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(work))));
}
