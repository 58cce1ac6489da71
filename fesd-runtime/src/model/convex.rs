//! The signed distance between two convex shapes in the plane, and where it is attained.
//!
//! Along a unit vector n, two shapes are apart by the least n·b of one less the greatest n·a of the
//! other. The distance is the largest such separation, and where they overlap it is minus the
//! shortest move that parts them. This finds that n. Generated code then writes the separation as a
//! smooth expression, and so gets exact derivatives.

use super::math::sqrt;

use super::piece::Piece;

pub type Vector2 = [f64; 2];

/// The macro accepts no polygon with more.
pub const MAX_VERTICES: usize = 32;
/// Separations within this share of the shapes' size are a tie, which a face wins. That is a hundred
/// times what rounding leaves of a contact, so that a vertex on a corner has a steady normal.
const TIE: f64 = 1e-13;
/// Nothing ties by this share of the size. An overlap of that much may put a vertex where an ellipse has several nearest points.
const DEEP: f64 = 1e-6;
/// Directions from which that case, and two ellipses, are searched besides their axes, so that no two
/// turning points of the separation lie between neighbours.
const EXTRA_DIRECTIONS: usize = 16;
/// Enough to find a direction by bisection alone.
const MAX_ITERATIONS: usize = 60;

pub fn dot(a: Vector2, b: Vector2) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub fn minus(a: Vector2, b: Vector2) -> Vector2 {
    [a[0] - b[0], a[1] - b[1]]
}

pub fn scaled(factor: f64, a: Vector2) -> Vector2 {
    [factor * a[0], factor * a[1]]
}

/// A quarter turn to the left.
pub fn across(a: Vector2) -> Vector2 {
    [-a[1], a[0]]
}

fn unit(a: Vector2) -> Vector2 {
    scaled(1.0 / sqrt(dot(a, a)), a)
}

/// Its vertices, or an ellipse's centre and semi-axes.
#[derive(Clone, Copy)]
pub struct ConvexShape<'a> {
    pub points: &'a [Vector2],
    pub axes: Option<[Vector2; 2]>,
}

impl<'a> ConvexShape<'a> {
    /// An ellipse is five numbers: its centre, its first semi-axis, and the length of the second.
    pub fn of(numbers: &'a [f64]) -> Self {
        match numbers.as_chunks() {
            ([centre, first], [second]) => Self {
                points: core::slice::from_ref(centre),
                axes: Some([*first, scaled(*second, across(unit(*first)))]),
            },
            (points, _) => Self { points, axes: None },
        }
    }

    /// The vertex that lies furthest along `n`.
    #[inline]
    pub fn furthest(&self, n: Vector2) -> usize {
        (1..self.points.len()).fold(0, |best, next| {
            if dot(n, self.points[next]) > dot(n, self.points[best]) { next } else { best }
        })
    }

    /// How far an ellipse reaches beyond its centre along `n`, and two derivatives by the angle of `n`.
    #[inline]
    pub fn reach(&self, n: Vector2) -> [f64; 3] {
        let Some(axes) = self.axes else { return [0.0; 3] };
        let (along, turned) =
            (axes.map(|axis| dot(n, axis)), axes.map(|axis| dot(across(n), axis)));
        let reach = sqrt(dot(along, along));
        let slope = dot(along, turned) / reach;
        [reach, slope, (dot(turned, turned) - slope * slope) / reach - reach]
    }

    /// The sign that makes the right-hand normal of an edge the outward one.
    #[inline]
    fn orientation(&self) -> f64 {
        let arm = |i: usize| minus(self.points[i], self.points[0]);
        let area: f64 = (2..self.points.len()).map(|i| dot(across(arm(i - 1)), arm(i))).sum();
        if area < 0.0 { -1.0 } else { 1.0 }
    }

    /// The vertex at which an edge ends.
    #[inline]
    pub fn end_of(&self, edge: usize) -> usize {
        if edge + 1 == self.points.len() { 0 } else { edge + 1 }
    }

    #[inline]
    pub fn tangent(&self, edge: usize) -> Vector2 {
        unit(minus(self.points[self.end_of(edge)], self.points[edge]))
    }

