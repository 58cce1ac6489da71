//! A polygon and another convex shape, and the faces that may separate them.
//!
//! Two sharp polygons are apart if *some* face has all of the other's vertices beyond its line. So their
//! set is a union of smooth pieces, one for each face. Where two faces lie flat on one another, the
//! contact is clipped to their common part, as Box2D does it.

use super::convex::{Arguments, Closest, ConvexShape, Vector2, across, dot, minus};
#[cfg(feature = "solver")]
use super::piece::Hold;
use super::piece::Piece;

/// Features of two shapes tie within this share of the smaller one's size: as far as a start may be
/// outside the set, and ten times what an element's iteration leaves.
const TIE: f64 = 1e-9;

/// Its gaps are one for each vertex of two polygons, or one for a first shape that is round.
pub struct Pair {
    arguments: Arguments,
    /// The radii, and the bound on the distance.
    clearance: f64,
    /// Features that are closer than this coincide.
    pub slack: f64,
    /// What that is if the shapes are known exactly.
    pub least_slack: f64,
    /// The angle within which two faces are parallel.
    parallel: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Face {
    shape: usize,
    edge: usize,
    /// Outward.
    normal: Vector2,
    /// The least gap of the other shape to its line.
    pub separation: f64,
}

/// How the other shape meets the line of a face.
#[derive(Clone, Copy, PartialEq)]
pub enum Touch {
    Apart,
    OnFace,
    /// Beyond the face's ends, where nothing is.
    Beside,
}

/// The first and the last vertex of a shape along a line, each with its place there.
type Span = [(usize, f64); 2];

impl Pair {
    /// `None` if the distance takes no piece. The shapes' coordinates are known to `blur`.
    pub fn new(arguments: Arguments, clearance: f64, blur: f64) -> Option<Self> {
        arguments.vertex()?;
        let mut pair = Self { arguments, clearance, slack: 0.0, least_slack: 0.0, parallel: 0.0 };
        let shapes = pair.shapes();
        let size = |shape: &ConvexShape| width(shape, [1.0, 0.0]).max(width(shape, [0.0, 1.0]));
        let size = shapes.iter().map(size).filter(|size| *size > 0.0).fold(f64::INFINITY, f64::min);
        // A slack as wide as the shapes are thick would let them pass through one another.
        let normals = shapes.iter().flat_map(ConvexShape::faces);
        let thickness =
            normals.map(|(n, _)| width(&shapes[0], n) + width(&shapes[1], n)).fold(size, f64::min);
        let slack = (TIE * size + blur).min(0.1 * thickness);
        // Each end of each of two faces may be off by the slack.
        (pair.slack, pair.parallel) = (slack, 4.0 * slack / size);
        pair.least_slack = slack.min(TIE * size);
        Some(pair)
    }

    fn shapes(&self) -> [ConvexShape<'_>; 2] {
        self.arguments.shapes().map(ConvexShape::of)
    }

    /// The place, among the pair's gaps, of the one that it was read from.
    pub fn place(&self) -> usize {
        self.arguments.vertex().unwrap_or(0)
    }

    pub fn gap_count(&self) -> usize {
        let [a, b] = self.shapes().map(|shape| shape.points.len());
        if a == 1 { 1 } else { a + b }
    }

    /// Whether corners meet with no rounding between them, so that normals jump.
    pub fn is_sharp(&self) -> bool {
        let [a, b] = self.shapes();
        a.axes.is_none()
            && a.points.len().max(b.points.len()) > 2
            && self.clearance.abs() <= self.slack
    }

    /// Whether the first shape is a point, which fits where there is no room.
    pub fn is_point(&self) -> bool {
        self.gap_count() == 1 && self.is_sharp()
    }

    pub fn faces(&self) -> impl Iterator<Item = Face> {
        let shapes = self.shapes();
        (0..2).flat_map(move |shape| {
            let (own, other) = (shapes[shape], shapes[1 - shape]);
            own.faces().enumerate().map(move |(edge, (normal, _))| {
                let heights =
                    other.points.iter().map(|&point| dot(normal, minus(point, own.points[edge])));
                let lowest = heights.fold(f64::INFINITY, f64::min) - other.reach(normal)[0];
                Face { shape, edge, normal, separation: lowest - self.clearance }
            })
        })
    }

    /// Whether two faces separate the shapes in one direction, and so stand for the same piece.
    pub fn are_alike(&self, a: &Face, b: &Face) -> bool {
        let sign = if a.shape == b.shape { 1.0 } else { -1.0 };
        sign * dot(a.normal, b.normal) > 0.0
            && dot(across(a.normal), b.normal).abs() <= self.parallel
    }

