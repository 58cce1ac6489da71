//! The models, and the running of a scene by the library.

use fesd::{Error, ErrorKind, Simulator, fesd_problem};

use super::scene::{Cast, GUST_FREQUENCY, HORIZON, Pose, Scene};

/// A sound run takes a few hundred steps, so one that takes this many crawls.
const MAX_STEPS: usize = 20_000;
/// Long enough for a new start to be checked and a step to be taken.
const RESTART_HORIZON: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub enum Steps {
    Adaptive,
    Fixed(usize),
}

pub struct Motion {
    /// The poses at a time.
    pub at: Box<dyn Fn(f64) -> Vec<Pose>>,
    /// The time and the poses at each stored point.
    pub points: Vec<(f64, Vec<Pose>)>,
    #[allow(dead_code, reason = "only the benchmark prints them")]
    pub switches: Vec<(f64, &'static str, fesd::Direction)>,
    /// Why the final state is no valid start.
    pub refusal: Option<String>,
    pub seconds: f64,
}

pub struct Failure {
    pub is_hang: bool,
    pub time: f64,
    pub message: String,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self {
            is_hang: error.kind() == ErrorKind::IterationLimit,
            time: error.time().unwrap_or(0.0),
            message: format!("{:?}: {error}", error.kind()),
        }
    }
}

fn poses<const LENGTH: usize>(state: impl Into<[f64; LENGTH]>) -> Vec<Pose> {
    state.into().as_chunks().0.to_vec()
}

/// A model whose every number is a parameter. `outline` and `radius` list the parts of all bodies.
macro_rules! model {
    ($name:ident, $bodies:tt bodies, $parts:tt parts, $tiles:tt tiles, $($constraints:tt)*) => {
        fesd_problem! {
            struct $name;
            state q: [[f64; 3]; $bodies];
            param outline: [[[f64; 2]; 5]; $parts] = 0, radius: [f64; $parts] = 0;
            param corners: [[[f64; 2]; 4]; $tiles] = 0, place: [[f64; 3]; $tiles] = 0;
            param normal: [f64; 2] = [0, 1], offset: f64 = 0;
            param weight: [f64; $bodies] = 1, angle_weight: [f64; $bodies] = 1;
            param wind: [[f64; 3]; $bodies] = 0, gust: [[f64; 2]; $bodies] = 0;
            param pull: [f64; $bodies] = 0, target: [[f64; 2]; $bodies] = 0;
            time t;
            dynamics {
                for i in 0..$bodies {
                    der(q[i][0..2]) = wind[i][0..2] + gust[i] * sin(GUST_FREQUENCY * t)
                        + pull[i] * (target[i] - q[i][0..2]);
                    der(q[i][2]) = wind[i][2];
                }
            }
            weights {
                for i in 0..$bodies {
                    q[i][0] = weight[i];
                    q[i][1] = weight[i];
                    q[i][2] = angle_weight[i];
                }
            }
            constraints { $($constraints)* }
        }

        impl $name {
            fn of(scene: &Scene) -> Self {
                use std::array::from_fn;
                let Scene { bodies, tiles, floor, .. } = scene;
                let parts: Vec<_> = bodies.iter().flat_map(|body| &body.parts).collect();
                Self {
                    outline: from_fn(|i| {
                        from_fn(|k| parts[i].vertices.get(k).copied().unwrap_or_default())
                    }),
                    radius: from_fn(|i| parts[i].radius),
                    corners: from_fn(|i| from_fn(|k| tiles[i].part.vertices[k])),
                    place: from_fn(|i| tiles[i].pose),
                    normal: floor.normal,
                    offset: floor.offset,
                    weight: from_fn(|i| bodies[i].weight),
                    angle_weight: from_fn(|i| bodies[i].angle_weight),
                    wind: from_fn(|i| bodies[i].wind),
                    gust: from_fn(|i| bodies[i].gust),
                    pull: from_fn(|i| bodies[i].pull),
                    target: from_fn(|i| bodies[i].target),
                }
            }

            fn simulate(scene: &Scene, steps: Steps) -> Result<Motion, Failure> {
                const LENGTH: usize = 3 * $bodies;
                let adaptive = Simulator::new(Self::of(scene)).max_steps(MAX_STEPS);
                let simulator = match steps {
                    Steps::Adaptive => adaptive.clone(),
                    Steps::Fixed(count) => {
                        adaptive.clone().intervals(count).elements(1).stages(1).switch_detection(false)
                    }
                };
                let start: [f64; LENGTH] = std::array::from_fn(|k| scene.bodies[k / 3].start[k % 3]);
                let clock = std::time::Instant::now();
                let run = simulator.run(start, HORIZON)?;
                let seconds = clock.elapsed().as_secs_f64();
                let restart = adaptive.start_time(HORIZON).run(run.final_state(), RESTART_HORIZON);
                Ok(Motion {
                    points: run.times().iter().copied().zip(run.states().map(poses::<LENGTH>)).collect(),
                    switches: run.switches().iter().map(|at| (at.time, at.label, at.direction)).collect(),
                    refusal: restart.err().map(|error| format!("{:?}: {error}", error.kind())),
                    seconds,
                    at: Box::new(move |time| poses::<LENGTH>(run.state_at(time))),
                })
            }
        }
    };
}

