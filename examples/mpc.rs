//! Predictive control: push a disc to its goal although the floor under it shifts.

use fesd::{Ocp, Simulator, StepOutcome, fesd_problem};

fesd_problem! {
    /// A pusher keeps a disc at its goal. The floor shakes the disc, and that dies down.
    struct Herd;

    state pusher: [f64; 2], disc: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [4, 2], shaking: f64 = 0;
    time t;
    let shown_goal = circle(0.6).at(goal);

    dynamics { der(pusher) = v; der(disc) = shaking * exp(-t / 2) * [sin(5 * t), cos(3 * t)]; }
    constraints { touch: distance(circle(0.4).at(pusher), circle(0.6).at(disc)) >= 0; }
    path { v in -3..=3; }
    cost {
        running = norm_sqr(disc - goal) + 0.05 * norm_sqr(v);
        terminal = 10 * norm_sqr(disc - goal);
    }
}

const STEPS: usize = 50;

fn main() -> Result<(), fesd::Error> {
    // The controller does not know of the shaking.
    let (model, plant) = (Herd::default(), Herd { shaking: 0.4, ..Herd::default() });
    let mut mpc = Ocp::new(model).horizon(4.0).intervals(20).mpc()?;
    let (horizon, mut times, mut replans) = (STEPS as f64 * mpc.period(), Vec::new(), 0);

    let feedback = |time: f64, state: HerdState| {
        let step = mpc.step(state);
        match step.outcome() {
            StepOutcome::Shifted => {}
            StepOutcome::Replanned => replans += 1,
            other => println!("no new plan at t = {time}: {other:?}"),
        }
        times.push(step.elapsed());
        step.control().unwrap_or_default()
    };
    let start = HerdState { pusher: [-2.0, 1.0], disc: [0.0, 0.0] };
    let run = Simulator::new(plant)
        .intervals(STEPS)
        .tolerance(1e-8)
        .run_with_feedback(start, horizon, feedback)?;

    let disc = run.final_state().disc;
    let miss = (disc[0] - model.goal[0]).hypot(disc[1] - model.goal[1]);
    times.sort();
    println!(
        "the disc ends {miss:.4} from its goal after {STEPS} steps, {replans} of them planned afresh"
    );
    println!("step time: median {:.2?}, worst {:.2?}", times[STEPS / 2], times[STEPS - 1]);
    run.draw_frames(10, "mpc.svg")?;
    run.draw_animation("mpc-animation.svg")
}