    /// How far a point is beyond the line of `face`.
    fn height(&self, face: &Face, point: Vector2) -> f64 {
        dot(face.normal, minus(point, self.shapes()[face.shape].points[face.edge]))
    }

    /// Whether a vertex of `shape` is as near to the line of `face` as any.
    fn supports(&self, face: &Face, shape: usize, vertex: usize) -> bool {
        let height = self.height(face, self.shapes()[shape].points[vertex]);
        match shape == face.shape {
            true => height >= -self.slack,
            false => height - self.clearance <= face.separation + 2.0 * self.slack,
        }
    }

    /// Of the vertices on the line of `face`: its own shape's, and the other's.
    fn spans(&self, face: &Face) -> [Span; 2] {
        [face.shape, 1 - face.shape].map(|shape| {
            let places =
                self.shapes()[shape].points.iter().map(|&point| dot(across(face.normal), point));
            let places = places.enumerate().filter(|place| self.supports(face, shape, place.0));
            places.fold([(0, f64::INFINITY), (0, f64::NEG_INFINITY)], |[first, last], next| {
                [
                    if next.1 < first.1 { next } else { first },
                    if next.1 > last.1 { next } else { last },
                ]
            })
        })
    }

    pub fn touch(&self, face: &Face) -> Touch {
        if face.separation > self.slack {
            return Touch::Apart;
        }
        let [own, other] = self.spans(face);
        let overlap = own[1].1.min(other[1].1) - own[0].1.max(other[0].1);
        if overlap >= -self.slack { Touch::OnFace } else { Touch::Beside }
    }

    /// Of the edges of `shape` on the line of `face`, the one that `point` lies most within.
    fn edge_under(&self, face: &Face, shape: usize, point: Vector2) -> Option<usize> {
        let polygon = self.shapes()[shape];
        let faces_line = |&(edge, (normal, _)): &(usize, (Vector2, f64))| {
            (dot(normal, face.normal) > 0.0) == (shape == face.shape)
                && [edge, polygon.end_of(edge)]
                    .iter()
                    .all(|&vertex| self.supports(face, shape, vertex))
        };
        let edges = polygon.faces().enumerate().filter(faces_line).map(|(edge, _)| edge);
        most_within(&polygon, edges, point)
    }

    fn widest(&self) -> Face {
        self.faces().max_by(|a, b| a.separation.total_cmp(&b.separation)).unwrap_or_default()
    }

    /// Whether a corner lies on a corner, so that faces in two directions separate the shapes.
    pub fn is_tied(&self) -> bool {
        let widest = self.widest();
        self.faces().any(|face| {
            face.separation >= widest.separation - self.slack && !self.are_alike(&face, &widest)
        })
    }

    /// The polygon that the vertex of this gap is against, its number, and the vertex.
    fn sides(&self) -> (ConvexShape<'_>, usize, Vector2) {
        let [a, b] = self.shapes();
        match self.place().checked_sub(a.points.len()) {
            None => (b, 1, a.points[self.place()]),
            Some(vertex) => (a, 0, b.points[vertex]),
        }
    }

    /// The piece that a contact of this gap has here. That needs no tolerance, so it serves for a state
    /// that is only near a motion. An ellipse is smooth enough to need none.
    pub fn held_piece(&self) -> Piece {
        let (polygon, shape, vertex) = self.sides();
        if self.shapes()[0].axes.is_some() {
            return Piece::Nearest;
        }
        if !self.is_sharp() {
            let Closest { vertices, faces, .. } =
                Closest::between(polygon.points.as_flattened(), &vertex);
            return if faces[0] == 0.0 {
                Piece::Corner(vertices[0] as u8)
            } else {
                Piece::Face(vertices[0] as u8)
            };
        }
        let (widest, own) = (self.widest(), || self.faces().filter(|face| face.shape == shape));
        let alignment = |face: &Face| {
            dot(face.normal, widest.normal) * if widest.shape == shape { 1.0 } else { -1.0 }
        };
        let facing = own().max_by(|a, b| alignment(a).total_cmp(&alignment(b))).unwrap_or_default();
        let edges = own().filter(|face| self.are_alike(face, &facing)).map(|face| face.edge);
        Piece::Face(most_within(&polygon, edges, vertex).unwrap_or(facing.edge) as u8)
    }

