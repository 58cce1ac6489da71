//! Summaries, CSV, saved plans and pictures.

mod common;

use std::fs;

use common::control::*;
use common::simulation::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Model, Ocp, PathChecks, Plan, Simulator, fesd_problem};
use serde_json::{Value, json};

fn plan() -> Plan<Shove> {
    shove().solve(SHOVE_START).unwrap()
}

#[test]
fn summaries_give_the_result_and_the_switches() {
    let text = plan().to_string();
    for line in [
        "Plan for Shove from t = 0 to 1.000000",
        "p = 2.0000 b = 3.0000",
        "t = 0.333333 enters touch",
        "objective  9.000000e0",
        "residuals",
        "factorisation",
    ] {
        assert!(text.contains(line), "{text}");
    }
    let text = Simulator::new(Play::default()).run(0.0, 100.0).unwrap().to_string();
    assert!(
        text.starts_with("Run of Play")
            && text.contains("t = 1.570796 leaves stop.lower")
            && text.contains("and 52 more"),
        "{text}"
    );
}

#[test]
fn csv_has_named_columns_and_exact_numbers() {
    let plan = plan();
    let csv = plan.to_csv();
    assert_eq!(csv.lines().next(), Some("time,p,b,u,gap(touch),multiplier(touch)"));
    let rows: Vec<Vec<f64>> = csv
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert!(
        rows.iter().map(|row| (row[0], row[1], row[2])).eq(plan
            .times()
            .iter()
            .zip(plan.states())
            .map(|(&time, state)| (time, state.p, state.b)))
    );
    assert_close(rows.last().unwrap(), [1.0, 2.0, 3.0, 3.0, 0.0, 1.5], 1e-7);
}

fesd_problem! {
    struct Awkward;
    state time: f64, y: f64;
    dynamics { der(time) = 1; der(y) = 0; }
    constraints { -hypot(time, y) <= 1; time <= 2; }
}

#[test]
fn a_label_stays_text_in_csv_and_svg() {
    let run = Simulator::new(Awkward::default()).run([1.0, 1.0], 2.0).unwrap();
    assert!(
        run.to_csv().starts_with("time(),time,y,\"gap(-hypot(time, y) <= 1)\",gap(time <= 2),"),
        "{}",
        run.to_csv()
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.svg");
    run.plot(&path).unwrap();
    let svg = fs::read_to_string(&path).unwrap();
    assert!(
        svg.contains("time &lt;= 2")
            && !svg.contains("<= 2")
            && svg.contains("multipliers")
            && !svg.contains("controls")
    );
}

#[test]
fn pictures_take_one_call_and_refuse_bad_names() {
    let folder = tempfile::tempdir().unwrap();
    let (plan, path) = (plan(), folder.path().join("phase.svg"));
    plan.plot_phase("p", "b", &path).unwrap();
    assert_eq!(
        fs::read_to_string(&path).unwrap().matches("<circle").count(),
        plan.switches().len()
    );
    assert_fails(plan.plot_phase("p", "q", &path), ErrorKind::InvalidInput, &["`q`", "p, b"]);
    assert_fails(plan.plot(folder.path().join("plan.png")), ErrorKind::InvalidInput, &[".svg"]);
    assert_fails(plan.plot(folder.path().join("missing/plan.svg")), ErrorKind::Io, &["missing"]);

    // A failure at the very start leaves a trajectory of one point.
    let error = Simulator::new(Wall::default()).controls([f64::NAN]).run(0.0, 1.0).unwrap_err();
    let stub = error.trajectory::<Wall>().unwrap();
    stub.plot(&path).and(stub.plot_phase("x", "x", &path)).unwrap();
    assert_eq!(
        (stub.to_csv().lines().count(), stub.state_at(3.0).x, stub.control_at(0.0).u),
        (2, 0.0, 0.0)
    );
}

#[test]
fn a_saved_plan_loads_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let (plan, path) = (plan(), folder.path().join("plan.json"));
    fs::write(&path, "an earlier file").unwrap();
    let earlier = fs::File::open(&path).unwrap();
    plan.save(&path).unwrap();
    assert_eq!(
        std::io::read_to_string(earlier).unwrap(),
        "an earlier file",
        "the earlier file is replaced, never written into"
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

    // Debug output shows every field, and tells any two numbers apart.
    let loaded = Plan::<Shove>::load(&path).unwrap();
    assert_eq!(format!("{loaded:?}"), format!("{plan:?}"));
    assert_eq!(loaded.model().limit, f64::INFINITY);
    let through_serde: Vec<Plan<Shove>> =
        serde_json::from_str(&serde_json::to_string(&[&plan]).unwrap()).unwrap();
    assert_eq!(through_serde[0].to_json(), plan.to_json());
    assert_fails(plan.save(folder.path()), ErrorKind::Io, &["regular file"]);
    assert_fails(
        Plan::<Shove>::load(folder.path().join("none.json")),
        ErrorKind::Io,
        &["none.json"],
    );
}

#[test]
fn format_version_one_still_loads() {
    let text = include_str!("data/plan-v1.json");
    let plan = Plan::<Shove>::from_json(text).unwrap();
    assert_close(
        [plan.objective(), plan.switches()[0].time, plan.state_at(0.2).p],
        [9.0, 1.0 / 3.0, 0.6],
        1e-7,
    );
    assert_eq!(
        serde_json::from_str::<Value>(&plan.to_json()).unwrap(),
        serde_json::from_str::<Value>(text).unwrap()
    );
}

#[test]
fn encoding_marks_and_line_ends_make_no_difference() {
    let (folder, plan) = (tempfile::tempdir().unwrap(), plan());
    let text =
        format!("\u{feff}{}", serde_json::to_string_pretty(&plan).unwrap().replace('\n', "\r\n"));
    let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
        let path = folder.path().join("plan.json");
        fs::write(&path, bytes).unwrap();
        assert_eq!(Plan::<Shove>::load(&path).unwrap().to_json(), plan.to_json());
    }
}

