//! The models with friction and impacts, and the running of a scene by the library.

use std::array::from_fn;
use std::fmt::Write;

use fesd::{Error, Model, Run, Simulator, Warning, fesd_problem};

use crate::models::Failure;
use crate::scene::{Cast, GUST_FREQUENCY, HORIZON, Pose, Scene, Transform};

/// Three bodies that rattle to rest take some thousand steps, so a run that takes this many crawls.
const MAX_STEPS: usize = 100_000;

#[derive(Clone)]
pub struct State {
    pub poses: Vec<Pose>,
    /// Empty without inertia.
    pub velocities: Vec<Pose>,
}

/// The times and the states that are stored of a step or a jump, from its start to its end.
pub struct Element(pub Vec<(f64, State)>);

impl Element {
    pub fn start(&self) -> f64 {
        self.0[0].0
    }

    pub fn length(&self) -> f64 {
        self.0[self.0.len() - 1].0 - self.start()
    }

    pub fn is_jump(&self) -> bool {
        self.length() == 0.0
    }
}

pub struct Motion {
    pub at: Box<dyn Fn(f64) -> State>,
    pub elements: Vec<Element>,
    /// From when on the run warns that it gains energy.
    pub gains_from: f64,
    pub seconds: f64,
}

impl Motion {
    /// The motion of `scene` that this one of its copy stands for.
    pub fn undone(mut self, transform: Transform, scene: &Scene) -> Self {
        let scene = scene.clone();
        let undo = move |mut state: State| {
            transform.undo(&scene, &mut state.poses);
            state.velocities.iter_mut().for_each(|rate| *rate = transform.inverse().rate(*rate));
            state
        };
        for (_, state) in self.elements.iter_mut().flat_map(|element| &mut element.0) {
            *state = undo(state.clone());
        }
        let at = self.at;
        Self { at: Box::new(move |time| undo(at(time))), ..self }
    }
}

/// A model whose every number is a parameter. The last of three bodies is a disc.
macro_rules! model {
    ($name:ident, $bodies:tt bodies, $tiles:tt tiles, rubbing $contacts:tt) => {
        model! { @ $name, $bodies, $tiles, 3,
            state q: [[f64; 3]; $bodies];
            time t;
            dynamics {
                for i in 0..$bodies {
                    der(q[i][0..2]) = wind[i][0..2] + gust[i] * sin(GUST_FREQUENCY * t)
                        + pull[i] * (target[i] - q[i][0..2]);
                    der(q[i][2]) = wind[i][2];
                }
            }
            weights { for i in 0..$bodies { for j in 0..3 { q[i][j] = weight[i][j]; } } }
            constraints { friction(mu) $contacts }
        }
    };
    ($name:ident, $bodies:tt bodies, $tiles:tt tiles, bouncing $contacts:tt) => {
        model! { @ $name, $bodies, $tiles, 6,
            state q: [[f64; 3]; $bodies], v: [[f64; 3]; $bodies];
            dynamics { der(q) = v; der(v) = wind; }
            weights { for i in 0..$bodies { for j in 0..3 { v[i][j] = weight[i][j]; } } }
            constraints { impacts(e) { friction(mu) $contacts } }
        }
    };
    (@ $name:ident, $bodies:tt, $tiles:tt, $width:tt, $($rest:tt)*) => {
        fesd_problem! {
            struct $name;
            param outline: [[[f64; 2]; 4]; $bodies] = 0, radius: [f64; $bodies] = 0;
            param corners: [[[f64; 2]; 4]; $tiles] = 0, place: [[f64; 3]; $tiles] = 0;
            param normal: [f64; 2] = [0, 1], offset: f64 = 0, mu: f64 = 0, e: f64 = 0;
            param weight: [[f64; 3]; $bodies] = 1, wind: [[f64; 3]; $bodies] = 0;
            param gust: [[f64; 2]; $bodies] = 0, pull: [f64; $bodies] = 0, target: [[f64; 2]; $bodies] = 0;
            $($rest)*
        }

        impl $name {
            fn run(scene: &Scene) -> Result<Run<Self>, Error> {
                let Scene { bodies, tiles, floor, surface, .. } = scene;
                let vertex = |i: usize, k: usize| bodies[i].parts[0].vertices.get(k).copied();
                let model = Self {
                    outline: from_fn(|i| from_fn(|k| vertex(i, k).unwrap_or_default())),
                    radius: from_fn(|i| bodies[i].parts[0].radius),
                    corners: from_fn(|i| from_fn(|k| tiles.get(i).map_or([0.0; 2], |tile| tile.part.vertices[k]))),
                    place: from_fn(|i| tiles.get(i).map_or([0.0; 3], |tile| tile.pose)),
                    normal: floor.normal,
                    offset: floor.offset,
                    mu: surface.friction,
                    e: surface.restitution.unwrap_or(0.0),
                    weight: from_fn(|i| [bodies[i].weight, bodies[i].weight, bodies[i].angle_weight]),
                    wind: from_fn(|i| bodies[i].wind),
                    gust: from_fn(|i| bodies[i].gust),
                    pull: from_fn(|i| bodies[i].pull),
                    target: from_fn(|i| bodies[i].target),
                };
                let poses = bodies.iter().flat_map(|body| body.start);
                let values: Vec<_> = poses.chain(bodies.iter().flat_map(|body| body.velocity)).collect();
                let start: [f64; $width * $bodies] = from_fn(|k| values[k]);
                Simulator::new(model).max_steps(MAX_STEPS).run(start, HORIZON)
            }

            const RUNNER: Runner = Runner {
                simulate: |scene| follow::<Self, { $width * $bodies }>(scene, Self::run),
                describe: |scene| listing::<Self, { $width * $bodies }>(Self::run(scene)),
            };
        }
    };
}

