//! Predictive control: push a disc to its goal although the floor under it shifts.

mod support;

use fesd::{Ocp, Simulator, StepOutcome, fesd_problem};
use support::Shape::{Disc, Ghost};
use support::{BLUE, ORANGE, Scene};

fesd_problem! {
    /// A pusher keeps a disc at its goal. The plant has a drift that the controller does not know.
    struct Herd;

    state pusher: [f64; 2], disc: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [4, 2], drift: [f64; 2] = 0;

    dynamics { der(pusher) = v; der(disc) = drift; }
    constraints { touch: norm(disc - pusher) >= 1; }
    path { v in -3..=3; }
    cost {
        running = norm_sqr(disc - goal) + 0.05 * norm_sqr(v);
        terminal = 10 * norm_sqr(disc - goal);
    }
}

const STEPS: usize = 50;
/// The disturbance dies down after this many steps.
const DISTURBED_STEPS: usize = 30;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Herd::default();
    let mut mpc = Ocp::new(model).horizon(4.0).intervals(20).mpc()?;
    let mut plant =
        Simulator::new(model).stepper(HerdState { pusher: [-2.0, 1.0], disc: [0.0, 0.0] })?;
    let mut random = fastrand::Rng::with_seed(1);
    let (mut states, mut times, mut replans) = (vec![plant.state()], Vec::new(), 0);

    for index in 0..STEPS {
        let step = mpc.step(plant.state());
        match step.outcome() {
            StepOutcome::Shifted => {}
            StepOutcome::Replanned => replans += 1,
            other => println!("step {index} has no new plan: {other:?}"),
        }
        let strength = if index < DISTURBED_STEPS { 0.2 } else { 0.0 };
        let drift = [(); 2].map(|()| strength * (2.0 * random.f64() - 1.0));
        plant.set_model(Herd { drift, ..model })?;
        states.push(plant.advance(step.control().unwrap_or_default(), mpc.period())?);
        times.push(step.elapsed());
    }

    let disc = plant.state().disc;
    let miss = (disc[0] - model.goal[0]).hypot(disc[1] - model.goal[1]);
    times.sort();
    println!(
        "the disc ends {miss:.4} from its goal after {STEPS} steps, {replans} of them planned afresh"
    );
    println!("step time: median {:.2?}, worst {:.2?}", times[STEPS / 2], times[STEPS - 1]);

    let shapes = |time: f64| {
        let state = states[(time / mpc.period()).round() as usize];
        vec![
            Ghost(model.goal, 0.6, ORANGE),
            Disc(state.pusher, 0.4, BLUE),
            Disc(state.disc, 0.6, ORANGE),
        ]
    };
    let scene = Scene { view: ([-3.0, -2.0], [7.0, 4.5]), shapes };
    scene.write_frames("mpc.svg", &[0.0, 0.8, 2.0, 4.0, 10.0])?;
    scene.write_animation("mpc-animation.svg", plant.time())?;
    Ok(())
}
