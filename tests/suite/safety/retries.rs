use serde_json::json;

use crate::support::CATALOG;
use crate::support::project::Project;

#[test]
fn reads_and_patches_retry_a_bounded_number_of_times() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.edit_catalog("Pro plan", "Renamed");
    project.simulator.fault(json!({"effect": "cdn", "path": "/prices", "times": 5}));
    project.simulator.fault(json!({"effect": "status", "status": 409, "code": "concurrent_modification", "method": "PATCH", "times": 2}));
    project.converge("");

    project.simulator.fault(json!({"effect": "drop", "path": "/prices"}));
    project.simulator.clear_requests();
    project.run("plan").exits(1).says(&["GET /prices", "broke"]);
    assert_eq!(project.simulator.requests().iter().filter(|it| it.path == "/prices").count(), 6);
}

#[test]
fn what_repeating_cannot_cure_is_sent_once() {
    let faults = [
        json!({"effect": "disabled"}),
        json!({"effect": "status", "status": 403, "code": "forbidden"}),
        json!({"effect": "status", "status": 400, "code": "invalid_field"}),
    ];
    for (mut fault, method) in faults.into_iter().flat_map(|fault| [(fault.clone(), "GET"), (fault, "POST")])
    {
        let project = Project::sandbox_only(CATALOG);
        (fault["method"], fault["path"]) = (method.into(), "/discounts".into());
        project.simulator.fault(fault);
        project.run("apply").exits(1);
        assert_eq!(project.simulator.requests().iter().filter(|it| it.fault.is_some()).count(), 1);
        project.simulator.clear_faults();
        project.converge("");
    }
}

#[test]
fn no_write_follows_a_partial_list() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.lose_state();
    project.sandbox().insert("products", vec![json!({"name": "Newer", "tax_category": "saas"}); 200].into());
    project.simulator.clear_requests();
    project.simulator.fault(json!({"effect": "truncate", "path": "/products", "skip": 1}));
    project.run("apply").exits(1).says(&["GET /products"]);
    assert!(project.simulator.writes().is_empty());
    project.simulator.clear_faults();
    project.assert_in_sync();
}

#[test]
fn a_429_pauses_every_seller_on_the_host() {
    let mut project = Project::new(CATALOG);
    project.set("paddle.concurrency = 1\nsellers = [{id = 'a', paddle.sandbox.api_key = 'a'}, {id = 'b', paddle.sandbox.api_key = 'b'}]");
    project.simulator.fault(json!({"effect": "rate_limit", "retry_after": 2, "method": "POST", "times": 1}));
    project.converge("");
    let requests = project.simulator.requests();
    let refused = requests.iter().position(|it| it.status == Some(429)).unwrap();
    assert!(requests[refused + 1].at_ms >= requests[refused].at_ms + 2000);
}

#[test]
fn an_endpoint_that_is_switched_off_is_left_in_peace() {
    let project = Project::sandbox_only(&super::large_catalog(100, 0));
    project.simulator.fault(json!({"effect": "disabled", "method": "POST"}));
    project.run("apply").exits(1).says(&["100 failed", "contact Paddle support"]);
    assert!(project.simulator.writes().len() <= 32);
}
