//! Moreau's catching-up step: move freely, then take the nearest state in the set.
//!
//! It asks for no smoothness and no independent contacts, and has first order. So it takes the
//! fixed steps of crowds and jams, and passes sharp corners. The set is linearised where the step
//! starts, as Maury and Venel do for crowds, so that no body passes through a convex one.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::contact_stages::ContactStages;
use super::crowd::CrowdProjection;
use super::free_flow::FreeFlow;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Mode, Piece};
use crate::simulate::contacts::{Choice, FaceTrial, ModeSelector, Projection, margins_at};
use crate::simulate::settings::{Settings, Stepping};
use crate::simulate::system::{
    Element, Equations, Gradients, Position, System, empty_set, find_not_finite, is_defined, wedged,
};
use crate::trajectory::row_mut;

/// The free motion of one stage, and of several, is followed to this share. With one, the
/// contacts' own error is far larger.
const FLOW_TOLERANCES: [f64; 2] = [1e-3, 1e-7];
/// A step whose linearised set is empty is halved down to this share.
const SHORTEST_SHARE: f64 = 1.0 / 256.0;

/// Dependent contacts contradict one another by rounding, so each gap gets room: the first multiple of what counts as
/// touching, and up to the second if it must. Contacts in a pinch count as dependent while they still differ by that,
/// which is [`Settings::INDEPENDENCE`] of their terms.
const ROOM: (f64, f64) = (0.05, 12.8);

pub struct MoreauStep {
    flow: FreeFlow,
    /// For the fixed steps of a working set, where hundreds of contacts change at once.
    crowd: Option<CrowdProjection>,
    pub contacts: Option<ContactStages>,
    /// Where the free motion ends, and its projection.
    free: Vec<f64>,
    end: Vec<f64>,
    /// The multipliers of the last projection, from which the next one starts.
    forces: Vec<f64>,
}

impl MoreauStep {
    pub fn new<M: Equations>(system: &System<M>, settings: &Settings) -> Self {
        let info = &*system.model.layout();
        let is_crowd = M::IS_WORKING_SET && matches!(settings.stepping, Stepping::Plain(_));
        let (nx, _, nc) = info.sizes();
        Self {
            flow: FreeFlow::new(nx),
            crowd: is_crowd.then(|| CrowdProjection::new(info)),
            contacts: info.is_mechanical().then(|| ContactStages::new(info)),
            free: vec![0.0; nx],
            end: vec![0.0; nx],
            forces: vec![0.0; nc],
        }
    }

    /// Fills `element` with one step to each stage, and sets the modes of `position`.
    pub fn solve<M: Equations>(
        &mut self,
        system: &mut System<M>,
        modes: &mut ModeSelector,
        position: &mut Position,
        step: f64,
        element: &mut Element,
    ) -> Result<()> {
        let (nx, nc, stages) = (system.state_count(), system.gap_count(), system.tableau.stages);
        (element.start, element.step) = (position.time, step);
        element.states[..nx].copy_from_slice(&position.state);
        self.forces.copy_from_slice(&position.multipliers);
        for stage in 1..=stages {
            self.reach_stage(system, modes, element, stage)?;
        }
        element.multipliers.copy_within(nc..2 * nc, 0);
        // The other pairs keep their multipliers over so short a step.
        let info = system.info();
        for (k, mode) in position.modes.iter_mut().enumerate() {
            if info.has_laws() && info.contact_of(k) >= info.set_count() {
                element
                    .multipliers
                    .chunks_exact_mut(nc)
                    .for_each(|row| row[k] = system.multipliers[k]);
            } else if info.is_mechanical() {
                *mode = info.mode_at(k, &element.multipliers[stages * nc..]);
            } else {
                *mode =
                    Mode::of_contact((1..=stages).any(|j| element.multipliers[j * nc + k] > 0.0));
            }
        }
        position.active.clear();
        Ok(())
    }