    /// Each face's outward normal, and the orientation.
    #[inline]
    pub fn faces(&self) -> impl Iterator<Item = (Vector2, f64)> + use<'a> {
        let (shape, sign) = (*self, self.orientation());
        let edges = 0..if self.points.len() > 1 { self.points.len() } else { 0 };
        edges.map(move |edge| (scaled(-sign, across(shape.tangent(edge))), sign))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Closest {
    pub distance: f64,
    /// From the first shape to the second.
    pub normal: Vector2,
    /// The vertex of each that decides; if a face does, the one at which it starts.
    pub vertices: [usize; 2],
    /// For each shape, the sign of its face's normal in `normal`, or zero.
    pub faces: [f64; 2],
    /// Whether `normal` belongs to no face, and turns smoothly as the shapes move.
    pub turns: bool,
}

struct ShapePair<'a> {
    shapes: [ConvexShape<'a>; 2],
    tie: f64,
    best: Closest,
}

impl ShapePair<'_> {
    fn vertices(&self, n: Vector2) -> [usize; 2] {
        [self.shapes[0].furthest(n), self.shapes[1].furthest(scaled(-1.0, n))]
    }

    /// The separation along `n` at these vertices, and two derivatives by the angle of `n`.
    fn separation(&self, n: Vector2, [i, j]: [usize; 2]) -> [f64; 3] {
        let [a, b] = self.shapes;
        let (offset, first, second) = (minus(b.points[j], a.points[i]), a.reach(n), b.reach(n));
        let plain = [dot(n, offset), dot(across(n), offset), -dot(n, offset)];
        [0, 1, 2].map(|order| plain[order] - first[order] - second[order])
    }

    /// Tries a `normal` that belongs to no face.
    fn offer(&mut self, normal: Vector2) {
        let vertices = self.vertices(normal);
        let [distance, _, bend] = self.separation(normal, vertices);
        if distance > self.best.distance + self.tie {
            self.best =
                Closest { distance, normal, vertices, faces: [0.0; 2], turns: bend < -self.tie };
        }
    }

    fn try_faces(&mut self) {
        // The shape with more faces goes first, and so wins a tie.
        let first = usize::from(self.shapes[1].points.len() > self.shapes[0].points.len());
        for shape in [first, 1 - first] {
            let (own, other, side) =
                (self.shapes[shape], self.shapes[1 - shape], if shape == 0 { 1.0 } else { -1.0 });
            for (edge, (normal, sign)) in own.faces().enumerate() {
                let nearest = other.furthest(scaled(-1.0, normal));
                let distance = dot(normal, minus(other.points[nearest], own.points[edge]))
                    - other.reach(normal)[0];
                if distance > self.best.distance + self.tie {
                    let (mut vertices, mut faces) = ([nearest; 2], [0.0; 2]);
                    (vertices[shape], faces[shape]) = (edge, side * sign);
                    self.best = Closest {
                        distance,
                        normal: scaled(side, normal),
                        vertices,
                        faces,
                        turns: false,
                    };
                }
            }
        }
    }

    fn try_nearest_vertices(&mut self) {
        let ([a, b], mut nearest) = (self.shapes, (f64::INFINITY, [0.0; 2]));
        for &from in a.points {
            for offset in b.points.iter().map(|&to| minus(to, from)) {
                if dot(offset, offset) < nearest.0 {
                    nearest = (dot(offset, offset), offset);
                }
            }
        }
        // Where shapes overlap, a face always decides.
        if self.best.distance > -self.tie || self.best.distance == f64::NEG_INFINITY {
            self.offer(unit(nearest.1));
        }
    }

    /// Looks for a peak of the separation between each two neighbours of the faces' normals and the
    /// ellipses' axes. The same vertices decide throughout such a sector.
    fn try_sectors(&mut self, is_thorough: bool) {
        let [a, b] = self.shapes;
        let axes = a
            .axes
            .into_iter()
            .chain(b.axes)
            .flatten()
            .map(unit)
            .flat_map(|axis| [axis, scaled(-1.0, axis)]);
        let normals =
            a.faces().map(|face| face.0).chain(b.faces().map(|face| scaled(-1.0, face.0)));
        // Each step turns by a sixteenth.
        let extra = core::iter::successors(is_thorough.then_some([1.0, 0.0]), |&n| {
            Some(minus(
                scaled(0.923_879_532_511_286_7, n),
                scaled(-0.382_683_432_365_089_8, across(n)),
            ))
        });
        let (mut directions, mut count) =
            ([(0.0, [0.0; 2]); MAX_VERTICES + 4 + EXTRA_DIRECTIONS], 0);
        for (slot, n) in
            directions.iter_mut().zip(axes.chain(normals).chain(extra.take(EXTRA_DIRECTIONS)))
        {
            // It grows with the angle.
            let order = (1.0 - n[0] / (n[0].abs() + n[1].abs())).copysign(n[1]);
            (*slot, count) = ((order, n), count + 1);
        }
        directions[..count].sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for sector in 0..count {
            let (from, to) = (directions[sector].1, directions[(sector + 1) % count].1);
            let vertices = self.vertices(minus(from, scaled(-1.0, to)));
            let [[_, rise, first_bend], [_, fall, last_bend]] =
                [from, to].map(|n| self.separation(n, vertices));
            let leaves =
                |slope: f64, bend: f64| slope > self.tie || (slope >= -self.tie && bend > 0.0);
            if rise.abs() <= self.tie && first_bend <= 0.0 {
                self.offer(from);
            } else if leaves(rise, first_bend) && leaves(-fall, last_bend) {
                self.offer(self.peak(from, to, vertices));
            }
        }
    }

