//! Calls of the functions that the language provides.

use std::f64::consts::PI;

use super::checker::Checker;
use super::shapes::SHAPE_FUNCTIONS;
use super::value::{Argument, Value};
use crate::diagnostics::{Checked, Place, Reported, nearest};
use crate::symbolic::{Binary, Graph, Id, Unary, Uses};
use crate::syntax::{DeclarationKind, Name};

/// Each with its number of arguments. [`Unary::SMOOTH`] holds the rest.
const SMOOTH: [(&str, usize); 20] = [
    ("atan2", 2),
    ("component_mul", 2),
    ("cross", 2),
    ("dot", 2),
    ("hypot", 2),
    ("initial", 1),
    ("interpolate", 3),
    ("log", 2),
    ("mul_add", 3),
    ("norm", 1),
    ("norm_sqr", 1),
    ("powf", 2),
    ("powi", 2),
    ("rate", 1),
    ("recip", 1),
    ("solve", 2),
    ("sum", 1),
    ("to_degrees", 1),
    ("to_radians", 1),
    ("transpose", 1),
];

const NONSMOOTH: [(&str, usize); 5] =
    [("abs", 1), ("max", 2), ("min", 2), ("clamp", 3), ("signum", 1)];
/// Allowed on constants, parameters and the time.
const ROUNDING: [&str; 3] = ["floor", "ceil", "round"];
const SOLIDS: [&str; 6] = ["sphere", "ball", "cuboid", "cylinder", "capsule", "cone"];

/// Names from other languages, and ours for them.
const FOREIGN: [(&str, &str); 8] = [
    ("pow", "powf"),
    ("sumsqr", "norm_sqr"),
    ("norm_squared", "norm_sqr"),
    ("sign", "signum"),
    ("arctan", "atan"),
    ("fabs", "abs"),
    ("interp", "interpolate"),
    ("interp1", "interpolate"),
];

