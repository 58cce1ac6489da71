//! Times what both this version and the last release can do. `main.rs` builds it against each.

use cpu_time::ThreadTime;
use fesd::{Model, Ocp, Simulator};

use crate::control::*;
use crate::crowd::{HORIZON, mean_squared_radius, sunflower};
use crate::simulation::*;

/// The processor's time, which other work on the machine does not lengthen.
fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = ThreadTime::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

fn solve<M: Model>(ocp: Ocp<M>, start: impl Into<M::State>) -> (f64, f64) {
    seconds(|| ocp.solve(start).unwrap().objective())
}

/// The median step of a disturbed run, and the disc's final distance from its goal.
fn predict(seed: u64) -> (f64, f64) {
    let (mut mpc, mut random) = (herd().mpc().unwrap(), fastrand::Rng::with_seed(seed));
    let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    let mut times = Vec::new();
    for index in 0..50 {
        let ((time, step), strength) =
            (seconds(|| mpc.step(plant.state())), if index < 30 { 0.2 } else { 0.0 });
        let drift = [(); 2].map(|()| strength * (2.0 * random.f64() - 1.0));
        plant.set_model(Herd { drift, ..Herd::default() }).unwrap();
        plant.advance(step.control().unwrap(), mpc.period()).unwrap();
        times.push(time);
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

fesd::fesd_problem! {
    /// The crowd, with squared distances.
    struct Fifty;
    const N: usize = 50;
    state p: [[f64; 2]; N];
    dynamics { for i in 0..N { der(p[i]) = -p[i] / sqrt(1 + norm_sqr(p[i])); } }
    constraints { for i in 0..N { for j in i + 1..N { norm_sqr(p[i] - p[j]) >= 1; } } }
}

fesd::fesd_problem! {
    /// The robustness benchmark's team, with five pushers and five loads.
    struct Team;
    const N: usize = 5;
    state pusher: [[f64; 2]; N], load: [[f64; 2]; N];
    control v: [[f64; 2]; N];
    param goal: [[f64; 2]; N] = 0;
    dynamics { der(pusher) = v; der(load) = 0; }
    constraints {
        for i in 0..N { for j in 0..N { norm(load[j] - pusher[i]) >= 1; } }
        for i in 0..N {
            for j in i + 1..N { norm(pusher[j] - pusher[i]) >= 1; norm(load[j] - load[i]) >= 1; }
        }
    }
    path { v in -3..=3; }
    cost {
        running = 0.1 * sum(i in 0..N, norm_sqr(v[i]));
        terminal = 100 * sum(j in 0..N, norm_sqr(load[j] - goal[j]));
    }
}

/// A failure counts with its time, and an infinite cost.
fn team(seed: u64) -> (f64, f64) {
    let (mut random, mut points) = (fastrand::Rng::with_seed(seed), Vec::<[f64; 2]>::new());
    while points.len() < 15 {
        let (angle, reach) = (std::f64::consts::TAU * random.f64(), 0.8 + 1.7 * random.f64());
        let (point, others) = match points.len() {
            ..10 => ([(); 2].map(|()| 8.8 * random.f64() - 4.4), &points[..]),
            goal => (
                [
                    points[goal - 5][0] + reach * angle.cos(),
                    points[goal - 5][1] + reach * angle.sin(),
                ],
                &points[10..],
            ),
        };
        if others.iter().all(|other| (other[0] - point[0]).hypot(other[1] - point[1]) >= 1.3) {
            points.push(point);
        }
    }
    let (start, goal): ([f64; 20], _) =
        (points[..10].concat().try_into().unwrap(), points[10..].try_into().unwrap());
    let ocp = Ocp::new(Team { goal })
        .horizon(6.0)
        .intervals(30)
        .time_limit(std::time::Duration::from_secs(60));
    seconds(|| ocp.solve(start).map_or(f64::INFINITY, |plan| plan.objective()))
}

pub const LARGE_TASKS: [&str; 2] = ["fifty-discs", "five-by-five"];
pub const TASKS: [&str; 7] =
    ["manipulation", "gate", "ellipse", "push", "predictive-step", "spiral", "around"];

/// Seconds, and a figure of the result.
pub fn measure(task: &str, turn: u64) -> (f64, f64) {
    // The short ones are warmed up.
    if TASKS.contains(&task) {
        once(task, turn);
    }
    once(task, turn)
}

fn once(task: &str, turn: u64) -> (f64, f64) {
    match task {
        "fifty-discs" => seconds(|| {
            mean_squared_radius(
                &Simulator::new(Fifty::default())
                    .run(sunflower(), HORIZON)
                    .unwrap()
                    .final_state()
                    .p,
            )
        }),
        "five-by-five" => team(turn),
        "manipulation" => solve(manipulation(Manipulation::default()), MANIPULATION_START),
        "gate" => solve(gate(Gate::default()), GATE_START),
        "ellipse" => solve(ellipse(Ellipse::default()), ELLIPSE_START),
        "push" => solve(push(Push::default()), PUSH_START),
        "predictive-step" => predict(turn),
        "spiral" => simulate(Spiral::default(), SPIRAL_START, spiral_horizon()),
        _ => simulate(Around::default(), AROUND_START, 4.0),
    }
}
