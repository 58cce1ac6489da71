//! Times what both this version and the first release can do. `main.rs` builds it against each.

use std::time::Instant;

use fesd::{Model, Ocp, Simulator};

use crate::control::*;
use crate::simulation::*;

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

fn solve<M: Model>(ocp: Ocp<M>, start: impl Into<M::State>) -> (f64, f64) {
    seconds(|| ocp.solve(start).unwrap().objective())
}

/// The median step of a disturbed run, and the disc's final distance from its goal.
fn predict() -> (f64, f64) {
    let (mut mpc, mut random) = (herd().mpc().unwrap(), fastrand::Rng::with_seed(1));
    let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    let mut times = Vec::new();
    for index in 0..50 {
        let (step, strength) = (mpc.step(plant.state()), if index < 30 { 0.2 } else { 0.0 });
        let drift = [(); 2].map(|()| strength * (2.0 * random.f64() - 1.0));
        plant.set_model(Herd { drift, ..Herd::default() }).unwrap();
        plant.advance(step.control().unwrap(), mpc.period()).unwrap();
        times.push(step.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    (times[25], (plant.state().disc[0] - 4.0).hypot(plant.state().disc[1] - 2.0))
}

fn simulate<M: Model>(model: M, start: impl Into<M::State> + Copy, horizon: f64) -> (f64, f64) {
    let (time, switches) = seconds(|| {
        (0..1000)
            .map(|_| Simulator::new(model).run(start, horizon).unwrap().switches().len())
            .sum::<usize>()
    });
    (time / 1000.0, switches as f64 / 1000.0)
}

pub const TASKS: [&str; 7] =
    ["manipulation", "gate", "ellipse", "push", "predictive-step", "spiral", "around"];

/// Seconds, and a figure of the result.
pub fn measure(task: &str) -> (f64, f64) {
    match task {
        "manipulation" => solve(manipulation(Manipulation::default()), MANIPULATION_START),
        "gate" => solve(gate(Gate::default()), GATE_START),
        "ellipse" => solve(ellipse(Ellipse::default()), ELLIPSE_START),
        "push" => solve(push(Push::default()), PUSH_START),
        "predictive-step" => predict(),
        "spiral" => simulate(Spiral::default(), SPIRAL_START, spiral_horizon()),
        _ => simulate(Around::default(), AROUND_START, 4.0),
    }
}
