//! What a plan says of itself: its status and its warnings, also when a limit strikes.

mod common;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{Cancellation, ErrorKind, Model, Ocp, Plan, Simulator, Status, Warning, fesd_problem};

fesd_problem! {
    /// A round robot that pushes a pallet through a door.
    struct Pallet;
    state robot: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    let pallet = rectangle(1.2, 0.8).at(pose);
    let walls = union(rectangle(0.2, 4).at([0, 2.55]), rectangle(0.2, 4).at([0, -2.55]));
    dynamics { der(robot) = v; der(pose) = 0; }
    weights { robot = INFINITY; pose[2] = 0.1733; }
    constraints { distance(circle(0.25).at(robot), pallet) >= 0; distance(pallet, walls) >= 0; }
    path { v in -1..=1; distance(circle(0.25).at(robot), walls) >= 0; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(pose - [2.5, 0.5, 0]); }
}

fn summary_warnings<M: Model>(plan: &Plan<M>) -> Vec<String> {
    let summary = plan.to_string();
    summary.lines().filter_map(|line| line.strip_prefix("  warning    ")).map(Into::into).collect()
}

/// The status agrees with the residual and the summary, and survives a file.
fn assert_truthful<M: Model>(plan: &Plan<M>) {
    let evidence = plan.evidence().unwrap();
    if plan.status() != Status::Interrupted {
        assert_eq!(
            plan.status() == Status::Optimal,
            evidence.first_order_residual() <= 1e-6,
            "{plan}"
        );
    }
    assert!(!evidence.is_b_stationary() || evidence.first_order_residual() <= 1e-6, "{plan}");
    assert!(plan.to_string().contains(&format!("  status     {}\n", plan.status())), "{plan}");
    assert_eq!(
        summary_warnings(plan),
        plan.warnings().iter().map(Warning::to_string).collect::<Vec<_>>()
    );
    let loaded = Plan::<M>::from_json(&plan.to_json()).unwrap();
    assert_eq!((loaded.status(), loaded.warnings()), (plan.status(), plan.warnings()));
}

#[test]
fn a_plan_that_ends_on_a_kink_is_not_called_optimal() {
    fesd_problem! {
        /// The cheapest place is outside a corner of the wall, where the distance has no gradient.
        struct Seam;
        state p: [f64; 2];
        control v: [f64; 2];
        dynamics { der(p) = v; }
        cost {
            running = 0.01 * norm_sqr(v);
            terminal = distance(circle(0).at(p), rectangle(2, 2).at([3, 0.3]));
        }
    }
    // The signed distance is least at the centre, where four faces tie: 1 below, for an effort of 0.0909.
    let plan = Ocp::new(Seam::default()).horizon(1.0).intervals(4).solve([0.0, 0.0]).unwrap();
    assert_truthful(&plan);
    assert!(plan.objective() >= 0.0909 - 1.0 - 1e-9, "{plan}");
    assert_eq!(plan.status(), Status::Feasible, "{plan}");
    assert!(plan.evidence().unwrap().first_order_residual() > 1e-3, "{plan}");
}

#[test]
fn a_limit_that_cuts_the_search_short_is_told() {
    let ocp = Ocp::new(Pallet::default()).horizon(12.0).intervals(24);
    let start = [-4.0, 0.0, -2.5, 0.0, std::f64::consts::FRAC_PI_2];
    // The whole search takes dozens of simulations.
    let cut = ocp.iteration_limit(5).solve(start);
    match cut {
        Ok(plan) => assert_eq!(plan.status(), Status::Interrupted, "{plan}"),
        Err(error) => assert_eq!(error.kind(), ErrorKind::IterationLimit),
    }
}

fesd_problem! {
    /// At rest it is at a saddle, so that the search has a plan before it has the best.
    struct Hill;
    state x: f64;
    control u: f64;
    dynamics { der(x) = u; }
    cost { running = 0.1 * u * u; terminal = (x * x - 1).powi(2); }
}

#[test]
fn at_every_iteration_a_limit_or_a_cancellation_leaves_an_error_or_a_marked_plan() {
    let ocp = Ocp::new(Hill::default()).horizon(1.0).intervals(4);
    let whole = ocp.solve(0.0).unwrap();
    assert_eq!((whole.status(), whole.warnings()), (Status::Optimal, &[][..]));
    assert_close([whole.objective()], [0.0975], 1e-8);
    let mut plans = 0;
    for limit in 1..whole.statistics().iterations() {
        let cancellation = Cancellation::new();
        let cancelled = ocp.clone().cancellation(&cancellation).on_progress(move |progress| {
            if progress.iterations == limit {
                cancellation.cancel();
            }
        });
        let limited = ocp.clone().iteration_limit(limit);
        for (ocp, kind) in [(cancelled, ErrorKind::Cancelled), (limited, ErrorKind::IterationLimit)]
        {
            match ocp.solve(0.0) {
                Ok(plan) => {
                    assert_eq!(
                        (plan.status(), plan.statistics().iterations()),
                        (Status::Interrupted, limit)
                    );
                    assert_truthful(&plan);
                    plans += 1;
                }
                Err(error) => assert_eq!(error.kind(), kind),
            }
        }
    }
    assert!(plans > 4);
}

#[test]
fn a_start_that_is_cut_short_marks_the_plan_of_another() {
    let (ocp, most) = (shove().starts(8), Arc::new(AtomicUsize::new(0)));
    let counted = most.clone();
    let counting = ocp
        .clone()
        .on_progress(move |progress| _ = counted.fetch_max(progress.iterations, Ordering::Relaxed));
    assert_eq!(counting.solve(SHOVE_START).unwrap().status(), Status::Optimal);
    let plan = ocp.iteration_limit(most.load(Ordering::Relaxed) - 1).solve(SHOVE_START).unwrap();
    assert_eq!(plan.status(), Status::Interrupted);
}

