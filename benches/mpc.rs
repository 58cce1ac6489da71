//! A step of predictive control beside a cold solve, on the problem of the `mpc` example.

mod support;

use std::time::Duration;

use fesd::{Simulator, StepOutcome};
use support::control::*;
use support::{judge, median, processor_seconds};

const STEPS: usize = 30;
const RUNS: u64 = 10;

/// The slowest of 20 steps with a budget of 2 ms, from a state that breaks a hard bound.
fn hopeless_step() -> f64 {
    let mut mpc = manipulation(Manipulation::default())
        .intervals(10)
        .mpc()
        .unwrap()
        .time_budget(Duration::from_millis(2));
    assert!(mpc.step(MANIPULATION_START).control().is_some());
    (0..20)
        .map(|_| mpc.step([10.0, 10.0, 5.0, -5.0, 0.0, 0.0]).elapsed().as_secs_f64())
        .fold(0.0, f64::max)
}

/// The processor time of all of this process's threads.
fn processor_time() -> f64 {
    cpu_time::ProcessTime::now().as_duration().as_secs_f64()
}

/// A disturbed run in which the goal moves behind the disc half way. Gives the processor time of
/// each step but the first, and how far the disc ends from each goal.
fn herd_twice(seed: u64, budget: Duration) -> (Vec<f64>, [f64; 2]) {
    let (mut mpc, mut times) = (herd().mpc().unwrap().time_budget(budget), Vec::new());
    let mut random = fastrand::Rng::with_seed(seed);
    let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    let misses = [[4.0, 2.0], [1.0, 3.0]].map(|goal| {
        mpc.set_model(Herd { goal, ..Herd::default() }).unwrap();
        for step in 0..60 {
            let (has_plan, before) = (mpc.time() > 0.0, processor_time());
            let control = mpc.step_in_place(plant.state()).control().unwrap_or_default();
            times.extend(has_plan.then(|| processor_time() - before));
            let drift = [(); 2].map(|()| if step < 25 { 0.4 * random.f64() - 0.2 } else { 0.0 });
            plant.set_model(Herd { drift, ..Herd::default() }).unwrap();
            plant.advance(control, mpc.period()).unwrap();
        }
        (plant.state().disc[0] - goal[0]).hypot(plant.state().disc[1] - goal[1])
    });
    (times, misses)
}

/// How far the disc ends from its goal under the example's shaking, held for a period at a time.
fn example_miss(budget: Duration) -> f64 {
    let mut mpc = herd().mpc().unwrap().time_budget(budget);
    let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    for _ in 0..50 {
        let t = plant.time() + 0.5 * mpc.period();
        let drift = [(5.0 * t).sin(), (3.0 * t).cos()].map(|wave| 0.4 * (-t / 2.0).exp() * wave);
        let control = mpc.step_in_place(plant.state()).control().unwrap_or_default();
        plant.set_model(Herd { drift, ..Herd::default() }).unwrap();
        plant.advance(control, mpc.period()).unwrap();
    }
    (plant.state().disc[0] - 4.0).hypot(plant.state().disc[1] - 2.0)
}

fn budgeted() {
    let miss = (0..RUNS).map(|_| example_miss(Duration::from_millis(2))).fold(0.0, f64::max);
    judge(&format!("the example's disc ends within 0.05 of its goal, at {miss:.4}"), miss < 0.05);
    let [(times, miss), (_, unhurried)] = [2, 60_000].map(|milliseconds| {
        let runs = (0..RUNS).map(|seed| herd_twice(seed, Duration::from_millis(milliseconds)));
        let (times, misses): (Vec<_>, Vec<_>) = runs.unzip();
        (times.concat(), misses.concat().into_iter().fold(0.0, f64::max))
    });
    let punctual =
        100.0 * times.iter().filter(|time| **time <= 2.5e-3).count() as f64 / times.len() as f64;
    let worst = 1e3 * times.iter().copied().fold(0.0, f64::max);
    println!(
        "budget of 2 ms: {punctual:.1}% of {} steps within 2.5 ms of processor time, worst {worst:.2} ms",
        times.len()
    );
    println!(
        "the disc ends at most {miss:.3} from its goals, and {unhurried:.3} with time to spare"
    );
    judge("99% of steps keep the budget", punctual >= 99.0);
    judge("the disc ends within 0.05 of every goal", miss < 0.05);
}

fn main() {
    budgeted();
    let late = hopeless_step();
    judge(
        &format!("a hopeless step ends near its budget of 2 ms, after {:.1} ms", 1e3 * late),
        late < 5e-3,
    );
    let first_cold = processor_seconds(21, || herd().solve(HERD_START).unwrap());
    let (mut steps, mut colds, mut replans) = (Vec::new(), Vec::new(), 0);
    for seed in 0..RUNS {
        let (mut mpc, mut random) = (herd().mpc().unwrap(), fastrand::Rng::with_seed(seed));
        let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
        let mut states = Vec::new();
        for _ in 0..STEPS {
            states.push(plant.state());
            let before = processor_time();
            let step = mpc.step(plant.state());
            steps.push(processor_time() - before);
            replans += usize::from(!matches!(step.outcome(), StepOutcome::Shifted));
            plant
                .set_model(Herd {
                    drift: [(); 2].map(|()| 0.4 * random.f64() - 0.2),
                    ..Herd::default()
                })
                .unwrap();
            plant.advance(step.control().unwrap(), mpc.period()).unwrap();
        }
        colds.extend(states.into_iter().map(|state| processor_seconds(1, || herd().solve(state))));
    }
    let (worst, step, cold) =
        (steps.iter().copied().fold(0.0, f64::max), median(steps), median(colds));
    println!(
        "{} disturbed steps, {replans} planned afresh: median {:.2} ms, worst {:.0} ms",
        STEPS * RUNS as usize,
        1e3 * step,
        1e3 * worst
    );
    println!("cold solve from the same states: median {:.1} ms, {:.1}×", 1e3 * cold, cold / step);
    println!(
        "cold solve from the first state: {:.1} ms, {:.1}×",
        1e3 * first_cold,
        first_cold / step
    );
    judge(
        "the median step is 10 times faster than a cold solve",
        cold.min(first_cold) >= 10.0 * step,
    );
}