impl Checker<'_> {
    pub(super) fn builtin(
        &mut self,
        name: &Name,
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Value> {
        let text = name.text.as_str();
        if let Some(&(_, count)) = SHAPE_FUNCTIONS.iter().find(|function| function.0 == text) {
            count.map_or(Ok(()), |count| self.check_count(name, count, arguments.len()))?;
            return self.shape_function(text, arguments, place);
        }
        let values: Vec<_> = arguments.iter().map(|argument| self.numeric(argument)).collect();
        let values: Checked<Vec<_>> = values.into_iter().collect();
        if let Some(&function) = Unary::SMOOTH.iter().find(|function| function.name() == text) {
            self.check_count(name, 1, arguments.len())?;
            return self.map(&values?[0], place, |graph, x| graph.unary(function, x));
        }
        if text == "log" && arguments.len() == 1 {
            return self
                .error(name.place, "`log` needs a base; for the natural logarithm, write `ln`");
        }
        if let Some(&(_, count)) = SMOOTH.iter().find(|function| function.0 == text) {
            self.check_count(name, count, arguments.len())?;
            return self.smooth(name, &values?, arguments, place);
        }
        if let Some(&(_, count)) = NONSMOOTH.iter().find(|function| function.0 == text) {
            self.check_count(name, count, arguments.len())?;
            return self.nonsmooth(text, &values?, place);
        }
        if ROUNDING.contains(&text) {
            self.check_count(name, 1, arguments.len())?;
            let values = values?;
            if let Some(dependency) = self.dependency(&values[0], Uses::CHOSEN) {
                let instead = "list those that matter with `interpolate(xs, ys, x, step)`";
                return self.error(
                    name.place,
                    format!("`{text}` of {dependency} has no end of jumps; {instead}"),
                );
            }
            return self.nonsmooth(text, &values, place);
        }
        self.unknown_function(name)
    }

    fn smooth(
        &mut self,
        name: &Name,
        values: &[Value],
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Value> {
        let (a, b) = (&values[0], &values[1.min(values.len() - 1)]);
        let mut pairwise =
            |function| self.zip(a, b, place, "combine", |graph, a, b| graph.binary(function, a, b));
        match name.text.as_str() {
            "atan2" => pairwise(Binary::Atan2),
            "hypot" => pairwise(Binary::Hypot),
            "powf" => pairwise(Binary::Power(0)),
            "component_mul" => pairwise(Binary::Multiply),
            "mul_add" => {
                let product = pairwise(Binary::Multiply)?;
                self.zip(&product, &values[2], place, "add", Graph::add)
            }
            "powi" => {
                let fractional = b
                    .nodes
                    .iter()
                    .any(|&n| self.system.graph.value(n).is_some_and(|n| n.fract() != 0.0));
                if fractional || self.depends(b, Uses::VARIABLE) {
                    return self.error(
                        arguments[1].expr.place,
                        "`powi` takes a constant integer; for other exponents, write `powf`",
                    );
                }
                self.zip(a, b, place, "combine", |graph, a, b| graph.binary(Binary::Power(0), a, b))
            }
            "log" => self.zip(a, b, place, "combine", |graph, x, base| {
                let (x, base) = (graph.unary(Unary::Ln, x), graph.unary(Unary::Ln, base));
                graph.div(x, base)
            }),
            "recip" => self.map(a, place, |graph, x| graph.div(Graph::ONE, x)),
            "to_degrees" => self.map(a, place, |graph, x| graph.scale(180.0 / PI, x)),
            "to_radians" => self.map(a, place, |graph, x| graph.scale(PI / 180.0, x)),
            "dot" | "norm_sqr" => self.dot(a, b, place),
            "norm" => {
                let square = self.dot(a, a, place)?;
                self.map(&square, place, |graph, x| graph.unary(Unary::Sqrt, x))
            }
            "initial" => self.initial(arguments[0].expr, a),
            "rate" => self.rate_of(a, arguments[0].expr.place),
            "interpolate" => self.interpolate([0, 1, 2].map(|i| arguments[i].expr), values, None),
            "solve" => self.solve(a, b, place),
            "cross" => self.cross(a, b, place),
            "transpose" => self.transpose(a, place),
            _ => self.sum(a, place),
        }
    }

    fn nonsmooth(&mut self, function: &str, values: &[Value], place: Place) -> Checked<Value> {
        let a = &values[0];
        match function {
            "max" => self.zip(a, &values[1], place, "compare", Graph::max),
            "min" => self.zip(a, &values[1], place, "compare", min),
            "clamp" => {
                let raised = self.zip(a, &values[1], place, "compare", Graph::max)?;
                self.zip(&raised, &values[2], place, "compare", min)
            }
            "abs" => self.map(a, place, abs),
            "signum" => self.map(a, place, signum),
            "floor" => self.map(a, place, |graph, x| graph.floor(x)),
            "ceil" => self.map(a, place, |graph, x| {
                let mirrored = graph.neg(x);
                let floor = graph.floor(mirrored);
                graph.neg(floor)
            }),
            _ => self.map(a, place, |graph, x| {
                let (sign, size, half) = (signum(graph, x), abs(graph, x), graph.constant(0.5));
                let raised = graph.add(size, half);
                let rounded = graph.floor(raised);
                graph.mul(sign, rounded)
            }),
        }
    }

    fn unknown_function(&mut self, name: &Name) -> Checked<Value> {
        let text = name.text.as_str();
        if self.source.unreadable.contains(&name.text) {
            return Err(Reported);
        }
        if text == "der" {
            return self.error(name.place, "`der(..)` only stands left of `=` in `dynamics`; name the rate with `let` to use it twice");
        }
        if self.globals.contains_key(text) || self.locals.iter().any(|local| local.0 == text) {
            return self.error(
                name.place,
                format!("`{text}` is not a function; to index it, write `{text}[0]`"),
            );
        }
        if text == "complementary" {
            return self
                .error(name.place, "`complementary(..)` is a statement of `equations { .. }`");
        }
        if SOLIDS.contains(&text) {
            return self.error(name.place, format!("`{text}` is not supported: shapes lie in the plane; in space, write the gap out, as in `norm(a - b) >= 2 * r`"));
        }
        let helpers = self
            .globals
            .iter()
            .filter(|(_, global)| matches!(global.0.kind, DeclarationKind::Helper(_)));
        let builtin = Unary::SMOOTH
            .iter()
            .map(|function| function.name())
            .chain(SMOOTH.map(|function| function.0))
            .chain(SHAPE_FUNCTIONS.map(|function| function.0));
        let foreign = FOREIGN.iter().find(|pair| pair.0 == text).map(|pair| pair.1);
        let hint = match foreign
            .or_else(|| nearest(text, builtin.chain(helpers.map(|helper| *helper.0))))
        {
            Some(near) => format!("did you mean `{near}`?"),
            None => {
                "write it as a `fn` inside the macro, where it can be differentiated".to_owned()
            }
        };
        self.error(name.place, format!("unknown function `{text}`; {hint}"))
    }
}

fn min(graph: &mut Graph, a: Id, b: Id) -> Id {
    let (a, b) = (graph.neg(a), graph.neg(b));
    let mirrored = graph.max(a, b);
    graph.neg(mirrored)
}

fn abs(graph: &mut Graph, x: Id) -> Id {
    let mirrored = graph.neg(x);
    graph.max(x, mirrored)
}

fn signum(graph: &mut Graph, x: Id) -> Id {
    let step = graph.step(x);
    let doubled = graph.scale(2.0, step);
    graph.sub(doubled, Graph::ONE)
}
