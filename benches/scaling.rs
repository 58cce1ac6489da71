//! Time and memory at ten times the size. Each size runs in a process of its own.

mod support;

use std::process::Command;

use fesd::Simulator;
use support::control::*;
use support::simulation::Play;
use support::{judge, median, median_seconds, peak_megabytes};

/// Seconds, the peak memory, and the part of it that the work added.
fn measure(task: &str, size: usize) -> [f64; 3] {
    let before = peak_megabytes();
    let seconds = if task == "solve" {
        let solve = |_| {
            let statistics = manipulation(Manipulation::default())
                .intervals(size)
                .solve(MANIPULATION_START)
                .unwrap()
                .statistics();
            statistics.total_time().as_secs_f64() / statistics.iterations() as f64
        };
        median((0..3).map(solve).collect())
    } else if task == "shove" {
        median_seconds(3, || shove().intervals(size).solve(SHOVE_START).unwrap())
    } else {
        let simulator = Simulator::new(Play::default()).tolerance(1e-10);
        median_seconds(3, || simulator.run(0.0, size as f64).unwrap())
    };
    [seconds, peak_megabytes(), peak_megabytes() - before]
}

fn in_child(task: &str, size: usize) -> [f64; 3] {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["child", task, &size.to_string()])
        .output()
        .unwrap();
    serde_json::from_slice(&output.stdout).expect("memory is measured on Linux only")
}

fn main() {
    if let [_, child, task, size] = &std::env::args().collect::<Vec<_>>()[..]
        && child == "child"
    {
        return println!("{:?}", measure(task, size.parse().unwrap()));
    }
    println!("| task | size | time | peak memory | added memory |");
    for (task, what, sizes) in [
        ("solve", "an iteration on manipulation, by intervals", [30, 300]),
        ("shove", "a solve of shove, by intervals", [2_000, 20_000]),
        ("simulate", "a run of play, by horizon", [5_000, 50_000]),
    ] {
        let [small, large] = sizes.map(|size| {
            let [seconds, peak, added] = in_child(task, size);
            println!(
                "| {what} | {size} | {:.2} ms | {peak:.0} MB | {added:.1} MB |",
                1e3 * seconds
            );
            [seconds, peak, added]
        });
        let (time, memory) = (large[0] / small[0], large[2] / small[2]);
        judge(
            &format!(
                "about linear: ten times the size takes {time:.1} times the time and {memory:.1} times the memory"
            ),
            time.max(memory) < 15.0,
        );
        if task == "solve" {
            judge("manipulation peaks under 50 MB", small[1] < 50.0);
        }
    }
}
