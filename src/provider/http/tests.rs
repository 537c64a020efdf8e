//! The budget's arithmetic, on a paused clock.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::{Budget, Ledger, Limits, Priority, Urgency};

#[derive(Default)]
struct Memory(Mutex<Vec<Instant>>);

#[async_trait]
impl Ledger for Memory {
    async fn book(&self, _: &str, requests: u32, ceiling: u32, window: Duration) -> Result<bool, String> {
        let (mut booked, now) = (self.0.lock().unwrap(), Instant::now());
        booked.retain(|at| *at + window > now);
        let fits = booked.len() as u32 + requests <= ceiling;
        booked.extend(std::iter::repeat_n(now, if fits { requests as usize } else { 0 }));
        Ok(fits)
    }

    async fn bookings(&self, _: &str) -> Result<Vec<(Duration, u32)>, String> {
        Ok(self.0.lock().unwrap().iter().rev().map(|at| (at.elapsed(), 1)).collect())
    }

    async fn pause(&self, _: &str, _: Duration) -> Result<(), String> {
        Ok(())
    }

    async fn pause_left(&self, _: &str, _: Duration) -> Result<Option<Duration>, String> {
        Ok(None)
    }
}

const LIMITS: Limits = Limits { requests_per_minute: 200, concurrency: 16 };

fn alone() -> Budget {
    Budget::new("host", LIMITS, false, Arc::new(Memory::default()), Arc::default())
}

fn replicas<const COUNT: usize>() -> [Budget; COUNT] {
    let ledger = Arc::new(Memory::default());
    [(); COUNT].map(|()| Budget::new("host", LIMITS, true, ledger.clone(), Arc::default()))
}

/// When each of one account's `count` requests of 100 ms was let through.
async fn send(budget: &Budget, count: usize, priority: Priority) -> Vec<Duration> {
    let (start, backlog, urgency) = (Instant::now(), budget.backlog(), Urgency::new(priority));
    let request = || async {
        let _slot = budget.admit(&backlog, &urgency).await.unwrap();
        let sent = start.elapsed();
        sleep(Duration::from_millis(100)).await;
        sent
    };
    let mut times = join_all((0..count).map(|_| request())).await;
    times.sort();
    times
}

#[tokio::test(start_paused = true)]
async fn work_that_fits_is_not_paced() {
    assert_eq!(send(&alone(), 200, Priority::Edit).await[199], Duration::from_millis(1200));
}

#[tokio::test(start_paused = true)]
async fn long_work_stays_within_the_limit_and_uses_nearly_all_of_it() {
    let times = send(&alone(), 4001, Priority::Edit).await;
    assert!(times.windows(201).all(|run| run[200] - run[0] > Duration::from_secs(60)));
    assert!(times[4000].as_secs() * 95 <= 20 * 60 * 100, "{:?}", times[4000]);
}

#[tokio::test(start_paused = true)]
async fn beside_other_sellers_long_work_uses_three_quarters() {
    let times = send(&replicas::<1>()[0], 1500, Priority::Routine).await;
    let a_minute = 1500 * 60 / times[1499].as_secs();
    assert!((145..=155).contains(&a_minute), "{a_minute}");
}

#[tokio::test(start_paused = true)]
async fn ten_saves_a_minute_at_random_times_find_room_under_any_load() {
    for (sellers, each, load) in
        [(1, 9000, Priority::Routine), (1, 9000, Priority::Awaited), (2000, 4, Priority::Edit)]
    {
        let ([first, second], mut random) = (replicas(), fastrand::Rng::with_seed(7));
        let work = async |budget| {
            for _ in 0..sellers {
                send(budget, each, load).await;
            }
        };
        let mut at = Duration::from_secs(1);
        let saves = join_all((0..300).map(|number| {
            at += Duration::from_millis((-6000.0 * (1.0 - random.f64()).ln()) as u64);
            let (start, budget) = (sleep(at), [&first, &second][number % 2]);
            async move {
                start.await;
                send(budget, 5, Priority::Awaited).await[4]
            }
        }));
        let waits = tokio::select! {
            waits = saves => waits,
            _ = join_all([work(&first), work(&second)]) => panic!("the load ended too soon"),
        };
        let late = waits.iter().filter(|&&wait| wait > Duration::from_millis(500)).count();
        assert!(late <= 3, "{late} of 300 under {load:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn accounts_take_turns_whatever_their_size() {
    let [budget] = replicas();
    let small = async {
        sleep(Duration::from_secs(5)).await;
        send(&budget, 4, Priority::Routine).await
    };
    let (_, small) = tokio::join!(send(&budget, 400, Priority::Routine), small);
    assert!(small[3] < Duration::from_secs(12), "{small:?}");
}

#[tokio::test(start_paused = true)]
async fn little_work_books_little_however_high_the_limit() {
    let (ledger, limits) = (Arc::new(Memory::default()), Limits { requests_per_minute: 1_000_000, ..LIMITS });
    send(&Budget::new("host", limits, false, ledger.clone(), Arc::default()), 3, Priority::Edit).await;
    assert_eq!(ledger.0.lock().unwrap().len(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_pause_holds_back_every_request() {
    let budget = alone();
    budget.pause(Duration::from_secs(60)).await;
    assert_eq!(send(&budget, 3, Priority::Awaited).await[0], Duration::from_secs(60));
}
