//! One seller with very many prices, and no rate limit.

use crate::catalogs::Shape;
use crate::measure::{Cost, at_most, cost, cost_of_exit, figure, typical_cost};
use crate::support::project::Project;
use crate::support::simulator::Simulator;

const SOURCES: [&str; 3] = ["YAML", "CSV", "PostgreSQL"];

fn plans(prices: usize) -> [Cost; 3] {
    let shape = Shape { products: prices / 100, prices_each: 100, discounts: 0 };
    let mut project = Project::on(Simulator::start_with(&["--no-request-log"]), &shape.yaml());
    for format in ["json", "text", "html"].into_iter().filter(|_| prices == 100_000) {
        let plan = cost_of_exit(&project, &format!("plan --format {format}"), 2);
        at_most(
            &format!("A first plan of 100,000 prices for two accounts, as {format}"),
            plan.peak_megabytes,
            "MB",
            400.0,
        );
    }
    let apply = cost(project.accounts(&["paddle.sandbox"]), "apply");
    figure(
        &format!("{prices} prices: the first apply"),
        apply.seconds,
        "s",
        &format!("{:.0} MB", apply.peak_megabytes),
    );
    let yaml = typical_cost(&project, "plan");

    std::fs::remove_file(project.path("catalog.yaml")).unwrap();
    project.write("catalog.csv", shape.csv());
    let csv = typical_cost(&project, "plan");

    let url = shape
        .database(&format!("SELECT 'acme' AS id, '{}' AS paddle_sandbox_api_key", project.sandbox().key));
    [yaml, csv, typical_cost(project.set(&format!("sellers = []\nsource.database = '{url}'")), "plan")]
}

pub fn run() {
    for ((source, small), large) in SOURCES.into_iter().zip(plans(10_000)).zip(plans(100_000)) {
        at_most(
            &format!("A plan of 100,000 unchanged prices from {source}: CPU"),
            large.cpu_seconds,
            "s",
            2.0,
        );
        at_most("  memory", large.peak_megabytes, "MB", 300.0);
        at_most(
            &format!("  CPU over that of 10,000 ({:.2} s)", small.cpu_seconds),
            large.cpu_seconds / small.cpu_seconds,
            "times",
            12.0,
        );
    }
}
