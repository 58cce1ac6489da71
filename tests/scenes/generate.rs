//! Seeded scenes. Half are aligned: their numbers are round, so faces are flush and corners meet.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use fastrand::Rng;

use super::geometry::World;
use super::scene::{Body, Cast, Floor, Part, Point, Pose, Scene, Surface, Tile, Transform};

/// Exact in binary, and so coarse that aligned features often coincide.
pub const GRID: f64 = 0.25;
/// Above any terrain with a tower of five on it.
const SKY: f64 = 12.0;
/// Beyond what a body travels in a run, yet where a tilted floor is still below the sky.
const PARKING: f64 = 15.0;
/// The rounding of a start that touches.
const ROUNDING: f64 = 1e-13;

pub type Family = (&'static str, fn(&mut Draw) -> Scene);

pub const FAMILIES: [Family; 8] = [
    ("seams", |draw| draw.block_on(Draw::pavement)),
    ("corners", |draw| draw.block_on(Draw::pedestals)),
    ("slots", |draw| draw.block_on(Draw::slot)),
    ("discs", Draw::disc),
    ("unions", Draw::compound),
    ("pairs", Draw::pair),
    ("mixed", Draw::mixed),
    ("piles", Draw::pile),
];

pub struct Case {
    pub seed: u64,
    pub family: &'static str,
    pub is_aligned: bool,
    pub scene: Scene,
    pub transforms: Vec<Transform>,
}

/// Seeds take the families in turn, and every other round is aligned.
pub fn case_among(families: &[Family], seed: u64) -> Case {
    let count = families.len() as u64;
    let (family, scene) = families[(seed % count) as usize];
    let is_aligned = (seed / count).is_multiple_of(2);
    // Neighbouring seeds would begin with like numbers.
    let mut draw = Draw { random: Rng::with_seed(seed).fork(), is_aligned };
    Case { seed, family, is_aligned, scene: scene(&mut draw), transforms: draw.transforms() }
}

pub fn rectangle(width: f64, height: f64, [x, y]: Point) -> Part {
    let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
    polygon(&corners.map(|[right, up]| [x + right * width, y + up * height]))
}

fn polygon(vertices: &[Point]) -> Part {
    Part { vertices: vertices.to_vec(), radius: 0.0 }
}

pub fn circle(radius: f64) -> Part {
    Part { vertices: vec![[0.0; 2]], radius }
}

pub fn slab(left: f64, right: f64, bottom: f64, top: f64) -> Tile {
    let pose = [(left + right) / 2.0, (bottom + top) / 2.0, 0.0];
    Tile { part: rectangle(right - left, top - bottom, [0.0; 2]), pose }
}

/// Tiles on or above a level floor, with features near x = 0 and y = 0.
pub type Terrain = (Vec<Tile>, f64);

pub struct Draw {
    random: Rng,
    pub is_aligned: bool,
}

impl Draw {
    pub fn any(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.random.f64()
    }

    /// A multiple of `step`, if the scene is aligned.
    pub fn number(&mut self, low: f64, high: f64, step: f64) -> f64 {
        if self.is_aligned {
            low + step * f64::from(self.random.u32(0..=((high - low) / step) as u32))
        } else {
            self.any(low, high)
        }
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.random.u32(0..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.u32(0..options.len() as u32) as usize]
    }

    fn transforms(&mut self) -> Vec<Transform> {
        let far = 10f64.powf(self.number(1.0, 6.0, 1.0));
        let shift = [self.number(-1.0, 1.0, 1.0), self.pick(&[-1.0, 1.0])];
        let turn =
            if self.one_in(2) { self.number(FRAC_PI_2, PI, FRAC_PI_2) } else { self.any(-PI, PI) };
        let decades = self.number(1.0, 3.0, 1.0) * self.pick(&[-1.0, 1.0]);
        vec![
            Transform::Moved(shift.map(|share| share * far)),
            Transform::Turned(turn),
            Transform::Mirrored,
            Transform::Rescaled(10f64.powf(decades)),
            Transform::Relabelled(self.pick(&[1, 2, 3])),
        ]
    }

    /// Vertices on an ellipse are convex, and even spacing keeps the origin inside.
    fn convex(&mut self, count: u32, size: f64) -> Part {
        let (width, height) = (size * self.any(0.5, 0.9), size * self.any(0.5, 0.9));
        let vertices = (0..count).map(|k| {
            let angle = TAU * (f64::from(k) + self.any(0.25, 0.75)) / f64::from(count);
            [width * angle.cos(), height * angle.sin()]
        });
        Part { vertices: vertices.collect(), radius: 0.0 }
    }

    pub fn block(&mut self) -> Part {
        rectangle(self.number(0.5, 1.5, 0.5), self.number(0.5, 1.0, 0.5), [0.0; 2])
    }

    pub fn quadrilateral(&mut self) -> Part {
        match (self.is_aligned, self.pick(&[0, 1, 2, 3, 4, 5, 6, 7])) {
            (true, 0) => polygon(&[[0.0, -0.5], [0.5, 0.0], [0.0, 0.5], [-0.5, 0.0]]),
            (true, 1) => polygon(&[[-0.5, -0.5], [0.5, -0.5], [0.25, 0.5], [-0.25, 0.5]]),
            (true, 2..6) => rectangle(1.0, 1.0, [0.0; 2]),
            (false, 0..4) => self.convex(4, 1.0),
            _ => self.block(),
        }
    }

    /// Three tiles in a row, which abut or overlap. The last may be a step or lie across a gap.
    pub fn pavement(&mut self) -> Terrain {
        let (first, second) = (self.number(-1.0, 0.0, 0.5), self.number(0.5, 1.5, 0.5));
        let overlap = self.pick(&[0.0, 0.0, 0.5]);
        let (gap, step) =
            self.pick(&[(0.0, 0.0), (0.0, 0.0), (-0.5, 0.0), (0.5, 0.0), (0.0, 0.5), (0.0, -0.5)]);
        let tiles = vec![
            slab(first - self.number(1.0, 3.0, 1.0), first + overlap, -1.0, 0.0),
            slab(first, second, -self.number(0.5, 1.0, 0.5), 0.0),
            slab(second + gap, second + 2.0, -1.0, step),
        ];
        (tiles, self.pick(&[-1.0, -2.0]))
    }

    /// One shape in the middle, a second under or beside it, and a third further off.
    fn pedestals(&mut self) -> Terrain {
        let side = self.pick(&[-1.0, 1.0]);
        let places = [
            [0.0, -0.5],
            self.pick(&[[0.0, -1.5], [side, -1.5], [side, -0.5]]),
            [-2.0 * side, -1.0],
        ];
        let tiles = places.map(|[x, y]| {
            let angle = if self.is_aligned { 0.0 } else { self.any(-PI, PI) };
            Tile { part: self.quadrilateral(), pose: [x, y, angle] }
        });
        (tiles.to_vec(), self.pick(&[-2.0, -4.0]))
    }

    /// Two banks and a bed. Aligned, the slot is mostly as wide as the commonest box.
    fn slot(&mut self) -> Terrain {
        let half = if self.is_aligned {
            self.pick(&[0.5, 0.5, 0.5, 0.25, 0.75])
        } else {
            self.any(0.3, 0.9)
        };
        let (depth, bed) = (self.number(0.5, 1.5, 0.5), self.pick(&[half, 2.0]));
        let tiles = vec![
            slab(-3.0, -half, -depth, 0.0),
            slab(half, 3.0, -depth, self.pick(&[0.0, 0.0, 0.5, 1.0])),
            slab(-bed, bed, -depth - 1.0, -depth),
        ];
        (tiles, -depth - self.pick(&[0.0, 1.0]))
    }

    pub fn terrain(&mut self) -> Terrain {
        self.pick(&[Self::pavement, Self::pavement, Self::pedestals, Self::slot])(self)
    }

    /// A body above `x` that mostly falls, and drifts towards the middle.
    pub fn body(&mut self, parts: Vec<Part>, x: f64) -> Body {
        let weight = if self.one_in(3) { self.number(0.5, 3.0, 0.5) } else { 1.0 };
        let turns = !self.one_in(3);
        let angle = match (self.is_aligned, self.one_in(6)) {
            (true, false) => 0.0,
            (true, true) => self.pick(&[0.25, -0.5, FRAC_PI_2, PI / 4.0]),
            (false, _) => self.any(-PI, PI),
        };
        let inward = if x == 0.0 { self.pick(&[-1.0, 1.0]) } else { -x.signum() };
        let drift = if self.one_in(5) { 0.0 } else { inward * self.number(0.25, 1.0, GRID) };
        let fall = if self.is_aligned { 1.0 } else { self.any(0.6, 1.4) };
        let spin = if turns && self.one_in(4) { self.number(-1.0, 1.0, 0.5) } else { 0.0 };
        let mut body = Body {
            parts,
            start: [x, SKY, angle],
            weight,
            angle_weight: if turns {
                weight * self.number(0.125, 0.5, 0.125)
            } else {
                f64::INFINITY
            },
            wind: [drift, -fall, spin],
            ..Body::default()
        };
        match self.pick(&[0, 1, 2, 3, 4, 5, 6, 7]) {
            0 | 1 => body.gust = [self.number(-1.5, 1.5, 0.5), self.number(-1.5, 1.5, 1.5)],
            2 => {
                body.target = [self.number(-1.0, 1.0, 0.5), self.number(-2.0, -0.5, 0.5)];
                (body.pull, body.wind) = (self.number(0.5, 1.0, 0.5), [0.0, 0.0, spin]);
            }
            // With no fall, it grazes whatever is flush with its start.
            3 if self.is_aligned && drift != 0.0 => body.wind[1] = 0.0,
            _ => {}
        }
        body
    }

    pub fn body_within(&mut self, parts: Vec<Part>, width: f64) -> Body {
        let step = self.pick(&[GRID, 0.5, 0.5]);
        let x = self.number(-width, width, step);
        self.body(parts, x)
    }

    /// Lowers each body in turn until it touches or nearly does, and lifts some a little again.
    pub fn arrange(&mut self, cast: Cast, (tiles, level): Terrain, bodies: Vec<Body>) -> Scene {
        let mut floor = Floor { normal: [0.0, 1.0], offset: level };
        if !self.is_aligned {
            floor.normal = super::scene::turned(floor.normal, self.any(-0.2, 0.2));
        }
        let mut scene =
            Scene { cast, bodies: Vec::new(), tiles, floor, surface: Surface::default() };
        for (i, body) in bodies.into_iter().enumerate() {
            scene.bodies.push(body);
            let mut poses: Vec<Pose> = scene.start();
            let mut world = World::new(&scene, &poses);
            let mut clearance = f64::INFINITY;
            while clearance > ROUNDING {
                poses[i][1] -= GRID;
                world.move_to(&poses);
                clearance = world.clearance(Some(i));
            }
            let lift =
                if clearance < -ROUNDING { GRID } else { 0.0 } + self.pick(&[0.0, 0.0, GRID, 0.5]);
            scene.bodies[i].start[1] = poses[i][1] + lift;
        }
        scene
    }

    pub fn block_on(&mut self, terrain: fn(&mut Self) -> Terrain) -> Scene {
        let (terrain, part) = (terrain(self), self.quadrilateral());
        let body = self.body_within(vec![part], 1.5);
        self.arrange(Cast::Block, terrain, vec![body])
    }

    fn disc(&mut self) -> Scene {
        let radius = if self.one_in(3) { 0.0 } else { self.number(0.25, 0.75, GRID) };
        let (terrain, body) = (self.terrain(), self.body_within(vec![circle(radius)], 1.5));
        self.arrange(Cast::Disc, terrain, vec![body])
    }

    /// An L, a T or a plain bar, either way up, whose parts abut or overlap.
    fn compound(&mut self) -> Scene {
        let (length, width) = (self.number(1.5, 2.0, 0.5), self.number(0.5, 1.0, 0.5));
        let (stem, up) = (self.number(0.5, 1.0, 0.5), self.pick(&[-1.0, 1.0]));
        let (x, overlap) = (self.pick(&[0.0, (length - width) / 2.0]), self.pick(&[0.0, 0.5]));
        let parts = if self.one_in(4) {
            vec![rectangle(1.0, 0.5, [-0.5, 0.0]), rectangle(1.0, 0.5, [0.5 - overlap, 0.0])]
        } else {
            vec![
                rectangle(length, 0.5, [0.0, -0.25 * up]),
                rectangle(width, stem + overlap, [x, up * (stem - overlap) / 2.0]),
            ]
        };
        let (terrain, body) = (self.terrain(), self.body_within(parts, 1.5));
        self.arrange(Cast::Compound, terrain, vec![body])
    }

    fn pair(&mut self) -> Scene {
        let mut terrain = self.terrain();
        terrain.0.truncate(2);
        let bodies = [(); 2].map(|()| {
            let part = self.quadrilateral();
            self.body_within(vec![part], 1.0)
        });
        self.arrange(Cast::Pair, terrain, bodies.to_vec())
    }

    /// Two to four of a triangle, a pentagon, a rounded quadrilateral and a disc.
    fn mixed(&mut self) -> Scene {
        let (triangle, pentagon) = if self.is_aligned {
            let apex = self.pick(&[0.0, 0.5]);
            let triangle = self.pick(&[
                [[-0.5, -0.25], [0.5, -0.25], [apex, 0.75]],
                [[0.5, 0.25], [-0.5, 0.25], [apex, -0.75]],
            ]);
            let house = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.25], [0.0, 0.75], [-0.5, 0.25]];
            (polygon(&triangle), polygon(&house))
        } else {
            (self.convex(3, 1.0), self.convex(5, 1.0))
        };
        let cushion = Part { radius: self.number(0.125, 0.25, 0.125), ..self.quadrilateral() };
        let parts = [triangle, pentagon, cushion, circle(self.number(0.25, 0.5, GRID))];
        let mut bodies = parts.map(|part| self.body_within(vec![part], 1.0));
        for _ in 0..2 {
            let i = self.pick(&[0, 1, 2, 3]);
            park(&mut bodies[i], i);
        }
        let tile =
            Tile { part: self.quadrilateral(), pose: [self.number(-1.0, 1.0, 0.5), -0.5, 0.0] };
        self.arrange(Cast::Mixed, (vec![tile], -1.0), bodies.to_vec())
    }

    /// Three to five in a bin. Aligned, they are often equal boxes that fill its width.
    fn pile(&mut self) -> Scene {
        let half = if self.is_aligned { self.pick(&[1.0, 1.0, 1.5]) } else { self.any(1.2, 1.8) };
        let walls = vec![slab(-half - 1.0, -half, 0.0, 3.0), slab(half, half + 1.0, -1.0, 3.0)];
        let (are_equal, count) = (self.is_aligned && !self.one_in(3), self.pick(&[3, 4, 5, 5]));
        let bodies = (0..5).map(|i| {
            let part = if are_equal { rectangle(1.0, 1.0, [0.0; 2]) } else { self.quadrilateral() };
            let mut body =
                self.body_within(vec![part], half - if self.is_aligned { 0.5 } else { 0.9 });
            if are_equal {
                body.start[2] = 0.0;
            }
            if i >= count {
                park(&mut body, i);
            }
            body
        });
        let bodies = bodies.collect();
        self.arrange(Cast::Pile, (walls, 0.0), bodies)
    }
}

/// Leaves the body at rest, far from the others.
pub fn park(body: &mut Body, index: usize) {
    body.start[0] = -PARKING - 3.0 * index as f64;
    (body.wind, body.gust, body.pull) = ([0.0; 3], [0.0; 2], 0.0);
}
