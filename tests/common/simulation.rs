//! Simulation problems with exact answers, shared by tests and benchmarks.

use std::f64::consts::{PI, SQRT_2};

use fesd::fesd_problem;

fesd_problem! {
    /// A rotation above a floor.
    pub struct Spiral;
    state x: [f64; 2];
    param depth: f64 = 1.0;
    dynamics { der(x) = [x[1], -x[0]]; }
    constraints { floor: x[1] + depth >= 0; }
}

pub const SPIRAL_START: [f64; 2] = [SQRT_2, SQRT_2];
pub const SPIRAL_END: [f64; 2] = [-1.0, 0.0];

pub fn spiral_horizon() -> f64 {
    11.0 * PI / 12.0 + 3.0_f64.sqrt()
}

fesd_problem! {
    /// A straight motion that slides around a disc.
    pub struct Around;
    state x: [f64; 2];
    param radius: f64 = 1.0, speed: f64 = 1.0;
    dynamics { der(x) = [speed, 0]; }
    constraints { disc: norm_sqr(x) >= radius * radius; }
}

pub const AROUND_START: [f64; 2] = [-2.0, 0.5];
pub const AROUND_END: [f64; 2] = [1.549_067_506_859_622, 1.0];

fesd_problem! {
    /// A ramp takes over from a floor, whose multiplier jumps to zero.
    pub struct Handover;
    state x: [f64; 2];
    dynamics { der(x) = [1, -1]; }
    constraints { floor: x[1] >= 0; ramp: x[1] - x[0] / 2 >= 0; }
}

fesd_problem! {
    /// Two walls are reached at one instant.
    pub struct Corner;
    state x: [f64; 2];
    dynamics { der(x) = -1; }
    constraints { wall: x >= 0; }
}

fesd_problem! {
    /// The first of five bodies picks up the others.
    pub struct Chain;
    state x: [f64; 5];
    dynamics { der(x[0]) = 1; der(x[1..]) = 0; }
    constraints { for i in 0..4 { link: x[i + 1] - x[i] >= 1; } }
}

fesd_problem! {
    /// A point driven towards or away from a wall.
    pub struct Wall;
    state x: f64;
    control u: f64;
    dynamics { der(x) = u; }
    constraints { wall: x >= 0; }
}

fesd_problem! {
    /// The play operator: a point at rest between two moving stops.
    pub struct Play;
    state x: f64;
    time t;
    dynamics { der(x) = 0; }
    constraints { stop: x - sin(t) in -0.5..=0.5; }
}

fesd_problem! {
    /// Robertson's stiff reactions.
    pub struct Robertson;
    state y: [f64; 3];
    let slow = 0.04 * y[0] - 1e4 * y[1] * y[2];
    let fast = 3e7 * y[1] * y[1];
    dynamics { der(y) = [-slow, slow - fast, fast]; }
}

/// From (1, 0, 0), by SciPy's Radau at a relative tolerance of 1e-13.
pub const ROBERTSON_AT_1E11: [f64; 3] =
    [2.083340149700e-08, 8.333360770331e-14, 9.999999791665e-01];

/// The centres of unit discs on a sunflower's spiral.
pub fn sunflower<const N: usize>() -> [f64; N] {
    std::array::from_fn(|k| {
        let (radius, angle) =
            (0.9 * ((k / 2) as f64 + 0.5).sqrt(), 2.399_963_229_728_653 * (k / 2) as f64);
        radius * if k % 2 == 0 { angle.cos() } else { angle.sin() }
    })
}
