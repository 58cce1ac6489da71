//! Push-T: a finger brings a T-shaped block to its goal, by predictive control.
//!
//! With `--serve` it controls gym-pusht: it reads a line "finger_x finger_y block_x block_y
//! block_angle" ten times in a simulated second, and answers "target_x target_y". Where it has
//! planned, the plan's status follows.

use std::error::Error;
use std::f64::consts::{FRAC_PI_4, PI, TAU};

use fesd::{Mpc, Ocp, Simulator, fesd_problem};

fesd_problem! {
    /// Lengths are in pixels, and the pose is that of the centre of mass.
    struct PushT;

    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];

    const GOAL: [f64; 3] = [256 - 45 * sin(PI / 4), 256 + 45 * cos(PI / 4), PI / 4];
    let tee = union(rectangle(120, 30).at([0, -30]), rectangle(30, 90).at([0, 30]));
    let shown_goal = tee.at(GOAL);
    let walls = union(
        half_plane([1, 0], 7), half_plane([-1, 0], -504), half_plane([0, 1], 7), half_plane([0, -1], -504)
    );

    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = 3000; }
    constraints {
        touch: distance(circle(15).at(finger), tee.at(pose)) >= 0;
        wall: distance(tee.at(pose), walls) >= 0;
    }
    path { v in -80..=80; finger in 5..=507; }

    // About the mean square distance of the block's points from their goals.
    let miss = norm_sqr(pose[0..2] - GOAL[0..2]) + 3000 * (pose[2] - GOAL[2]).powi(2);
    cost { running = 4e-5 * norm_sqr(v) + 0.005 * miss; terminal = miss; }
}

/// Each control is held for this many of gym-pusht's steps, which lets its servo keep up.
const HOLD: usize = 4;
const PERIOD: f64 = 0.1 * HOLD as f64;

fn main() -> Result<(), Box<dyn Error>> {
    let mut mpc = Ocp::new(PushT::default()).horizon(20.0 * PERIOD).intervals(20).mpc()?;
    if std::env::args().any(|argument| argument == "--serve") {
        return serve(mpc);
    }
    let start = PushTState { finger: [90.0, 380.0], pose: [370.0, 190.0, -2.0] };
    let run = Simulator::new(PushT::default()).intervals(24).tolerance(1e-8).run_with_feedback(
        start,
        24.0 * PERIOD,
        |_, state| mpc.step(state).control().unwrap_or_default(),
    )?;
    println!("{run}");
    run.draw_frames(5, "push_t.svg")?;
    run.draw_animation("push_t-animation.svg")?;
    Ok(())
}

fn serve(mut mpc: Mpc<PushT>) -> Result<(), Box<dyn Error>> {
    let (mut speeds, mut v, mut angle) = ([0.0; 2], [0.0; 2], FRAC_PI_4);
    for (count, line) in std::io::stdin().lines().enumerate() {
        let numbers: Vec<f64> =
            line?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        let [x, y, block_x, block_y, wrapped] = numbers[..] else {
            return Err(format!("expected five numbers, but read {}", numbers.len()).into());
        };
        angle += (wrapped - angle + PI).rem_euclid(TAU) - PI;
        let measured = [x, y, block_x - 45.0 * angle.sin(), block_y + 45.0 * angle.cos(), angle];
        let mut status = String::new();
        if count % HOLD == 0 {
            // Bodies there may overlap by more than a measurement's error.
            let state = Simulator::new(PushT::default()).project(measured);
            let step = mpc.step(state.unwrap_or(measured.into()));
            v = step.control().unwrap_or_default().v;
            status = step.status().map_or("Failed".into(), |status| format!("{status:?}"));
        }
        let [x, y] = [0, 1].map(|i| target(measured[i], &mut speeds[i], 0.1 * v[i]));
        println!("{x} {y} {status}");
    }
    Ok(())
}

/// The target under which gym-pusht's servo moves the finger by `way` in a tenth of a second.
fn target(position: f64, speed: &mut f64, way: f64) -> f64 {
    let follow = |lead: f64, speed: f64| {
        (0..10).fold((0.0, speed), |(moved, speed), _| {
            let speed = speed + 0.01 * (100.0 * (lead - moved) - 20.0 * speed);
            (moved + 0.01 * speed, speed)
        })
    };
    let lead = (way - follow(0.0, *speed).0) / follow(1.0, 0.0).0;
    let target = (position + lead).clamp(0.0, 512.0);
    *speed = follow(target - position, *speed).1;
    target
}
