//! Random discs and half-planes, against a fine projected Euler scheme.

use fesd::{Simulator, fesd_problem};

fesd_problem! {
    struct Scene;
    state x: [f64; 2];
    param centres: [[f64; 2]; 3] = 0, radii: [f64; 3] = 1, normals: [[f64; 2]; 3] = 0, offsets: [f64; 3] = 0;
    param turn: [[f64; 2]; 2] = 0, wind: [f64; 2] = 0, gust: [f64; 2] = 0;
    time t;
    dynamics { der(x) = turn * x + wind + gust * sin(2 * t); }
    constraints {
        for i in 0..3 {
            disc: norm_sqr(x - centres[i]) >= radii[i].powi(2);
            wall: dot(normals[i], x) + offsets[i] >= 0;
        }
    }
}

const HORIZON: f64 = 4.0;

fn random_scene(random: &mut fastrand::Rng) -> Scene {
    let mut within = |low: f64, high: f64| low + (high - low) * random.f64();
    let mut around = |near: f64, far: f64| {
        let (angle, distance) = (within(0.0, std::f64::consts::TAU), within(near, far));
        [distance * angle.cos(), distance * angle.sin()]
    };
    Scene {
        centres: [(); 3].map(|()| around(1.0, 2.0)),
        normals: [(); 3].map(|()| around(1.0, 1.0)),
        turn: [(); 2].map(|()| around(0.0, 0.7)),
        wind: around(0.5, 1.5),
        gust: around(0.0, 2.0),
        radii: [(); 3].map(|()| within(0.3, 0.95)),
        offsets: [(); 3].map(|()| within(0.3, 2.0)),
    }
}

/// The distance to each boundary, and its inward normal.
fn boundaries(scene: &Scene, x: [f64; 2]) -> [(f64, [f64; 2]); 6] {
    std::array::from_fn(|k| {
        let (centre, normal) = (scene.centres[k / 2], scene.normals[k / 2]);
        if k % 2 == 1 {
            return (normal[0] * x[0] + normal[1] * x[1] + scene.offsets[k / 2], normal);
        }
        let away = [x[0] - centre[0], x[1] - centre[1]];
        let distance = (away[0] * away[0] + away[1] * away[1]).sqrt();
        (distance - scene.radii[k / 2], [away[0] / distance, away[1] / distance])
    })
}

/// Explicit Euler, each step projected back by Hildreth's method.
fn projected_euler(scene: &Scene, steps: u32) -> [f64; 2] {
    let (step, mut x, mut forces) = (HORIZON / f64::from(steps), [0.0; 2], [0.0; 6]);
    for n in 0..steps {
        let swing = (2.0 * step * f64::from(n)).sin();
        let mut change = [0, 1].map(|i| {
            step * (scene.turn[i][0] * x[0]
                + scene.turn[i][1] * x[1]
                + scene.wind[i]
                + scene.gust[i] * swing)
        });
        let near = boundaries(scene, x);
        for ((_, normal), force) in near.iter().zip(forces) {
            change = [change[0] + force * normal[0], change[1] + force * normal[1]];
        }
        for _ in 0..200 {
            let mut moved = 0.0;
            for ((gap, normal), force) in near.iter().zip(&mut forces) {
                let push = (-gap - normal[0] * change[0] - normal[1] * change[1]).max(-*force);
                (*force, moved) = (*force + push, moved + push.abs());
                change = [change[0] + push * normal[0], change[1] + push * normal[1]];
            }
            if moved < 1e-4 * step {
                break;
            }
        }
        x = [x[0] + change[0], x[1] + change[1]];
    }
    x
}

#[test]
fn runs_stay_inside_and_agree_with_projected_euler() {
    let (mut random, mut switches) = (fastrand::Rng::with_seed(4), 0);
    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    for case in 0..150 {
        let scene = random_scene(&mut random);
        let (coarse, fine) = (projected_euler(&scene, 2_000), projected_euler(&scene, 8_000));
        let simulator = Simulator::new(scene);
        for (simulator, dense) in
            [(simulator.clone().tolerance(1e-10), true), (simulator.intervals(40).stages(4), false)]
        {
            let run = simulator
                .run([0.0, 0.0], HORIZON)
                .unwrap_or_else(|error| panic!("case {case}: {error}"));
            let between =
                (0..400).filter(|_| dense).map(|i| run.state_at(HORIZON * f64::from(i) / 400.0));
            for state in run.states().chain(between) {
                assert!(
                    boundaries(&scene, state.x).iter().all(|boundary| boundary.0 >= -1e-9),
                    "case {case}: {state:?}"
                );
            }
            for (forces, gaps) in run.multipliers().zip(run.gaps()) {
                assert!(
                    forces
                        .iter()
                        .zip(gaps)
                        .all(|(force, gap)| *force >= 0.0 && (force * gap).abs() < 1e-9),
                    "case {case}"
                );
            }
            // Euler's own error is about a third of the change from four times fewer steps.
            let miss = distance(run.final_state().x, fine);
            assert!(miss <= distance(coarse, fine) + 2e-4, "case {case}: {miss}");
            switches += run.switches().len();
        }
    }
    assert!(switches > 500, "only {switches} switches were tried");
}

/// A loose iteration leaves the state beside its contacts, which matters once it comes to rest.
#[test]
fn wide_tolerances_reach_the_same_end() {
    let mut random = fastrand::Rng::with_seed(8);
    for case in 0..60 {
        let simulator = Simulator::new(random_scene(&mut random));
        let end = |tolerance: f64| {
            let run = simulator.clone().tolerance(tolerance).run([0.0, 0.0], HORIZON);
            run.unwrap_or_else(|error| panic!("case {case} at {tolerance}: {error}"))
                .final_state()
                .x
        };
        let exact = end(1e-11);
        for tolerance in [1e-3, 1e-7] {
            let miss = end(tolerance).into_iter().zip(exact).map(|(a, b)| (a - b).abs());
            assert!(miss.sum::<f64>() < 30.0 * tolerance, "case {case} at {tolerance}");
        }
    }
}

/// On so long a step a gap can jump over its root, and a stage can stray where no probe looks.
#[test]
fn one_element_for_the_whole_run_stays_inside() {
    let mut random = fastrand::Rng::with_seed(4);
    for case in 0..700 {
        let scene = random_scene(&mut random);
        let run = Simulator::new(scene).elements(1).run([0.0, 0.0], HORIZON).unwrap();
        let mut gaps = run.states().flat_map(|state| boundaries(&scene, state.x));
        assert!(gaps.all(|gap| gap.0 >= -1e-9), "case {case}");
    }
}
