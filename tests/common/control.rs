//! The reference problems of optimal control, shared by tests and benchmarks.

use fesd::{Model, Ocp, fesd_problem};

fesd_problem! {
    /// Two discs pass a third across a strip that neither may enter.
    pub struct Manipulation;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2];
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [0.0, 10.0];
    const REACH: f64 = 3.0;
    let effort = norm_sqr(va) + norm_sqr(vb);

    dynamics {
        der(a) = va;
        der(b) = vb;
        der(load) = [0.0, 0.0];
    }
    constraints {
        left: norm_sqr(load - a) >= REACH.powi(2);
        right: norm_sqr(load - b) >= REACH.powi(2);
    }
    path {
        va in -10.0..=10.0;
        vb in -10.0..=10.0;
        a[0] <= -2.5;
        b[0] >= 2.5;
    }
    cost {
        running = 1e-4 * effort;
        terminal = norm_sqr(a - [-10.0, 0.0]) + norm_sqr(b - [10.0, 0.0])
            + 1e3 * norm_sqr(load - goal);
    }
}

fesd_problem! {
    /// Two discs bring a third past an obstacle; one of them first pushes a bar down.
    pub struct Gate;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2], bar: f64;
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [-7, 3];

    dynamics { der(a) = va; der(b) = vb; der(load) = 0; der(bar) = 0; }
    constraints { norm(load - a) >= 2; norm(load - b) >= 2; norm(b - a) >= 2; a[1] - bar >= 1; }
    path {
        va in -10..=10;
        vb in -10..=10;
        b[1] - bar >= 1;
        load[1] - bar >= 1;
        let discs = [a, b, load];
        for i in 0..3 {
            ceiling: discs[i][1] <= 5;
            clear: norm(discs[i] - [0, 5]) >= 6;
        }
    }
    cost {
        running = 1e-4 * (norm_sqr(va) + norm_sqr(vb));
        terminal = norm_sqr(a - [-10, 3]) + norm_sqr(b - [-10, 0]) + 1e3 * norm_sqr(load - goal);
    }
}

fesd_problem! {
    /// A drifting point gets around an ellipse.
    pub struct Ellipse;

    state x: [f64; 2];
    control u: [f64; 2];
    param goal: [f64; 2] = [0, -4];

    dynamics { der(x) = [-0.2 * (x[0] + 1).powi(2), -0.4 * (x[1] + 3)] + u; }
    constraints { outside: x[0].powi(2) / 4 + x[1].powi(2) / 16 >= 1; }
    path { u in -1..=1; }
    terminal { arrival: x == goal; }
    cost { running = 10 * norm_sqr(u); }
}

fesd_problem! {
    /// One disc pushes another, which it must first get behind.
    pub struct Push;

    state pusher: [f64; 2], load: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [0, 4];

    dynamics { der(pusher) = v; der(load) = 0; }
    constraints { touch: norm(load - pusher) >= 3; }
    path { v in -3..=3; }
    cost {
        running = 1e-4 * norm_sqr(v) + 0.1 * norm_sqr(load - goal);
        terminal = 1e-5 * norm_sqr(pusher - [-5, 5]) + 10 * norm_sqr(load - goal);
    }
}

fesd_problem! {
    /// A pusher must bring a box to 3. In one unit of time, u = 3 is best and costs 9.
    pub struct Shove;

    state p: f64, b: f64;
    control u: f64;
    param limit: f64 = INFINITY, effort: f64 = 1, haste: f64 = 0;

    dynamics { der(p) = u; der(b) = 0; }
    constraints { touch: b - p - 1 >= 0; }
    path { speed: u in -limit..=limit; }
    terminal { delivered: b == 3; }
    cost { running = effort * u * u + haste; }
}

fn grid<M: Model>(model: M, horizon: f64, [intervals, elements, stages]: [usize; 3]) -> Ocp<M> {
    Ocp::new(model).horizon(horizon).intervals(intervals).elements(elements).stages(stages)
}

pub const MANIPULATION_START: [f64; 6] = [-10.0, 10.0, 5.0, -5.0, 0.0, 0.0];
pub const GATE_START: [f64; 7] = [-10.0, 2.0, 10.0, 4.0, 7.0, 3.5, 0.9];
pub const ELLIPSE_START: [f64; 2] = [1.0, 5.0];
pub const PUSH_START: [f64; 4] = [-5.0, 5.0, 0.0, 0.0];
pub const SHOVE_START: [f64; 2] = [0.0, 2.0];

pub fn manipulation(model: Manipulation) -> Ocp<Manipulation> {
    grid(model, 5.0, [30, 3, 2])
}

pub fn gate(model: Gate) -> Ocp<Gate> {
    grid(model, 5.0, [30, 3, 3])
}

pub fn ellipse(model: Ellipse) -> Ocp<Ellipse> {
    grid(model, 10.0, [50, 2, 3])
}

pub fn push(model: Push) -> Ocp<Push> {
    grid(model, 4.0, [30, 2, 2])
}

pub fn shove() -> Ocp<Shove> {
    grid(Shove::default(), 1.0, [4, 2, 2])
}

fesd_problem! {
    /// A pusher keeps a disc at its goal. The plant has a drift that the controller does not know.
    pub struct Herd;

    state pusher: [f64; 2], disc: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [4, 2], drift: [f64; 2] = 0;

    dynamics { der(pusher) = v; der(disc) = drift; }
    constraints { touch: norm(disc - pusher) >= 1; }
    path { v in -3..=3; }
    cost {
        running = norm_sqr(disc - goal) + 0.05 * norm_sqr(v);
        terminal = 10 * norm_sqr(disc - goal);
    }
}

pub const HERD_START: [f64; 4] = [-2.0, 1.0, 0.0, 0.0];

pub fn herd() -> Ocp<Herd> {
    grid(Herd::default(), 4.0, [20, 2, 2])
}

fesd_problem! {
    /// Push-T in open loop, with distances smoothed by hand.
    pub struct Tee;
    state q: [f64; 2], c: [f64; 2], th: f64;
    control v: [f64; 2];
    param goal: [f64; 3] = [2.2418, 2.8782, PI / 4];
    fn plus(z: f64) -> f64 { 0.5 * (z + sqrt(z * z + 1e-4)) }
    fn away(x: f64, y: f64, a: f64, b: f64) -> f64 { norm([plus(x - a), plus(-x - a), plus(y - b), plus(-y - b)]) }
    let x = dot([cos(th), sin(th)], q - c);
    let y = dot([-sin(th), cos(th)], q - c);
    dynamics { der(q) = v; der(c) = 0; der(th) = 0; }
    weights { q = 1e3; th = 0.3; }
    constraints { away(x, y + 0.3, 0.6, 0.15) >= 0.15; away(x, y - 0.3, 0.15, 0.45) >= 0.15; }
    path { v in -2..=2; }
    cost { running = 0.01 * norm_sqr(v); terminal = 100 * (norm_sqr(c - goal[0..2]) + 0.6 * (1 - cos(th - goal[2]))); }
}

fesd_problem! {
    /// The README's model.
    pub struct Disc;
    state pusher: [f64; 2], disc: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [2, 1];
    dynamics { der(pusher) = v; der(disc) = 0; }
    constraints { touch: norm(disc - pusher) >= 1; }
    path { v in -3..=3; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(disc - goal); }
}