    /// Newton's method on the angle, with a bracket for safety.
    fn peak(&self, mut from: Vector2, mut to: Vector2, vertices: [usize; 2]) -> Vector2 {
        let mut n = unit(minus(from, scaled(-1.0, to)));
        for _ in 0..MAX_ITERATIONS {
            let [_, slope, bend] = self.separation(n, vertices);
            *(if slope > 0.0 { &mut from } else { &mut to }) = n;
            let next = unit(minus(n, scaled(slope / bend, across(n))));
            // The step after one this small is below rounding.
            if slope.abs() < -1e-9 * bend {
                return next;
            }
            let is_inside =
                bend < 0.0 && dot(across(from), next) > 0.0 && dot(across(next), to) > 0.0;
            n = if is_inside { next } else { unit(minus(from, scaled(-1.0, to))) };
        }
        n
    }
}

impl Closest {
    /// Each shape is the coordinates of its vertices, or five numbers for an ellipse.
    pub fn between(a: &[f64], b: &[f64]) -> Self {
        let (shapes, size) = (
            [ConvexShape::of(a), ConvexShape::of(b)],
            a.iter().chain(b).map(|number| number.abs()).sum::<f64>() / (a.len() + b.len()) as f64,
        );
        if let Some(clear) = Self::to_an_end(shapes, size) {
            return clear;
        }
        let best = Self {
            distance: f64::NEG_INFINITY,
            normal: [1.0, 0.0],
            vertices: [0; 2],
            faces: [0.0; 2],
            turns: false,
        };
        let mut pair = ShapePair { shapes, tie: TIE * size, best };
        pair.try_faces();
        if shapes.iter().any(|shape| shape.axes.is_some()) {
            let is_thorough = shapes.iter().all(|shape| shape.axes.is_some());
            pair.try_sectors(is_thorough);
            if !is_thorough && pair.best.distance < -DEEP * size {
                pair.try_sectors(true);
            }
        } else {
            pair.try_nearest_vertices()
        }
        if pair.best.distance == f64::NEG_INFINITY {
            pair.offer([1.0, 0.0]);
        }
        pair.best
    }

    /// From a polygon to a point or a spoke, if they are well apart and an end is clearly the nearest. Most gaps are like
    /// that, and need one root in place of one for each face.
    #[inline]
    fn to_an_end([a, b]: [ConvexShape; 2], size: f64) -> Option<Self> {
        if a.points.len() < 3 || b.points.len() > 2 || b.axes.is_some() {
            return None;
        }
        let (sign, margin) = (a.orientation(), DEEP * size);
        for (end, &point) in b.points.iter().enumerate() {
            let (mut corner, mut face) = ((f64::INFINITY, 0), None);
            for (edge, &start) in a.points.iter().enumerate() {
                let (side, offset) = (minus(a.points[a.end_of(edge)], start), minus(point, start));
                let is_outside = sign * dot(across(side), offset) < 0.0;
                let is_beside = (0.0..=dot(side, side)).contains(&dot(side, offset));
                face = if is_outside & is_beside { Some(edge) } else { face };
                corner = if dot(offset, offset) < corner.0 {
                    (dot(offset, offset), edge)
                } else {
                    corner
                };
            }
            let anchor = face.unwrap_or(corner.1);
            let offset = minus(point, a.points[anchor]);
            let normal =
                face.map_or_else(|| unit(offset), |edge| scaled(-sign, across(a.tangent(edge))));
            let (distance, is_behind) = (dot(normal, offset), |vertex: &Vector2| {
                dot(normal, minus(*vertex, a.points[anchor])) < -margin
            });
            let is_corner =
                || a.points.iter().filter(|vertex| is_behind(vertex)).count() + 1 == a.points.len();
            (distance > margin && (face.is_some() || is_corner())).then_some(())?;
            if b.points.get(1 - end).is_none_or(|&other| dot(normal, minus(other, point)) > margin)
            {
                let faces = [if face.is_some() { sign } else { 0.0 }, 0.0];
                return Some(Self {
                    distance,
                    normal,
                    vertices: [anchor, end],
                    faces,
                    turns: face.is_none(),
                });
            }
        }
        None
    }

