//! The reference's own geometry: two convex parts are apart if some axis separates them.

use super::scene::{Part, Point, Pose, Scene, along, dot, minus, turned};

/// How far along a face, and how far beside it, to look for a part that covers it: far above rounding, and
/// below any gap. A tip that only touches the face covers neither place.
const PROBE: (f64, f64) = (1e-5, 1e-8);
/// Ground this far to both sides of a contact is a pavement: far above a tie, and below any tile's size.
const PAVED: f64 = 0.1;
/// An overlap this small is a tie. It is well above what the library's tolerance leaves.
pub const TIE: f64 = 2e-6;

/// A gap that opens as `ahead` moves along `normal` at `point`, or `behind` against it.
#[derive(Clone, Copy)]
pub struct Contact {
    pub behind: Option<usize>,
    pub ahead: Option<usize>,
    pub point: Point,
    pub normal: Point,
    pub gap: f64,
}

/// Contacts that keep two parts apart along one axis.
pub type Separation = Vec<Contact>;

pub fn least_gap(separation: &[Contact]) -> f64 {
    separation.iter().fold(f64::INFINITY, |least, contact| least.min(contact.gap))
}

/// A part in the world.
struct Placed {
    body: Option<usize>,
    vertices: Vec<Point>,
    /// Outward, of the face that begins at each vertex.
    normals: Vec<Point>,
    radius: f64,
    low: Point,
    high: Point,
}

impl Placed {
    fn new(body: Option<usize>, part: &Part, [x, y, angle]: Pose) -> Self {
        let vertices: Vec<_> =
            part.vertices.iter().map(|vertex| along([x, y], 1.0, turned(*vertex, angle))).collect();
        let count = vertices.len();
        let normals = (0..if count > 1 { count } else { 0 }).map(|k| {
            let [x, y] = minus(vertices[(k + 1) % count], vertices[k]);
            let length = (x * x + y * y).sqrt();
            [y / length, -x / length]
        });
        let normals = normals.collect();
        let mut placed =
            Self { body, vertices, normals, radius: part.radius, low: [0.0; 2], high: [0.0; 2] };
        let (across, up) = (placed.extent([1.0, 0.0]), placed.extent([0.0, 1.0]));
        (placed.low, placed.high) = ([across.0, up.0], [across.1, up.1]);
        placed
    }

    fn extent(&self, axis: Point) -> (f64, f64) {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for vertex in &self.vertices {
            let height = dot(*vertex, axis);
            (low, high) = (low.min(height), high.max(height));
        }
        (low - self.radius, high + self.radius)
    }

    fn face_gap(&self, face: usize, other: &Self) -> f64 {
        let normal = self.normals[face];
        other.extent(normal).0 - dot(self.vertices[face], normal) - self.radius
    }

    /// Keeps beyond a face whatever of `other` is within `reach` of being abreast of this part.
    fn face_separation(&self, face: usize, other: &Self, reach: f64) -> Separation {
        let normal = self.normals[face];
        let tangent = [-normal[1], normal[0]];
        let (low, high) = self.extent(tangent);
        let (low, high) = (low - other.radius - reach, high + other.radius + reach);
        let mut contacts = Vec::new();
        let mut keep = |point: Point| {
            let gap = dot(minus(point, self.vertices[face]), normal) - self.radius - other.radius;
            if gap < reach {
                let point = along(point, -other.radius, normal);
                contacts.push(Contact { behind: self.body, ahead: other.body, point, normal, gap });
            }
        };
        for (k, &vertex) in other.vertices.iter().enumerate() {
            let next = other.vertices[(k + 1) % other.vertices.len()];
            let (from, to) = (dot(vertex, tangent), dot(next, tangent));
            if low <= from && from <= high {
                keep(vertex);
            }
            for end in [low, high] {
                if (from < end) != (to < end) {
                    keep(along(vertex, (end - from) / (to - from), minus(next, vertex)));
                }
            }
        }
        contacts
    }

    /// The contact of two vertices, if one is round and they are the nearest points of the parts.
    fn corner_contact(&self, other: &Self) -> Option<Contact> {
        if self.radius + other.radius == 0.0 {
            return None;
        }
        let mut pairs = self.vertices.iter().flat_map(|a| other.vertices.iter().map(|b| (*a, *b)));
        pairs.find_map(|(point, far)| {
            let offset = minus(far, point);
            let is_nearest = self.vertices.iter().all(|v| dot(minus(*v, point), offset) <= 0.0)
                && other.vertices.iter().all(|v| dot(minus(*v, far), offset) >= 0.0);
            let distance = dot(offset, offset).sqrt();
            (is_nearest && distance > 0.0).then(|| Contact {
                behind: self.body,
                ahead: other.body,
                point: along(point, self.radius / distance, offset),
                normal: offset.map(|value| value / distance),
                gap: distance - self.radius - other.radius,
            })
        })
    }

    /// The signed distance where parts touch or overlap, and at most the distance elsewhere.
    fn gap(&self, other: &Self) -> f64 {
        let mut gap = self.corner_contact(other).map_or(f64::NEG_INFINITY, |contact| contact.gap);
        for (a, b) in [(self, other), (other, self)] {
            gap = (0..a.normals.len()).fold(gap, |gap, face| gap.max(a.face_gap(face, b)));
        }
        gap
    }

    fn is_near(&self, other: &Self, reach: f64) -> bool {
        self.low[0] < other.high[0] + reach
            && other.low[0] < self.high[0] + reach
            && self.low[1] < other.high[1] + reach
            && other.low[1] < self.high[1] + reach
    }

