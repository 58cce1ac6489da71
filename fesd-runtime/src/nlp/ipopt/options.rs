//! The options of a solve: ours, and the checks on a user's.

use crate::nlp::tuning::Tuning;

/// Options of every solve. The program is scaled already, and its bounds are meant exactly.
const COMMON: [(&str, &str); 6] = [
    ("print_level", "0"),
    ("sb", "yes"),
    ("linear_solver", "custom"),
    ("nlp_scaling_method", "none"),
    ("bound_relax_factor", "0"),
    ("min_refinement_steps", "0"),
];
/// Our factors mostly reach this without refinement, which IPOPT's 1e-10 would ask for each time.
const RESIDUAL_RATIO: f64 = 1e-8;
/// IPOPT prints each option into a buffer of 256 bytes, of which the name and the rest take 50.
const LONGEST_PRINTED_VALUE: usize = 200;
/// Beyond this, one line search tries a hundred thousand points and more.
const SLOWEST_BACKTRACKING: f64 = 0.9999;

/// The value that counts for `name`: the last that was given.
fn given<'a>(options: &'a [(String, String)], name: &str) -> Option<&'a str> {
    options
        .iter()
        .rfind(|option| option.0.eq_ignore_ascii_case(name))
        .map(|option| option.1.as_str())
}

/// Our options for `tuning`. Those that depend on one of the `users` follow it.
pub fn ours(tuning: Tuning, users: &[(String, String)]) -> Vec<(&'static str, String)> {
    let or_given = |name: &str, ours: f64| {
        given(users, name).and_then(|value| value.parse().ok()).unwrap_or(ours)
    };
    let tolerance = or_given("tol", tuning.attainable());
    let feasibility = or_given("constr_viol_tol", tuning.feasibility.min(tuning.attainable()));
    // A tolerance that the user chose is meant, so nothing wider is accepted.
    let acceptable = if given(users, "tol").is_some() { tolerance } else { 100.0 * tolerance };
    let singular = ["residual_ratio_singular", "resto.residual_ratio_singular"]
        .map(|name| or_given(name, RESIDUAL_RATIO));
    let mut numbers = vec![
        ("tol", tolerance),
        ("constr_viol_tol", feasibility),
        ("acceptable_tol", acceptable),
        ("acceptable_constr_viol_tol", 10.0 * feasibility),
        ("barrier_tol_factor", tuning.centring),
        ("mu_init", tuning.barrier),
        ("residual_ratio_max", singular.into_iter().fold(RESIDUAL_RATIO, f64::min)),
    ];
    let pushes: &[&str] = match tuning.has_duals {
        true => &[
            "warm_start_bound_push",
            "warm_start_bound_frac",
            "warm_start_slack_bound_push",
            "warm_start_slack_bound_frac",
            "warm_start_mult_bound_push",
        ],
        false => &["bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"],
    };
    numbers.extend(pushes.iter().map(|&name| (name, tuning.push)));
    let start = match tuning.has_duals {
        true => ("warm_start_init_point", "yes"),
        false => (
            "bound_mult_init_method",
            if tuning.barrier < Tuning::COLD.barrier { "mu-based" } else { "constant" },
        ),
    };
    let words = COMMON
        .into_iter()
        .chain([start, ("acceptable_iter", "4")])
        .map(|(name, word)| (name, word.to_owned()));
    let numbers = numbers.into_iter().map(|(name, number)| (name, format!("{number:e}")));
    words.chain(numbers).chain([("max_iter", tuning.max_iterations.to_string())]).collect()
}

/// Why one of the `users` options cannot be honoured, though IPOPT would take it.
pub fn objection(name: &str, value: &str, users: &[(String, String)]) -> Option<&'static str> {
    let (name, word, number) =
        (name.to_ascii_lowercase(), value.to_ascii_lowercase(), value.parse::<f64>().ok());
    let (prefix, bare) =
        name.rsplit_once('.').map_or((None, &name[..]), |(prefix, bare)| (Some(prefix), bare));
    let prints_options =
        given(users, "print_user_options").is_some_and(|value| value.eq_ignore_ascii_case("yes"));
    Some(match (bare, &word[..]) {
        (
            "linear_solver"
            | "hessian_approximation"
            | "dependency_detector"
            | "linear_system_scaling"
            | "option_file_name"
            | "warm_start_same_structure"
            | "nlp_scaling_method"
            | "fixed_variable_treatment",
            _,
        ) => "it cannot be changed, since fesd supplies that part itself",
        _ if prefix.is_some_and(|prefix| prefix != "resto") => {
            "the only prefix that IPOPT reads is `resto.`"
        }
        ("mehrotra_algorithm", "yes") => {
            "it is meant for convex problems, and crashes IPOPT on others"
        }
        ("warm_start_target_mu", _) if number.is_some_and(|number| number > 0.0) => {
            "it crashes IPOPT"
        }
        ("line_search_method", "cg-penalty") if prefix.is_some() => {
            "it crashes IPOPT's restoration phase"
        }
        ("skip_finalize_solution_call", "yes") => "fesd would never see a solution",
        ("replace_bounds", "yes") => "it needs a part of IPOPT that is not built in",
        ("alpha_red_factor", _)
            if number.is_some_and(|number| SLOWEST_BACKTRACKING < number && number < 1.0) =>
        {
            "above 0.9999, a line search would hardly end"
        }
        _ if prints_options && value.len() > LONGEST_PRINTED_VALUE => {
            "with `print_user_options`, a value of more than 200 bytes crashes IPOPT"
        }
        _ => return None,
    })
}
