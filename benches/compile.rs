//! What a model costs to compile, in a user's crate with Cargo's default profiles. Needs GNU time.
//! The argument `features` adds clean builds with and without IPOPT.

mod support;

use std::path::Path;
use std::process::Command;

use support::{judge, median};

/// Runs a Cargo command on a program. Returns its seconds, its peak megabytes and its success.
fn cargo(folder: &Path, command: &[&str], source: &str) -> (f64, f64, bool) {
    std::fs::write(folder.join("src/main.rs"), source).unwrap();
    let mut timed = Command::new("time");
    timed.args(["-f", "%e %M", env!("CARGO")]).args(command).arg("--quiet").current_dir(folder);
    let output = timed
        .env("CARGO_INCREMENTAL", "0")
        .env_remove("CARGO_TARGET_DIR")
        .output()
        .expect("GNU time should be installed");
    let report = String::from_utf8_lossy(&output.stderr);
    let figures: Vec<f64> =
        report.lines().last().unwrap().split(' ').map(|figure| figure.parse().unwrap()).collect();
    (figures[0], figures[1] / 1024.0, output.status.success())
}

/// Discs with a constraint for each pair. The program uses every kernel that a solve does.
fn discs(count: usize) -> String {
    format!(
        "fesd::fesd_problem! {{
            struct Discs;
            const N: usize = {count};
            state p: [[f64; 2]; N];
            control v: [[f64; 2]; N];
            dynamics {{ der(p) = v; }}
            constraints {{ for i in 0..N {{ for j in i + 1..N {{ norm(p[i] - p[j]) >= 1; }} }} }}
            cost {{ running = norm_sqr(v); terminal = norm_sqr(p); }}
        }}
        fn main() {{
            let start = DiscsState {{ p: std::array::from_fn(|i| [2.0 * i as f64, 0.0]) }};
            println!(\"{{:?}}\", fesd::Ocp::new(Discs::default()).horizon(1.0).solve(start).is_ok());
        }}"
    )
}

fn crowd(count: usize) -> String {
    format!(
        "{} crowd!(Discs, {count}); fn main() {{ println!(\"{{:?}}\", fesd::Simulator::new(Discs::default()).run(sunflower(), HORIZON).is_ok()); }}",
        include_str!("../tests/common/crowd.rs")
    )
}

/// Clean builds of the README's program, with the default features and with `solver` alone.
fn compare_features(folder: &Path, root: &Path) {
    let readme = include_str!("../README.md");
    let program = readme.split("```rust").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    let [default, alone] =
        ["", r#", default-features = false, features = ["solver"]"#].map(|features| {
            write_manifest(folder, root, features);
            assert!(cargo(folder, &["clean"], program).2);
            let (seconds, _, built) = cargo(folder, &["build", "--release"], program);
            assert!(built);
            seconds
        });
    judge(
        &format!("`solver` alone builds in half the time: {alone:.0} s against {default:.0} s"),
        2.0 * alone <= default,
    );
}

fn write_manifest(folder: &Path, root: &Path, features: &str) {
    let manifest = format!(
        "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n[dependencies]\nfesd = {{ path = {root:?}{features} }}\n"
    );
    std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    std::fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
}

fn main() {
    let (folder, root) = (
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile"),
        Path::new(env!("CARGO_MANIFEST_DIR")).join(".."),
    );
    std::fs::create_dir_all(folder.join("src")).unwrap();
    if std::env::args().any(|word| word == "features") {
        compare_features(&folder, &root);
    }
    // What a model costs does not depend on IPOPT.
    write_manifest(&folder, &root, r#", default-features = false, features = ["solver"]"#);
    let (check, build) = (["check", "--release"], ["build", "--release"]);
    assert!([check, build].iter().all(|command| cargo(&folder, command, "fn main() {}").2));

    let example = include_str!("../examples/manipulation.rs");
    let model =
        &example[example.find("fesd_problem! {").unwrap()..example.find("fn main").unwrap()];
    let [empty, checked] = [String::new(), format!("fesd::{model}")].map(|model| {
        median(
            (0..5).map(|_| cargo(&folder, &check, &format!("{model} fn main() {{}}")).0).collect(),
        )
    });
    println!(
        "Manipulation adds {:.2} s to `cargo check`, expansion and type checking together",
        checked - empty
    );
    judge("Manipulation expands in under 0.2 s", checked - empty < 0.2);

    println!("| discs | constraints | release build | for each constraint | peak memory |");
    let [_, middle, large] = [10, 20, 30].map(|count| {
        let ((seconds, megabytes, built), pairs) =
            (cargo(&folder, &build, &discs(count)), (count * (count - 1) / 2) as f64);
        assert!(built);
        println!(
            "| {count} | {pairs} | {seconds:.1} s | {:.0} ms | {megabytes:.0} MB |",
            1e3 * seconds / pairs
        );
        (seconds, megabytes, seconds / pairs)
    });
    judge("20 discs build in under 30 s and 2 GB", middle.0 < 30.0 && middle.1 < 2000.0);
    judge("cost grows about as the constraints do", large.2 < 1.3 * middle.2);

    let [thousand, _] = [1000, 5000].map(|count| {
        let (seconds, megabytes, built) = cargo(&folder, &build, &crowd(count));
        println!("a simulation of {count} discs builds in {seconds:.1} s and {megabytes:.0} MB");
        built && seconds < 30.0 && megabytes < 1000.0
    });
    judge("1,000 discs build in under 30 s and 1 GB", thousand);
    let (seconds, _, is_accepted) = cargo(&folder, &check, &crowd(5001));
    judge(
        &format!("5,001 discs are refused within two seconds, in {seconds:.1} s"),
        !is_accepted && seconds < 2.0,
    );
}
