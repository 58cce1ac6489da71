//! Seeded control tasks with switches, each checked by Euler's steps on its equations written out again in plain Rust.

use std::time::Duration;

use fastrand::Rng;
use fesd::{Model, Ocp, Plan, Status, fesd_problem};

/// Steps in each interval. A plain sign chatters along a slide, within one step of it.
const STEPS: usize = 20_000;
/// An interval may end this share of a state's range from where those steps do.
const DEFECT: f64 = 0.01;

pub struct Outcome {
    pub status: Status,
    pub time: Duration,
}

pub type Family = (&'static str, fn(&mut Rng) -> Result<Outcome, String>);

pub const FAMILIES: [Family; 10] = [
    ("friction", friction),
    ("two masses", two_masses),
    ("gears", gears),
    ("backlash", backlash),
    ("relay", relay),
    ("rectifier", rectifier),
    ("least fuel", least_fuel),
    ("tanks", tanks),
    ("pendulum", pendulum),
    ("least time", least_time),
];

fn within(random: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * random.f64()
}

/// Why the intervals of `plan` do not follow `rate`, if they do not.
pub fn refute<M: Model, const N: usize, const U: usize>(
    plan: &Plan<M>,
    rate: impl Fn([f64; N], [f64; U], f64) -> [f64; N],
) -> Option<String>
where
    M::State: Into<[f64; N]>,
    M::Control: Into<[f64; U]>,
{
    let (states, times): (Vec<[f64; N]>, Vec<_>) =
        (plan.states().map(Into::into).collect(), plan.interval_times().collect());
    let range = |i: usize| {
        states.iter().flat_map(|a| states.iter().map(move |b| a[i] - b[i])).fold(0.0, f64::max)
    };
    let ranges: [f64; N] = std::array::from_fn(range);
    for (span, control) in times.windows(2).zip(plan.controls()) {
        let (mut x, u, step) =
            (plan.state_at(span[0]).into(), control.into(), (span[1] - span[0]) / STEPS as f64);
        let mut chatter = [0.0_f64; N];
        for count in 0..STEPS {
            let rate = rate(x, u, span[0] + count as f64 * step);
            (0..N).for_each(|i| {
                (x[i], chatter[i]) =
                    (x[i] + step * rate[i], chatter[i].max(4.0 * step * rate[i].abs()))
            });
        }
        let planned: [f64; N] = plan.state_at(span[1]).into();
        if !(0..N).all(|i| (x[i] - planned[i]).abs() <= DEFECT * ranges[i] + chatter[i]) {
            return Some(format!(
                "at t = {} the plan has {planned:?}, and the motion {x:?}",
                span[1]
            ));
        }
    }
    None
}

fn solve<M: Model, const N: usize, const U: usize>(
    ocp: Ocp<M>,
    start: [f64; N],
    rate: impl Fn([f64; N], [f64; U], f64) -> [f64; N],
) -> Result<Outcome, String>
where
    M::State: Into<[f64; N]> + From<[f64; N]>,
    M::Control: Into<[f64; U]>,
{
    let plan = ocp.solve(start).map_err(|error| error.to_string())?;
    let outcome = Outcome { status: plan.status(), time: plan.statistics().total_time() };
    refute(&plan, rate).map_or(Ok(outcome), |reason| Err(format!("WRONG: {reason}")))
}

fn ocp<M: Model>(model: M, horizon: f64, random: &mut Rng) -> Ocp<M> {
    Ocp::new(model).horizon(horizon).intervals([10, 16, 20, 30][random.usize(..4)])
}

fesd_problem! {
    /// A block that must overcome dry friction, and stop at a goal.
    pub struct Block;
    state x: f64, v: f64;
    control u: f64;
    param grip: f64 = 1, goal: f64 = 1, limit: f64 = 10, haste: f64 = 0;
    dynamics { der(x) = v; der(v) = u - grip * signum(v); }
    path { u in -limit..=limit; }
    terminal { x == goal; v == 0; }
    cost { running = (1 - haste) * u * u + haste; }
}

fn friction(random: &mut Rng) -> Result<Outcome, String> {
    let unit = [1.0, 1e-3, 1e2][random.usize(..3)];
    let model = Block {
        grip: unit * within(random, 0.2, 4.0),
        goal: unit * within(random, -2.0, 2.0),
        limit: unit * 12.0,
        haste: 0.0,
    };
    let speed = unit * [0.0, within(random, -1.5, 1.5)][random.usize(..2)];
    solve(ocp(model, within(random, 2.0, 5.0), random), [0.0, speed], |[_, v], [u], _| {
        [v, u - model.grip * v.signum()]
    })
}

fn least_time(random: &mut Rng) -> Result<Outcome, String> {
    let model = Block {
        grip: within(random, 0.2, 1.5),
        goal: within(random, -5.0, 5.0),
        limit: 2.0,
        haste: 1.0,
    };
    let start = [0.0, within(random, -2.0, 2.0)];
    solve(ocp(model, 5.0, random).free_horizon(0.1..=20.0), start, |[_, v], [u], _| {
        [v, u - model.grip * v.signum()]
    })
}

fesd_problem! {
    /// One mass pulls another by a spring, and both rub.
    pub struct TwoMasses;
    state x: [f64; 2], v: [f64; 2];
    control u: f64;
    param grip: [f64; 2] = 0.5, stiffness: f64 = 4, goal: f64 = 1;
    let spring = stiffness * (x[1] - x[0]);
    dynamics { der(x) = v; der(v) = [u + spring, -spring] - component_mul(grip, signum(v)); }
    path { u in -15..=15; }
    terminal { x[1] == goal; }
    cost { running = u * u; terminal = 10 * norm_sqr(v); }
}

fn two_masses(random: &mut Rng) -> Result<Outcome, String> {
    let model = TwoMasses {
        grip: [within(random, 0.1, 1.0), within(random, 0.1, 1.0)],
        stiffness: within(random, 2.0, 10.0),
        goal: within(random, 0.5, 3.0),
    };
    solve(ocp(model, within(random, 3.0, 5.0), random), [0.0; 4], |[a, b, v, w], [u], _| {
        let spring = model.stiffness * (b - a);
        [v, w, u + spring - model.grip[0] * v.signum(), -spring - model.grip[1] * w.signum()]
    })
}

fesd_problem! {
    /// A car whose second gear is stronger or weaker.
    pub struct Gears;
    state q: f64, v: f64;
    control u: f64;
    param shift: f64 = 10, ratio: f64 = 3, goal: f64 = 150;
    dynamics { der(q) = v; der(v) = if v < shift { u } else { ratio * u } - 0.002 * v * abs(v); }
    path { u in -5..=5; v in 0..=30; }
    terminal { q == goal; v == 0; }
    cost { running = u * u; }
}

fn gears(random: &mut Rng) -> Result<Outcome, String> {
    let model = Gears {
        shift: within(random, 6.0, 12.0),
        ratio: within(random, 0.6, 3.0),
        goal: within(random, 120.0, 220.0),
    };
    solve(ocp(model, within(random, 16.0, 20.0), random), [0.0; 2], |[_, v], [u], _| {
        [v, if v < model.shift { u } else { model.ratio * u } - 0.002 * v * v.abs()]
    })
}

fesd_problem! {
    /// A motor that turns a load through a shaft with play.
    pub struct Backlash;
    state x: [f64; 2], v: [f64; 2];
    control u: f64;
    param play: f64 = 0.1, stiffness: f64 = 20, goal: f64 = 1;
    let torque = stiffness * (x[0] - x[1] - clamp(x[0] - x[1], -play, play));
    dynamics { der(x) = v; der(v) = [u - torque, torque - 0.3 * v[1]]; }
    path { u in -20..=20; }
    terminal { x[1] == goal; v[1] == 0; }
    cost { running = u * u + v[0] * v[0]; }
}

fn backlash(random: &mut Rng) -> Result<Outcome, String> {
    let model = Backlash {
        play: within(random, 0.02, 0.3),
        stiffness: within(random, 5.0, 30.0),
        goal: within(random, 0.5, 3.0),
    };
    solve(ocp(model, within(random, 2.5, 4.0), random), [0.0; 4], |[a, b, v, w], [u], _| {
        let torque = model.stiffness * (a - b - (a - b).clamp(-model.play, model.play));
        [v, w, u - torque, torque - 0.3 * w]
    })
}

fesd_problem! {
    /// Two relays pull towards their curved surfaces, along which the state can slide.
    pub struct Relays;
    state x: [f64; 2], v: [f64; 2];
    control u: [f64; 2];
    param bend: [f64; 2] = 0.1, goal: [f64; 2] = 0;
    dynamics { der(x) = v - signum(x + component_mul(bend, [x[1] * x[1], x[0] * x[0]])); der(v) = u; }
    path { u in -20..=20; }
    terminal { x == goal; }
    cost { running = norm_sqr(v) + 0.01 * norm_sqr(u); }
}

fn relay(random: &mut Rng) -> Result<Outcome, String> {
    let mut pair = |size: f64| [within(random, -size, size), within(random, -size, size)];
    let (model, start) = (Relays { bend: pair(0.1), goal: pair(1.0) }, pair(2.0));
    solve(ocp(model, 4.0, random), [start[0], start[1], 0.0, 0.0], |[a, b, v, w], [p, q], _| {
        [v - (a + model.bend[0] * b * b).signum(), w - (b + model.bend[1] * a * a).signum(), p, q]
    })
}

fesd_problem! {
    /// A coil charges a capacitor through an ideal diode, from a source that swings.
    pub struct Rectifier;
    state current: f64, voltage: f64;
    control u: f64;
    algebraic blocking: f64;
    time t;
    param swing: f64 = 2, load: f64 = 5, goal: f64 = 1;
    dynamics { der(current) = u + swing * sin(3 * t) - voltage - 0.5 * current + blocking; der(voltage) = current - voltage / load; }
    equations { diode: complementary(blocking, current); }
    path { u in -6..=6; }
    terminal { voltage == goal; }
    cost { running = u * u; }
}

fn rectifier(random: &mut Rng) -> Result<Outcome, String> {
    let model = Rectifier {
        swing: within(random, 1.0, 3.0),
        load: within(random, 2.0, 8.0),
        goal: within(random, 1.0, 3.0),
    };
    solve(ocp(model, within(random, 3.0, 6.0), random), [0.0; 2], |[current, voltage], [u], t| {
        let drive = u + model.swing * (3.0 * t).sin() - voltage - 0.5 * current;
        [
            if current > 0.0 { drive } else { drive.max(0.0) },
            current.max(0.0) - voltage / model.load,
        ]
    })
}

fesd_problem! {
    /// A thruster whose fuel counts, against a spring that softens.
    pub struct Thruster;
    state x: f64, v: f64;
    control u: f64;
    param knee: f64 = 0.5, price: f64 = 1;
    dynamics { der(x) = v; der(v) = u - clamp(x, -knee, knee); }
    path { abs(u) <= 3; }
    terminal { x == 0; v == 0; }
    cost { running = price * abs(u); }
}

fn least_fuel(random: &mut Rng) -> Result<Outcome, String> {
    let (model, start) = (
        Thruster { knee: within(random, 0.3, 1.5), price: within(random, 0.1, 10.0) },
        [within(random, -3.0, 3.0), within(random, -1.0, 1.0)],
    );
    solve(ocp(model, within(random, 4.0, 8.0), random), start, |[x, v], [u], _| {
        [v, u - x.clamp(-model.knee, model.knee)]
    })
}

fesd_problem! {
    /// A tank spills over a weir into another, which drains through a valve.
    pub struct Tanks;
    state level: [f64; 2];
    control u: f64;
    algebraic drain: f64;
    param weir: f64 = 1, valve: f64 = 0.3, goal: f64 = 1;
    let spill = 2 * max(level[0] - weir, 0).powf(1.5);
    dynamics { der(level) = [u - spill - 0.1 * level[0], spill - drain]; }
    equations { drain + drain.powi(3) == valve * level[1]; }
    path { u in 0..=4; }
    terminal { level[1] == goal; }
    cost { running = u * u; }
}

fn tanks(random: &mut Rng) -> Result<Outcome, String> {
    let (model, start) = (
        Tanks {
            weir: within(random, 0.5, 2.0),
            valve: within(random, 0.1, 0.6),
            goal: within(random, 0.8, 2.0),
        },
        [within(random, 0.0, 0.5), within(random, 0.0, 0.5)],
    );
    solve(ocp(model, within(random, 4.0, 8.0), random), start, |[upper, lower], [u], _| {
        // Cardano's formula.
        let (half, spill) =
            (0.5 * model.valve * lower, 2.0 * (upper - model.weir).max(0.0).powf(1.5));
        let root = (half * half + 1.0 / 27.0).sqrt();
        [u - spill - 0.1 * upper, spill - (half + root).cbrt() - (half - root).cbrt()]
    })
}

fesd_problem! {
    /// A pendulum with a dry bearing, and a motor that may be too weak to lift it at once.
    pub struct Pendulum;
    state angle: f64, speed: f64;
    control u: f64;
    param grip: f64 = 0.1, limit: f64 = 1;
    dynamics { der(angle) = speed; der(speed) = u - sin(angle) - grip * signum(speed); }
    path { u in -limit..=limit; }
    terminal { angle == PI; speed == 0; }
    cost { running = u * u; }
}

fn pendulum(random: &mut Rng) -> Result<Outcome, String> {
    let model = Pendulum { grip: within(random, 0.02, 0.25), limit: within(random, 0.85, 1.6) };
    solve(ocp(model, within(random, 9.0, 12.0), random), [0.0; 2], |[angle, speed], [u], _| {
        [speed, u - angle.sin() - model.grip * speed.signum()]
    })
}