    /// From the polygon `a` to the first vertex of `b`, on one `piece`.
    fn on(a: &[f64], b: &[f64], piece: Piece) -> Self {
        let [a, b] = [a, b].map(ConvexShape::of);
        let (anchor, sign, normal) = match piece {
            Piece::Nearest | Piece::Off => (0, 1.0, [1.0, 0.0]),
            Piece::Face(edge) => {
                let sign = a.orientation();
                (edge.into(), sign, scaled(-sign, across(a.tangent(edge.into()))))
            }
            Piece::Corner(vertex) => {
                (vertex.into(), 0.0, unit(minus(b.points[0], a.points[usize::from(vertex)])))
            }
            Piece::AfterStart(edge) => (edge.into(), 1.0, a.tangent(edge.into())),
            Piece::BeforeEnd(edge) => {
                (a.end_of(edge.into()), -1.0, scaled(-1.0, a.tangent(edge.into())))
            }
        };
        let distance = match piece {
            Piece::Off => f64::INFINITY,
            _ => dot(normal, minus(b.points[0], a.points[anchor])) - b.reach(normal)[0],
        };
        Self { distance, normal, vertices: [anchor, 0], faces: [sign, 0.0], turns: false }
    }

    #[inline]
    fn of(a: &[f64], b: &[f64], piece: Piece) -> Self {
        if piece == Piece::Nearest { Self::between(a, b) } else { Self::on(a, b, piece) }
    }

    /// Whether one smooth expression gives both distances.
    pub fn shares_features(&self, other: &Self) -> bool {
        self.vertices == other.vertices && self.faces == other.faces
    }
}

/// For generated code: the normal, the vertices, the faces and whether it turns; then the first shape's
/// edge, whether its tangent stands for its normal, and what is added to the distance.
pub fn closest(a: &[f64], b: &[f64], piece: f64) -> [f64; 10] {
    let piece = Piece::from_number(piece);
    let Closest { normal: [x, y], vertices, faces, turns, .. } = Closest::of(a, b, piece);
    let (edge, is_along) = match piece {
        Piece::AfterStart(edge) | Piece::BeforeEnd(edge) => (edge.into(), 1.0),
        _ => (vertices[0] as f64, 0.0),
    };
    let lift = if piece == Piece::Off { f64::INFINITY } else { 0.0 };
    let [first, second] = vertices.map(|vertex| vertex as f64);
    [x, y, first, second, faces[0], faces[1], f64::from(turns), edge, is_along, lift]
}

/// A tape's arguments of a distance. Its [`HEAD`](Self::HEAD) has how many numbers the first shape has,
/// the piece, and the vertex; then come both shapes.
pub struct Arguments {
    numbers: [f64; Self::HEAD + 4 * MAX_VERTICES],
    count: usize,
}

impl Arguments {
    pub const HEAD: usize = 3;

    #[inline]
    pub fn new(arguments: impl Iterator<Item = f64>) -> Self {
        let mut numbers = [0.0; Self::HEAD + 4 * MAX_VERTICES];
        let count = numbers.iter_mut().zip(arguments).map(|(slot, number)| *slot = number).count();
        Self { numbers, count }
    }

    pub fn shapes(&self) -> [&[f64]; 2] {
        self.numbers[Self::HEAD..self.count].split_at(self.numbers[0] as usize).into()
    }

    /// If the distance takes a piece: the vertex, counted through both shapes, whose gap it is.
    pub fn vertex(&self) -> Option<usize> {
        (self.numbers[2] as usize).checked_sub(1)
    }

    /// As the kernels have it. There a vertex of a polygon stands for the spoke to its centre.
    pub fn closest(&self) -> Closest {
        let ([a, b], piece) = (self.shapes(), Piece::from_number(self.numbers[1]));
        let Some(vertex) = self.vertex() else { return Closest::between(a, b) };
        let count = ConvexShape::of(a).points.len();
        if count == 1 {
            return Closest::of(b, a, piece);
        }
        let (own, other, vertex) =
            if vertex < count { (a, b, vertex) } else { (b, a, vertex - count) };
        let points = ConvexShape::of(own).points;
        let centre =
            [0, 1].map(|i| points.iter().map(|point| point[i]).sum::<f64>() / points.len() as f64);
        Closest::of(other, [points[vertex], centre].as_flattened(), piece)
    }
}
