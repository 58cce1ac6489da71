//! Judges a scene's runs. Motion amplifies errors, so the reference restarts in each short window.

use fastrand::Rng;

use super::generate::Case;
use super::geometry::World;
use super::models::{Motion, Steps, simulate};
use super::reference::advance;
use super::scene::{HORIZON, Pose, Scene, Transform};

/// A free body goes a sixth of its size in each, in which errors hardly grow.
const WINDOWS: usize = 24;
/// Under 1% of a window's free motion, and within reach of a reference of first order.
const TOLERANCE: f64 = 1e-3;
/// Copies that are this close share one verdict, as it is a small part of the tolerance.
const SAME: f64 = 1e-4;
/// A fork is placed to this time, in which bodies move by a small part of the tolerance.
const INSTANT: f64 = 1e-4;
/// A hundred times the library's tolerance, on bodies of size 1.
const OVERLAP: f64 = 1e-6;
/// Steps of the reference in a window. Most windows pass on the first; the last errs by about 1e-4.
const REFINEMENTS: [usize; 5] = [4, 16, 64, 256, 2048];
/// A pinch puts the reference off by twenty steps, so these are tried if all else misses.
const FINEST: usize = 32_768;
/// Steps in a window, and how often ties are broken at random with so many. Features that one step
/// passes count as tied, so these are fine enough to move a body by about the tolerance only.
/// They are primes, so that a tie at a round time falls inside a step.
const TIE_BREAKS: [(usize, usize); 2] = [(127, 24), (1021, 4)];
/// Multiples of `WINDOWS`. A coarse grid may pass a corner on the wrong side; a finer one then decides.
const FIXED_STEPS: [usize; 4] = [240, 960, 3840, 15_360];
/// A fixed step may meet or leave a contact one step late, at a speed of up to about 2.
const FINE_ERROR_PER_STEP: f64 = 2.0;
/// That much on the coarse grid would excuse a slow body that sticks.
const COARSE_ERROR_PER_STEP: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Right,
    /// Right, but another run or the plain reference took another valid way.
    NotUnique,
    Error,
    Hang,
    Wrong,
}

#[derive(Clone, Copy, Debug)]
pub enum Variant {
    Original,
    Copy(Transform),
    Fixed(usize),
}

pub struct Fault {
    pub verdict: Verdict,
    pub variant: Variant,
    pub time: f64,
    pub detail: String,
}

#[derive(Default)]
pub struct Report {
    pub faults: Vec<Fault>,
    pub is_not_unique: bool,
    pub slowest_seconds: f64,
}

impl Report {
    pub fn verdict(&self) -> Verdict {
        let passed = if self.is_not_unique { Verdict::NotUnique } else { Verdict::Right };
        self.faults.iter().map(|fault| fault.verdict).fold(passed, Verdict::max)
    }

    /// One line on the first of the gravest faults.
    pub fn complaint(&self, case: &Case) -> Option<String> {
        let fault = self.faults.iter().find(|fault| fault.verdict == self.verdict())?;
        Some(format!(
            "seed {}, {}{}: {:?} in {:?} at t = {:.4} (faults: {}): {}",
            case.seed,
            if case.is_aligned { "aligned " } else { "" },
            case.family,
            fault.verdict,
            fault.variant,
            fault.time,
            self.faults.len(),
            fault.detail.lines().next().unwrap_or_default(),
        ))
    }
}

impl Variant {
    /// The scene as the library gets it.
    pub fn scene(self, original: &Scene) -> Scene {
        if let Self::Copy(transform) = self { transform.apply(original) } else { original.clone() }
    }

    pub fn steps(self) -> Steps {
        if let Self::Fixed(count) = self { Steps::Fixed(count) } else { Steps::Adaptive }
    }

    fn is_finest(self) -> bool {
        !matches!(self, Self::Fixed(count) if Some(&count) != FIXED_STEPS.last())
    }

    fn grid_error(self) -> f64 {
        let Self::Fixed(count) = self else { return 0.0 };
        let per_step =
            if count == FIXED_STEPS[0] { COARSE_ERROR_PER_STEP } else { FINE_ERROR_PER_STEP };
        per_step * HORIZON / count as f64
    }

    pub fn fault(self, verdict: Verdict, time: f64, detail: String) -> Fault {
        Fault { verdict, variant: self, time, detail }
    }
}

pub fn examine(case: &Case) -> Report {
    let mut trial = Trial { scene: &case.scene, accepted: Vec::new(), report: Report::default() };
    let copies = case.transforms.iter().copied().map(Variant::Copy);
    for variant in [Variant::Original].into_iter().chain(copies) {
        let outcome = trial.run(variant).and_then(|motion| trial.follow(variant, &motion));
        trial.report.faults.extend(outcome.err());
        // The other copies would crawl as long.
        if trial.report.faults.iter().any(|fault| fault.verdict == Verdict::Hang) {
            return trial.report;
        }
    }
    let mut outcome = Ok(());
    for variant in FIXED_STEPS.map(Variant::Fixed) {
        let motion = trial.run(variant);
        let has_run = motion.is_ok();
        outcome = motion.and_then(|motion| trial.follow(variant, &motion));
        if outcome.is_ok() || !has_run {
            break;
        }
    }
    trial.report.faults.extend(outcome.err());
    trial.report
}

