//! What the benchmarks share: the reference problems, timing, and the baseline.

// Each benchmark uses a part.
#![allow(dead_code)]

#[path = "../../tests/common/check.rs"]
pub mod check;
#[path = "../../tests/common/control.rs"]
pub mod control;
#[path = "../../tests/common/published.rs"]
pub mod published;
#[path = "../../tests/common/simulation.rs"]
pub mod simulation;
#[path = "../../tests/common/ways.rs"]
pub mod ways;

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

/// Runs a script in `baseline/` on one thread, and returns the JSON that it prints.
pub fn python(script: &str, arguments: &[&str]) -> Value {
    let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    command
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/baseline"))
        .arg(script)
        .args(arguments);
    let output = command
        .envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")])
        .output()
        .expect("Python 3 should be installed");
    assert!(
        output.status.success(),
        "{script} failed; its first lines say what it needs\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).expect("the script prints JSON")
}

pub fn number(report: &Value, key: &str) -> f64 {
    report[key].as_f64().unwrap_or(f64::NAN)
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The result of `work`, and its seconds.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed().as_secs_f64())
}

pub fn median_seconds<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    median((0..runs).map(|_| timed(&mut work).1).collect())
}

/// The mean processor time of this thread for a run of `work`, which other programs hardly disturb.
pub fn processor_seconds<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    let start = cpu_time::ThreadTime::now();
    (0..runs).for_each(|_| _ = black_box(work()));
    start.elapsed().as_secs_f64() / runs as f64
}

/// Prints a target, and whether it is met.
pub fn judge(target: &str, met: bool) {
    println!("{}: {target}", if met { "met" } else { "MISSED" });
}

/// This process's peak resident memory; NaN except on Linux.
pub fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok()
    });
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}

/// The parts and the first seed that a benchmark's arguments name.
pub struct Request {
    parts: Vec<String>,
    pub seed: Option<u64>,
}

impl Request {
    pub fn from_arguments() -> Self {
        let words = std::env::args().skip(1).filter(|word| !word.starts_with("--"));
        let (seeds, parts): (Vec<_>, _) = words.partition(|word| word.parse::<u64>().is_ok());
        Self { parts, seed: seeds.first().and_then(|seed| seed.parse().ok()) }
    }

    /// If none is named, all are wanted.
    pub fn wants(&self, part: &str) -> bool {
        self.parts.is_empty() || self.parts.iter().any(|word| word == part)
    }
}
