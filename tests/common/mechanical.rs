//! Reference problems with friction, impacts and events. They are from nosnoc's examples and the Siconos tutorials.

use fesd::fesd_problem;

fesd_problem! {
    pub struct Ball;
    state q: f64, v: f64;
    param e: f64 = 0.8, g: f64 = 9.81, floor: f64 = 0;
    dynamics { der(q) = v; der(v) = -g; }
    constraints { impacts(e) { ground: q >= floor; } }
}

fesd_problem! {
    pub struct Thermostat;
    state y: f64, on: f64;
    param high: f64 = 20;
    dynamics { der(y) = -0.2 * y + 10 * on; der(on) = 0; }
    events { hot: when y >= high { on = 0; } cold: when y <= 18 { on = 1; } }
}

fesd_problem! {
    /// Glocker's toy: the height, the sleeve's angle and the bird's.
    pub struct Woodpecker;
    state q: [f64; 3], v: [f64; 3];
    const MASS: [[f64; 3]; 3] = [[4.8e-3, 4.5e-5, 6.75e-5], [4.5e-5, 4.55e-7, 6.75e-7], [6.75e-5, 6.75e-7, 1.7125e-6]];
    dynamics {
        der(q) = v;
        der(v) = solve(MASS, -9.81 * MASS[0] + 0.0056 * (q[2] - q[1]) * [0, 1, -1]);
    }
    weights { v = MASS; }
    constraints {
        impacts(0.5) {
            friction(0.3, along = q[0] + 0.01 * q[1] - 0.0051 * q[2]) { beak: 0.0024 - 0.02 * q[2] >= 0; }
        }
        impacts(0) {
            friction(0.3, along = q[0] + 0.0031 * q[1]) { sleeve: 0.0058 * q[1] in -0.0006..=0.0006; }
        }
    }
}

/// As published. It misses the sleeve's gap by 8.8e-7.
pub const WOODPECKER_START: [f64; 6] = [0.0, -0.1036, -0.2788, -0.3411, 0.0, -7.4583];
/// The height after 0.3 s, by Moreau's steps of 1e-7.
pub const WOODPECKER_HEIGHT: f64 = -0.041328;

fesd_problem! {
    /// A finger and a box on a table, whose limit surface is an ellipsoid.
    pub struct PusherSlider;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param mu: f64 = 0.3, goal: [f64; 3] = [0, 0, 0];
    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = 1.5665e-3; }
    constraints {
        friction(mu) { touch: distance(circle(0.01).at(finger), rectangle(0.12, 0.09).at(pose)) >= 0; }
    }
    path { v in -0.08..=0.08; }
    let miss = norm_sqr(pose[0..2] - goal[0..2]) + 0.01 * (pose[2] - goal[2]).powi(2);
    cost { running = 1e-3 * norm_sqr(v); terminal = miss; }
}

fesd_problem! {
    /// Of Nurkanović and Diehl. The turbo comes on at 15 and goes off at 10.
    pub struct TurboCar;
    state q: f64, v: f64, turbo: f64;
    control u: f64;
    dynamics { der(q) = v; der(v) = (1 + 2 * turbo) * u; der(turbo) = 0; }
    events { on: when v >= 15 { turbo = 1; } off: when v <= 10 { turbo = 0; } }
    path { u in -5..=5; v in 0..=25; }
    terminal { q == 150; v == 0; }
    cost { running = 1; }
}

fesd_problem! {
    /// Two discs change places, and only one is driven.
    pub struct Discs;
    state p: [[f64; 2]; 2], v: [[f64; 2]; 2];
    control u: [f64; 2];
    fn drag(v: [f64; 2]) -> [f64; 2] { 2 * v / norm(v + [0.1, 0.1]) }
    dynamics { der(p) = v; der(v[0]) = (u - drag(v[0])) / 2; der(v[1]) = -drag(v[1]); }
    weights { v[0] = 2; }
    constraints { impacts(0) { touch: norm(p[0] - p[1]) >= 0.5; } }
    path { u in -20..=20; p in -10..=10; v in -5..=5; }
    let misses = [norm_sqr(p[0] - [1, 0]), norm_sqr(p[1] + [1, 0])];
    cost {
        running = 10 * misses[0] + 20 * misses[1] + 0.1 * norm_sqr(u);
        terminal = 1000 * (sum(misses) + norm_sqr(v[0]) + norm_sqr(v[1]));
    }
}

fesd_problem! {
    /// The body's position and angle, and the leg's length.
    pub struct Hopper;
    state q: [f64; 4], v: [f64; 4];
    control torque: f64, thrust: f64;
    param reference: [f64; 4] = [0.7, 0.5, 0, 0.5];
    const MASS: [f64; 4] = [1.1, 1.1, 0.275, 0.1];
    dynamics {
        der(q) = v;
        der(v) = [-thrust * sin(q[2]) / 1.1, thrust * cos(q[2]) / 1.1 - 9.81, torque / 0.275, thrust / 0.1];
    }
    weights { v = MASS; }
    constraints {
        impacts(0) { friction(0.45, along = q[0] + q[3] * sin(q[2])) { foot: q[1] >= q[3] * cos(q[2]); } }
    }
    path {
        torque in -50..=50;
        thrust in -50..=50;
        q in [0, 0, -PI, 0.1]..=[0.8, 1.5, PI, 0.5];
        v in [-10, -10, -5, -5]..=[10, 10, 5, 5];
    }
    let miss = q - reference;
    cost {
        running = dot([100, 100, 20, 50], component_mul(miss, miss)) + 0.1 * norm_sqr(v) + 0.01 * (torque * torque + thrust * thrust);
        terminal = 300 * norm_sqr(q - [0.7, 0.5, 0, 0.5]) + 0.1 * norm_sqr(v);
    }
}

/// For each of 20 intervals, the point at its end on the parabola from the start over (0.4, 1, 0, 0.1) to the goal.
pub fn hopper_references() -> impl Iterator<Item = Hopper> {
    (1..=20).map(|interval| {
        let share = f64::from(interval) / 20.0;
        let arc = 4.0 * share * (1.0 - share);
        Hopper { reference: [0.1 + 0.6 * share, 0.5 + 0.5 * arc, 0.0, 0.5 - 0.4 * arc] }
    })
}