struct Trial<'a> {
    scene: &'a Scene,
    /// The samples of adaptive runs that the reference has confirmed.
    accepted: Vec<Vec<Vec<Pose>>>,
    report: Report,
}

impl Trial<'_> {
    /// The variant's motion in terms of the original, if nothing overlaps in it.
    fn run(&mut self, variant: Variant) -> Result<Motion, Fault> {
        let mut motion =
            simulate(&variant.scene(self.scene), variant.steps()).map_err(|failure| {
                let verdict = if failure.is_hang { Verdict::Hang } else { Verdict::Error };
                variant.fault(verdict, failure.time, failure.message)
            })?;
        self.report.slowest_seconds = self.report.slowest_seconds.max(motion.seconds);
        if let Variant::Copy(transform) = variant {
            motion.points.iter_mut().for_each(|(_, poses)| transform.undo(self.scene, poses));
            let (at, scene) = (motion.at, self.scene.clone());
            motion.at = Box::new(move |time| {
                let mut poses = at(time);
                transform.undo(&scene, &mut poses);
                poses
            });
        }
        let mut world = World::new(self.scene, &self.scene.start());
        for (time, poses) in &motion.points {
            world.move_to(poses);
            let overlap = -world.clearance(None);
            if overlap > OVERLAP || poses.as_flattened().iter().any(|value| !value.is_finite()) {
                let detail = format!("an overlap of {overlap:.1e} at {poses:.6?}");
                return Err(variant.fault(Verdict::Wrong, *time, detail));
            }
        }
        Ok(motion)
    }

    /// Checks that the motion is a valid one, and that it could go on.
    fn follow(&mut self, variant: Variant, motion: &Motion) -> Result<(), Fault> {
        let time = |k: usize| HORIZON * k as f64 / WINDOWS as f64;
        let samples: Vec<_> = (0..=WINDOWS).map(|k| (motion.at)(time(k))).collect();
        let is_fixed = matches!(variant, Variant::Fixed(_));
        let grid_error = variant.grid_error();
        let is_known = self.accepted.iter().any(|known| {
            known.iter().zip(&samples).all(|(a, b)| distance(a, b) <= SAME + grid_error)
        });
        if !is_known {
            if distance(&samples[0], &self.scene.start()) > OVERLAP {
                return Err(variant.fault(Verdict::Wrong, 0.0, "it starts elsewhere".into()));
            }
            let mut broke_ties = false;
            for (k, ends) in samples.windows(2).enumerate() {
                let (span, tolerance) = ((time(k), time(k + 1)), TOLERANCE + grid_error);
                broke_ties |= match window(self.scene, &ends[0], &ends[1], span, tolerance) {
                    Ok(broke_ties) => broke_ties,
                    Err(_) if variant.is_finest() && forks(self.scene, motion, span, tolerance) => {
                        true
                    }
                    Err(detail) => return Err(variant.fault(Verdict::Wrong, span.0, detail)),
                };
            }
            if !is_fixed {
                self.report.is_not_unique |= broke_ties || !self.accepted.is_empty();
                self.accepted.push(samples);
            }
        }
        motion.refusal.as_ref().map_or(Ok(()), |refusal| {
            let detail = format!("no new start from the final state: {refusal}");
            Err(variant.fault(Verdict::Error, HORIZON, detail))
        })
    }
}

/// Whether the motion leaves the reference at one instant, and is right before and after that. At a pinch a set can
/// fork with no tie between faces. The two parts share the `tolerance`.
fn forks(scene: &Scene, motion: &Motion, span: (f64, f64), tolerance: f64) -> bool {
    let follows = |from: f64, to: f64| {
        window(scene, &(motion.at)(from), &(motion.at)(to), (from, to), 0.5 * tolerance).is_ok()
    };
    let (mut before, mut after) = span;
    while after - before > INSTANT {
        let middle = 0.5 * (before + after);
        *(if follows(span.0, middle) { &mut before } else { &mut after }) = middle;
    }
    follows(before, span.1)
}

/// Whether ties had to be broken for the reference to go from `start` to `end`, or how it missed.
pub fn window(
    scene: &Scene,
    start: &[Pose],
    end: &[Pose],
    span: (f64, f64),
    tolerance: f64,
) -> Result<bool, String> {
    let arrives = |steps| distance(&advance(scene, start, span, steps, None), end) <= tolerance;
    if REFINEMENTS.into_iter().any(arrives) {
        return Ok(false);
    }
    let mut random = Rng::with_seed(0);
    for (steps, tries) in TIE_BREAKS {
        for _ in 0..tries {
            if distance(&advance(scene, start, span, steps, Some(&mut random)), end) <= tolerance {
                return Ok(true);
            }
        }
    }
    let expected = advance(scene, start, span, FINEST, None);
    if distance(&expected, end) <= tolerance {
        return Ok(false);
    }
    let miss = |i: &usize| distance(&expected[*i..=*i], &end[*i..=*i]);
    let i = (0..end.len()).max_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap();
    Err(format!("body {i} goes from {:.4?} to {:.4?}, not {:.4?}", start[i], end[i], expected[i]))
}

/// The largest difference of a coordinate. Bodies are about 1 across, so angles count like lengths.
pub fn distance(a: &[Pose], b: &[Pose]) -> f64 {
    let differences = a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| (a - b).abs());
    differences.max_by(f64::total_cmp).unwrap_or(0.0)
}
