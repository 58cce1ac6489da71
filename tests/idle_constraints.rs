//! A constraint that is never met leaves a simulation as it is, however far away it lies.

mod common;

use common::assert_close;
use fesd::{Model, Run, Simulator, fesd_problem};

fesd_problem! {
    /// A point that swirls between a floor and a disc, with three further constraints.
    struct Yard;
    state x: [f64; 2];
    param wind: [f64; 2] = 0, top: f64 = 100, away: f64 = 100;
    time t;
    dynamics { der(x) = [x[1], -x[0]] + wind * cos(t); }
    constraints {
        floor: x[1] >= -1;
        disc: norm(x - [1.5, 0]) >= 0.5;
        x[1] <= top;
        x[1] + sin(x[0]) <= top;
        norm_sqr(x - [away, 0]) >= 1;
    }
}

fesd_problem! {
    /// The same without them.
    struct Bare;
    state x: [f64; 2];
    param wind: [f64; 2] = 0;
    time t;
    dynamics { der(x) = [x[1], -x[0]] + wind * cos(t); }
    constraints { floor: x[1] >= -1; disc: norm(x - [1.5, 0]) >= 0.5; }
}

fesd_problem! {
    /// Enough gaps to be screened.
    struct Queue;
    const N: usize = 16;
    state x: [f64; N];
    param top: f64 = 100;
    dynamics { der(x[0]) = 3; der(x[1..]) = 0; }
    constraints {
        for i in 0..N { for j in i + 1..N { x[j] - x[i] >= 1; } }
        for i in 0..N { x[i] <= top; }
    }
}

fn methods<M: Model>(model: M) -> [Simulator<M>; 3] {
    let grid = Simulator::new(model).intervals(20);
    [Simulator::new(model), grid.clone(), grid.switch_detection(false)]
}

fn contacts<M: Model>(run: &Run<M>) -> Vec<usize> {
    run.switches().iter().map(|switch| switch.constraint).collect()
}

fn distance(random: &mut fastrand::Rng, case: usize) -> f64 {
    match case % 4 {
        0 => f64::INFINITY,
        1 => 1e300,
        2 => 10.0_f64.powf(2.0 + 18.0 * random.f64()),
        _ => 10.0_f64.powf(20.0 + 280.0 * random.f64()),
    }
}

#[test]
fn runs_projections_and_sensitivities_ignore_it() {
    let (mut random, mut switches) = (fastrand::Rng::with_seed(17), 0);
    for case in 0..24 {
        let near = Bare { wind: [random.f64(), random.f64()] };
        let (top, start) = (distance(&mut random, case), [-random.f64(), 1.2 + random.f64()]);
        let far = Yard { top, away: top.min(1e300), wind: near.wind };
        for (method, (near, far)) in methods(near).into_iter().zip(methods(far)).enumerate() {
            let expected = near.run(start, 5.0).unwrap();
            let run = far.run(start, 5.0).unwrap_or_else(|error| panic!("{top:e}: {error}"));
            assert_close(run.final_state().x, expected.final_state().x, 1e-9);
            assert_eq!(contacts(&run), contacts(&expected), "{top:e}");
            assert!(run.steps().len() <= expected.steps().len() + 1, "{top:e}");
            switches += run.switches().len();
            if method == 0 {
                assert!(Run::<Yard>::from_json(&run.to_json()).unwrap().gaps().eq(run.gaps()));
                let slopes = run.sensitivities().unwrap().initial_state()[0].x;
                assert_close(slopes, expected.sensitivities().unwrap().initial_state()[0].x, 1e-7);
                assert_close(far.project([0.3, -2.0]).unwrap().x, [0.3, -1.0], 1e-12);
            }
        }
    }
    assert!(switches > 100, "only {switches} switches were tried");
}

#[test]
fn so_do_runs_with_many_gaps() {
    let mut random = fastrand::Rng::with_seed(18);
    let start: [f64; 16] = std::array::from_fn(|i| 2.0 * i as f64);
    for case in 0..4 {
        for simulator in methods(Queue { top: distance(&mut random, case) }) {
            let mut huddled = start;
            huddled[1] = 0.0;
            assert_close(&simulator.project(huddled).unwrap().x[..3], [-0.5, 0.5, 4.0], 1e-12);
            // Three bodies have met after the time 1, and go on at the speed 1.
            assert_close(
                &simulator.run(start, 1.5).unwrap().final_state().x[2..4],
                [4.5, 6.0],
                1e-5,
            );
        }
    }
}