    fn contains(&self, point: Point) -> bool {
        self.normals.iter().zip(&self.vertices).all(|(n, v)| dot(minus(point, *v), *n) < 0.0)
    }
}

/// The parts of a scene at some poses.
pub struct World<'a> {
    scene: &'a Scene,
    /// The tiles, and then the parts of the bodies.
    parts: Vec<Placed>,
}

impl<'a> World<'a> {
    pub fn new(scene: &'a Scene, poses: &[Pose]) -> Self {
        let parts = scene.tiles.iter().map(|tile| Placed::new(None, &tile.part, tile.pose));
        let mut world = Self { scene, parts: parts.collect() };
        world.move_to(poses);
        world
    }

    pub fn move_to(&mut self, poses: &[Pose]) {
        self.parts.truncate(self.scene.tiles.len());
        for (i, (body, pose)) in self.scene.bodies.iter().zip(poses).enumerate() {
            self.parts.extend(body.parts.iter().map(|part| Placed::new(Some(i), part, *pose)));
        }
    }

    fn moving(&self) -> &[Placed] {
        &self.parts[self.scene.tiles.len()..]
    }

    fn near_pairs(&self, reach: f64) -> impl Iterator<Item = (&Placed, &Placed)> {
        (self.scene.tiles.len()..self.parts.len())
            .flat_map(move |k| self.parts[..k].iter().map(move |a| (a, &self.parts[k])))
            .filter(move |(a, b)| a.body != b.body && a.is_near(b, reach))
    }

    /// Negative by the deepest overlap, and zero at a touch; only `body` counts, if one is given.
    pub fn clearance(&self, body: Option<usize>) -> f64 {
        let counts = |part: &Placed| body.is_none() || part.body == body;
        let floor = self.scene.floor;
        let heights = self.moving().iter().filter(|part| counts(part));
        let heights = heights.map(|part| part.extent(floor.normal).0 - floor.offset);
        let pairs = self.near_pairs(TIE).filter(|(a, b)| counts(a) || counts(b));
        pairs.map(|(a, b)| a.gap(b)).chain(heights).fold(f64::INFINITY, f64::min)
    }

    /// For each pair that a move of `reach` could close, the separations of which one must hold.
    pub fn choices(&self, reach: f64) -> Vec<Vec<Separation>> {
        let mut choices: Vec<_> =
            self.moving().iter().map(|part| vec![self.floor_separation(part, reach)]).collect();
        for (a, b) in self.near_pairs(reach) {
            let gap = a.gap(b);
            if gap >= reach {
                continue;
            }
            let mut open: Vec<_> = a.corner_contact(b).into_iter().map(|one| vec![one]).collect();
            let mut covered = Vec::new();
            for (a, b) in [(a, b), (b, a)] {
                for face in 0..a.normals.len() {
                    if a.face_gap(face, b) >= gap - 2.0 * reach {
                        let list = if self.is_seam(a, face, b) { &mut covered } else { &mut open };
                        list.push(a.face_separation(face, b, reach));
                    }
                }
            }
            // In an inner corner, a face that is covered a little further on may be all that holds.
            if open.iter().all(|separation| least_gap(separation) < -TIE) {
                open.append(&mut covered);
            }
            choices.push(open);
        }
        choices.retain(|separations| separations.iter().all(|contacts| !contacts.is_empty()));
        choices
    }

    /// Whether the ground goes on from a contact along its normal, as it does from the side of a tile at a seam.
    pub fn is_paved_over(&self, contact: &Contact) -> bool {
        let (probe, floor) = (along(contact.point, PAVED, contact.normal), self.scene.floor);
        let back = along(contact.point, -PAVED, contact.normal);
        let is_ground = |point: Point| {
            let touches = |tile: &Placed| {
                tile.normals
                    .iter()
                    .zip(&tile.vertices)
                    .all(|(n, v)| dot(minus(point, *v), *n) < 4.0 * TIE)
            };
            dot(point, floor.normal) < floor.offset + 4.0 * TIE
                || self.parts[..self.scene.tiles.len()].iter().any(touches)
        };
        (contact.behind.is_none() || contact.ahead.is_none()) && is_ground(probe) && is_ground(back)
    }

    fn floor_separation(&self, part: &Placed, reach: f64) -> Separation {
        let normal = self.scene.floor.normal;
        let contacts = part.vertices.iter().map(|&point| {
            let gap = dot(point, normal) - self.scene.floor.offset - part.radius;
            let point = along(point, -part.radius, normal);
            Contact { behind: None, ahead: part.body, point, normal, gap }
        });
        contacts.filter(|contact| contact.gap < reach).collect()
    }

    /// Whether the face is covered beside `other`, a point: nothing else is thin enough to enter.
    fn is_seam(&self, tile: &Placed, face: usize, other: &Placed) -> bool {
        if other.vertices.len() > 1 || other.radius > 0.0 {
            return false;
        }
        let (from, normal) = (tile.vertices[face], tile.normals[face]);
        let tangent = [-normal[1], normal[0]];
        let length = dot(minus(tile.vertices[(face + 1) % tile.vertices.len()], from), tangent);
        let abreast = dot(minus(other.vertices[0], from), tangent);
        [abreast - PROBE.0, abreast + PROBE.0].into_iter().all(|place| {
            let on_face = along(from, place.clamp(PROBE.0, length - PROBE.0), tangent);
            let probe = along(on_face, PROBE.1, normal);
            dot(probe, self.scene.floor.normal) < self.scene.floor.offset
                || self.parts[..self.scene.tiles.len()].iter().any(|tile| tile.contains(probe))
        })
    }
}
