//! Solves that must fail, stop or stay unaffected.

mod common;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{Cancellation, ErrorKind, Formulation, Guess, Ocp, Phase, fesd_problem};

#[test]
fn bad_input_is_named_with_its_value() {
    let refused = |ocp: Ocp<Shove>, words: &[&str]| {
        assert_fails(ocp.solve(SHOVE_START), ErrorKind::InvalidInput, words)
    };
    assert_fails(
        shove().solve([1.5, 2.0]),
        ErrorKind::InvalidInput,
        &["outside", "touch", "-5e-1"],
    );
    assert_fails(shove().solve([0.0, f64::NAN]), ErrorKind::InvalidInput, &["`b`", "NaN"]);
    refused(Ocp::new(Shove::default()), &["horizon", "not set"]);
    refused(shove().horizon(0.0), &["horizon", "0"]);
    refused(shove().horizon(f64::NAN), &["horizon", "NaN"]);
    refused(shove().free_horizon(2.0..=1.0), &["free_horizon", "2..=1"]);
    refused(shove().intervals(0), &["intervals", "0"]);
    refused(shove().elements(0), &["elements", "0"]);
    refused(shove().stages(6), &["stages", "6"]);
    refused(shove().starts(0), &["starts", "0"]);
    refused(shove().start_time(f64::INFINITY), &["start_time", "inf"]);
    refused(shove().start_time(1e18), &["start_time", "too short to resolve"]);
    refused(shove().defect_tolerance(-1.0), &["defect_tolerance", "-1"]);
    refused(shove().intervals(1_000_000).elements(1_000_000), &["too large", "limit is 10000000"]);
    refused(shove().interval_models([Shove::default(); 3]), &["3 models", "4 intervals"]);
    refused(shove().interval_models([]), &["0 models"]);
    refused(
        shove().interval_models([Shove { effort: f64::NAN, ..Shove::default() }]),
        &["effort", "NaN"],
    );
    refused(
        shove().interval_models([Shove { limit: -1.0, ..Shove::default() }]),
        &["speed", "1..=-1"],
    );
    refused(shove().guess(Guess::constant([0.0, 2.0], f64::NAN)), &["guess", "`u`", "NaN"]);
}

#[test]
fn a_start_outside_by_rounding_is_accepted() {
    assert_close([shove().solve([1.0 + 1e-12, 2.0]).unwrap().objective()], [4.0], 1e-7);
}

#[test]
#[cfg(feature = "ipopt")]
fn ipopt_options_are_checked_and_passed_on() {
    let refused = |name, value: &str, words: &[&str]| {
        assert_fails(
            shove().ipopt_option(name, value).solve(SHOVE_START),
            ErrorKind::InvalidInput,
            words,
        )
    };
    refused("max_itre", "5", &["max_itre", "no option"]);
    refused("max_iter", "many", &["max_iter", "many", "integer from 0"]);
    refused("tol", "-1", &["tol", "above 0"]);
    refused("mu_strategy", "quick", &["monotone", "adaptive"]);
    refused("hessian_approximation", "limited-memory", &["cannot be changed"]);
    refused("tol\0", "1", &["zero byte"]);
    assert_close(
        [shove().ipopt_option("mu_strategy", "adaptive").solve(SHOVE_START).unwrap().objective()],
        [9.0],
        1e-7,
    );
}

#[test]
fn an_unreachable_terminal_constraint_is_named_with_its_miss() {
    // At speed 2 the box gets to 2.5.
    let result =
        shove().interval_models([Shove { limit: 2.0, ..Shove::default() }]).solve(SHOVE_START);
    let error = assert_fails(result, ErrorKind::Infeasible, &["terminal", "delivered", "5.000e-1"]);
    assert_eq!(error.constraint(), Some("delivered"));
    assert_close(
        [
            error.violation().unwrap(),
            error.time().unwrap(),
            error.trajectory::<Shove>().unwrap().final_state().b,
        ],
        [0.5, 1.0, 2.5],
        1e-6,
    );
}

#[test]
fn an_impossible_path_constraint_is_named_with_its_time() {
    fesd_problem! {
        struct Tide;
        state x: f64;
        control u: f64;
        dynamics { der(x) = 2 + u; }
        path { u in -1..=1; dyke: x <= 1; }
    }
    let error = assert_fails(
        Ocp::new(Tide::default()).horizon(3.0).solve(0.0),
        ErrorKind::Infeasible,
        &["path", "dyke"],
    );
    assert_close([error.violation().unwrap(), error.time().unwrap()], [2.0, 3.0], 1e-5);
}

#[test]
#[cfg(feature = "ipopt")]
fn a_solve_that_did_not_converge_is_never_reported_as_solved() {
    for limit in [0, 2] {
        for ocp in [shove(), shove().formulation(Formulation::paper())] {
            let error = assert_fails(
                ocp.ipopt_option("max_iter", limit).solve(SHOVE_START),
                ErrorKind::NotConverged,
                &["iteration limit"],
            );
            assert!(error.trajectory::<Shove>().is_some());
        }
    }
    // IPOPT calls its first point a solution here, and the recomputed residuals do not.
    let spiral = Ocp::new(common::simulation::Spiral::default()).horizon(3.0);
    let careless = ["tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"]
        .iter()
        .fold(spiral, |ocp, name| ocp.ipopt_option(name, 1e9));
    assert_fails(
        careless.solve([1.0, 1.0]),
        ErrorKind::NotConverged,
        &["fails the check", "missed by"],
    );
}

