//! IPOPT's options work, or are refused at once with the reason.

mod common;

use std::time::Duration;

use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp};

fn with(options: &[(&str, &str)]) -> Ocp<Shove> {
    options.iter().fold(shove(), |ocp, (name, value)| ocp.ipopt_option(name, value))
}

#[test]
fn those_that_would_crash_or_mislead_are_refused_before_a_solve() {
    let long = "x".repeat(215);
    let cases: [(&[(&str, &str)], &str); 10] = [
        (&[("mehrotra_algorithm", "yes")], "convex"),
        (&[("warm_start_target_mu", "0.1")], "crashes"),
        (&[("resto.line_search_method", "cg-penalty")], "restoration"),
        (&[("skip_finalize_solution_call", "yes")], "never see"),
        (&[("Replace_Bounds", "YES")], "not built in"),
        (&[("nonsense.max_iter", "5")], "prefix"),
        (&[("alpha_red_factor", "0.9999999")], "hardly end"),
        (&[("output_file", &long), ("print_user_options", "yes")], "200 bytes"),
        (
            &[("residual_ratio_singular", "1e-9"), ("residual_ratio_max", "1e-8")],
            "not smaller than residual_ratio_max",
        ),
        (&[("output_file", "no/such/folder/log")], "opening output file"),
    ];
    for (options, reason) in cases {
        assert_fails(with(options).solver(), ErrorKind::InvalidInput, &[options[0].0, reason]);
    }
}

#[test]
fn harmless_values_of_those_still_work_and_our_own_choices_yield() {
    for option in [
        ("mehrotra_algorithm", "no"),
        ("warm_start_target_mu", "0"),
        ("resto.max_iter", "50"),
        ("residual_ratio_singular", "1e-9"),
        ("alpha_red_factor", "0.9"),
    ] {
        assert_close([with(&[option]).solve(SHOVE_START).unwrap().objective()], [9.0], 1e-7);
    }
    let exact = with(&[("tol", "1e-13")]).solve(SHOVE_START).unwrap();
    assert!(exact.evidence().unwrap().first_order_residual() < 2e-12, "{exact}");
}

#[test]
fn a_limit_stops_a_slow_line_search() {
    let ocp = manipulation(Manipulation::default())
        .ipopt_option("alpha_red_factor", 0.9999)
        .time_limit(Duration::from_millis(100));
    assert_fails(ocp.solve(MANIPULATION_START), ErrorKind::TimeLimit, &[]);
}

#[test]
fn a_log_goes_to_a_file_and_to_the_console_with_all_digits_kept() {
    const NAME: &str = "a_log_goes_to_a_file_and_to_the_console_with_all_digits_kept";
    if let Ok(path) = std::env::var(NAME) {
        let options = [
            ("output_file", &path[..]),
            ("print_level", "5"),
            ("print_user_options", "yes"),
            ("mu_linear_decrease_factor", "0.20000001"),
        ];
        return assert_close([with(&options).solve(SHOVE_START).unwrap().objective()], [9.0], 1e-7);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("100%s.log");
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args([NAME, "--nocapture"])
        .env(NAME, &path)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    for text in [
        String::from_utf8_lossy(&output.stdout).into_owned(),
        std::fs::read_to_string(path).unwrap(),
    ] {
        assert!(
            ["Optimal Solution Found", "0.20000001", "100%s.log"]
                .iter()
                .all(|words| text.contains(words)),
            "{text}"
        );
    }
}

#[test]
fn an_option_asks_for_ipopt_throughout() {
    let plans = [shove(), shove().ipopt_throughout(true), with(&[("print_level", "0")])]
        .map(|ocp| ocp.solve(SHOVE_START).unwrap());
    assert_close(plans.each_ref().map(|plan| plan.objective()), [9.0; 3], 1e-7);
    let [mixed, asked, implied] = plans.map(|plan| plan.states().collect::<Vec<_>>());
    assert_eq!(asked, implied);
    assert_ne!(asked, mixed);
}

#[test]
fn both_optimisers_give_a_controller_the_same_controls() {
    let mut controllers = [false, true].map(|wish| herd().ipopt_throughout(wish).mpc().unwrap());
    let mut plant = fesd::Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    for _ in 0..8 {
        let [ours, theirs] =
            controllers.each_mut().map(|mpc| mpc.step(plant.state()).control().unwrap());
        assert_close(ours.v, theirs.v, 0.05);
        plant.advance(ours, controllers[0].period()).unwrap();
    }
}
