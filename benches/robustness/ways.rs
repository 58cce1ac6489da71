//! Tasks whose way is not the straight one: through doors, round walls, with small fingers.

use std::f64::consts::PI;

use fesd::{Ocp, Simulator, fesd_problem};

use crate::support::ways::{Gains, Pallet, Plank, Unicycle};
use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[
    ("door", door),
    ("unicycle", unicycle),
    ("maze", maze),
    ("plank", plank),
    ("tiles", tiles),
    ("gains", gains),
];

pub fn is_at(pose: [f64; 3], goal: [f64; 3]) -> bool {
    distance([pose[0], pose[1]], [goal[0], goal[1]]) < 0.1 && (pose[2] - goal[2]).abs() < 0.1
}

/// A robot anywhere before the wall but at the pallet, the pallet, its goal behind the wall, and the door's width.
fn warehouse(draw: &mut Draw) -> ([f64; 2], [f64; 3], [f64; 3], f64) {
    let pose = [draw.between(-3.0, -2.0), draw.between(-2.0, 2.0), draw.between(-0.8, 0.8)];
    let goal = [draw.between(2.0, 3.0), draw.between(-1.0, 1.0), draw.between(-0.5, 0.5)];
    loop {
        let robot = [draw.between(-4.5, -0.8), draw.between(-2.5, 2.5)];
        if distance(robot, [pose[0], pose[1]]) > 1.2 {
            return (robot, pose, goal, draw.between(1.0, 1.4));
        }
    }
}

fn door(draw: &mut Draw) -> Task {
    let ([x, y], pose, goal, door) = warehouse(draw);
    let ocp = Ocp::new(Pallet { goal, door }).horizon(16.0).intervals(32);
    task(ocp, [x, y, pose[0], pose[1], pose[2]], 0.025, move |plan| {
        is_at(plan.final_state().pose, goal)
    })
}

fn unicycle(draw: &mut Draw) -> Task {
    let ([x, y], pose, goal, door) = warehouse(draw);
    let ocp = Ocp::new(Unicycle { goal, door }).horizon(24.0).intervals(32);
    task(ocp, [x, y, draw.between(-PI, PI), pose[0], pose[1], pose[2]], 0.025, move |plan| {
        is_at(plan.final_state().pose, goal)
    })
}

fesd_problem! {
    /// Three walls across a corridor, each with one opening. The outer two push back; the middle one must be avoided.
    struct Maze;
    state p: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = 0, openings: [f64; 3] = 0, width: f64 = 1;
    let disc = circle(0.3).at(p);
    fn wall(i: usize) {
        let wing = rectangle(0.2, 8);
        union(wing.at([0, 4 + width / 2]), wing.at([0, -4 - width / 2])).at([2 * i - 2, openings[i]])
    }
    dynamics { der(p) = v; }
    constraints { distance(disc, union(wall(0), wall(2))) >= 0; }
    path { v in -2..=2; p[1] in -3.5..=3.5; distance(disc, wall(1)) >= 0; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(p - goal); }
}

fn maze(draw: &mut Draw) -> Task {
    let (openings, width) = ([(); 3].map(|()| draw.between(-3.0, 3.0)), draw.between(0.7, 1.2));
    let [start, goal] = [-4.0, 4.0].map(|x| [x, draw.between(-3.0, 3.0)]);
    let ocp = Ocp::new(Maze { goal, openings, width }).horizon(20.0).intervals(30);
    task(ocp, start, 0.025, move |plan| distance(plan.final_state().p, goal) < 0.1)
}

fn plank(draw: &mut Draw) -> Task {
    let (finger, [x, y]) = (draw.around([0.0; 2], 1.3, 3.0), draw.around([0.0; 2], 0.5, 2.0));
    let (goal, radius) = ([x, y, draw.between(-0.8, 0.8)], draw.between(0.02, 0.1));
    let ocp = Ocp::new(Plank { goal, radius }).horizon(24.0).intervals(30);
    task(ocp, [finger[0], finger[1], 0.0, 0.0, 0.0], 0.01, move |plan| {
        is_at(plan.final_state().pose, goal)
    })
}

fesd_problem! {
    /// A box that does not turn pushes another along a wall of four tiles, on which that one lies.
    struct Tiles;
    state pusher: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: f64 = 0, length: f64 = 1;
    let load = rectangle(length, 1).at(pose);
    let hand = rectangle(0.5, 0.5).at(pusher);
    let tile = rectangle(3, 1);
    let wall = union(tile.at([-4.5, -0.5]), tile.at([-1.5, -0.5]), tile.at([1.5, -0.5]), tile.at([4.5, -0.5]));
    dynamics { der(pusher) = v; der(pose) = 0; }
    weights { pusher = INFINITY; pose[2] = (1 + length * length) / 12; }
    constraints { distance(hand, load) >= 0; distance(load, wall) >= 0; }
    path { v in -2..=2; pusher[1] >= 0.25; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(pose - [goal, 0.5, 0]); }
}

fn tiles(draw: &mut Draw) -> Task {
    let (from, length) = (draw.between(-1.5, 1.5), draw.between(0.8, 1.6));
    let goal = from + draw.sign() * draw.between(1.5, 3.5);
    let pusher = [from + draw.sign() * draw.between(1.2, 2.5), draw.between(0.25, 2.5)];
    let ocp = Ocp::new(Tiles { goal, length }).horizon(10.0);
    task(ocp, [pusher[0], pusher[1], from, 0.5, 0.0], 0.025, move |plan| {
        is_at(plan.final_state().pose, [goal, 0.5, 0.0])
    })
}

/// The loop's cost by the midpoint rule on a simulation.
fn simulated_cost(model: Gains) -> f64 {
    const SAMPLES: usize = 1000;
    let run = Simulator::new(model).run([0.0; 4], 20.0).unwrap();
    let half = |part: usize| {
        let time = |sample: usize| 10.0 * (part as f64 + (sample as f64 + 0.5) / SAMPLES as f64);
        let errors = (0..SAMPLES).map(|sample| model.steps[part] - run.state_at(time(sample)).y);
        errors.map(|error| error * error).sum::<f64>() * 10.0 / SAMPLES as f64
    };
    half(0) + half(1)
}

/// It works if the gains are within 1% of the best on a grid of simulations.
fn gains(draw: &mut Draw) -> Task {
    let sign = draw.sign();
    let model = Gains {
        kp: draw.between(0.5, 3.0),
        ki: draw.between(0.3, 1.5),
        steps: [sign * draw.between(0.5, 0.95), -sign * draw.between(0.2, 0.8)],
        damping: draw.between(0.8, 2.0),
        limit: draw.between(1.0, 1.5),
    };
    task(Ocp::new(model).horizon(20.0), [0.0; 4], 0.025, move |plan| {
        let values = || (0..8).map(|step| 0.1 + 0.7 * f64::from(step));
        let grid = values().flat_map(|kp| values().map(move |ki| Gains { kp, ki, ..model }));
        simulated_cost(plan.model()) < 1.01 * grid.map(simulated_cost).fold(f64::INFINITY, f64::min)
    })
}
