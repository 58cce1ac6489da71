//! Crowds: fixed steps beside cromosim, and exact switches. Each run has a process of its own.

#[path = "../tests/common/crowd.rs"]
mod crowd;
mod support;

use std::process::Command;

use crowd::*;
use fesd::{Model, Simulator};
use support::{judge, median_seconds, number, peak_megabytes, python};

crowd!(Fifty, 50);
crowd!(Hundred, 100);
crowd!(TwoHundred, 200);
crowd!(Thousand, 1000);
crowd!(FiveThousand, 5000);

/// Seconds, peak megabytes, the mean squared radius, the deepest overlap, and the switches.
fn measure<M: Model<State: From<[f64; N]> + Into<[f64; N]>>, const N: usize>(
    is_exact: bool,
) -> [f64; 5] {
    let simulator = Simulator::new(M::default());
    let simulator = if is_exact {
        simulator
    } else {
        simulator.intervals(200).elements(1).stages(1).switch_detection(false)
    };
    let run = simulator.run(sunflower(), HORIZON).unwrap();
    let megabytes = peak_megabytes();
    let seconds = match run.statistics().total_time().as_secs_f64() {
        long if long > 3.0 => long,
        _ => median_seconds(5, || simulator.run(sunflower(), HORIZON)),
    };
    let discs = |state: M::State| state.into().as_chunks().0.to_vec();
    let deepest = run.states().map(|state| overlap(&discs(state))).fold(0.0, f64::max);
    [
        seconds,
        megabytes,
        mean_squared_radius(&discs(run.final_state())),
        deepest,
        run.switches().len() as f64,
    ]
}

fn in_child(count: usize) -> [f64; 5] {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["child", &count.to_string()])
        .output()
        .unwrap();
    serde_json::from_slice(&output.stdout).expect("memory is measured on Linux only")
}

fn main() {
    if let [_, child, count] = &std::env::args().collect::<Vec<_>>()[..]
        && child == "child"
    {
        let figures = match count.as_str() {
            "50" => measure::<Fifty, 100>(true),
            "200" => measure::<TwoHundred, 400>(true),
            "100" => measure::<Hundred, 200>(false),
            "1000" => measure::<Thousand, 2000>(false),
            _ => measure::<FiveThousand, 10000>(false),
        };
        return println!("{figures:?}");
    }
    println!("| discs | cromosim | fesd | ratio | mean squared radii | overlap | peak memory |");
    let verdicts = [100, 1000, 5000].map(|count| {
        let (peer, [seconds, megabytes, radius, overlap, _]) = (python("crowd.py", &[&count.to_string()]), in_child(count));
        let (theirs, their_radius) = (number(&peer, "solve_seconds"), number(&peer, "objective"));
        println!("| {count} | {theirs:.2} s | {seconds:.3} s | {:.1}× | {their_radius:.3}, {radius:.3} | {overlap:.0e} | {megabytes:.0} MB |", theirs / seconds);
        theirs >= 5.0 * seconds && (radius / their_radius - 1.0).abs() <= 0.005 && overlap <= 1e-6 && megabytes < 200.0
    });
    judge(
        "1,000 discs are 5 times faster, agree to 0.5%, overlap by under 1e-6 and take under 200 MB",
        verdicts[1],
    );
    println!("| discs | exact | switches | for each | overlap | peak memory |");
    for count in [50, 200] {
        let [seconds, megabytes, _, overlap, switches] = in_child(count);
        println!(
            "| {count} | {seconds:.3} s | {switches} | {:.2} ms | {overlap:.0e} | {megabytes:.0} MB |",
            1e3 * seconds / switches
        );
    }
}
