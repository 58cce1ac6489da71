//! Models from text, at run time.

mod common;

use fesd_frontend::symbolic::{Input, Kernel};
use fesd_frontend::{Model, TextError, scalar_names};

const ORBIT: &str = r#"
/// Goes round a disc.
#[doc = "a \"]\" in a string\\"]
pub struct Orbit;
const N: usize = 0x2; /* nested /* comments */ é */
state p: [f64; N];
control r#type: f64;
param größe: f64 = 1_5e-1, mass: f64 = 2.;
time t;
dynamics { der(p) = [r#type * sin(t), -2.powi(2) * p[0]]; }
weights { p[1..] = mass; }
constraints { norm_sqr(p) >=/**/größe*größe; p[1] in -9..=9.5f64; }
path { r#type<=-1; }
cost { running = std::f64::consts::PI * r#type * r#type; } // The end."#;

fn errors(text: &str) -> Vec<TextError> {
    Model::from_text(text).err().unwrap_or_else(|| panic!("no error in {text}"))
}

#[test]
fn kernels_match_their_closed_forms() {
    let Model { header, interface, system, kernels } = Model::from_text(ORBIT).unwrap();
    assert_eq!(header.name.text, "Orbit");
    assert!(scalar_names(&interface.states).eq(["p[0]", "p[1]"]));
    let parameters = common::evaluate(&system.graph, &system.defaults, |_| f64::NAN);
    assert_eq!(parameters, [1.5, 2.0]);
    let (t, [x, y], u, force) = (0.7_f64, [3.0, -4.0], 1.25, 0.5);
    let assert_gives = |kernel: &Kernel, expected: &[f64]| {
        let values = common::evaluate(&system.graph, &kernel.outputs, |input| match input {
            Input::Time => t,
            Input::State(i) => [x, y][i],
            Input::Control(_) => u,
            Input::Multiplier(0) => force,
            Input::Parameter(i) => parameters[i],
            _ => 0.0,
        });
        let are_close = values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-14);
        assert!(are_close && values.len() == expected.len(), "{values:?}, not {expected:?}");
    };
    assert_gives(&kernels.gaps, &[x * x + y * y - 2.25, y + 9.0, 9.5 - y]);
    assert_eq!(kernels.gaps_jacobian.pattern, [(0, 0), (0, 1), (1, 1), (2, 1)]);
    assert_gives(&kernels.gaps_jacobian, &[2.0 * x, 2.0 * y, 1.0, -1.0]);
    assert_gives(&kernels.rhs, &[u * t.sin() + 2.0 * x * force, -4.0 * x + y * force]);
    assert_gives(&kernels.running_cost_jacobian, &[std::f64::consts::TAU * u]);
}

#[test]
fn text_and_tokens_give_the_same_model() {
    let text = ORBIT.replace("std::f64::consts::", "");
    let (of_tokens, errors) = Model::from_tokens(text.parse().unwrap());
    assert!(errors.is_empty(), "{errors:?}");
    let [ours, theirs] = [Model::from_text(&text).ok(), of_tokens].map(|model| {
        let system = model.unwrap().system;
        let nodes: Vec<_> = (0..system.graph.len()).map(|id| system.graph.node(id)).collect();
        (nodes, system.gaps, system.path[0].label.clone())
    });
    assert_eq!(ours, theirs);
}

#[test]
fn all_mistakes_come_in_order_with_their_line_and_column() {
    let text = "\u{feff}struct M; state größe: f64, lost: f64;\r\n\
                dynamics { der(größe) = gröse; der(lost) = 0; }\r\n\
                \tconstraints { [größe, 1][2] >= 0; }";
    let found: Vec<_> = errors(text).iter().map(ToString::to_string).collect();
    assert_eq!(
        found,
        [
            "2:25: unknown name `gröse`; did you mean `größe`?",
            "3:27: index 2 is out of range: `[f64; 2]` has the indices 0 to 1"
        ]
    );
}

#[test]
fn any_line_end_closes_a_comment_and_counts_once() {
    for end in ["\n", "\r\n", "\r"] {
        let lines = ["struct M; state x: f64;", "dynamics { der(x) = 0; } // Rests.", "let a = y;"];
        assert!(errors(&lines.join(end))[0].to_string().starts_with("3:9: unknown name `y`"));
    }
}

#[test]
fn what_text_cannot_hold_is_refused_where_it_stands() {
    let deep = format!("let a = {}", "(".repeat(1_000_000));
    for (item, column, complaint) in [
        ("let a = (1 + x;", 9, "never closed"),
        ("let a = (1 + x];", 15, "expected `)`, found `]`"),
        ("let a = 1; }", 12, "closes nothing"),
        ("/* /* */", 1, "comment is never closed"),
        ("let a = \"\\\";", 9, "string is never closed"),
        ("let a = 2 × x;", 11, "'×'"),
        ("let a = 2x;", 9, "`2 * x`"),
        ("let a = 1e999;", 9, "fits in `f64`"),
        ("let a = GRAVITY;", 9, "unknown name `GRAVITY`"),
        ("let a = physics::G;", 9, "Rust constant `physics::G`"),
        ("#[cfg(unix)] let a = 1;", 3, "`cfg`"),
        (&deep, 73, "levels deep"),
    ] {
        let found = errors(&format!("struct M; state x: f64; dynamics {{ der(x) = 0; }}\n{item}"));
        assert!(
            matches!(&found[..], [error] if (error.line, error.column) == (2, column) && error.message.contains(complaint)),
            "{item:.40}: {found:?}"
        );
    }
    assert!(errors("")[0].to_string().starts_with("1:1: a model starts with its name"));
}

#[test]
fn edited_text_gives_a_model_or_errors_inside_it() {
    let (original, mut random): (Vec<_>, _) =
        (ORBIT.chars().collect(), fastrand::Rng::with_seed(3));
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut text = original.clone();
        for _ in 0..random.usize(1..4) {
            let (place, other) =
                (random.usize(..text.len()), original[random.usize(..original.len())]);
            match random.u8(..16) {
                0 => text.truncate(place + 4),
                1..6 if text.len() > 1 => _ = text.remove(place),
                6 => text[place] = random.char(..),
                _ => text.insert(place, other),
            }
        }
        let text: String = text.into_iter().collect();
        let Err(errors) = Model::from_text(&text) else {
            accepted += 1;
            continue;
        };
        let width = |line: usize| text.split(['\n', '\r']).nth(line - 1).unwrap().chars().count();
        assert!(!errors.is_empty(), "{text}");
        assert!(errors.iter().all(|error| error.column <= width(error.line).max(1)), "{text}");
    }
    assert!((100..2000).contains(&accepted), "{accepted}");
}