#[test]
fn a_file_that_does_not_fit_says_why() {
    let text = plan().to_json();
    for length in 0..text.trim_end().len() {
        assert_fails(Plan::<Shove>::from_json(&text[..length]), ErrorKind::Format, &["cut off"]);
    }
    assert_fails(Plan::<Push>::from_json(&text), ErrorKind::Format, &["`Shove`", "`Push`"]);
    assert_fails(
        Plan::<Shove>::from_json(r#"{"format": "fesd-plan", "version": 4}"#),
        ErrorKind::Format,
        &["version 4", "update"],
    );
    assert_fails(
        Plan::<Shove>::from_json(r#"{"name": "something else"}"#),
        ErrorKind::Format,
        &["not a plan"],
    );
    let trailing_comma = format!("{},}}", text.trim_end().strip_suffix('}').unwrap());
    assert_fails(Plan::<Shove>::from_json(&trailing_comma), ErrorKind::Format, &["not valid JSON"]);
    for word in ["Infinity", "-Infinity", "NaN"] {
        let text = text.replace("\"inf\"", word);
        assert_fails(Plan::<Shove>::from_json(&text), ErrorKind::Format, &["as \"inf\""]);
    }
    let edits = [
        ("/model/name", json!("two\nlines"), r"`two\nlines`"),
        ("/model/states/1", json!("box"), "another model"),
        ("/stages", json!(9), "stages"),
        ("/elements", json!(0), "elements"),
        ("/times/3", json!(7.0), "backwards"),
        ("/states/3", json!([1.0]), "`states`"),
        ("/states/3/0", json!(-5.0), "do not fit"),
        ("/contacts", json!([]), "`contacts`"),
        ("/parameters/0/0", json!("many"), "many"),
        ("/parameters", json!([]), "`parameters`"),
        ("/defects", json!([]), "`defects`"),
        ("/objective", json!(null), "damaged"),
        ("/objective", json!(8.999), "`objective` of 8.999e0"),
        ("/parameters/0/1", json!(2.0), "`objective`"),
        ("/elements", json!([2, 2.5]), "whole number"),
        ("/contacts/0/0", json!(true), "`touch` in contact, but its gap is open"),
        ("/contacts/7/0", json!(false), "`touch` out of contact"),
    ];
    for (pointer, value, complaint) in edits {
        let mut document: Value = serde_json::from_str(&text).unwrap();
        *document.pointer_mut(pointer).unwrap() = value;
        assert_fails(
            Plan::<Shove>::from_json(&document.to_string()),
            ErrorKind::Format,
            &[complaint],
        );
    }
}

/// `text` with another value at `pointer`.
fn edited(text: &str, pointer: &str, edit: impl Fn(&Value) -> Value) -> String {
    let mut document: Value = serde_json::from_str(text).unwrap();
    let value = document.pointer_mut(pointer).unwrap();
    *value = edit(value);
    document.to_string()
}

fn assert_edits_are_refused<M: Model>(text: &str, objective_factor: f64) {
    let plan = Plan::<M>::from_json(text).unwrap();
    for factor in [objective_factor, 1.0 / objective_factor] {
        let text = edited(text, "/objective", |_| json!(factor * plan.objective()));
        assert_fails(Plan::<M>::from_json(&text), ErrorKind::Format, &["`objective`"]);
    }
    for element in 0..plan.steps().len() {
        let text = edited(text, &format!("/contacts/{element}/0"), |was| json!(*was == false));
        assert_fails(Plan::<M>::from_json(&text), ErrorKind::Format, &["`contacts`"]);
    }
}

#[test]
fn an_edited_objective_or_contact_is_refused_in_every_version() {
    assert_edits_are_refused::<Shove>(include_str!("data/plan-v1.json"), 1.0001);
    assert_edits_are_refused::<Ellipse>(include_str!("data/plan-v2.json"), 1.0001);
    assert_edits_are_refused::<Shove>(&plan().to_json(), 1.0001);
    let hasty = Ocp::new(Shove { haste: 4.0, ..Shove::default() }).intervals(4);
    let hasty = hasty.free_horizon(0.5..=3.0).solve(SHOVE_START).unwrap();
    assert_edits_are_refused::<Shove>(&hasty.to_json(), 1.0001);
}

fesd_problem! {
    /// Each kind of term is in its cost, and each soft constraint is missed.
    struct Priced;
    state p: f64, b: f64;
    control u: f64;
    param goal: f64 = 4;
    unknown bias: f64 = 0;
    time t;
    dynamics { der(p) = u; der(b) = 0; }
    constraints { b - p >= 1; }
    initial { free(p); soft(0.1) { p <= -9; } }
    path { soft(0.2) { p <= 0.5; u <= 1; rate(u) >= 9; } }
    terminal { b == 3; soft(2) { b >= goal; } }
    cost {
        running = u * u + if t < 0.4 { p * p } else { 1 };
        terminal = 9 * initial(p).powi(2) + (bias - b).powi(2) + bias * bias;
    }
}

#[test]
fn a_plan_loads_however_its_cost_was_summed() {
    let ocp = || Ocp::new(Priced::default()).horizon(1.0).intervals(6);
    for ocp in [
        ocp(),
        ocp().previous_control(0.0).start_time(0.1).stages(1),
        ocp().path_checks(PathChecks::IntervalEnds),
        ocp().switch_detection(false),
        ocp().interval_lengths([0.1, 0.2, 0.3, 0.1, 0.2, 0.1]),
        ocp().interval_models((4..10).map(|goal| Priced { goal: goal.into(), bias: 0.0 })),
    ] {
        let plan = ocp.solve([0.0, 2.0]).unwrap();
        assert_eq!(Plan::<Priced>::from_json(&plan.to_json()).unwrap().to_json(), plan.to_json());
        let text = edited(&plan.to_json(), "/objective", |_| json!(1.03 * plan.objective()));
        assert_fails(Plan::<Priced>::from_json(&text), ErrorKind::Format, &["`objective`"]);
    }
}

#[test]
fn a_cost_that_is_all_rounding_loads() {
    fesd_problem! {
        struct Settled;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        cost { running = x * x - 0.6 * x + 0.09 + u * u; }
    }
    let text = Ocp::new(Settled::default()).horizon(1.0).solve(0.3).unwrap().to_json();
    let with = |objective: f64| edited(&text, "/objective", |_| json!(objective));
    assert!([-3e-17, 3e-17].iter().all(|&cost| Plan::<Settled>::from_json(&with(cost)).is_ok()));
    assert_fails(Plan::<Settled>::from_json(&with(1e-9)), ErrorKind::Format, &["`objective`"]);
}

fesd_problem! {
    struct Roofed;
    state x: f64;
    control u: f64;
    param top: f64 = 10;
    dynamics { der(x) = u; }
    constraints { roof: x <= top; }
    terminal { x == 1; }
    cost { running = u * u; }
}

#[test]
fn an_infinite_gap_is_stored_loaded_printed_and_plotted() {
    let text = Ocp::new(Roofed::default()).horizon(1.0).solve(0.0).unwrap().to_json();
    let folder = tempfile::tempdir().unwrap();
    for (top, stored) in [(f64::INFINITY, json!("inf")), (1e299, json!(1e299))] {
        let text = edited(&text, "/parameters/0/0", |_| stored.clone());
        assert_fails(Plan::<Roofed>::from_json(&text), ErrorKind::Format, &["`roof`"]);
        let text =
            edited(&text, "/gaps", |rows| json!(vec![[&stored]; rows.as_array().unwrap().len()]));
        let plan = Plan::<Roofed>::from_json(&text).unwrap();
        assert!(plan.gaps().all(|row| row[0] == top));
        assert_eq!(edited(&plan.to_json(), "", Value::clone), text);
        assert!(plan.to_string().contains("switches   0"));
        assert!(plan.to_csv().ends_with(&format!(",{top:?},0.0\n")));
        plan.plot(folder.path().join("plan.svg")).unwrap();
        let svg = fs::read_to_string(folder.path().join("plan.svg")).unwrap();
        assert!(svg.contains("roof") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
        let touching = edited(&text, "/contacts/0/0", |_| json!(true));
        assert_fails(Plan::<Roofed>::from_json(&touching), ErrorKind::Format, &["gap is open"]);
    }
}

#[test]
fn a_wall_at_infinity_is_left_out_of_a_drawing() {
    fesd_problem! {
        struct Walled;
        state p: [f64; 2];
        dynamics { der(p) = [1, -1]; }
        param floor: f64 = -INFINITY;
        constraints { distance(circle(1).at(p), half_plane([0, 1], floor)) >= 0; }
    }
    fesd_problem! {
        struct Open;
        state p: [f64; 2];
        let ball = circle(1).at(p);
        dynamics { der(p) = [1, -1]; }
    }
    fn drawing<M: Model<State: From<[f64; 2]>>>(model: M) -> String {
        let folder = tempfile::tempdir().unwrap();
        let (run, path) = (Simulator::new(model).run([0.0; 2], 1.0), folder.path().join("a.svg"));
        run.unwrap().draw_frames(2, &path).unwrap();
        fs::read_to_string(path).unwrap()
    }
    let (walled, open) = (drawing(Walled::default()), drawing(Open::default()));
    assert_eq!(walled.matches('<').count(), open.matches('<').count(), "{walled}\n{open}");
    assert_eq!(walled.split('>').next(), open.split('>').next());
    assert!(drawing(Walled { floor: -1.5 }).matches('<').count() > open.matches('<').count());
}

#[test]
fn a_model_of_the_same_names_but_other_equations_is_told_apart() {
    let text = plan().to_json();
    fesd_problem! {
        struct Shove;
        state p: f64, b: f64;
        control u: f64;
        param limit: f64 = 0, effort: f64 = 0, haste: f64 = 0;
        dynamics { der(p) = 1.01 * u; der(b) = 0; }
        constraints { touch: b - p - 1 >= 0; }
    }
    assert_fails(Plan::<Shove>::from_json(&text), ErrorKind::Format, &["der(p)", "another model"]);
}

#[test]
fn format_version_two_still_loads() {
    let text = include_str!("data/plan-v2.json");
    let plan = Plan::<Ellipse>::from_json(text).unwrap();
    assert_eq!(
        (plan.times()[0], plan.attempts()[1].strategy()),
        (1.8e9, fesd::Strategy::Refinement)
    );
    assert!(
        plan.evidence().unwrap().motion_error() < 1e-3
            && !plan.steps().len().is_multiple_of(plan.controls().len())
    );
    assert_eq!(
        serde_json::from_str::<Value>(&plan.to_json()).unwrap(),
        serde_json::from_str::<Value>(text).unwrap()
    );
    let mut damaged: Value = serde_json::from_str(text).unwrap();
    damaged["elements"][0] = json!(u64::MAX);
    assert_fails(
        Plan::<Ellipse>::from_json(&damaged.to_string()),
        ErrorKind::Format,
        &["elements"],
    );
}

#[test]
fn format_version_three_still_loads_and_older_plans_count_as_feasible() {
    let text = include_str!("data/plan-v3.json");
    let plan = Plan::<Shove>::from_json(text).unwrap();
    assert_eq!(plan.status(), fesd::Status::Interrupted);
    assert!(matches!(
        plan.warnings(),
        [fesd::Warning::UnsettledCost { uncertainty: f64::INFINITY, .. }]
    ));
    let mut document: Value = serde_json::from_str(text).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&plan.to_json()).unwrap(), document);
    document.as_object_mut().unwrap().remove("status");
    assert_fails(Plan::<Shove>::from_json(&document.to_string()), ErrorKind::Format, &["`status`"]);

    let older = Plan::<Ellipse>::from_json(include_str!("data/plan-v2.json")).unwrap();
    assert_eq!(older.status(), fesd::Status::Feasible);
}

#[test]
fn a_huge_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((1 << 30) + 1).unwrap();
    assert_fails(Plan::<Shove>::load(file.path()), ErrorKind::Format, &["1 GiB"]);
}

