//! With `daemon.public_url`, the daemon keeps one webhook destination of its own on each account.

use serde_json::{Value, json};

use super::{EVERY_SECOND, NEVER, await_passes, has_product, running};
use crate::support::daemon::Daemon;
use crate::support::project::{Project, text};
use crate::support::simulator::Reply;
use crate::support::{CATALOG, assert_has, eventually, postgres};

const SETTINGS: &str = "notification-settings";

/// Gives the address at which its webhooks arrive.
fn reachable(project: &mut Project) -> String {
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    project.set(&format!("daemon = {{listen = '{address}', public_url = 'http://{address}/'}}"));
    format!("http://{address}/webhooks/paddle/acme/sandbox")
}

#[track_caller]
fn only_destination(project: &Project) -> Value {
    let [destination] = project.sandbox().all(SETTINGS).try_into().unwrap();
    destination
}

fn assert_repairs_an_edit(project: &Project) {
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": "By hand"}));
    eventually("the drift is repaired", || has_product(project, "paddle.sandbox", "Pro plan"));
}

fn await_silence(project: &Project, daemon: &Daemon) {
    eventually("ticks cost nothing", || {
        project.simulator.clear_requests();
        await_passes(daemon, 3);
        project.simulator.requests().is_empty()
    });
}

#[test]
fn a_quiet_account_costs_nothing_and_an_edit_is_repaired_without_a_tick() {
    let mut project = Project::sandbox_only(CATALOG);
    let url = reachable(&mut project);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    let destination = only_destination(&project);
    assert_eq!(destination["destination"], url);
    await_silence(&project, &daemon);
    let mut kept = daemon.stop().into_bytes();

    let daemon = running(&mut project, NEVER, 1);
    assert_repairs_an_edit(&project);
    kept.extend(daemon.get("/sellers/acme").body.to_string().bytes().chain(daemon.stop().bytes()));
    kept.extend(std::fs::read(project.path("catalog-sync.db")).unwrap());
    assert!(!String::from_utf8_lossy(&kept).contains(text(&destination["endpoint_secret_key"])));

    project.lose_state();
    let _daemon = running(&mut project, NEVER, 1);
    assert_repairs_an_edit(&project);
    assert_eq!(only_destination(&project), destination);
    project.assert_in_sync();
}

#[test]
fn a_lost_reply_and_a_lagging_list_leave_one_destination() {
    for (when, refuses_twins) in [("after", false), ("after", true), ("before", false)] {
        let mut project = Project::sandbox_only(CATALOG);
        reachable(project.set("policy.settle = '1s'"));
        project
            .simulator
            .configure(json!({"list_lag": "400ms", "switches": {"refuse_twin_destinations": refuses_twins}}));
        project.simulator.fault(json!({"effect": "drop", "when": when, "method": "POST", "path": "/notification-settings", "times": 1}));
        let daemon = running(&mut project, EVERY_SECOND, 1);
        await_silence(&project, &daemon);
        only_destination(&project);
        project.assert_in_sync();
    }
}

#[test]
fn ours_is_mended_or_made_again_and_no_other_is_touched() {
    let mut project = Project::sandbox_only(CATALOG);
    let url = reachable(project.set("daemon.full_scan_every = '1s'"));
    let others = [format!("{url}-2"), url.replace("acme", "other"), "https://shop.example/hooks".into()];
    project.sandbox().insert(
        SETTINGS,
        others.iter().map(|url| json!({"description": "Theirs", "destination": url})).collect(),
    );
    let theirs = project.sandbox().all(SETTINGS);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    let ours = || project.sandbox().all(SETTINGS).split_off(3);
    let is_whole = || matches!(&ours()[..], [it] if it["active"] == true && it["subscribed_events"].as_array().unwrap().len() == 11);
    for damage in [json!({"active": false}), json!({"subscribed_events": []})] {
        project.sandbox().edit(SETTINGS, text(&ours()[0]["id"]), damage);
        eventually("it is mended", is_whole);
    }
    project.sandbox().insert(SETTINGS, json!({"description": ours()[0]["description"], "destination": url}));
    eventually("the twin is gone", is_whole);
    project.sandbox().erase(SETTINGS, text(&ours()[0]["id"]));
    eventually("it is made again", is_whole);
    daemon.stop();

    let moved = reachable(&mut project);
    let _daemon = running(&mut project, NEVER, 1);
    eventually("it follows the daemon", || {
        project.sandbox().all(SETTINGS).last().unwrap()["destination"] == moved
    });
    assert_eq!(project.sandbox().all(SETTINGS).split_last().unwrap().1, theirs);
}

