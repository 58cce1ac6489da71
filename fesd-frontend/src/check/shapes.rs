//! Shapes in the plane, and the distance between two.

use std::rc::Rc;

use super::checker::Checker;
use super::value::{Argument, Kind, Value};
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Core, Graph, Id, Meeting, Part, Uses, Vector, gaps};
use crate::syntax::Expr;

/// Each with its number of arguments, if that is fixed.
pub(super) const SHAPE_FUNCTIONS: [(&str, Option<usize>); 9] = [
    ("at", Some(2)),
    ("circle", Some(1)),
    ("distance", Some(2)),
    ("ellipse", Some(2)),
    ("half_plane", Some(2)),
    ("polygon", Some(1)),
    ("rectangle", Some(2)),
    ("rounded", Some(2)),
    ("union", None),
];

/// A vertex may lie this share of the polygon's area outside an edge, as one on that edge does by rounding.
const STRAIGHT: f64 = 1e-12;

fn shape(parts: Vec<Part>) -> Value {
    let nodes: Vec<_> = parts.iter().flat_map(Part::numbers).collect();
    Value { kind: Kind::Shape(parts.into()), ..Value::new(vec![nodes.len()], nodes) }
}

impl Checker<'_> {
    fn parts(&mut self, argument: &Argument) -> Checked<Rc<[Part]>> {
        let (expr, value) = (argument.expr, argument.value.clone()?);
        match value.kind {
            Kind::Shape(parts) => Ok(parts),
            _ => self.error(
                expr.place,
                format!(
                    "expected a shape such as `circle(1).at(p)`, but this is {}",
                    value.type_name()
                ),
            ),
        }
    }

    /// A number that gives a shape its form.
    fn size(&mut self, argument: &Argument, what: &str, may_vanish: bool) -> Checked<Id> {
        let (expr, value) = (argument.expr, self.numeric(argument)?);
        self.require_rigid(&value, expr, what)?;
        let size = self.scalar(&value, expr.place, what)?;
        let graph = &mut self.system.graph;
        let conditions = [
            if may_vanish { graph.is_not_negative(size) } else { graph.is_positive(size) },
            graph.is_finite(size),
        ];
        let (holds, rule) = (
            graph.all(conditions),
            if may_vanish { "finite and not negative" } else { "positive and finite" },
        );
        self.require(holds, expr.place, &[size], &format!("{what} must be {rule}")).map(|()| size)
    }

    fn require_rigid(&mut self, value: &Value, expr: &Expr, what: &str) -> Checked<()> {
        self.forbid(
            value,
            expr,
            Uses::MOVING | Uses::CONTROL,
            what,
            "shapes are rigid, and `.at(..)` moves them",
        )
    }

    fn vector(&mut self, argument: &Argument, lengths: &[usize], wanted: &str) -> Checked<Value> {
        let (expr, value) = (argument.expr, self.numeric(argument)?);
        match value.shape[..] {
            [length] if lengths.contains(&length) => Ok(value),
            _ => self
                .error(expr.place, format!("expected {wanted}, but this is {}", value.type_name())),
        }
    }

    pub(super) fn shape_function(
        &mut self,
        function: &str,
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Value> {
        let sharp = |core| shape(vec![Part::new(core, Graph::ZERO)]);
        match function {
            "circle" => Ok(shape(vec![Part::new(
                Core::Polygon(vec![[Graph::ZERO; 2]]),
                self.size(&arguments[0], "a radius", true)?,
            )])),
            "ellipse" => {
                let [first, second] =
                    [0, 1].map(|i| self.size(&arguments[i], "a semi-axis", false));
                Ok(sharp(Core::Ellipse([first?, second?])))
            }
            "rectangle" => {
                let [width, height] =
                    [0, 1].map(|i| self.size(&arguments[i], "the side of a rectangle", false));
                let (sides, graph) = ([width?, height?], &mut self.system.graph);
                let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
                Ok(sharp(Core::Polygon(
                    corners.map(|corner| [0, 1].map(|i| graph.scale(corner[i], sides[i]))).into(),
                )))
            }
            "polygon" => self.polygon(&arguments[0]).map(sharp),
            "half_plane" => self.half_plane(&arguments[0], &arguments[1]).map(sharp),
            "rounded" => {
                let (parts, radius) =
                    (self.parts(&arguments[0]), self.size(&arguments[1], "a radius", true));
                let (parts, radius) = (parts?, radius?);
                Ok(shape(
                    parts
                        .iter()
                        .map(|part| Part {
                            radius: self.system.graph.add(part.radius, radius),
                            ..part.clone()
                        })
                        .collect(),
                ))
            }
            "at" => {
                let (parts, pose) = (
                    self.parts(&arguments[0]),
                    self.vector(
                        &arguments[1],
                        &[2, 3],
                        "a position `[x, y]` or a pose `[x, y, angle]`",
                    ),
                );
                let (parts, pose) = (parts?, pose?);
                self.forbid(
                    &pose,
                    arguments[1].expr,
                    Uses::MULTIPLIER,
                    "a pose",
                    "make it a state",
                )?;
                let pose = pose.nodes;
                self.spend(parts.len(), place)?;
                Ok(shape(
                    parts
                        .iter()
                        .map(|part| {
                            part.at(
                                &mut self.system.graph,
                                [pose[0], pose[1]],
                                pose.get(2).copied().unwrap_or(Graph::ZERO),
                            )
                        })
                        .collect(),
                ))
            }
            "union" => {
                let members: Vec<_> = arguments.iter().map(|member| self.parts(member)).collect();
                let parts = members.into_iter().collect::<Checked<Vec<_>>>()?.concat();
                if parts.is_empty() {
                    return self.error(place, "a union needs at least one shape");
                }
                self.check_length(parts.len(), place).map(|()| shape(parts))
            }
            _ => self.distance(arguments, place),
        }
    }

    fn polygon(&mut self, argument: &Argument) -> Checked<Core> {
        let (expr, value) = (argument.expr, self.numeric(argument)?);
        self.require_rigid(&value, expr, "a vertex")?;
        let count = match value.shape[..] {
            [count @ 2..=limits::VERTICES, 2] => count,
            _ => {
                return self.error(
                    expr.place,
                    format!(
                        "a polygon is 2 to {} vertices `[[x, y], ..]`, but this is {}",
                        limits::VERTICES,
                        value.type_name()
                    ),
                );
            }
        };
        self.spend(count * count, expr.place)?;
        let (vertices, graph): (Vec<Vector>, _) =
            (value.nodes.as_chunks().0.to_vec(), &mut self.system.graph);
        let edges: Vec<_> =
            (0..count).map(|i| graph.minus(vertices[(i + 1) % count], vertices[i])).collect();
        let mut height = |edge: usize, vertex: usize| {
            let offset = graph.minus(vertices[vertex], vertices[edge]);
            graph.cross(edges[edge], offset)
        };
        let heights: Vec<_> =
            (0..count * count).map(|pair| height(pair / count, pair % count)).collect();
        let area = graph.sum(heights.iter().step_by(count).copied());
        // Every vertex is on the inner side of every edge, whichever way round they go.
        let slack = graph.scale(STRAIGHT, area);
        let is_inside = |height: &Id| {
            let raised = graph.add(*height, slack);
            let signed = graph.mul(raised, area);
            graph.is_not_negative(signed)
        };
        let mut convex: Vec<_> = heights.iter().map(is_inside).collect();
        let (square, lengths) = (
            graph.mul(area, area),
            edges.iter().map(|edge| graph.dot(edge, edge)).collect::<Vec<_>>(),
        );
        convex.extend((count > 2).then(|| graph.is_positive(square)));
        let distinct: Vec<_> = lengths
            .into_iter()
            .flat_map(|length| [graph.is_positive(length), graph.is_finite(length)])
            .collect();
        let (distinct, convex) = (graph.all(distinct), graph.all(convex));
        self.require(
            distinct,
            expr.place,
            &value.nodes,
            "a polygon's vertices must be finite, and each must differ from the one before",
        )?;
        self.require(convex, expr.place, &value.nodes, "a polygon must be convex and have an area; build any other as a `union` of convex ones")?;
        Ok(Core::Polygon(vertices))
    }

    fn half_plane(&mut self, normal: &Argument, offset: &Argument) -> Checked<Core> {
        let (direction, distance) =
            (self.vector(normal, &[2], "a normal `[x, y]`"), self.numeric(offset));
        let (direction, distance) = (direction?, distance?);
        self.require_rigid(&direction, normal.expr, "a normal")?;
        self.forbid(&distance, offset.expr, Uses::MULTIPLIER, "an offset", "make it a state")?;
        let (offset, graph) =
            (self.scalar(&distance, offset.expr.place, "an offset")?, &mut self.system.graph);
        let length = graph.length(&direction.nodes);
        let conditions = [graph.is_positive(length), graph.is_finite(length)];
        let holds = graph.all(conditions);
        self.require(
            holds,
            normal.expr.place,
            &direction.nodes,
            "the normal of a half-plane must be finite and not zero",
        )?;
        Ok(Core::HalfPlane {
            normal: self.system.graph.unit([direction.nodes[0], direction.nodes[1]]),
            offset,
        })
    }

    fn distance(&mut self, arguments: &[Argument], place: Place) -> Checked<Value> {
        let [first, second] = [0, 1].map(|i| self.parts(&arguments[i]));
        let (first, second, mut all) = (first?, second?, Vec::new());
        for (a, b) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
            self.spend(a.numbers().len() + b.numbers().len(), place)?;
            match gaps(&mut self.system.graph, &mut self.vertex_gaps, a, b) {
                Some(gaps) => {
                    let parts = Rc::new([a.clone(), b.clone()]);
                    for (place, &gap) in gaps.iter().enumerate() {
                        self.meetings
                            .entry(gap)
                            .or_default()
                            .push(Meeting { parts: parts.clone(), place });
                    }
                    all.extend(gaps)
                }
                None => {
                    return self.error(
                        place,
                        "two half-planes have no distance; bound one's offset instead",
                    );
                }
            }
        }
        self.measured
            .extend(first.iter().chain(&*second).map(|part| (part.clone(), self.is_in_path)));
        Ok(if let [gap] = all[..] {
            Value::scalar(gap)
        } else {
            Value { kind: Kind::Least, ..Value::new(vec![all.len()], all) }
        })
    }
}
