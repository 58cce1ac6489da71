//! Reference problems with friction, impacts and events. They are from nosnoc's examples and the Siconos tutorials.

use std::f64::consts::{PI, TAU};

use fesd::{Ocp, Status, fesd_problem};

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
        // The foot should not slip while it is loaded. As a constraint, that would leave the program no interior.
        let rubbing = multiplier(foot) * (v[0] + v[3] * sin(q[2]) + q[3] * cos(q[2]) * v[2]);
        running = rubbing * rubbing + dot([100, 100, 20, 50], component_mul(miss, miss)) + 0.1 * norm_sqr(v) + 0.01 * (torque * torque + thrust * thrust);
        terminal = 300 * norm_sqr(q - [0.7, 0.5, 0, 0.5]) + 0.1 * norm_sqr(v);
    }
}

pub const HOPPER_START: [f64; 8] = [0.1, 0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0];

/// Each interval has the point at its end on the parabola from the start over (0.4, 1, 0, 0.1) to the goal.
pub fn hopper() -> Ocp<Hopper> {
    let references = (1..=20).map(|interval| {
        let share = f64::from(interval) / 20.0;
        let arc = 4.0 * share * (1.0 - share);
        Hopper { reference: [0.1 + 0.6 * share, 0.5 + 0.5 * arc, 0.0, 0.5 - 0.4 * arc] }
    });
    Ocp::new(Hopper::default()).horizon(1.5).intervals(20).interval_models(references)
}

pub fn turbo_car() -> Ocp<TurboCar> {
    Ocp::new(TurboCar::default()).free_horizon(1.0..=30.0).intervals(10)
}

pub const DISCS_START: [f64; 8] = [-1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0];

pub fn discs() -> Ocp<Discs> {
    Ocp::new(Discs::default()).horizon(3.0).intervals(30)
}

/// Plans a seeded push, whose friction is from 0.1 to 1. It works if the box ends within 5 mm and 3 degrees of the origin, and plain
/// steps from the start of each interval end within 0.5 mm and half a degree of the plan.
pub fn push_to_origin(seed: u64) -> Result<Status, String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let [mu, distance, bearing, angle, side] =
        [(0.1, 1.0), (0.1, 0.25), (0.0, TAU), (-PI / 2.0, PI / 2.0), (0.0, TAU)]
            .map(|(least, most)| least + (most - least) * random.f64());
    let (x, y) = (distance * bearing.cos(), distance * bearing.sin());
    let ocp = Ocp::new(PusherSlider { mu, ..PusherSlider::default() }).horizon(15.0).intervals(30);
    let plan = ocp
        .solve([x + 0.1 * side.cos(), y + 0.1 * side.sin(), x, y, angle])
        .map_err(|error| error.to_string())?;
    let is_near = |a: [f64; 3], b: [f64; 3], way: f64, turn: f64| {
        (a[0] - b[0]).hypot(a[1] - b[1]) < way && (a[2] - b[2]).abs() < turn.to_radians()
    };
    for (interval, control) in plan.controls().enumerate() {
        let [start, end] =
            [interval, interval + 1].map(|boundary| plan.state_at(0.5 * boundary as f64));
        if !is_near(pushed(mu, start, control.v, 0.5), end.pose, 5e-4, 0.5) {
            return Err(format!("plain steps end elsewhere in interval {interval}"));
        }
    }
    let end = plan.final_state().pose;
    is_near(end, [0.0; 3], 5e-3, 3.0).then(|| plan.status()).ok_or(format!("it ends at {end:?}"))
}

/// The box's pose by Moreau's steps, which share nothing with the library.
fn pushed(
    mu: f64,
    PusherSliderState { mut finger, mut pose }: PusherSliderState,
    v: [f64; 2],
    duration: f64,
) -> [f64; 3] {
    const STEPS: usize = 5_000;
    let way = v.map(|speed| speed * duration / STEPS as f64);
    for _ in 0..STEPS {
        let (sin, cos) = pose[2].sin_cos();
        let local = |[x, y]: [f64; 2]| [cos * x + sin * y, cos * y - sin * x];
        let ([x, y], [dx, dy]) = (local([finger[0] - pose[0], finger[1] - pose[1]]), local(way));
        finger = [finger[0] + way[0], finger[1] + way[1]];
        let (px, py) = (x.clamp(-0.06, 0.06), y.clamp(-0.045, 0.045));
        let distance = (px - x).hypot(py - y);
        let (nx, ny) = ((px - x) / distance, (py - y) / distance);
        let (depth, slip) = (0.01 - distance + nx * dx + ny * dy, nx * dy - ny * dx);
        // The moments of the normal and of the tangent, and the Delassus matrix.
        let (a, b, gyration) = (px * ny - py * nx, px * nx + py * ny, 1.5665e-3);
        let [nn, nt, tt] = [1.0 + a * a / gyration, a * b / gyration, 1.0 + b * b / gyration];
        let sticking = [tt * depth - nt * slip, nn * slip - nt * depth];
        let ratio = if sticking[1].abs() <= mu * sticking[0] {
            sticking[1] / sticking[0]
        } else {
            mu * sticking[1].signum()
        };
        let normal = depth.max(0.0) / (nn + ratio * nt);
        let (fx, fy) = (normal * (nx - ratio * ny), normal * (ny + ratio * nx));
        pose = [
            pose[0] + cos * fx - sin * fy,
            pose[1] + sin * fx + cos * fy,
            pose[2] + normal * (a + ratio * b) / gyration,
        ];
    }
    pose
}
