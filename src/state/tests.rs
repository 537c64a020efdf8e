//! One suite, run on both databases.

use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::*;
use crate::catalog::{Key, Kind, Selection, Target};
use crate::plan::{
    Action, Applied, Cause, ChangeSummary, Desired, Field, Fields, Outcome, Record, Standing, Summary,
};

macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $test() {
                let folder = tempfile::tempdir().unwrap();
                super::$test(&super::Location::Sqlite(folder.path().join("state.db"))).await;
            }
        )+}

        mod postgres {$(
            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn $test() {
                super::$test(&super::new_postgres().await).await;
            }
        )+}
    };
}

on_both_databases! {
    a_record_replaces_its_intent,
    every_record_of_a_large_account_is_read,
    a_lock_has_one_holder_and_names_it,
    processes_share_one_budget,
    a_pause_reaches_other_processes,
    history_is_newest_first_and_bounded,
    a_failed_pass_keeps_the_last_success,
    one_replica_announces_a_change,
    any_text_is_stored_as_it_is,
    a_signal_reaches_the_other_processes,
    unbinding_forgets_ids_but_not_history,
}

async fn new_postgres() -> Location {
    let mut url: url::Url = std::env::var("TEST_POSTGRES_URL").expect("TEST_POSTGRES_URL").parse().unwrap();
    let name = format!("state_{}", uuid::Uuid::new_v4().simple());
    let mut admin = PgConnection::connect(url.as_str()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut admin).await.unwrap();
    url.set_path(&name);
    Location::Postgres { url: url.as_str().into(), renewal: None }
}

async fn open(location: &Location) -> State {
    State::open(location, Absent::Create).await.unwrap()
}

fn target() -> Target {
    "it's/a seller/paddle/live".parse().unwrap()
}

fn desired() -> Desired {
    Desired::new(Key::new(Kind::Product, &"pro".into()), true, Fields::default().with(Field::Name, "Pro"))
}

fn record() -> Record {
    let applied = Some(Applied::whole(&desired().content));
    Record {
        id: "pro_1".into(),
        active: true,
        owner: "us".into(),
        applied,
        created_at: None,
        is_succeeded: true,
    }
}

fn change(external_id: &str) -> ChangeSummary {
    let (kind, action, cause, outcome) = (Kind::Price, Action::Create, Cause::Catalog, Outcome::Applied);
    ChangeSummary {
        subscribers: None,
        approval: None,
        kind,
        external_id: external_id.into(),
        id: None,
        action,
        cause,
        fields: vec![].into(),
        outcome,
        reason: None,
    }
}

async fn history(state: &State, selection: &Selection) -> Vec<String> {
    let entries = state.history(&HistoryQuery { selection, external_id: None, limit: 10 }).await.unwrap();
    entries.iter().map(|entry| entry.change.external_id.to_string()).collect()
}

async fn a_record_replaces_its_intent(location: &Location) {
    let (target, key) = (target(), desired().key);
    Batch::new(&target).intend(&desired(), "us").commit(&open(location).await).await.unwrap();

    let state = open(location).await;
    assert_eq!(state.intents(&target).await.unwrap()[0].desired.content, desired().content);
    Batch::new(&target).record(&key, &record()).close_intent(&key).commit(&state).await.unwrap();
    assert!(state.intents(&target).await.unwrap().is_empty());
    assert_eq!(state.records(&target).await.unwrap()[&key], record());
}

async fn every_record_of_a_large_account_is_read(location: &Location) {
    let (state, target) = (open(location).await, target());
    let keys: Vec<_> = (0..4200)
        .map(|n| {
            Key::new(
                [Kind::Price, Kind::Product][n % 2],
                &format!("{}-{n}", ["a", "B", "é"][n % 3]).as_str().into(),
            )
        })
        .collect();
    let mut batch = Batch::new(&target);
    keys.iter().for_each(|key| _ = batch.record(key, &record()));
    batch.commit(&state).await.unwrap();
    let records = state.records(&target).await.unwrap();
    assert!(keys.iter().all(|key| records[key].applied == record().applied));
}

async fn a_lock_has_one_holder_and_names_it(location: &Location) {
    let (first, second) = (open(location).await, open(location).await);
    let lock = first.lock("a", Duration::ZERO).await.unwrap();
    assert!(lock.prove().await.is_some());
    for state in [&first, &second] {
        let refusal = state.lock("a", Duration::ZERO).await.err().unwrap().to_string();
        assert!(refusal.contains(&format!("pid {}", std::process::id())), "{refusal}");
    }
    let kept = first.lock("b", Duration::ZERO).await.unwrap();
    drop(lock);
    second.lock("a", Duration::from_secs(30)).await.unwrap();
    assert!(kept.prove().await.is_some() && second.lock("b", Duration::ZERO).await.is_err());
}

