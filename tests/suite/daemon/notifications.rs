use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::{EVERY_SECOND, await_passes, running};
use crate::support::project::{Project, text};
use crate::support::source::Source;
use crate::support::{CATALOG, assert_has, eventually};

pub struct Inbox {
    messages: Arc<Mutex<Vec<String>>>,
    _runtime: Runtime,
}

impl Inbox {
    pub fn of(project: &mut Project) -> Self {
        let (runtime, messages) = (Runtime::new().unwrap(), Arc::new(Mutex::new(Vec::<String>::new())));
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        project.set(&format!("daemon.notify_url = 'http://{}/'", listener.local_addr().unwrap()));
        let inbox = messages.clone();
        let receive = async move |axum::Json(body): axum::Json<Value>| {
            inbox.lock().unwrap().push(text(&body["text"]).into())
        };
        runtime.spawn(async {
            axum::serve(listener, axum::Router::new().route("/", axum::routing::post(receive))).await
        });
        Self { messages, _runtime: runtime }
    }

    /// Waits for the message with this number, which must be the last so far.
    #[track_caller]
    pub fn hear(&self, count: usize, words: &[&str]) {
        eventually(words[0], || self.messages.lock().unwrap().len() >= count);
        let messages = self.messages.lock().unwrap().clone();
        assert_eq!(messages.len(), count, "{messages:?}");
        assert_has(&messages[count - 1], words);
    }
}

#[test]
fn people_are_told_once_of_each_turn_of_events() {
    let mut project = Project::new(CATALOG);
    let inbox = Inbox::of(&mut project);
    let daemon = running(project.accounts(&["paddle.live"]), EVERY_SECOND, 1);
    let hear = |count: usize, words: &str| {
        (0..3).for_each(|_| drop(daemon.sync("acme")));
        inbox.hear(count, &[words, "acme/paddle/live"]);
    };
    project.live().edit("products", &project.id("paddle.live", "pro"), json!({"name": "By hand"}));
    hear(1, "had drifted; repaired 1 object");
    project.live().configure(json!({"revoked": true}));
    hear(2, "is failing");
    project.live().configure(json!({"revoked": false}));
    hear(3, "has recovered");
    project.edit_catalog("amount: 20", "amount: 100");
    hear(4, "--approve");
}

fn twelve_sellers() -> (Source, Inbox) {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&Vec::from_iter((0..12).map(|number| format!("s{number}"))), 1);
    let inbox = Inbox::of(source.project.set("daemon.poll_every = '100ms'"));
    (source, inbox)
}

#[test]
fn an_outage_is_one_message_from_all_replicas_and_hides_no_other() {
    let (mut source, inbox) = twelve_sellers();
    let replicas = [(); 2].map(|()| running(&mut source.project, EVERY_SECOND, 24));
    source.project.simulator.fault(json!({"effect": "status", "status": 503}));
    replicas[0].await_status("failed", 24);
    inbox.hear(1, &["paddle is failing for many sellers", "503"]);
    source.add_sellers(&["late"], 1);
    replicas[0].await_status("failed", 26);
    source.execute("UPDATE prices SET currency_code = 'XXXX' WHERE seller_id = 's3'");
    source.execute("UPDATE sellers SET paddle_live_api_key = NULL WHERE id = 's3'");
    eventually("a broken catalog is still told", || inbox.messages.lock().unwrap().concat().contains("XXXX"));

    inbox.messages.lock().unwrap().clear();
    source.project.simulator.clear_faults();
    replicas[0].await_status("in_sync", 24);
    await_passes(&replicas[0], 100);
    let messages = inbox.messages.lock().unwrap().clone();
    assert_eq!(messages.iter().filter(|it| !it.contains("XXXX")).count(), 1, "{messages:?}");
    assert_has(&messages.concat(), &["paddle has recovered"]);
}

#[test]
fn one_edit_that_breaks_many_sellers_is_one_message_and_so_is_a_source_that_is_down() {
    let (mut source, inbox) = twelve_sellers();
    let _daemon = running(&mut source.project, EVERY_SECOND, 24);
    source.execute("UPDATE prices SET currency_code = 'XXXX'");
    inbox.hear(1, &["24 accounts", "is failing", "XXXX"]);
    source.execute("UPDATE prices SET currency_code = 'USD'");
    inbox.hear(2, &["24 accounts", "has recovered"]);

    source.execute("ALTER TABLE prices RENAME TO away");
    inbox.hear(3, &["the source database", "`prices`"]);
    source.execute("ALTER TABLE away RENAME TO prices");
    inbox.hear(4, &["the source database has recovered"]);
}