    /// Steps from the node before `stage`. Its multipliers are the mean over that time.
    fn reach_stage<M: Equations>(
        &mut self,
        system: &mut System<M>,
        ModeSelector { projection, faces, .. }: &mut ModeSelector,
        element: &mut Element,
        stage: usize,
    ) -> Result<()> {
        let (nx, nc, tableau) = (system.state_count(), system.gap_count(), system.tableau);
        let from = element.time(tableau, stage - 1);
        let length = element.step * (tableau.nodes[stage] - tableau.nodes[stage - 1]);
        let tolerance = FLOW_TOLERANCES[usize::from(tableau.stages > 1)];
        element.states.copy_within((stage - 1) * nx..stage * nx, stage * nx);
        let (x, gaps) =
            (row_mut(&mut element.states, nx, stage), row_mut(&mut element.gaps, nc, stage));
        let mean = row_mut(&mut element.multipliers, nc, stage);
        mean.fill(0.0);
        let (Self { flow, crowd, contacts, free, end, forces }, mut done, mut share) =
            (self, 0.0, 1.0);
        while done < 1.0 {
            let (time, step) = (from + done * length, share * length);
            if !flow.follow(system, (time, step), tolerance, x, free) {
                return Err(explain(system, (time, time + step), [x, free], None));
            }
            let (crowd, span) = (crowd.as_mut().filter(|_| M::IS_WORKING_SET), (time + step, step));
            let mut trial =
                CatchingUp { projection, crowd, span, start: x, free, end, gaps, forces };
            if let Some(faces) = faces.as_mut().filter(|_| system.info().has_corners()) {
                faces.survey(system, (time, x), Choice::Separating(trial.free), |k| {
                    trial.forces[k] > 0.0
                });
                faces.choose(system, &mut trial, (time, x), None);
                // A face that only ties with another must not take a whole impact, as the side of a tile at a seam would.
                if system.info().has_inertia() {
                    let pieces = system.pieces.iter_mut().zip(&faces.is_idle);
                    pieces.filter(|pair| *pair.1).for_each(|(piece, _)| *piece = Piece::Off);
                    system.update_numbers();
                }
            }
            let mut contacts = contacts.as_mut().filter(|_| system.info().is_mechanical());
            if let Some(contacts) = &mut contacts {
                let moved = contacts.move_positions(
                    system,
                    &mut trial.projection.normals,
                    (time, step),
                    x,
                    trial.free,
                    trial.gaps,
                );
                moved.map_err(|k| jam(system, k, time))?;
                // What the sweeps and the curvature leave is only put back.
                trial.forces.fill(0.0);
            }
            match trial.project(system) {
                Ok(()) => {
                    x.copy_from_slice(end);
                    if let Some(contacts) = contacts {
                        if system.info().has_inertia() {
                            let changed = contacts.change_speeds(
                                system,
                                &mut projection.normals,
                                span,
                                x,
                                gaps,
                            );
                            changed.map_err(|k| jam(system, k, time))?;
                        }
                        system.info().add_forces(share, &contacts.forces, mean);
                    } else {
                        mean.iter_mut()
                            .zip(&*forces)
                            .for_each(|(mean, force)| *mean += share * force);
                    }
                    done += share;
                }
                Err(_) if share > SHORTEST_SHARE => share *= 0.5,
                Err(gap) => return Err(explain(system, (time, time + step), [x, free], gap)),
            }
        }
        Ok(())
    }
}

/// The projection of where the `free` motion from a `start` has ended, at the end of a `span`.
struct CatchingUp<'a> {
    projection: &'a mut Projection,
    crowd: Option<&'a mut CrowdProjection>,
    span: (f64, f64),
    start: &'a [f64],
    free: &'a mut [f64],
    end: &'a mut [f64],
    gaps: &'a mut [f64],
    forces: &'a mut [f64],
}

