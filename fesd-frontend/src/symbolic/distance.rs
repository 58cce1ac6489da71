//! The signed distance between two convex parts, as the least of some smooth gaps.
//!
//! The runtime finds which faces or vertices are closest, and along which normal. Those are held
//! fixed, and the separation along the normal is written out, so that it can be differentiated.

use super::shape::{Core, Part, Vector};
use super::{Binary, Graph, Id, Node, Unary, Uses};

/// How many numbers the runtime's `closest` gives.
pub const CLOSEST_FIELDS: usize = 7;

/// `None` for two half-planes.
pub fn gaps(graph: &mut Graph, a: &Part, b: &Part) -> Option<Vec<Id>> {
    let cores = match (&a.core, &b.core) {
        (Core::HalfPlane { .. }, Core::HalfPlane { .. }) => return None,
        (_, Core::HalfPlane { .. }) => return gaps(graph, b, a),
        (&Core::HalfPlane { normal, offset }, _) => above_plane(graph, a, (normal, offset), b),
        (Core::Polygon(first), Core::Polygon(second)) if first.len() + second.len() == 2 => {
            vec![between_points(graph, (a, first[0]), (b, second[0]))]
        }
        // A flat contact needs a force at each end, so each vertex has a gap. It is that of the
        // spoke from the centre, since a vertex alone could slip along the side of an equal box.
        (Core::Polygon(first), Core::Polygon(second)) if first.len().min(second.len()) > 1 => {
            let mut gaps = Vec::new();
            for (own, vertices, other) in [(a, first, b), (b, second, a)] {
                let sum =
                    vertices.iter().fold([Graph::ZERO; 2], |sum, &vertex| graph.plus(sum, vertex));
                let centre = sum.map(|sum| graph.scale(1.0 / vertices.len() as f64, sum));
                gaps.extend(vertices.iter().map(|&vertex| {
                    between(
                        graph,
                        other,
                        &Part { core: Core::Polygon(vec![vertex, centre]), ..own.clone() },
                    )
                }));
            }
            gaps
        }
        _ => vec![between(graph, a, b)],
    };
    let radii = graph.add(a.radius, b.radius);
    Some(cores.into_iter().map(|core| graph.sub(core, radii)).collect())
}

fn above_plane(
    graph: &mut Graph,
    plane: &Part,
    (normal, offset): (Vector, Id),
    other: &Part,
) -> Vec<Id> {
    let normal = graph.rotated(plane.angle, normal);
    let depth = reach(graph, other, normal);
    let level = graph.add(offset, depth);
    let height = |vertex: Vector| {
        let point = other.place(graph, vertex, plane.position);
        let along = graph.dot(&normal, &point);
        graph.sub(along, level)
    };
    vertices(other).into_iter().map(height).collect()
}

/// The norm of an offset that is moved along the first axis where it is zero.
fn safe_length(graph: &mut Graph, offset: Vector) -> Id {
    let square = graph.dot(&offset, &offset);
    let lowered = graph.neg(square);
    let is_zero = graph.unary(Unary::Step, lowered);
    let moved = graph.plus(offset, [is_zero, Graph::ZERO]);
    let length = graph.length(&moved);
    graph.sub(length, is_zero)
}

fn between_points(
    graph: &mut Graph,
    (a, first): (&Part, Vector),
    (b, second): (&Part, Vector),
) -> Id {
    let (from, to) = (a.place(graph, first, a.position), b.place(graph, second, a.position));
    let offset = graph.minus(to, from);
    let (safe, plain) = (safe_length(graph, offset), graph.length(&offset));
    graph.binary(Binary::Forms, safe, plain)
}

/// An ellipse has its centre.
fn vertices(part: &Part) -> Vec<Vector> {
    if let Core::Polygon(vertices) = &part.core { vertices.clone() } else { vec![[Graph::ZERO; 2]] }
}

/// The components of `n` along an ellipse's semi-axes.
fn along_axes(graph: &mut Graph, part: &Part, n: Vector) -> Option<Vector> {
    let Core::Ellipse(axes) = part.core else { return None };
    let first = graph.rotated(part.angle, [Graph::ONE, Graph::ZERO]);
    let components = [graph.dot(&first, &n), graph.cross(first, n)];
    Some([0, 1].map(|i| graph.mul(axes[i], components[i])))
}

/// How far an ellipse reaches beyond its centre along `n`; zero for a polygon.
fn reach(graph: &mut Graph, part: &Part, n: Vector) -> Id {
    along_axes(graph, part, n).map_or(Graph::ZERO, |along| graph.length(&along))
}

/// The entry of `choices` that the runtime has numbered `index`.
fn select(graph: &mut Graph, index: Id, choices: &[Vector]) -> Vector {
    if let [only] = choices {
        return *only;
    }
    let mut is_beyond = |place: usize| {
        let place = graph.constant(place as f64);
        let lead = graph.sub(index, place);
        graph.unary(Unary::Step, lead)
    };
    let steps: Vec<_> = (0..=choices.len()).map(&mut is_beyond).collect();
    let masks: Vec<_> = steps.windows(2).map(|pair| graph.sub(pair[0], pair[1])).collect();
    [0, 1].map(|axis| {
        graph.dot(&masks, &choices.iter().map(|choice| choice[axis]).collect::<Vec<_>>())
    })
}