model! {
    Block, 1 bodies, 1 parts, 3 tiles,
    let ground = union(
        polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
        polygon(corners[2]).at(place[2]), half_plane(normal, offset));
    ground: distance(polygon(outline[0][0..4]).at(q[0]), ground) >= 0;
}

model! {
    Disc, 1 bodies, 1 parts, 3 tiles,
    let ground = union(
        polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
        polygon(corners[2]).at(place[2]), half_plane(normal, offset));
    ground: distance(circle(radius[0]).at(q[0][0..2]), ground) >= 0;
}

model! {
    Compound, 1 bodies, 2 parts, 3 tiles,
    let ground = union(
        polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
        polygon(corners[2]).at(place[2]), half_plane(normal, offset));
    let body = union(polygon(outline[0][0..4]), polygon(outline[1][0..4]));
    ground: distance(body.at(q[0]), ground) >= 0;
}

model! {
    Pair, 2 bodies, 2 parts, 2 tiles,
    let ground = union(
        polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
        half_plane(normal, offset));
    for i in 0..2 { ground: distance(polygon(outline[i][0..4]).at(q[i]), ground) >= 0; }
    apart: distance(polygon(outline[0][0..4]).at(q[0]), polygon(outline[1][0..4]).at(q[1])) >= 0;
}

model! {
    Mixed, 4 bodies, 4 parts, 1 tiles,
    let ground = union(polygon(corners[0]).at(place[0]), half_plane(normal, offset));
    let triangle = polygon(outline[0][0..3]).at(q[0]);
    let pentagon = polygon(outline[1]).at(q[1]);
    let cushion = polygon(outline[2][0..4]).rounded(radius[2]).at(q[2]);
    let disc = circle(radius[3]).at(q[3][0..2]);
    triangle_ground: distance(triangle, ground) >= 0;
    pentagon_ground: distance(pentagon, ground) >= 0;
    cushion_ground: distance(cushion, ground) >= 0;
    disc_ground: distance(disc, ground) >= 0;
    triangle_pentagon: distance(triangle, pentagon) >= 0;
    triangle_cushion: distance(triangle, cushion) >= 0;
    triangle_disc: distance(triangle, disc) >= 0;
    pentagon_cushion: distance(pentagon, cushion) >= 0;
    pentagon_disc: distance(pentagon, disc) >= 0;
    cushion_disc: distance(cushion, disc) >= 0;
}

model! {
    Pile, 5 bodies, 5 parts, 2 tiles,
    let ground = union(
        polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
        half_plane(normal, offset));
    for i in 0..5 {
        let body = polygon(outline[i][0..4]).at(q[i]);
        ground: distance(body, ground) >= 0;
        for j in i + 1..5 { apart: distance(body, polygon(outline[j][0..4]).at(q[j])) >= 0; }
    }
}

pub fn simulate(scene: &Scene, steps: Steps) -> Result<Motion, Failure> {
    let simulate = match scene.cast {
        Cast::Block => Block::simulate,
        Cast::Disc => Disc::simulate,
        Cast::Compound => Compound::simulate,
        Cast::Pair => Pair::simulate,
        Cast::Mixed => Mixed::simulate,
        Cast::Pile => Pile::simulate,
    };
    // A panic is one scene's error, and should not end the others.
    std::panic::catch_unwind(|| simulate(scene, steps))
        .unwrap_or_else(|_| Err(Failure { is_hang: false, time: 0.0, message: "a panic".into() }))
}
