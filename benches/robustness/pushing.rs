//! Tasks in which only contact moves what matters.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

use crate::support::control::{Disc, Tee};
use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[
    ("disc", disc),
    ("delivery", delivery),
    ("pillar", pillar),
    ("1x2", one_by_two),
    ("2x2", two_by_two),
    ("3x3", three_by_three),
    ("tee", tee),
];

fn disc(draw: &mut Draw) -> Task {
    let (pusher, goal) = (draw.around([0.0; 2], 1.1, 3.0), draw.around([0.0; 2], 0.5, 2.5));
    let ocp = Ocp::new(Disc { goal }).horizon(4.0);
    task(ocp, [pusher[0], pusher[1], 0.0, 0.0], 0.05, move |plan| {
        distance(plan.final_state().disc, goal) < 0.1
    })
}

fesd_problem! {
    /// A load of any mass must arrive exactly, and nothing bounds the pusher's speed.
    struct Delivery;
    state pusher: [f64; 2], load: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = 0, mass: f64 = 1, reach: f64 = 1;
    dynamics { der(pusher) = v; der(load) = 0; }
    weights { load = mass; }
    constraints { norm_sqr(load - pusher) / reach.powi(2) >= 1; }
    terminal { load == goal; }
    cost { running = norm_sqr(v); }
}

fn delivery(draw: &mut Draw) -> Task {
    let (reach, load) = (10.0_f64.powf(draw.between(-2.0, 2.0)), draw.around([0.0; 2], 0.0, 100.0));
    let (pusher, goal) =
        (draw.around(load, 1.1 * reach, 4.0 * reach), draw.around(load, reach, 4.0 * reach));
    let model = Delivery { goal, mass: draw.between(0.2, 4.0), reach };
    task(
        Ocp::new(model).horizon(draw.between(1.0, 20.0)),
        [pusher[0], pusher[1], load[0], load[1]],
        0.1,
        |_| true,
    )
}

fesd_problem! {
    /// A pillar stands between the load and its goal.
    struct Pillar;
    state pusher: [f64; 2], load: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = 0;
    dynamics { der(pusher) = v; der(load) = 0; }
    constraints { norm(load - pusher) >= 1; norm(load) >= 1.2; norm(pusher) >= 1.2; }
    path { v in -3..=3; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(load - goal); }
}

fn pillar(draw: &mut Draw) -> Task {
    let load = draw.around([0.0; 2], 2.4, 3.0);
    let goal = draw.around(load.map(|x| -x), 0.0, 1.0);
    let pusher = draw.around(load.map(|x| 1.8 * x), 0.0, 0.8);
    let ocp = Ocp::new(Pillar { goal }).horizon(8.0);
    task(ocp, [pusher[0], pusher[1], load[0], load[1]], 0.05, move |plan| {
        distance(plan.final_state().load, goal) < 0.1
    })
}

/// Unit discs, all of which can touch. Each load has a goal up to 2.5 away.
macro_rules! team {
    ($draw:ident, $model:ident, $pushers:literal, $loads:literal, $horizon:literal) => {
        fesd_problem! {
            struct $model;
            const P: usize = $pushers;
            const L: usize = $loads;
            state pusher: [[f64; 2]; P], load: [[f64; 2]; L];
            control v: [[f64; 2]; P];
            param goal: [[f64; 2]; L] = 0;
            dynamics { der(pusher) = v; der(load) = 0; }
            constraints {
                for i in 0..P { for j in 0..L { norm(load[j] - pusher[i]) >= 1; } }
                for i in 0..P { for j in i + 1..P { norm(pusher[j] - pusher[i]) >= 1; } }
                for i in 0..L { for j in i + 1..L { norm(load[j] - load[i]) >= 1; } }
            }
            path { v in -3..=3; }
            cost {
                running = 0.1 * sum(i in 0..P, norm_sqr(v[i]));
                terminal = 100 * sum(j in 0..L, norm_sqr(load[j] - goal[j]));
            }
        }

        pub fn $draw(draw: &mut Draw) -> Task {
            let bodies =
                draw.scattered($pushers + $loads, 1.4 * f64::from($pushers + $loads).sqrt(), 1.3);
            let goal = goals::<$loads>(draw, &bodies[$pushers..]);
            let start: [f64; 2 * ($pushers + $loads)] = bodies.concat().try_into().unwrap();
            let ocp = Ocp::new($model { goal }).horizon($horizon).intervals(30);
            task(ocp, start, 0.05, move |plan| {
                plan.final_state()
                    .load
                    .iter()
                    .zip(goal)
                    .all(|(load, goal)| distance(*load, goal) < 0.1)
            })
        }
    };
}

fn goals<const N: usize>(draw: &mut Draw, loads: &[[f64; 2]]) -> [[f64; 2]; N] {
    let mut goals = [[f64::INFINITY; 2]; N];
    for i in 0..N {
        while !goals[i][0].is_finite()
            || goals[..i].iter().any(|&other| distance(other, goals[i]) < 1.3)
        {
            goals[i] = draw.around(loads[i], 0.8, 2.5);
        }
    }
    goals
}

/// Too slow to be part of every run; they are chosen by name.
pub const LARGE_FAMILIES: &[Family] = &[("5x5", five_by_five), ("10x10", ten_by_ten)];

team!(five_by_five, FiveByFive, 5, 5, 6.0);
team!(ten_by_ten, TenByTen, 10, 10, 6.0);
team!(one_by_two, OneByTwo, 1, 2, 10.0);
team!(two_by_two, TwoByTwo, 2, 2, 6.0);
team!(three_by_three, ThreeByThree, 3, 3, 6.0);

fn tee(draw: &mut Draw) -> Task {
    loop {
        let start = [(0.5, 4.5), (0.5, 4.5), (1.0, 4.0), (1.0, 4.0), (-PI, PI)]
            .map(|(low, high)| draw.between(low, high));
        if Tee::default().gaps(0.0, &start).iter().all(|gap| *gap > 0.0) {
            return task(
                Ocp::new(Tee::default()).horizon(10.0).intervals(40),
                start,
                0.0075,
                |plan| plan.objective() < 0.2,
            );
        }
    }
}
