//! The pages in headless Chromium. `SCREENSHOTS=FOLDER` keeps a picture of each.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};

use base64::Engine;
use serde_json::{Value, json};

use super::{NEVER, running};
use crate::support::daemon::TOKEN;
use crate::support::project::{Project, text};
use crate::support::simulator::{HTTP, Reply};
use crate::support::{CATALOG, assert_has, eventually};

const MARKUP: &str = "<img src=x onerror=\"document.title='run'\"><b id=injected>Pro</b>";

struct Browser {
    driver: Child,
    session: String,
}

impl Browser {
    fn start() -> Self {
        let mut driver = Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped())
            .spawn()
            .expect("chromedriver");
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let port = lines.find_map(|line| {
            Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned())
        });
        let mut browser = Self { session: format!("http://127.0.0.1:{}/session", port.unwrap()), driver };

        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--window-size=1280,1100",
        ];
        arguments.extend(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
        let is_root = tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0;
        arguments.extend(is_root.then_some("--no-sandbox"));
        let session = browser
            .post("", json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": arguments}}}}));
        browser.session += &format!("/{}", text(&session["sessionId"]));
        browser
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let mut reply = Reply::to(
            HTTP.post(format!("{}{path}", self.session))
                .timeout(std::time::Duration::from_secs(180))
                .json(&body),
        );
        assert_eq!(reply.status, 200, "{}", reply.body);
        reply.body["value"].take()
    }

    fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// `click`, or `value` to type.
    fn act(&self, selector: &str, action: &str, keys: &str) {
        let element = self.post("/element", json!({"using": "css selector", "value": selector}));
        let id = element.as_object().unwrap().values().next().unwrap();
        self.post(&format!("/element/{}/{action}", text(id)), json!({"text": keys}));
    }

    fn await_text(&self, wanted: &str) -> String {
        let visible = || text(&self.evaluate("document.body.innerText")).to_owned();
        eventually(wanted, || visible().contains(wanted));
        visible()
    }

    /// Headless Chromium has no window as narrow as a phone.
    fn become_a_phone(&self) {
        let screen = json!({"width": 375, "height": 1500, "deviceScaleFactor": 1, "mobile": true});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": screen}),
        );
    }

    fn assert_fits_a_phone(&self, picture: &str) {
        let off_screen = "[...document.querySelectorAll('body *')].filter(it => it.getBoundingClientRect().right > 375).map(it => it.outerHTML)";
        assert_eq!(self.evaluate(off_screen), json!([]));
        self.assert_nothing_was_injected(picture);
    }

    fn assert_nothing_was_injected(&self, picture: &str) {
        assert_eq!(self.evaluate("document.querySelectorAll('img, #injected').length"), 0);
        if let Ok(folder) = std::env::var("SCREENSHOTS") {
            let png = Reply::to(HTTP.get(format!("{}/screenshot", self.session))).body;
            std::fs::write(
                format!("{folder}/{picture}.png"),
                base64::engine::general_purpose::STANDARD.decode(text(&png["value"])).unwrap(),
            )
            .unwrap();
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = HTTP.delete(&self.session).send();
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}

/// Thirty sellers in sync, and then: `s07` renames a product and cuts a price, and `s21` loses its live key.
fn troubled_sellers() -> Project {
    let mut project = Project::new(CATALOG);
    let seller = |n| {
        let catalog = if n == 7 { "edited.yaml" } else { "catalog.yaml" };
        format!(
            "{{id = 's{n:02}', catalog = '{catalog}', paddle = {{sandbox.api_key = 'pdl_sdbx_{n}', live.api_key = 'pdl_live_{n}'}}}}"
        )
    };
    project.write("edited.yaml", CATALOG);
    project.set(&format!("sellers = [{}]", (0..30).map(seller).collect::<Vec<_>>().join(", "))).converge("");
    project.write(
        "edited.yaml",
        CATALOG.replace("Pro plan", &json!(MARKUP).to_string()).replace("29.00", "2.90"),
    );
    project.simulator.paddle("pdl_live_21").configure(json!({"revoked": true}));
    project
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_status_page_signs_in_pages_searches_and_shows_markup_as_text() {
    let mut project = troubled_sellers();
    let (daemon, browser) = (running(&mut project, NEVER, 58), Browser::start());
    browser.open(&daemon.url);
    browser.act("#token", "value", "wrong\n");
    browser.await_text("That is not the token");
    browser.act("#token", "value", &format!("{TOKEN}\n"));

    let page = browser.await_text("Page 1 of 2");
    assert!(
        page.find("s21") < page.find("s07") && page.find("s07") < page.find("s00"),
        "problems come first"
    );
    browser.assert_nothing_was_injected("status-all");
    browser.act("[rel=next]", "click", "");
    assert_has(&browser.await_text("Page 2 of 2"), &["s29"]);

    browser.act("[name=q]", "value", "07\n");
    assert_has(&browser.await_text("10-fold"), &["29.00 USD → 2.90 USD", MARKUP]);
    browser.assert_nothing_was_injected("status-one");
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_drift_report_puts_problems_first_and_shows_markup_as_text() {
    let (project, browser) = (troubled_sellers(), Browser::start());
    project.write("report.html", project.run("plan --format html").exits(1).stdout);
    browser.open(&format!("file://{}", project.path("report.html").display()));
    let page = browser.await_text("57 accounts with nothing to report");
    assert_has(&page, &["invalid_token", "29.00 USD → 2.90 USD", MARKUP, "--approve"]);
    assert!(page.find("invalid_token") < page.find("10-fold"));
    browser.assert_nothing_was_injected("report");
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn an_operator_compares_prices_and_approves_on_a_phone() {
    let mut project = troubled_sellers();
    let (daemon, browser) = (running(&mut project, NEVER, 58), Browser::start());
    browser.open(&format!("{}/sellers/s07", daemon.url));
    browser.act("#token", "value", &format!("{TOKEN}\n"));
    browser.await_text("Page 1 of 2");
    browser.act("a[href='sellers/s07']", "click", "");
    assert_has(&browser.await_text("Readiness"), &["can sell", MARKUP]);
    assert_eq!(
        browser.evaluate("[...document.querySelectorAll('mark')].map(it => it.innerText)"),
        json!(["2.90 USD", "29.00 USD"])
    );
    browser.assert_nothing_was_injected("seller");

    browser.become_a_phone();
    browser.assert_fits_a_phone("phone-seller");
    browser.open(&format!("{}/?q=07", daemon.url));
    browser.assert_fits_a_phone("phone-status");
    browser.act("a[href='sellers/s07']", "click", "");
    browser.act(".approve button", "click", "");
    browser.await_text("approved on the status page");
    assert_eq!(browser.evaluate("document.querySelectorAll('mark, .approve').length"), 0);
    project.json("plan --seller s07", 0);
}