#[test]
fn without_the_permission_or_a_free_slot_it_polls_and_says_so() {
    for reason in ["notification_setting.write", "ten active destinations"] {
        let mut project = Project::sandbox_only(CATALOG);
        reachable(&mut project);
        if reason.contains("write") {
            project.sandbox().configure(json!({"permissions": ["product.write", "price.write", "discount.write", "notification.read"]}));
        } else {
            project.sandbox().insert(
                SETTINGS,
                (0..10).map(|n| json!({"destination": format!("https://shop.example/{n}")})).collect(),
            );
        }
        let daemon = running(&mut project, EVERY_SECOND, 1);
        project.simulator.clear_requests();
        assert_repairs_an_edit(&project);
        await_passes(&daemon, 2);
        assert_has(&daemon.get("/v1/sellers/acme").body.to_string(), &["polled", reason]);
        assert!(project.simulator.requests().iter().all(|it| !it.path.contains(SETTINGS)));
        project.assert_in_sync();
    }
}

#[test]
fn unsigned_calls_spend_nothing() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(&mut project);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    await_silence(&project, &daemon);
    let forged = format!("ts={};h1={}", chrono::Utc::now().timestamp(), "0".repeat(64));
    for account in ["acme/sandbox", "acme/live", "nobody/sandbox"].repeat(10) {
        let request = daemon
            .request("POST", &format!("/webhooks/paddle/{account}"))
            .header("paddle-signature", &forged);
        assert_eq!(Reply::to(request.json(&json!({"event_type": "price.updated"}))).status, 401);
    }
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_dry_run_registers_nothing() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(&mut project);
    Daemon::start(&project, "--dry-run").await_status("drifted", 1);
    assert!(project.simulator.writes().is_empty());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_share_one_destination_and_any_of_them_checks_its_signatures() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(project.set(&format!("state = '{}'", postgres::new_database())).set(NEVER));
    let unreachable = || {
        let mut command = project.command("run");
        command.env("CATALOG_SYNC__DAEMON__LISTEN", "127.0.0.1:0");
        Daemon::of(command)
    };
    let replicas = [unreachable(), unreachable()];
    replicas[0].await_status("in_sync", 1);
    let _front = Daemon::start(&project, "");
    assert_repairs_an_edit(&project);
    only_destination(&project);
    project.assert_in_sync();
}

#[test]
fn a_kill_while_it_is_being_made_leaves_one_destination_though_the_list_lags() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(project.set("policy.settle = '4s'").set(NEVER));
    project.simulator.configure(json!({"list_lag": "3s"}));
    project.simulator.fault(json!({"effect": "hang", "when": "after", "method": "POST", "path": "/notification-settings", "times": 1}));
    let daemon = Daemon::start(&project, "");
    eventually("it is stored", || !project.sandbox().all(SETTINGS).is_empty());
    drop(daemon);
    let _daemon = running(&mut project, NEVER, 1);
    assert_repairs_an_edit(&project);
    only_destination(&project);
}

#[test]
fn what_happened_while_the_daemon_was_down_is_made_good_when_it_starts() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(&mut project);
    running(&mut project, NEVER, 1).stop();
    project.sandbox().edit(SETTINGS, text(&only_destination(&project)["id"]), json!({"active": false}));
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": "By hand"}));
    let _daemon = Daemon::start(&project, "");
    eventually("the drift is repaired", || has_product(&project, "paddle.sandbox", "Pro plan"));
    assert_eq!(only_destination(&project)["active"], true);
    project.assert_in_sync();
}

#[test]
fn replicas_with_two_addresses_do_not_take_the_destination_from_each_other() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(&mut project);
    let old = running(&mut project, EVERY_SECOND, 1);
    let moved = reachable(&mut project);
    let _new = running(&mut project, EVERY_SECOND, 1);
    eventually("it has moved", || only_destination(&project)["destination"] == moved);
    await_passes(&old, 3);
    assert_eq!(project.simulator.writes().iter().filter(|it| it.method == "PATCH").count(), 1);
}

#[test]
fn a_secret_in_an_error_is_not_shown() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(&mut project);
    let detail = "`pdl_ntfset_theirs_0123456789` is odd";
    project.simulator.fault(
        json!({"effect": "status", "status": 400, "detail": detail, "path": "/notification-settings"}),
    );
    let daemon = running(&mut project, NEVER, 1);
    let shown = daemon.get("/v1/sellers/acme").body.to_string() + &daemon.stop();
    assert!(shown.contains("is odd") && !shown.contains("theirs_0123"), "{shown}");
}

#[test]
fn one_whose_reply_never_came_follows_the_daemon_to_a_new_address() {
    let mut project = Project::sandbox_only(CATALOG);
    reachable(project.set(NEVER));
    project.simulator.fault(json!({"effect": "hang", "when": "after", "method": "POST", "path": "/notification-settings", "times": 1}));
    let daemon = Daemon::start(&project, "");
    eventually("it is stored", || !project.sandbox().all(SETTINGS).is_empty());
    drop(daemon);
    let moved = reachable(&mut project);
    let _daemon = running(&mut project, NEVER, 1);
    eventually("it has moved", || only_destination(&project)["destination"] == moved);
}