async fn processes_share_one_budget(location: &Location) {
    let (states, hour) = ([open(location).await, open(location).await], Duration::from_secs(3600));
    let bookings =
        futures_util::future::join_all((0..20).map(|n| states[n % 2].book("host", 3, 50, hour))).await;
    assert_eq!(bookings.into_iter().filter(|booked| *booked.as_ref().unwrap()).count(), 16);
    assert_eq!(states[0].bookings("host").await.unwrap().iter().map(|(_, count)| count).sum::<u32>(), 48);
    assert!(states[0].book("other", 3, 50, hour).await.unwrap());
}

async fn a_pause_reaches_other_processes(location: &Location) {
    let (state, other, hour) = (open(location).await, open(location).await, Duration::from_secs(3600));
    state.pause("host", hour).await.unwrap();
    state.pause("host", Duration::ZERO).await.unwrap();
    assert!(!other.book("host", 1, 50, hour).await.unwrap());
    assert!(other.pause_left("host", hour).await.unwrap() > Some(hour / 2));

    assert_eq!(other.pause_left("host", hour / 2).await.unwrap(), None);
    assert!(state.book("host", 1, 50, hour).await.unwrap());
}

async fn history_is_newest_first_and_bounded(location: &Location) {
    let (state, target) = (open(location).await, target());
    Batch::new(&target)
        .log(&change("a"))
        .log(&change("b"))
        .log(&change("c"))
        .trim_history(2)
        .commit(&state)
        .await
        .unwrap();
    assert_eq!(history(&state, &Selection::default()).await, ["c", "b"]);
    assert_eq!(history(&state, &Selection::seller(&target.seller)).await, ["c", "b"]);
    assert!(history(&state, &Selection::seller("another")).await.is_empty());
}

async fn a_failed_pass_keeps_the_last_success(location: &Location) {
    let (state, target) = (open(location).await, target());
    state.save_pass(&Summary::empty(&target), None, None).await.unwrap();
    let succeeded_at = state.last_success().await.unwrap();
    state.save_pass(&Summary::empty(&target).failing("no".into(), "refused"), None, None).await.unwrap();
    let last = state.last_pass(&target).await.unwrap().unwrap();
    assert!(succeeded_at.is_some());
    assert_eq!((last.summary.status, last.succeeded_at), (Standing::Failed, succeeded_at));
}

async fn one_replica_announces_a_change(location: &Location) {
    let (state, target) = (open(location).await, target());
    state.save_pass(&Summary::empty(&target), None, None).await.unwrap();
    let [from, to] = [Standing::InSync, Standing::Held].map(Announced::Standing);
    assert!(state.move_announced(&target, from, to).await.unwrap());
    assert!(!state.move_announced(&target, from, to).await.unwrap());
    assert_eq!(state.announced(&target).await.unwrap(), to);
}

async fn any_text_is_stored_as_it_is(location: &Location) {
    let (state, target) = (open(location).await, target());
    for text in
        ["'", "\\", "\\'; DROP TABLE targets; --", "$1 $$ $", "E'\\x00'", "a\nb\r\t", "é😀\u{202e}", ""]
    {
        let binding = Binding { account: Some(text.into()), key_digest: "digest".into(), owner: text.into() };
        state.bind(&target, &binding).await.unwrap();
        assert_eq!(state.binding(&target).await.unwrap(), Some(binding));
    }
}

async fn a_signal_reaches_the_other_processes(location: &Location) {
    let (sender, other, minute) = (open(location).await, open(location).await, Duration::from_secs(60));
    sender.signal(Signal::Awaited, "acme").await.unwrap();
    assert!(sender.signals(minute).await.unwrap().is_empty());
    assert_eq!(other.signals(minute).await.unwrap()[0].subject, "acme");
    sender.withdraw(Signal::Awaited).await.unwrap();
    assert!(other.signals(minute).await.unwrap().is_empty());
}

async fn unbinding_forgets_ids_but_not_history(location: &Location) {
    let (state, target) = (open(location).await, target());
    let binding = Binding { account: None, key_digest: "digest".into(), owner: "us".into() };
    state.bind(&target, &binding).await.unwrap();
    Batch::new(&target).record(&desired().key, &record()).log(&change("a")).commit(&state).await.unwrap();
    assert_eq!(state.binding(&target).await.unwrap(), Some(binding));
    assert!(state.has_records(&target).await.unwrap());

    state.unbind(&target).await.unwrap();
    assert_eq!(state.binding(&target).await.unwrap(), None);
    assert!(!state.has_records(&target).await.unwrap());
    assert_eq!(history(&state, &Selection::default()).await, ["a"]);
}
