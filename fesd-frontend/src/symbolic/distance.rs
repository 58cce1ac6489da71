//! The signed distance between two convex parts, as the least of some smooth gaps.
//!
//! The runtime finds which faces or vertices are closest, and along which normal. Those are held
//! fixed, and the separation along the normal is written out, so that it can be differentiated.
//!
//! In a gap of the set, the runtime may also name the *piece*: the face or the corner that a vertex is
//! held against. Two polygons are apart if some face separates them, and that choice is part of the mode.

use rustc_hash::FxHashMap;

use super::shape::{Core, Part, Vector};
use super::tape::moves;
use super::{Binary, Graph, Id, Input, Node, Unary, Uses};

/// How many numbers the runtime's `closest` gives.
pub const CLOSEST_FIELDS: usize = 10;

/// One of the vertices of two parts, counted through both, against the other part.
#[derive(Clone)]
pub struct VertexGap {
    pub(super) parts: [Part; 2],
    pub(super) vertex: usize,
}

/// Those that distances have been taken of, by the node of the distance between their cores.
pub type VertexGaps = FxHashMap<Id, VertexGap>;

/// `None` for two half-planes.
pub fn gaps(graph: &mut Graph, known: &mut VertexGaps, a: &Part, b: &Part) -> Option<Vec<Id>> {
    let counts = [a, b].map(|part| vertices(part).len());
    let cores = match (&a.core, &b.core) {
        (Core::HalfPlane { .. }, Core::HalfPlane { .. }) => return None,
        (_, Core::HalfPlane { .. }) => return gaps(graph, known, b, a),
        (&Core::HalfPlane { normal, offset }, _) => above_plane(graph, a, (normal, offset), b),
        (Core::Polygon(first), Core::Polygon(second)) if first.len() + second.len() == 2 => {
            vec![between_points(graph, (a, first[0]), (b, second[0]))]
        }
        _ if counts == [1, 1] => vec![between(graph, a, b, None)],
        _ if counts[1] == 1 => return gaps(graph, known, b, a),
        // A flat contact needs a force at each end, so each vertex of two polygons has a gap.
        _ => (0..if counts[0] == 1 { 1 } else { counts[0] + counts[1] })
            .map(|vertex| {
                let gap = VertexGap { parts: [a.clone(), b.clone()], vertex };
                let [polygon, spoke] = gap.sides(graph);
                let distance = between(graph, &polygon, &spoke, None);
                known.insert(distance, gap);
                distance
            })
            .collect(),
    };
    let radii = graph.add(a.radius, b.radius);
    Some(cores.into_iter().map(|core| graph.sub(core, radii)).collect())
}

impl VertexGap {
    /// The other part, and the spoke from the vertex to its own centre. A vertex alone could slip along
    /// the side of an equal box.
    pub(super) fn sides(&self, graph: &mut Graph) -> [Part; 2] {
        let [a, b] = &self.parts;
        let (own, other, vertex) = match self.vertex.checked_sub(vertices(a).len()) {
            None => (a, b, self.vertex),
            Some(vertex) => (b, a, vertex),
        };
        let all = vertices(own);
        if all.len() == 1 {
            return [other.clone(), own.clone()];
        }
        let sum = all.iter().fold([Graph::ZERO; 2], |sum, &vertex| graph.plus(sum, vertex));
        let centre = sum.map(|sum| graph.scale(1.0 / all.len() as f64, sum));
        [other.clone(), Part { core: Core::Polygon(vec![all[vertex], centre]), ..own.clone() }]
    }
}

fn stands(graph: &Graph, id: Id) -> bool {
    !graph.uses(id).any(Uses::STATE | Uses::TIME | Uses::BRANCH)
}

/// `gap`, and what is left of it without each further term that stands still.
pub fn moving_terms(graph: &Graph, gap: Id) -> impl Iterator<Item = Id> {
    std::iter::successors(Some(gap), |&id| match graph.node(id) {
        Node::Binary(Binary::Add | Binary::Subtract, a, b) if stands(graph, b) => Some(a),
        Node::Binary(Binary::Add, a, b) if stands(graph, a) => Some(b),
        _ => None,
    })
}

/// A `gap` of the set, which takes a piece if it is a vertex's distance less a clearance that stands still.
pub fn with_piece(graph: &mut Graph, known: &VertexGaps, gap: Id) -> Id {
    let distance = moving_terms(graph, gap).last().unwrap_or(gap);
    let Some(vertex) = known.get(&distance).filter(|_| !stands(graph, distance)) else {
        return gap;
    };
    let gap_with = |graph: &mut Graph, other: Id| {
        graph.rewrite(&[gap], |graph, id| match id == distance {
            true => Some(other),
            false => (!moves(graph, id)).then_some(id),
        })[0]
    };
    let (offset, [polygon, spoke]) = (gap_with(graph, Graph::ZERO), vertex.sides(graph));
    let distance = between(graph, &polygon, &spoke, Some((vertex, offset)));
    gap_with(graph, distance)
}

/// Gives the `nodes` of a gap the piece of its `number`.
pub fn number_pieces(graph: &mut Graph, number: usize, nodes: &[Id]) -> Vec<Id> {
    let unnumbered = graph.input(Input::Piece(0));
    graph.rewrite(nodes, |graph, id| match graph.node(id) {
        _ if id == unnumbered => Some(graph.input(Input::Piece(number))),
        // Nothing else lies between a gap and its piece.
        Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide, ..)
        | Node::Binary(Binary::Forms | Binary::Field | Binary::Pair, ..)
        | Node::Unary(..)
            if id > unnumbered && number > 0 =>
        {
            None
        }
        _ => Some(id),
    })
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

