//! Published problems without contact, shared by tests and benchmarks.

use std::f64::consts::FRAC_PI_2;

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    /// From Rao and Mease: all that matters happens in a thousandth of the horizon, at its two ends.
    pub struct Hypersensitive;
    state y: f64;
    control u: f64;
    dynamics { der(y) = u - y.powi(3); }
    terminal { y == 1.5; }
    cost { running = 0.5 * (y * y + u * u); }
}

pub fn hypersensitive() -> Ocp<Hypersensitive> {
    Ocp::new(Hypersensitive::default()).horizon(1e4)
}

fesd_problem! {
    /// From Sakawa, as Betts states it: a robot with two pairs of jets docks on the least fuel.
    pub struct FreeFlyer;
    state p: [f64; 2], angle: f64, v: [f64; 2], spin: f64;
    control u: [f64; 4];
    let left = u[0] - u[1];
    let right = u[2] - u[3];
    dynamics {
        der(p) = v;
        der(angle) = spin;
        der(v) = (left + right) * [cos(angle), sin(angle)];
        der(spin) = 0.2 * (left - right);
    }
    path { u >= 0; u[0] + u[1] <= 1; u[2] + u[3] <= 1; }
    terminal { p == 0; angle == 0; v == 0; spin == 0; }
    cost { running = sum(u); }
}

pub const FREE_FLYER_START: [f64; 6] = [-10.0, -10.0, FRAC_PI_2, 0.0, 0.0, 0.0];

pub fn free_flyer() -> Ocp<FreeFlyer> {
    Ocp::new(FreeFlyer::default()).horizon(12.0)
}

fesd_problem! {
    /// From COPS 3: a hang glider goes as far as it can, through a thermal.
    pub struct Glider;
    state x: f64, y: f64, vx: f64, vy: f64;
    control u: f64;
    let r = (x / 100 - 2.5).powi(2);
    let w = vy - 2.5 * (1 - r) * exp(-r);
    let v = sqrt(vx * vx + w * w);
    let drag = (0.034 + 0.069662 * u * u) * 7.91 * v * v;
    let lift = u * 7.91 * v * v;
    dynamics {
        der(x) = vx;
        der(y) = vy;
        der(vx) = -(lift * w + drag * vx) / (100 * v);
        der(vy) = (lift * vx - drag * w) / (100 * v) - 9.81;
    }
    path { u in 0..=1.4; x >= 0; vx >= 0; }
    terminal { y == 900; vx == 13.23; vy == -1.288; }
    cost { terminal = -x; }
}

pub const GLIDER_START: [f64; 4] = [0.0, 1000.0, 13.23, -1.288];

pub fn glider() -> Ocp<Glider> {
    Ocp::new(Glider::default()).free_horizon(1.0..=200.0)
}

fesd_problem! {
    /// From Bocop: algae grow by day and feed a digester, the same way every day.
    pub struct Bioreactor;
    state y: f64, s: f64, b: f64;
    control u: f64;
    time t;
    let growth = 0.1 * s / (s + 0.05);
    let light = max(0, sin(TAU * t / 10)).powi(2);
    dynamics {
        der(y) = light * y / (1 + y) - (0.005 + u) * y;
        der(s) = -growth * b + u * (y - s);
        der(b) = (growth - u) * b;
    }
    initial { free(y, s, b); y >= 1; b >= 1; }
    path { u in 0..=1; y >= 0; s >= 0; b >= 0.001; }
    terminal { [y, s, b] == initial([y, s, b]); }
    cost { running = -growth * b / 3; }
}

fesd_problem! {
    /// A cart swings its pole up, with the data of Kelly's tutorial on direct collocation.
    pub struct CartPole;
    state x: f64, angle: f64, v: f64, spin: f64;
    control force: f64;
    const CART: f64 = 1;
    const POLE: f64 = 0.3;
    const LENGTH: f64 = 0.5;
    let pull = force + POLE * LENGTH * sin(angle) * spin * spin;
    let mass = CART + POLE * sin(angle).powi(2);
    dynamics {
        der(x) = v;
        der(angle) = spin;
        der(v) = (pull + POLE * 9.81 * cos(angle) * sin(angle)) / mass;
        der(spin) = -(pull * cos(angle) + (CART + POLE) * 9.81 * sin(angle)) / (LENGTH * mass);
    }
    path { force in -20..=20; x in -2..=2; }
    terminal { x == 1; angle == PI; v == 0; spin == 0; }
    cost { running = force * force; }
}

pub fn cart_pole() -> Ocp<CartPole> {
    Ocp::new(CartPole::default()).horizon(2.0)
}
