use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::project::Project;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub peak_megabytes: f64,
}

/// Of one command, which must succeed. The simulator's and the database's work is not in it.
pub fn cost(project: &Project, arguments: &str) -> Cost {
    cost_of_exit(project, arguments, 0)
}

pub fn cost_of_exit(project: &Project, arguments: &str, code: i32) -> Cost {
    let (cpu_before, started) = (cpu_of_children(), Instant::now());
    let mut process =
        project.command(arguments).stdout(Stdio::null()).stderr(Stdio::inherit()).spawn().unwrap();
    let mut peak_megabytes = 0.0;
    let status = loop {
        peak_megabytes = megabytes(process.id(), "VmHWM").unwrap_or(peak_megabytes);
        match process.try_wait().unwrap() {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(3)),
        }
    };
    assert_eq!(status.code(), Some(code), "{arguments}");
    Cost {
        seconds: started.elapsed().as_secs_f64(),
        cpu_seconds: cpu_of_children() - cpu_before,
        peak_megabytes,
    }
}

/// The middle one of three, by CPU time.
pub fn typical_cost(project: &Project, arguments: &str) -> Cost {
    let mut costs = [(); 3].map(|()| cost(project, arguments));
    costs.sort_by(|a, b| a.cpu_seconds.total_cmp(&b.cpu_seconds));
    costs[1]
}

fn cpu_of_children() -> f64 {
    cpu_in_stat("self", 13)
}

pub fn cpu_seconds(process: u32) -> f64 {
    cpu_in_stat(&process.to_string(), 11)
}

/// User and system time, from this field after the name on. Linux counts it in hundredths of a second.
fn cpu_in_stat(process: &str, field: usize) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let after_name = stat.rsplit_once(") ").unwrap().1;
    after_name.split(' ').skip(field).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

pub fn megabytes(process: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 =
        status.lines().find(|line| line.starts_with(field))?.split_whitespace().nth(1)?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

pub fn figure(name: &str, value: f64, unit: &str, beside: &str) {
    println!("{name:<58} {value:>9.2} {unit:<9} {beside}");
}

pub fn at_most(name: &str, value: f64, unit: &str, limit: f64) {
    figure(name, value, unit, &format!("at most {limit}: {}", if value <= limit { "ok" } else { "MISSED" }));
}