macro_rules! lone {
    ($name:ident, $kind:ident, $($shape:tt)*) => {
        model! { $name, 1 bodies, 3 tiles, $kind {
            let ground = union(
                polygon(corners[0]).at(place[0]), polygon(corners[1]).at(place[1]),
                polygon(corners[2]).at(place[2]), half_plane(normal, offset));
            ground: distance($($shape)*.at(q[0]), ground) >= 0;
        } }
    };
}

/// On the floor alone: each further pair of polygons would add much to the time that it takes to compile.
/// Even so they are slow to build and to run unoptimised, and are left out then.
#[cfg(not(debug_assertions))]
macro_rules! trio {
    ($name:ident, $kind:ident) => {
        model! { $name, 3 bodies, 1 tiles, $kind {
            let ground = half_plane(normal, offset);
            let disc = circle(radius[2]).at(q[2]);
            for i in 0..2 {
                ground: distance(polygon(outline[i]).at(q[i]), ground) >= 0;
                disc_box: distance(polygon(outline[i]).at(q[i]), disc) >= 0;
            }
            disc_ground: distance(disc, ground) >= 0;
            apart: distance(polygon(outline[0]).at(q[0]), polygon(outline[1]).at(q[1])) >= 0;
        } }
    };
}

lone!(RubbingBlock, rubbing, polygon(outline[0]));
lone!(BouncingBlock, bouncing, polygon(outline[0]));
lone!(BouncingDisc, bouncing, circle(radius[0]));
#[cfg(not(debug_assertions))]
trio!(RubbingTrio, rubbing);
#[cfg(not(debug_assertions))]
trio!(BouncingTrio, bouncing);

struct Runner {
    simulate: fn(&Scene) -> Result<Motion, Failure>,
    describe: fn(&Scene) -> String,
}

fn runner(scene: &Scene) -> Runner {
    match (scene.cast, scene.surface.restitution) {
        (Cast::Block, None) => RubbingBlock::RUNNER,
        (Cast::Block, Some(_)) => BouncingBlock::RUNNER,
        (Cast::Disc, Some(_)) => BouncingDisc::RUNNER,
        #[cfg(not(debug_assertions))]
        (Cast::Mixed, None) => RubbingTrio::RUNNER,
        #[cfg(not(debug_assertions))]
        (Cast::Mixed, Some(_)) => BouncingTrio::RUNNER,
        other => unreachable!("no family has {other:?}"),
    }
}

pub fn simulate(scene: &Scene) -> Result<Motion, Failure> {
    // A panic is one scene's error, and should not end the others.
    std::panic::catch_unwind(|| (runner(scene).simulate)(scene))
        .unwrap_or_else(|_| Err(Failure { is_hang: false, time: 0.0, message: "a panic".into() }))
}

/// The end of each element of the run, as far as it gets.
#[allow(dead_code, reason = "only the benchmark prints runs")]
pub fn describe(scene: &Scene) -> String {
    (runner(scene).describe)(scene)
}

fn follow<M: Model<State: Into<[f64; LENGTH]>> + 'static, const LENGTH: usize>(
    scene: &Scene,
    run: fn(&Scene) -> Result<Run<M>, Error>,
) -> Result<Motion, Failure> {
    let (clock, count) = (std::time::Instant::now(), scene.bodies.len());
    let run = run(scene)?;
    let seconds = clock.elapsed().as_secs_f64();
    let split = move |state: M::State| {
        let values: [f64; LENGTH] = state.into();
        let (poses, velocities) = values.as_chunks().0.split_at(count);
        State { poses: poses.to_vec(), velocities: velocities.to_vec() }
    };
    let points: Vec<_> = run.times().iter().copied().zip(run.states().map(split)).collect();
    let stages = (points.len() - 1) / run.steps().len();
    let gain = |warning: &Warning| match warning {
        Warning::EnergyGain { time, .. } => Some(*time),
        _ => None,
    };
    Ok(Motion {
        elements: points
            .windows(stages + 1)
            .step_by(stages)
            .map(|own| Element(own.to_vec()))
            .collect(),
        gains_from: run.warnings().iter().find_map(gain).unwrap_or(f64::INFINITY),
        seconds,
        at: Box::new(move |time| split(run.state_at(time))),
    })
}

fn listing<M: Model<State: Into<[f64; LENGTH]>>, const LENGTH: usize>(
    outcome: Result<Run<M>, Error>,
) -> String {
    let partial = outcome.as_ref().err().and_then(Error::trajectory::<M>);
    let mut text = String::new();
    if let Some(run) = outcome.as_deref().ok().or(partial.as_ref()) {
        let stages = (run.times().len() - 1) / run.steps().len().max(1);
        let points = run.times().iter().zip(run.states()).zip(run.multipliers());
        for ((time, state), forces) in points.step_by(stages.max(1)) {
            let state: [f64; LENGTH] = state.into();
            _ = write!(text, "  t = {time:.13}: {state:.9?}");
            for (label, force) in run.labels().iter().zip(forces) {
                if *force != 0.0 && !label.ends_with(".speed") {
                    _ = write!(text, " {label} {force:.3e}");
                }
            }
            text.push('\n');
        }
    }
    text + &outcome.err().map(|error| format!("  {error}")).unwrap_or_default()
}