#[test]
fn a_cost_without_a_minimum_fails() {
    fesd_problem! {
        struct Downhill;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        cost { terminal = x; }
    }
    assert_fails(
        Ocp::new(Downhill::default()).horizon(1.0).solve(0.0),
        ErrorKind::NotConverged,
        &["no minimum"],
    );
}

fesd_problem! {
    struct Rooted;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    path { leash: norm(x) <= 2; }
    cost { running = norm(u - [1, 0]).powi(2); }
}

#[test]
fn nan_names_its_constraint_and_leaves_the_solver_as_new() {
    let ocp = Ocp::new(Rooted::default()).horizon(1.0).intervals(5);
    let mut solver = ocp.solver().unwrap();
    assert_eq!(
        assert_fails(solver.solve([0.0, 0.0]), ErrorKind::NotFinite, &["leash"]).constraint(),
        Some("leash")
    );
    let (after, fresh) = (solver.solve([0.5, 0.0]).unwrap(), ocp.solve([0.5, 0.0]).unwrap());
    assert!(
        after.states().eq(fresh.states())
            && after.statistics().iterations() == fresh.statistics().iterations()
    );
    assert_close(after.final_state().x, [1.5, 0.0], 1e-7);
}

#[test]
fn limits_stop_the_solve_and_keep_the_last_iterate() {
    let error = assert_fails(
        shove().iteration_limit(3).solve(SHOVE_START),
        ErrorKind::IterationLimit,
        &["3 iterations", "missed by"],
    );
    assert!(error.trajectory::<Shove>().is_some());
    assert_fails(
        shove().time_limit(Duration::ZERO).solve(SHOVE_START),
        ErrorKind::TimeLimit,
        &["time limit"],
    );
    assert_fails(
        shove().time_limit(Duration::ZERO).starts(4).solve(SHOVE_START),
        ErrorKind::TimeLimit,
        &["time limit"],
    );
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let phases = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&phases);
    let ocp = shove().formulation(Formulation::default());
    #[cfg(feature = "progress")]
    let ocp = ocp.show_progress(true);
    let plan = ocp
        .on_progress(move |progress| {
            seen.lock().unwrap().push((progress.phase, progress.iterations))
        })
        .solve(SHOVE_START)
        .unwrap();
    let mut phases = phases.lock().unwrap().clone();
    assert_eq!(phases.last().unwrap().1, plan.statistics().iterations());
    phases.dedup_by_key(|entry| entry.0);
    // From rest, our own solver needs elastic constraints to reach the box.
    let expected: &[_] = match cfg!(feature = "ipopt") {
        true => &[Phase::Coarse, Phase::Relaxed, Phase::FixedModes],
        false => &[Phase::Coarse, Phase::Feasibility],
    };
    assert!(phases.iter().map(|entry| &entry.0).eq(expected), "{phases:?}");

    let cancellation = Cancellation::new();
    let ocp = shove().cancellation(&cancellation).on_progress(move |progress| {
        if progress.iterations == 4 {
            cancellation.cancel();
        }
    });
    assert_fails(ocp.solve(SHOVE_START), ErrorKind::Cancelled, &["after 4 iterations"]);
}

#[test]
fn a_panic_in_a_callback_reaches_the_caller_and_spares_the_solver() {
    let calls = AtomicUsize::new(0);
    let ocp = shove()
        .on_progress(move |_| assert!(calls.fetch_add(1, Ordering::Relaxed) != 3, "on purpose"));
    let mut solver = ocp.solver().unwrap();
    let panic =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| solver.solve(SHOVE_START)))
            .unwrap_err();
    assert_eq!(panic.downcast_ref::<&str>(), Some(&"on purpose"));
    assert_close([solver.solve(SHOVE_START).unwrap().objective()], [9.0], 1e-7);
}

#[test]
fn eight_threads_each_get_what_they_get_alone() {
    let solver = || push(Push::default()).intervals(8).solver().unwrap();
    let solve = |mut solver: fesd::Solver<Push>, thread: i32| {
        let plan = solver.solve([-5.0, 1.0 - f64::from(thread), 0.0, 0.0]).unwrap();
        (plan.states().collect::<Vec<_>>(), plan.statistics().iterations())
    };
    let together = std::thread::scope(|scope| {
        let threads = std::array::from_fn::<_, 8, _>(|thread| (solver(), thread as i32));
        threads
            .map(|(solver, thread)| scope.spawn(move || solve(solver, thread)))
            .map(|thread| thread.join().unwrap())
    });
    assert!((0..8).zip(together).all(|(thread, result)| result == solve(solver(), thread)));
}

/// Runs in a child process, which has a working folder and an output of its own.
#[test]
#[cfg(feature = "ipopt")]
fn an_options_file_has_no_effect_and_nothing_is_printed() {
    const NAME: &str = "an_options_file_has_no_effect_and_nothing_is_printed";
    if std::env::var_os(NAME).is_some() {
        println!("<begin>");
        assert_close([shove().solve(SHOVE_START).unwrap().objective()], [9.0], 1e-7);
        assert!(
            shove().ipopt_option("tol", "no").solve(SHOVE_START).is_err()
                && shove().ipopt_option("max_iter", 1).solve(SHOVE_START).is_err()
        );
        return println!("<end>");
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("ipopt.opt"), "max_iter 0\nprint_level 5\n").unwrap();
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output =
        child.args([NAME, "--nocapture"]).env(NAME, "child").current_dir(&folder).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout).replace('\r', "");
    assert!(
        output.status.success()
            && output.stderr.is_empty()
            && text.contains("<begin>\n<end>")
            && !text.contains("Ipopt"),
        "{output:?}"
    );
}
