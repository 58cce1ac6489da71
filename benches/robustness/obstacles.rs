//! Tasks in which a step could pass through something small or thin.

use fesd::{Ocp, fesd_problem};

use crate::task::{Draw, Family, Task, task};

pub const FAMILIES: &[Family] =
    &[("thin-zone", thin_zone), ("thin-wall", thin_wall), ("posts", posts)];

fesd_problem! {
    /// A thin ellipse that the plan must keep out of.
    struct ThinZone;
    state x: [f64; 2];
    control u: [f64; 2];
    param goal: [f64; 2] = 0, axes: [f64; 2] = 1;
    dynamics { der(x) = u; }
    path { norm_sqr([x[0] / axes[0], x[1] / axes[1]]) >= 1; u in -20..=20; }
    terminal { x == goal; }
    cost { running = norm_sqr(u); }
}

fesd_problem! {
    /// The same as a wall that pushes back.
    struct ThinWall;
    state x: [f64; 2];
    control u: [f64; 2];
    param goal: [f64; 2] = 0, axes: [f64; 2] = 1;
    dynamics { der(x) = u; }
    constraints { norm_sqr([x[0] / axes[0], x[1] / axes[1]]) >= 1; }
    terminal { x == goal; }
    cost { running = norm_sqr(u); }
}

/// A start and a goal on either side of an ellipse, and its semi-axes.
fn across(draw: &mut Draw) -> [[f64; 2]; 3] {
    [
        draw.around([-4.0, 0.0], 0.0, 1.5),
        draw.around([4.0, 0.0], 0.0, 1.5),
        [draw.between(0.03, 0.2), draw.between(1.5, 3.0)],
    ]
}

fn thin_zone(draw: &mut Draw) -> Task {
    let [start, goal, axes] = across(draw);
    task(Ocp::new(ThinZone { goal, axes }).horizon(5.0), start, 0.1, |_| true)
}

fn thin_wall(draw: &mut Draw) -> Task {
    let [start, goal, axes] = across(draw);
    task(Ocp::new(ThinWall { goal, axes }).horizon(5.0), start, 0.1, |_| true)
}

fesd_problem! {
    /// A mass on a long way past small posts.
    struct Posts;
    state x: [f64; 2], v: [f64; 2];
    control a: [f64; 2];
    param posts: [[f64; 2]; 3] = 0, radius: f64 = 1;
    dynamics { der(x) = v; der(v) = a; }
    path { for i in 0..3 { norm_sqr(x - posts[i]) / radius.powi(2) >= 1; } }
    terminal { x == [60, 0]; v == 0; }
    cost { running = norm_sqr(a); }
}

fn posts(draw: &mut Draw) -> Task {
    let radius = draw.between(0.2, 1.5);
    let posts =
        [15.0, 30.0, 45.0].map(|x| [x + draw.between(-5.0, 5.0), radius * draw.between(-0.8, 0.8)]);
    task(Ocp::new(Posts { posts, radius }).horizon(10.0), [0.0; 4], 0.1, |_| true)
}