#[test]
fn the_planner_reports_progress_and_heeds_a_cancellation() {
    fesd_problem! {
        /// The pallet does not fit through the door, so the planner seeks for as long as it may.
        struct Forklift;
        state robot: [f64; 3], pose: [f64; 3];
        control speed: f64, turn: f64;
        let body = rectangle(0.6, 0.5).at(robot);
        let pallet = rectangle(1.2, 0.8).at(pose);
        let walls = union(rectangle(0.2, 4).at([0, 2.35]), rectangle(0.2, 4).at([0, -2.35]));
        dynamics { der(robot) = [speed * cos(robot[2]), speed * sin(robot[2]), turn]; der(pose) = 0; }
        weights { robot = INFINITY; pose[2] = 0.1733; }
        constraints { distance(body, pallet) >= 0; distance(pallet, walls) >= 0; }
        path { speed in -1..=1; turn in -1..=1; distance(body, walls) >= 0; }
        cost { running = 0.1 * (speed * speed + turn * turn); terminal = 100 * norm_sqr(pose - [2.5, 0.5, 0]); }
    }
    let (cancellation, cancelled) = (Cancellation::new(), Arc::new(Mutex::new(None)));
    let (flag, noted) = (cancellation.clone(), cancelled.clone());
    let ocp = Ocp::new(Forklift::default()).horizon(12.0).intervals(24).cancellation(&cancellation);
    let ocp = ocp.on_progress(move |progress| {
        noted.lock().unwrap().get_or_insert((progress.elapsed, Instant::now()));
        flag.cancel();
    });
    assert_fails(
        ocp.solve([0.0, 0.0, 0.0, -2.5, 0.0, 0.0]),
        ErrorKind::Cancelled,
        &["after 0 iterations"],
    );
    // The planner's whole work takes far longer in a test build.
    let (first_report, at) = cancelled.lock().unwrap().unwrap();
    assert!(first_report + at.elapsed() < Duration::from_secs(10));
}

#[test]
fn a_cost_meets_its_tolerance_or_is_warned_of() {
    fesd_problem! {
        struct Regulator;
        state x: f64;
        control u: f64;
        param price: f64 = 1;
        dynamics { der(x) = u; }
        cost { running = x * x + price * u * u; }
    }
    for price in [1e-2, 1e-12, 0.0] {
        let ocp = Ocp::new(Regulator { price }).horizon(1.0).objective_tolerance(1e-2);
        let (plan, least) = (ocp.solve(1.0).unwrap(), price.sqrt() * (1.0 / price.sqrt()).tanh());
        assert_truthful(&plan);
        let uncertainty = plan.warnings().iter().find_map(|warning| match warning {
            Warning::UnsettledCost { uncertainty, .. } => Some(*uncertainty),
            _ => None,
        });
        assert_eq!(uncertainty.is_some(), price == 0.0, "{plan}");
        assert!((plan.objective() - least).abs() <= uncertainty.unwrap_or(1e-2 * least), "{plan}");

        let cut = ocp.iteration_limit(plan.statistics().iterations() - 1).solve(1.0).unwrap();
        assert_eq!(cut.status(), Status::Interrupted);
        assert!(matches!(
            cut.warnings(),
            [.., Warning::UnsettledCost { uncertainty: f64::INFINITY, .. }]
        ));
        assert_truthful(&cut);
    }
}

#[test]
fn coarse_grids_and_controls_are_typed_warnings_in_plans_and_steps() {
    fesd_problem! {
        struct Swing;
        state x: f64, v: f64;
        control u: f64;
        dynamics { der(x) = v; der(v) = u - 9 * x; }
        cost { running = x * x + 1e-3 * u * u; }
    }
    let ocp = Ocp::new(Swing::default()).horizon(2.0).intervals(3).elements(1).stages(1);
    let plan = ocp.solve([1.0, 0.0]).unwrap();
    assert_truthful(&plan);
    let Some(&Warning::CoarseGrid { motion_error, .. }) = plan.warnings().first() else {
        panic!("{plan}")
    };
    assert_eq!(motion_error, plan.evidence().unwrap().motion_error());

    let plan = ocp.clone().elements(8).stages(3).solve([1.0, 0.0]).unwrap();
    assert!(matches!(plan.warnings(), [Warning::CoarseControls { .. }]), "{plan}");

    let (mut mpc, mut plant) =
        (ocp.mpc().unwrap(), Simulator::new(Swing::default()).stepper([1.0, 0.0]).unwrap());
    for _ in 0..3 {
        let step = mpc.step(plant.state());
        assert_eq!(step.status(), Some(Status::Optimal));
        assert!(matches!(step.warnings(), [Warning::CoarseGrid { .. }, ..]), "{step:?}");
        plant.advance(step.control().unwrap(), mpc.period()).unwrap();
    }
    let failed = mpc.step([f64::NAN, 0.0]);
    assert_eq!((failed.status(), failed.warnings()), (None, &[][..]));
}

#[test]
fn a_cancellation_is_heeded_while_jumps_in_time_are_sought() {
    fesd_problem! {
        struct Stairs;
        time t;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u + floor(20000 * t); }
        cost { running = u * u + x * x; }
    }
    // A search that went on would end by refusing so many.
    let cancellation = Cancellation::new();
    cancellation.cancel();
    let ocp = Ocp::new(Stairs::default()).horizon(1.0).cancellation(&cancellation);
    assert_eq!(ocp.solve(0.0).unwrap_err().kind(), ErrorKind::Cancelled);
}
