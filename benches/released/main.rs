//! This version beside the last release, which is built from the git history under `target`.
//! The argument `large` chooses the tasks with many bodies.

#[path = "../../tests/common/crowd.rs"]
#[allow(dead_code, unused_macros, unused_imports)]
mod crowd;
#[path = "../support/mod.rs"]
mod support;
mod timer;

use std::path::{Path, PathBuf};
use std::process::Command;

use support::{control, judge, median, simulation};

const RELEASE: &str = "ed90a99";

const MANIFEST: &str = r#"
[package]
name = "timer"
edition = "2024"
[dependencies]
cpu-time = "1"
fastrand = "2"
fesd = { path = "checkout" }
[workspace]
exclude = ["checkout"]
"#;

const MAIN: &str = r#"
#![allow(unused)]
#[path = "../checkout/tests/common/control.rs"] mod control;
#[path = "../checkout/tests/common/simulation.rs"] mod simulation;
mod crowd;
mod timer;
fn main() {
    let words: Vec<_> = std::env::args().collect();
    let (seconds, figure) = timer::measure(&words[1], words[2].parse().unwrap());
    println!("{seconds} {figure}");
}
"#;

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn build_release() -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let (target, folder) = (root.join("target"), root.join("target").join(RELEASE));
    if !folder.join("checkout/src").exists() {
        std::fs::create_dir_all(folder.join("src")).unwrap();
        run(Command::new("git").arg("clone").arg(root).arg(folder.join("checkout")));
        run(Command::new("git").args(["checkout", RELEASE]).current_dir(folder.join("checkout")));
    }
    std::fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    for (name, text) in [
        ("Cargo.toml", MANIFEST),
        ("src/main.rs", MAIN),
        ("src/crowd.rs", include_str!("../../tests/common/crowd.rs")),
        ("src/timer.rs", include_str!("timer.rs")),
    ] {
        if std::fs::read_to_string(folder.join(name)).ok().as_deref() != Some(text) {
            std::fs::write(folder.join(name), text).unwrap();
        }
    }
    // One target folder, so that IPOPT is compiled once.
    run(Command::new(env!("CARGO"))
        .args(["build", "--release", "--target-dir"])
        .arg(&target)
        .current_dir(&folder));
    target.join("release/timer")
}

/// No task should take more than this many times as long.
const ALLOWED: f64 = 1.1;

fn main() {
    let released = build_release();
    println!("| task | {RELEASE} | now | ratio | figures |");
    let mut verdicts = Vec::new();
    let (tasks, turns) = match std::env::args().any(|word| word == "large") {
        true => (&timer::LARGE_TASKS[..], 5),
        false => (&timer::TASKS[..], 9),
    };
    for task in tasks {
        let turn = |turn: u64| {
            let theirs: Vec<f64> = run(Command::new(&released).arg(task).arg(turn.to_string()))
                .split_whitespace()
                .map(|word| word.parse().unwrap())
                .collect();
            let ours = timer::measure(task, turn);
            [theirs[0], ours.0, theirs[1], ours.1]
        };
        let turns: Vec<_> = (0..turns).map(turn).collect();
        let [theirs, ours, their_figure, our_figure] =
            [0, 1, 2, 3].map(|i| median(turns.iter().map(|turn| turn[i]).collect()));
        println!(
            "| {task} | {:.3} ms | {:.3} ms | {:.2}× | {their_figure:.6}, {our_figure:.6} |",
            1e3 * theirs,
            1e3 * ours,
            theirs / ours
        );
        verdicts.push((format!("{task} is no slower, within 10%"), ours <= ALLOWED * theirs));
    }
    verdicts.iter().for_each(|(target, met)| judge(target, *met));
}