/// An offset that is moved along the first axis where it is zero, and by how much.
pub(super) fn off_zero(graph: &mut Graph, offset: Vector) -> (Vector, Id) {
    let square = graph.dot(&offset, &offset);
    let lowered = graph.neg(square);
    let is_zero = graph.unary(Unary::Step, lowered);
    (graph.plus(offset, [is_zero, Graph::ZERO]), is_zero)
}

/// A norm that has a slope at zero too.
fn safe_length(graph: &mut Graph, offset: Vector) -> Id {
    let (moved, is_zero) = off_zero(graph, offset);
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
pub(super) fn vertices(part: &Part) -> Vec<Vector> {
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
pub(super) fn reach(graph: &mut Graph, part: &Part, n: Vector) -> Id {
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

/// The list that the runtime takes: how many numbers the first part has, the piece, the number of the
/// vertex from one or else zero, then both parts.
fn describe(graph: &mut Graph, parts: [&Part; 2], piece: Id, vertex: usize) -> Id {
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
    let [count, vertex] = [first.len(), vertex].map(|number| graph.constant(number as f64));
    let numbers = [vec![count, piece, vertex], first, second].concat();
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

/// Where two cores are closest, seen from the position of the first.
pub(super) struct Features {
    pub from: Vector,
    pub to: Vector,
    /// From the first to the second, unless it `is_free`: then it lies along the way between two vertices.
    pub normal: Vector,
    pub is_free: Id,
}

fn between(graph: &mut Graph, a: &Part, b: &Part, of_set: Option<(&VertexGap, Id)>) -> Id {
    separation(graph, a, b, of_set).0
}

/// The distance between two cores, neither of which is a half-plane. If it takes a piece, `of_set` has the vertex and
/// what the gap adds to this distance.
pub(super) fn separation(
    graph: &mut Graph,
    a: &Part,
    b: &Part,
    of_set: Option<(&VertexGap, Id)>,
) -> (Id, Features) {
    let piece = of_set.map_or(Graph::ZERO, |_| graph.input(Input::Piece(0)));
    let (parts, list) = ([a, b], describe(graph, [a, b], piece, 0));
    let closest = graph.unary(Unary::Closest, list);
    let [x, y, first, second, first_face, second_face, turns, edge, is_along, lift]: [Id;
        CLOSEST_FIELDS] = std::array::from_fn(|field| {
        let field = graph.constant(field as f64);
        graph.binary(Binary::Field, closest, field)
    });
    let [from, to] = [(a, first), (b, second)].map(|(part, index)| {
        let vertex = select(graph, index, &vertices(part));
        part.place(graph, vertex, a.position)
    });
    let offset = graph.minus(to, from);

    let (mut normal, mut is_free) = ([Graph::ZERO; 2], Graph::ONE);
    for (part, index, sign) in
        [(a, of_set.map_or(first, |_| edge), first_face), (b, second, second_face)]
            .into_iter()
            .filter(|side| vertices(side.0).len() > 1)
    {
        let face = face_normal(graph, part, index);
        let (signed, is_face) = (graph.times(sign, face), graph.mul(sign, sign));
        (normal, is_free) = (graph.plus(normal, signed), graph.sub(is_free, is_face));
    }
    if of_set.is_some() {
        let (across, is_normal) = (graph.across(normal), graph.sub(Graph::ONE, is_along));
        normal = [0, 1].map(|i| graph.dot(&[is_normal, is_along], &[normal[i], across[i]]));
    }
    let value = if parts.iter().any(|part| matches!(part.core, Core::Ellipse(_))) {
        let peak = follow_peak(graph, parts, offset, [x, y], turns);
        let free = graph.times(is_free, peak);
        (normal, is_free) = (graph.plus(normal, free), Graph::ZERO);
        let [along, first, second] =
            [graph.dot(&normal, &offset), reach(graph, a, normal), reach(graph, b, normal)];
        let reaches = graph.add(first, second);
        graph.sub(along, reaches)
    } else {
        let (along, between_vertices) = (graph.dot(&normal, &offset), safe_length(graph, offset));
        graph.dot(&[Graph::ONE, is_free], &[along, between_vertices])
    };
    let (value, list) = of_set.map_or((value, list), |(gap, offset)| {
        // A place along an edge has no clearance. The tapes show the runtime both parts whole.
        let cancelled = graph.mul(is_along, offset);
        let shift = graph.sub(lift, cancelled);
        (graph.add(value, shift), describe(graph, gap.parts.each_ref(), piece, gap.vertex + 1))
    });
    let whole = graph.unary(Unary::Distance, list);
    (graph.binary(Binary::Forms, value, whole), Features { from, to, normal, is_free })
}

/// `roots` with each function in its form for the kernels, or else for the tapes.
pub fn choose_forms(graph: &mut Graph, roots: &[Id], for_tapes: bool) -> Vec<Id> {
    let mut chosen: Vec<_> = (0..graph.len()).collect();
    for id in graph.schedule(roots) {
        chosen[id] = match graph.node(id) {
            // What stands still enters a tape as a number, which a kernel computes.
            Node::Binary(Binary::Forms, _, tape) if for_tapes && moves(graph, id) => chosen[tape],
            Node::Binary(Binary::Forms, kernel, _) => chosen[kernel],
            _ => graph.with_operands(id, |operand| chosen[operand]),
        };
    }
    roots.iter().map(|&root| chosen[root]).collect()
}