    /// That piece, with its nearer guard.
    #[cfg(feature = "solver")]
    pub fn hold(&self) -> Hold {
        let (piece, (polygon, _, vertex)) = (self.held_piece(), self.sides());
        let places = |edge: usize| places_along(&polygon, edge, vertex);
        let (guard, beyond) = match piece {
            Piece::Face(edge) => match places(edge.into()) {
                [start, end] if start < end => (Piece::AfterStart(edge), Piece::Corner(edge)),
                _ => (Piece::BeforeEnd(edge), Piece::Corner(polygon.end_of(edge.into()) as u8)),
            },
            Piece::Corner(next) => {
                let last = next.checked_sub(1).unwrap_or(polygon.points.len() as u8 - 1);
                match places(next.into())[0] > places(last.into())[1] {
                    true => (Piece::AfterStart(next), Piece::Face(next)),
                    false => (Piece::BeforeEnd(last), Piece::Face(last)),
                }
            }
            _ => return Hold::default(),
        };
        Hold {
            piece,
            guard,
            is_endless: false,
            beyond: if self.is_sharp() { Piece::Off } else { beyond },
        }
    }

    /// Writes the pieces that keep all of the other shape beyond the line of `face`.
    pub fn put_beyond(&self, face: &Face, pieces: &mut [Piece]) {
        let (first, second) = pieces.split_at_mut(self.shapes()[0].points.len());
        let (own, other) = if face.shape == 0 { (first, second) } else { (second, first) };
        own.fill(Piece::Off);
        other.fill(Piece::Face(face.edge as u8));
    }

    /// Writes the piece of each gap under which `face` separates the shapes. Where two vertices tie for
    /// the end of a flat contact, the gap of the higher `rank` gets it.
    pub fn separate_by(&self, face: &Face, rank: impl Fn(usize) -> u8, pieces: &mut [Piece]) {
        let (shapes, own, other) = (self.shapes(), face.shape, 1 - face.shape);
        let gap = |shape: usize, vertex: usize| vertex + shape * shapes[0].points.len();
        let against = |edge: usize| Piece::Face(edge as u8);
        self.put_beyond(face, pieces);
        if self.touch(face) != Touch::OnFace {
            return;
        }
        (0..shapes[other].points.len())
            .filter(|&vertex| self.supports(face, other, vertex))
            .for_each(|vertex| pieces[gap(other, vertex)] = Piece::Off);
        let [own_span, other_span] = self.spans(face);
        for (end, outwards) in [-1.0, 1.0].into_iter().enumerate() {
            let ((corner, limit), (vertex, place)) = (own_span[end], other_span[end]);
            let overhang = outwards * (place - limit);
            let is_clipped = overhang > self.slack
                || (overhang >= -self.slack
                    && pieces.len() > 1
                    && rank(gap(own, corner)) > rank(gap(other, vertex)));
            let incident = is_clipped
                .then(|| self.edge_under(face, other, shapes[own].points[corner]))
                .flatten();
            let Some(incident) = incident else {
                let edge = self.edge_under(face, own, shapes[other].points[vertex]);
                pieces[gap(other, vertex)] = against(edge.unwrap_or(face.edge));
                continue;
            };
            // The other shape may tip over that corner, and then its own face separates them.
            for vertex in 0..shapes[own].points.len() {
                if vertex == corner || !self.supports(face, own, vertex) {
                    pieces[gap(own, vertex)] = against(incident);
                }
            }
        }
    }
}

fn width(shape: &ConvexShape, direction: Vector2) -> f64 {
    let [first, last] =
        [direction.map(|entry| -entry), direction].map(|way| shape.points[shape.furthest(way)]);
    dot(direction, minus(last, first))
}

/// How far `point` lies after the start of an edge, and before its end.
fn places_along(polygon: &ConvexShape, edge: usize, point: Vector2) -> [f64; 2] {
    let (tangent, [start, end]) =
        (polygon.tangent(edge), [edge, polygon.end_of(edge)].map(|i| polygon.points[i]));
    [dot(tangent, minus(point, start)), dot(tangent, minus(end, point))]
}

/// Of these `edges`, the one from whose ends `point` is furthest in.
fn most_within(
    polygon: &ConvexShape,
    edges: impl Iterator<Item = usize>,
    point: Vector2,
) -> Option<usize> {
    let depth =
        |edge: usize| places_along(polygon, edge, point).into_iter().fold(f64::INFINITY, f64::min);
    edges.max_by(|&a, &b| depth(a).total_cmp(&depth(b)))
}
