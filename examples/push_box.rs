//! Predictive control of a finger that pushes a box to its goal, with friction.
//!
//! With `--serve MU` it controls another simulator: it reads a line "finger_x finger_y box_x box_y box_angle"
//! four times in a simulated second, and answers "vx vy status".

use std::error::Error;

use fesd::{Ocp, Simulator, fesd_problem};

fesd_problem! {
    /// Lengths are in metres.
    struct PushBox;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param mu: f64 = 0.3;

    let outline = rectangle(0.12, 0.09);
    let shown_goal = outline.at([0, 0, 0]);

    dynamics { der(finger) = v; der(pose) = 0; }
    // The square of the mean distance of the box's supports from its centre.
    weights { finger = INFINITY; pose[2] = 1.5665e-3; }
    constraints { friction(mu) { touch: distance(circle(0.01).at(finger), outline.at(pose)) >= 0; } }
    path { v in -0.08..=0.08; }

    let miss = norm_sqr(pose[0..2]) + 0.01 * pose[2] * pose[2];
    cost { running = 1e-3 * norm_sqr(v) + 0.01 * miss; terminal = miss; }
}

/// Each control is held for this many readings.
const HOLD: usize = 2;
const PERIOD: f64 = 0.25 * HOLD as f64;

fn main() -> Result<(), Box<dyn Error>> {
    let mu = std::env::args().skip_while(|argument| argument != "--serve").nth(1);
    let model = PushBox { mu: mu.as_deref().unwrap_or("0.3").parse()? };
    let mut mpc = Ocp::new(model).horizon(20.0 * PERIOD).intervals(20).mpc()?;
    if mu.is_none() {
        let start = PushBoxState { finger: [-0.3, 0.0], pose: [-0.2, 0.05, 0.8] };
        let run = Simulator::new(model).intervals(16).run_with_feedback(
            start,
            16.0 * PERIOD,
            |_, state| mpc.step(state).control().unwrap_or_default(),
        )?;
        println!("{run}");
        run.draw_frames(5, "push_box-frames.svg")?;
        return Ok(run.draw_animation("push_box.svg")?);
    }
    let mut v = [0.0; 2];
    for (count, line) in std::io::stdin().lines().enumerate() {
        let numbers: Vec<f64> =
            line?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        let measured = <[f64; 5]>::try_from(numbers).map_err(|_| "expected five numbers")?;
        let mut status = "Held".to_owned();
        if count % HOLD == 0 {
            // Bodies there may overlap by more than a measurement's error.
            let step = mpc.step(Simulator::new(model).project(measured)?);
            v = step.control().unwrap_or_default().v;
            status = step.status().map_or("Failed".into(), |status| format!("{status:?}"));
        }
        println!("{} {} {status}", v[0], v[1]);
    }
    Ok(())
}
