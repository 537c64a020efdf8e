//! Random histories of edits, slips, faults and runs. After every step an oracle checks the promises.
//!
//! `HISTORIES=5000 cargo test --release random_histories` runs more, and `HISTORIES=17..18` just those seeds.

mod account;
mod catalog;
mod oracle;
mod step;
mod world;

use self::oracle::Broken;
use self::step::Step;
use self::world::World;
use crate::support::for_seeds;

#[test]
fn random_histories_keep_every_promise() {
    let seeds = std::env::var("HISTORIES").unwrap_or("100".into());
    let (first, end) = seeds.split_once("..").unwrap_or(("0", &seeds));
    let [first, end] = [first, end].map(|it| it.parse::<u64>().unwrap());
    for_seeds(end - first, |offset| check(first + offset));
}

fn check(seed: u64) {
    let steps = step::history(seed);
    if let Err(broken) = play(seed, &steps) {
        let (steps, broken) = shrink(steps, broken, |steps| play(seed, steps));
        let lines: Vec<_> = steps.iter().map(|step| format!("  {step:?}")).collect();
        panic!(
            "history {seed} breaks \"{}\" in {} steps:\n{}\n{}",
            broken.promise,
            lines.len(),
            lines.join("\n"),
            broken.detail
        );
    }
}

fn play(seed: u64, steps: &[Step]) -> Result<(), Broken> {
    let mut world = World::new(seed);
    steps.iter().try_for_each(|step| world.take(step))
}

/// Drops ever smaller runs of steps, for as long as the same promise still breaks.
fn shrink<S: Clone>(
    mut steps: Vec<S>,
    mut broken: Broken,
    play: impl Fn(&[S]) -> Result<(), Broken>,
) -> (Vec<S>, Broken) {
    let mut size = steps.len().div_ceil(2);
    while size > 0 {
        let length = steps.len();
        for start in (0..length).step_by(size).rev() {
            let shorter = [&steps[..start], &steps[(start + size).min(steps.len())..]].concat();
            if let Some(again) = play(&shorter).err().filter(|again| again.promise == broken.promise) {
                (steps, broken) = (shorter, again);
            }
        }
        if size > 1 || steps.len() == length {
            size /= 2;
        }
    }
    (steps, broken)
}

#[test]
fn a_failure_shrinks_to_the_steps_that_cause_it() {
    let play =
        |steps: &[u32]| oracle::require("both", !(steps.contains(&3) && steps.contains(&17)), String::new);
    let steps: Vec<_> = (0..30).collect();
    assert_eq!(shrink(steps.clone(), play(&steps).unwrap_err(), play).0, [3, 17]);
}
