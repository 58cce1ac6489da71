//! Switched systems from nosnoc's examples, by Nurkanović and Diehl, and two complementarity systems.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    /// It turns one way inside the unit circle, and the other way outside.
    pub struct Oscillator;
    state x: [f64; 2];
    dynamics {
        let turn = if norm_sqr(x) < 1 { TAU } else { -TAU };
        der(x) = x + turn * [-x[1], x[0]];
    }
}

pub const OSCILLATOR_START: [f64; 2] = [1.0 / std::f64::consts::E, 0.0];

pub fn oscillator_end() -> [f64; 2] {
    let (radius, angle) = ((PI / 2.0 - 1.0).exp(), 2.0 * PI * (PI / 2.0 - 1.0));
    [radius * angle.cos(), -radius * angle.sin()]
}

fesd_problem! {
    pub struct SlidingMode;
    state x: [f64; 2], v: [f64; 2];
    control u: [f64; 2];
    dynamics {
        der(x) = v - signum([x[0] + 0.15 * x[1].powi(2), x[1] - 0.05 * x[0].powi(3)]);
        der(v) = 2 * u;
    }
    path { u in -10..=10; }
    terminal { x == [-PI / 6, -PI / 4]; }
    cost { running = norm_sqr(v); }
}

pub const SLIDING_MODE_START: [f64; 4] = [2.0 * PI / 3.0, PI / 3.0, 0.0, 0.0];

pub fn sliding_mode() -> Ocp<SlidingMode> {
    Ocp::new(SlidingMode::default()).horizon(4.0).intervals(6)
}

fesd_problem! {
    /// A pole that hangs down at the angle zero, on a cart with dry friction.
    pub struct StickyCart;
    state q: [f64; 2], v: [f64; 2];
    control u: f64;
    let mass = [[1.1, 0.1 * cos(q[1])], [0.1 * cos(q[1]), 0.1]];
    let force = [u + 0.1 * v[1].powi(2) * sin(q[1]) - 2 * signum(v[0]), -0.981 * sin(q[1])];
    let miss = [q[0], q[1] - PI, v[0], v[1]];
    dynamics { der(q) = v; der(v) = solve(mass, force); }
    path { u in -30..=30; q[0] in -5..=5; }
    cost {
        running = dot([10, 100, 1, 1], component_mul(miss, miss)) + u * u;
        terminal = dot([500, 100, 10, 10], component_mul(miss, miss));
    }
}

pub const STICKY_CART_START: [f64; 4] = [1.0, 0.0, 0.0, 0.0];

pub fn sticky_cart() -> Ocp<StickyCart> {
    Ocp::new(StickyCart::default()).horizon(5.0).intervals(20)
}

fesd_problem! {
    /// A voice coil with dry friction, and a load on a spring.
    pub struct Motor;
    state x: [f64; 2], v: [f64; 2], current: f64;
    control u: f64;
    let spring = 2400 * (x[1] - x[0]);
    dynamics {
        der(x) = v;
        der(v) = [(spring + 12 * current - 2.1 * signum(v[0])) / 1.03, -spring / 0.56];
        der(current) = (u - 2 * current - 12 * v[0]) / 0.002;
    }
    path { u in -5..=5; }
    terminal { x == 0.01; v == 0; current == 0; }
    cost { running = u * u; }
}

pub fn motor() -> Ocp<Motor> {
    Ocp::new(Motor::default()).horizon(0.08).intervals(30)
}

fesd_problem! {
    /// The cart-pole between soft walls of the DAIR Lab's C3.
    pub struct SoftWalls;
    state p: f64, a: f64, dp: f64, da: f64;
    control u: f64;
    algebraic z: [f64; 2];
    let tip = p - 0.6 * a;
    let miss = 10 * p * p + 2 * a * a + dp * dp + da * da;
    dynamics {
        der([p, a]) = [dp, da];
        der(dp) = 4.122607362 * a + 1.022494888 * u + 0.415276222 * (z[0] - z[1]);
        der(da) = 32.651997567 * a + 2.396285183 * u + 8.991192366 * (z[0] - z[1]);
    }
    equations { wall: complementary(z, [0.35 - tip, 0.35 + tip] + z / 100); }
    cost { running = miss + u * u; terminal = 10 * miss; }
}

pub const SOFT_WALLS_START: [f64; 4] = [0.1, -0.5, 0.5, -0.4];

pub fn soft_walls() -> Ocp<SoftWalls> {
    Ocp::new(SoftWalls::default()).horizon(1.0).intervals(10)
}