#[cfg(unix)]
#[test]
fn saving_through_a_dangling_link_keeps_the_link() {
    let (folder, plan) = (tempfile::tempdir().unwrap(), shove().solve(SHOVE_START).unwrap());
    let [link, target, looped] = ["link", "target", "loop"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink("target", &link).unwrap();
    plan.save(&link).unwrap();
    assert!(link.is_symlink() && Plan::<Shove>::load(target).unwrap().times() == plan.times());
    std::os::unix::fs::symlink("loop", &looped).unwrap();
    assert_fails(plan.save(looped), ErrorKind::Io, &["loop"]);
}

fn shoved() -> fesd::Run<Shove> {
    let simulator = fesd::Simulator::new(Shove::default()).controls([3.0, 1.0]).start_time(5.0);
    simulator.run(SHOVE_START, 1.0).unwrap()
}

#[test]
fn a_run_is_saved_and_loaded_whole() {
    let (run, folder) = (shoved(), tempfile::tempdir().unwrap());
    run.save(folder.path().join("run.json")).unwrap();
    let loaded = fesd::Run::<Shove>::load(folder.path().join("run.json")).unwrap();
    assert!(
        loaded.to_json() == run.to_json()
            && loaded.to_csv() == run.to_csv()
            && loaded.switches() == run.switches()
    );
    assert_eq!(loaded.sensitivities().unwrap().controls(), run.sensitivities().unwrap().controls());
    assert_fails(Plan::<Shove>::from_json(&run.to_json()), ErrorKind::Format, &["not a plan"]);
    assert_fails(
        fesd::Run::<Push>::from_json(&run.to_json()),
        ErrorKind::Format,
        &["run for the model `Shove`"],
    );
}

#[test]
fn a_run_of_other_equations_is_refused() {
    fesd::fesd_problem! {
        struct Shove;
        state p: f64, b: f64;
        control u: f64;
        param limit: f64 = INFINITY, effort: f64 = 1, haste: f64 = 0;
        dynamics { der(p) = 2 * u; der(b) = 0; }
        constraints { touch: b - p - 1 >= 0; }
    }
    assert_fails(
        fesd::Run::<Shove>::from_json(&shoved().to_json()),
        ErrorKind::Format,
        &["another model"],
    );
}

#[test]
fn version_one_of_a_run_still_loads() {
    let run = fesd::Run::<Shove>::from_json(include_str!("data/run-v1.json")).unwrap();
    common::assert_close(
        [run.switches()[0].time, run.final_state().b],
        [5.0 + 1.0 / 3.0, 2.5],
        1e-12,
    );
}

#[test]
fn polygons_that_an_earlier_release_stored_load_whole() {
    fesd_problem! {
        struct Crate;
        state q: [f64; 3];
        control u: f64;
        let ground = union(rectangle(1, 1), rectangle(6, 1).at([0, -1]));
        dynamics { der(q) = [u, -1, 0]; }
        weights { q[2] = 0.2; }
        constraints { touch: distance(rectangle(1, 1).at(q), ground) >= 0; }
        cost { running = u * u; terminal = 10 * (q[0] - 0.3).powi(2); }
    }
    let motion = |text: &str| serde_json::from_str::<Value>(text).unwrap()["motion"].to_string();
    let (run, plan) =
        (include_str!("data/polygon-run-v1.json"), include_str!("data/polygon-plan-v2.json"));
    assert_eq!(motion(&fesd::Run::<Crate>::from_json(run).unwrap().to_json()), motion(run));
    let loaded = Plan::<Crate>::from_json(plan).unwrap();
    let stored: Value = serde_json::from_str(plan).unwrap();
    assert_eq!(json!(loaded.states().map(|state| state.q).collect::<Vec<_>>()), stored["states"]);
    assert_eq!(json!(loaded.multipliers().collect::<Vec<_>>()), stored["multipliers"]);
    assert_close([loaded.objective(), loaded.switches()[0].time], [0.94, 0.4], 1e-8);
}
