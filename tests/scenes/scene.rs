//! A plain description of a scene, and its transformed copies.

pub type Point = [f64; 2];
/// x, y and the angle.
pub type Pose = [f64; 3];

/// Bodies are about 1 across and as fast, so each passes several features in this time.
pub const HORIZON: f64 = 4.0;
/// A gust turns round twice in a run.
pub const GUST_FREQUENCY: f64 = 2.0;

/// A convex polygon, anticlockwise, or a single vertex; either is grown by `radius`.
#[derive(Clone, Debug)]
pub struct Part {
    pub vertices: Vec<Point>,
    pub radius: f64,
}

/// Its free rate is `wind + gust * sin(GUST_FREQUENCY * t) + pull * (target - position)`.
/// With inertia, `wind` is its acceleration and it starts at `velocity`.
#[derive(Clone, Debug, Default)]
pub struct Body {
    pub parts: Vec<Part>,
    pub start: Pose,
    pub velocity: Pose,
    pub weight: f64,
    pub angle_weight: f64,
    pub wind: Pose,
    pub gust: Point,
    pub pull: f64,
    pub target: Point,
}

#[derive(Clone, Debug)]
pub struct Tile {
    pub part: Part,
    pub pose: Pose,
}

/// Solid where `dot(normal, p) <= offset`.
#[derive(Clone, Copy, Debug)]
pub struct Floor {
    pub normal: Point,
    pub offset: f64,
}

/// Which bodies there are, and so which model runs the scene.
#[derive(Clone, Copy, Debug)]
pub enum Cast {
    Block,
    Disc,
    Compound,
    Pair,
    Mixed,
    Pile,
}

/// The law of all contacts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Surface {
    pub friction: f64,
    /// Bodies have inertia if there is one.
    pub restitution: Option<f64>,
}

/// The floor and the tiles are one solid.
#[derive(Clone, Debug)]
pub struct Scene {
    pub cast: Cast,
    pub bodies: Vec<Body>,
    pub tiles: Vec<Tile>,
    pub floor: Floor,
    pub surface: Surface,
}

impl Scene {
    pub fn start(&self) -> Vec<Pose> {
        self.bodies.iter().map(|body| body.start).collect()
    }
}

impl std::fmt::Display for Scene {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:?} on {:?}, {:?}", self.cast, self.floor, self.surface)?;
        self.tiles.iter().try_for_each(|tile| write!(out, "\n  {tile:?}"))?;
        self.bodies.iter().try_for_each(|body| write!(out, "\n  {body:?}"))
    }
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

pub fn along(from: Point, distance: f64, direction: Point) -> Point {
    [from[0] + distance * direction[0], from[1] + distance * direction[1]]
}

pub fn turned(point: Point, angle: f64) -> Point {
    let (sin, cos) = angle.sin_cos();
    [cos * point[0] - sin * point[1], sin * point[0] + cos * point[1]]
}

/// A change of description that leaves the motion as it is.
#[derive(Clone, Copy, Debug)]
pub enum Transform {
    Moved(Point),
    Turned(f64),
    Mirrored,
    Rescaled(f64),
    /// Reverses the tiles, the parts and any like bodies, and starts outlines this much later.
    Relabelled(usize),
}

impl Transform {
    pub fn apply(self, scene: &Scene) -> Scene {
        let mut copy = scene.clone();
        for body in &mut copy.bodies {
            body.parts.iter_mut().for_each(|part| self.reshape(part));
            (body.wind, body.velocity) = (self.rate(body.wind), self.rate(body.velocity));
            body.gust = self.vector(body.gust);
            body.target = self.point(body.target);
            body.start = self.pose(body.start);
            body.angle_weight *= self.scale().powi(2);
        }
        for tile in &mut copy.tiles {
            self.reshape(&mut tile.part);
            tile.pose = self.pose(tile.pose);
        }
        let normal = self.vector(scene.floor.normal).map(|value| value / self.scale());
        let offset = self.scale() * scene.floor.offset + dot(normal, self.point([0.0; 2]));
        copy.floor = Floor { normal, offset };
        if let Self::Relabelled(_) = self {
            copy.tiles.reverse();
            copy.bodies.iter_mut().for_each(|body| body.parts.reverse());
        }
        if self.reverses_bodies(scene) {
            copy.bodies.reverse();
        }
        copy
    }

    /// The poses in `scene` that these poses in its copy stand for.
    pub fn undo(self, scene: &Scene, poses: &mut [Pose]) {
        poses.iter_mut().for_each(|pose| *pose = self.inverse().pose(*pose));
        if self.reverses_bodies(scene) {
            poses.reverse();
        }
    }

    pub fn inverse(self) -> Self {
        match self {
            Self::Moved([x, y]) => Self::Moved([-x, -y]),
            Self::Turned(angle) => Self::Turned(-angle),
            Self::Rescaled(scale) => Self::Rescaled(1.0 / scale),
            Self::Mirrored | Self::Relabelled(_) => self,
        }
    }

    pub fn rate(self, [x, y, spin]: Pose) -> Pose {
        let [x, y] = self.vector([x, y]);
        [x, y, self.handedness() * spin]
    }

    fn reverses_bodies(self, scene: &Scene) -> bool {
        matches!((self, scene.cast), (Self::Relabelled(_), Cast::Pair | Cast::Pile))
    }

    fn scale(self) -> f64 {
        if let Self::Rescaled(scale) = self { scale } else { 1.0 }
    }

    fn handedness(self) -> f64 {
        if let Self::Mirrored = self { -1.0 } else { 1.0 }
    }

    fn vector(self, [x, y]: Point) -> Point {
        match self {
            Self::Turned(angle) => turned([x, y], angle),
            _ => [self.handedness() * self.scale() * x, self.scale() * y],
        }
    }

    fn point(self, point: Point) -> Point {
        if let Self::Moved(shift) = self { along(point, 1.0, shift) } else { self.vector(point) }
    }

    fn pose(self, [x, y, angle]: Pose) -> Pose {
        let [x, y] = self.point([x, y]);
        [x, y, if let Self::Turned(turn) = self { angle + turn } else { self.handedness() * angle }]
    }

    fn reshape(self, part: &mut Part) {
        part.radius *= self.scale();
        if let Self::Mirrored | Self::Rescaled(_) = self {
            part.vertices.iter_mut().for_each(|vertex| *vertex = self.vector(*vertex));
        }
        let count = part.vertices.len();
        match self {
            Self::Mirrored => part.vertices.reverse(),
            Self::Relabelled(later) => part.vertices.rotate_left(later % count),
            _ => {}
        }
    }
}
