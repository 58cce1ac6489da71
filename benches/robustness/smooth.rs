//! Tasks without contact, most of which start on a saddle.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[
    ("pendulum", pendulum),
    ("parking", parking),
    ("cart-pole", cart_pole),
    ("attitude", attitude),
];

fesd_problem! {
    struct Pendulum;
    state angle: f64, rate: f64;
    control torque: f64;
    param limit: f64 = 2;
    dynamics { der(angle) = rate; der(rate) = torque - sin(angle); }
    path { torque in -limit..=limit; }
    cost { running = 1 + cos(angle) + 0.01 * torque * torque; terminal = 10 * (1 + cos(angle)) + rate * rate; }
}

fn pendulum(draw: &mut Draw) -> Task {
    let ocp = Ocp::new(Pendulum { limit: draw.between(0.7, 2.0) }).horizon(draw.between(8.0, 12.0));
    task(ocp, [draw.between(-1.0, 1.0).max(0.0), 0.0], 1e-6, |plan| {
        plan.final_state().angle.cos() < -0.99
    })
}

fesd_problem! {
    struct Parking;
    state p: [f64; 2], heading: f64;
    control speed: f64, turn: f64;
    param goal: [f64; 2] = 0;
    dynamics { der(p) = speed * [cos(heading), sin(heading)]; der(heading) = turn; }
    path { speed in -2..=2; turn in -2..=2; }
    cost { running = 0.1 * (speed * speed + turn * turn); terminal = 100 * (norm_sqr(p - goal) + 1 - cos(heading)); }
}

fn parking(draw: &mut Draw) -> Task {
    let goal = [draw.between(-3.0, 3.0).max(0.0), draw.sign() * draw.between(0.5, 3.0)];
    task(Ocp::new(Parking { goal }).horizon(6.0), [0.0; 3], 1e-6, move |plan| {
        distance(plan.final_state().p, goal) < 0.1
    })
}

fesd_problem! {
    /// A pole of unit length on a cart of unit mass, hanging down at the angle zero.
    pub struct CartPole;
    state x: f64, angle: f64, v: f64, rate: f64;
    control force: f64;
    param mass: f64 = 0.3, track: f64 = 2;
    let s = sin(angle);
    let c = cos(angle);
    let acceleration = (force + mass * s * (rate * rate + 9.81 * c)) / (1 + mass * s * s);
    dynamics { der(x) = v; der(angle) = rate; der(v) = acceleration; der(rate) = -acceleration * c - 9.81 * s; }
    path { force in -20..=20; x in -track..=track; }
    terminal { x == 0; angle == PI; v == 0; rate == 0; }
    cost { running = force * force; }
}

fn cart_pole(draw: &mut Draw) -> Task {
    let model = CartPole { mass: draw.between(0.1, 0.6), track: draw.between(1.0, 2.0) };
    task(
        Ocp::new(model).horizon(draw.between(2.0, 4.0)).intervals(30),
        [draw.between(-0.5, 0.5), 0.0, 0.0, 0.0],
        0.05,
        |_| true,
    )
}

fesd_problem! {
    /// A unit quaternion, so one of the four terminal equations follows from the others.
    struct Attitude;
    state q: [f64; 4];
    control w: [f64; 3];
    param goal: [f64; 4] = 0, price: [f64; 3] = 1;
    dynamics { der(q[0]) = -0.5 * dot(q[1..], w); der(q[1..]) = 0.5 * (q[0] * w + cross(q[1..], w)); }
    terminal { q == goal; }
    cost { running = dot(price, component_mul(w, w)); }
}

fn attitude(draw: &mut Draw) -> Task {
    let ([x, y], z, half) =
        (draw.around([0.0; 2], 1.0, 1.0), draw.between(-1.0, 1.0), draw.between(0.1, 0.45 * PI));
    let across = (1.0 - z * z).sqrt() * half.sin();
    let model = Attitude {
        goal: [half.cos(), across * x, across * y, z * half.sin()],
        price: [(); 3].map(|()| draw.between(0.5, 2.0)),
    };
    task(Ocp::new(model).horizon(1.0), [1.0, 0.0, 0.0, 0.0], 1e-6, |_| true)
}