impl CatchingUp<'_> {
    fn project<M: Equations>(
        &mut self,
        system: &mut System<M>,
    ) -> core::result::Result<(), Option<usize>> {
        let Self { projection, crowd, span, start, free, end, gaps, forces } = self;
        end.copy_from_slice(start);
        system.gaps(span.0, end, gaps);
        match crowd {
            Some(crowd) => crowd.project(system, *span, free, end, gaps, forces),
            None => project(system, projection, *span, free, end, gaps, forces),
        }
    }
}

impl<M: Equations> FaceTrial<M> for CatchingUp<'_> {
    fn solve(&mut self, system: &mut System<M>, _: &[f64]) -> Option<f64> {
        self.project(system).ok().map(|()| system.squared_distance(self.end, self.free))
    }

    fn margins(&mut self, system: &System<M>, slacks: &[f64], margins: &mut [f64]) {
        margins_at(system, (self.span.0, self.end), slacks, margins);
    }
}

/// The job of [`CrowdProjection::project`] by the active set method, which takes any weights, passes pinches and
/// allocates nothing.
fn project<M: Equations>(
    system: &System<M>,
    projection: &mut Projection,
    (time, step): (f64, f64),
    free: &[f64],
    x: &mut [f64],
    gaps: &mut [f64],
    forces: &mut [f64],
) -> core::result::Result<(), Option<usize>> {
    let (mut pull, mut broken, mut room_factor) = (1.0, None, ROOM.0);
    for _ in 0..Settings::MAX_LINEARISATIONS {
        if pull > 0.0 {
            forces.fill(0.0);
        }
        let room = move |gradients: &Gradients, k: usize| {
            room_factor
                * system
                    .scaling
                    .touching(k)
                    .max(Settings::TOUCHING * gradients.reach(k, free, time))
        };
        projection.normals.evaluate(system, time, x);
        let gap = |gradients: &Gradients, k| gaps[k] + room(gradients, k);
        if let Err(obstacle) = projection.step_into_set(x, (free, pull), &[], &system.mobility, gap)
        {
            (room_factor, broken) = (4.0 * room_factor, obstacle.gap());
            if room_factor > ROOM.1 || broken.is_none() {
                return Err(broken);
            }
            continue;
        }
        for (&k, impulse) in projection.normals.active().iter().zip(&projection.forces) {
            forces[k] += impulse / step;
        }
        system.gaps(time, x, gaps);
        gaps.iter().all(|&gap| is_defined(gap)).then_some(()).ok_or(None)?;
        broken = (0..gaps.len()).find(|&k| gaps[k] < -2.0 * room(&projection.normals, k));
        // Where two round boundaries leave just enough room, their tangents close it halfway there.
        let mut contacts = projection.normals.active().iter().zip(&projection.forces);
        let is_held_early = contacts.any(|(&k, &impulse)| {
            gaps[k] > 0.0 && projection.pinches(k, impulse, &system.mobility)
        });
        match broken {
            // What a hollow boundary leaves outside is of second order, and only put back.
            Some(_) => pull = 0.0,
            None if pull > 0.0 && is_held_early => {}
            None => break,
        }
    }
    broken.map_or(Ok(()), |k| Err(Some(k)))
}

fn jam<M: Equations>(system: &System<M>, k: usize, time: f64) -> Error {
    let (info, time) = (&*system.model.layout(), system.clock(time));
    if info.has_friction { wedged(info, k, time) } else { empty_set(info, k, &[], time) }
}

/// For the `gap` that no step could keep; none if a value is not finite.
fn explain<M: Equations>(
    system: &System<M>,
    (from, to): (f64, f64),
    [x, free]: [&[f64]; 2],
    gap: Option<usize>,
) -> Error {
    let (time, points) = (system.clock(from), [(from, x), (to, x), (to, free)]);
    match gap {
        Some(k) => empty_set(&system.model.layout(), k, &[], time),
        None => points.into_iter().find_map(|(t, x)| find_not_finite(system, t, x)).unwrap_or_else(|| {
            let message = format!("the free motion from t = {time} blows up, or is too stiff for a fixed step; use more intervals, or switch detection");
            Error::new(ErrorKind::NotConverged, message).at(time)
        }),
    }
}