/// The right-hand unit normal of the edge that starts at vertex `index`; zero if there is no edge.
fn face_normal(graph: &mut Graph, part: &Part, index: Id) -> Vector {
    let vertices = vertices(part);
    if vertices.len() == 1 {
        return [Graph::ZERO; 2];
    }
    let normal = |i: usize| {
        let backwards = graph.minus(vertices[i], vertices[(i + 1) % vertices.len()]);
        let normal = graph.across(backwards);
        graph.unit(normal)
    };
    let normals: Vec<_> = (0..vertices.len()).map(normal).collect();
    let own = select(graph, index, &normals);
    graph.rotated(part.angle, own)
}

/// Both parts as the runtime takes them.
fn describe(graph: &mut Graph, parts: [&Part; 2]) -> Id {
    let [first, second] = parts.map(|part| {
        let mut numbers: Vec<_> = vertices(part)
            .into_iter()
            .flat_map(|vertex| part.place(graph, vertex, parts[0].position))
            .collect();
        if let Core::Ellipse([first, second]) = part.core {
            numbers.extend(
                graph.rotated(part.angle, [first, Graph::ZERO]).into_iter().chain([second]),
            );
        }
        numbers
    });
    let numbers = [vec![graph.constant(first.len() as f64)], first, second].concat();
    numbers
        .into_iter()
        .rev()
        .reduce(|rest, number| graph.binary(Binary::Pair, number, rest))
        .unwrap_or(Graph::ZERO)
}

/// One step of Newton's method from the normal `n` at which the separation peaks. It moves nothing,
/// but follows the peak to first order as the parts move. The separation there is then right to
/// third order, which is all that is ever differentiated.
fn follow_peak(
    graph: &mut Graph,
    parts: [&Part; 2],
    offset: Vector,
    n: Vector,
    turns: Id,
) -> Vector {
    let aside = graph.across(n);
    // The first derivative by the normal's angle, and minus the second.
    let (mut slope, mut bend) = (graph.dot(&aside, &offset), graph.dot(&n, &offset));
    for part in parts {
        let Some((along, turned)) = along_axes(graph, part, n).zip(along_axes(graph, part, aside))
        else {
            continue;
        };
        let (reach, product, square) =
            (graph.length(&along), graph.dot(&along, &turned), graph.dot(&turned, &turned));
        let own_slope = graph.div(product, reach);
        let slope_square = graph.mul(own_slope, own_slope);
        let excess = graph.sub(square, slope_square);
        let radius = graph.div(excess, reach);
        let own_bend = graph.sub(radius, reach);
        (slope, bend) = (graph.sub(slope, own_slope), graph.add(bend, own_bend));
    }
    let stands = graph.sub(Graph::ONE, turns);
    let (slope, bend) = (graph.mul(turns, slope), graph.dot(&[turns, stands], &[bend, Graph::ONE]));
    let turn = graph.div(slope, bend);
    let step = graph.times(turn, aside);
    let turned = graph.plus(n, step);
    graph.unit(turned)
}

/// Between two cores, neither of which is a half-plane.
fn between(graph: &mut Graph, a: &Part, b: &Part) -> Id {
    let (parts, list) = ([a, b], describe(graph, [a, b]));
    let closest = graph.unary(Unary::Closest, list);
    let [x, y, first, second, first_face, second_face, turns]: [Id; CLOSEST_FIELDS] =
        std::array::from_fn(|field| {
            let field = graph.constant(field as f64);
            graph.binary(Binary::Field, closest, field)
        });
    let [from, to] = [(a, first), (b, second)].map(|(part, index)| {
        let vertex = select(graph, index, &vertices(part));
        part.place(graph, vertex, a.position)
    });
    let offset = graph.minus(to, from);

    let (mut normal, mut is_free) = ([Graph::ZERO; 2], Graph::ONE);
    for (part, index, sign) in [(a, first, first_face), (b, second, second_face)]
        .into_iter()
        .filter(|side| vertices(side.0).len() > 1)
    {
        let face = face_normal(graph, part, index);
        let (signed, is_face) = (graph.times(sign, face), graph.mul(sign, sign));
        (normal, is_free) = (graph.plus(normal, signed), graph.sub(is_free, is_face));
    }
    let value = if parts.iter().any(|part| matches!(part.core, Core::Ellipse(_))) {
        let peak = follow_peak(graph, parts, offset, [x, y], turns);
        let free = graph.times(is_free, peak);
        let normal = graph.plus(normal, free);
        let [along, first, second] =
            [graph.dot(&normal, &offset), reach(graph, a, normal), reach(graph, b, normal)];
        let reaches = graph.add(first, second);
        graph.sub(along, reaches)
    } else {
        let (along, between_vertices) = (graph.dot(&normal, &offset), safe_length(graph, offset));
        graph.dot(&[Graph::ONE, is_free], &[along, between_vertices])
    };
    let whole = graph.unary(Unary::Distance, list);
    graph.binary(Binary::Forms, value, whole)
}

/// `roots` with each function in its form for the kernels, or else for the tapes.
pub fn choose_forms(graph: &mut Graph, roots: &[Id], for_tapes: bool) -> Vec<Id> {
    let mut chosen: Vec<_> = (0..graph.len()).collect();
    for id in graph.schedule(roots) {
        chosen[id] = match graph.node(id) {
            // What stands still enters a tape as a number, which a kernel computes.
            Node::Binary(Binary::Forms, _, tape)
                if for_tapes && graph.uses(id).any(Uses::STATE | Uses::TIME) =>
            {
                chosen[tape]
            }
            Node::Binary(Binary::Forms, kernel, _) => chosen[kernel],
            _ => graph.with_operands(id, |operand| chosen[operand]),
        };
    }
    roots.iter().map(|&root| chosen[root]).collect()
}
