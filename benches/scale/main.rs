//! Drives the release binary against the simulator, and prints each figure beside its floor or baseline.
//!
//! `.ci/with-postgres cargo bench` runs it all, and `… cargo bench -- NAME…` some parts. It reads `/proc`, so it needs Linux.

mod catalogs;
mod fairness;
mod large_seller;
mod latency;
mod many_sellers;
mod measure;
mod soak;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/support/mod.rs"]
mod support;

fn main() {
    let parts: [(&str, fn()); 6] = [
        ("latency", latency::first_apply_and_plan),
        ("budget", latency::long_work),
        ("prices", large_seller::run),
        ("sellers", many_sellers::run),
        ("fairness", fairness::run),
        ("soak", soak::run),
    ];
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    assert!(
        chosen.iter().all(|name| parts.iter().any(|(part, _)| part == name)),
        "the parts are {:?}",
        parts.map(|it| it.0)
    );
    for (name, part) in
        parts.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|it| it == name))
    {
        println!("\n## {name}");
        part();
    }
}
