//! Scenes with friction and impacts. Their motions are chaotic and not always unique, so the laws themselves judge them.

mod cone;
mod families;
mod laws;
mod models;

pub use families::FAMILIES;
#[allow(unused_imports, reason = "only the benchmark prints runs")]
pub use models::describe;

use super::generate::Case;
use super::judge::{Fault, Report, Variant, Verdict, distance};
use super::scene::{Scene, Surface, Transform};
use laws::Laws;
use models::{Motion, simulate};

/// A run that takes more seconds hangs.
const PATIENCE: f64 = 20.0;
/// Copies must agree up to this time, or this many jumps, in which errors grow by less than a thousandfold.
const PREDICTABLE: (f64, usize) = (1.0, 3);
/// With less friction, one body's contacts do not wedge it, and so its motion is unique.
const LOW_FRICTION: f64 = 0.3;
/// Above what the bounces that end early far from the origin leave in that time.
const AGREEMENT: f64 = 2e-3;

/// Runs the scene and one of its copies; seeds take those in turn.
pub fn examine(case: &Case) -> Report {
    examine_as(case, case.scene.surface)
}

/// Judges by the scene's own laws what the library makes of it with this `surface`.
pub fn examine_as(case: &Case, surface: Surface) -> Report {
    let copy = case.transforms[case.seed as usize % case.transforms.len()];
    let (mut report, mut original) = (Report::default(), None::<Motion>);
    for variant in [Variant::Original, Variant::Copy(copy)] {
        let outcome = run(&Scene { surface, ..case.scene.clone() }, variant).and_then(|motion| {
            report.slowest_seconds = report.slowest_seconds.max(motion.seconds);
            if motion.seconds > PATIENCE {
                return Err(variant.fault(Verdict::Hang, 0.0, format!("{:.0} s", motion.seconds)));
            }
            let origin = match variant {
                Variant::Copy(Transform::Moved([x, y])) => x.abs() + y.abs(),
                _ => 0.0,
            };
            let wrong = |(time, detail)| variant.fault(Verdict::Wrong, time, detail);
            Laws::new(&case.scene, origin).check(&motion).map_err(wrong)?;
            if let Some(original) = original.as_ref().filter(|_| is_predictable(case)) {
                compare(original, &motion).map_err(wrong)?;
            }
            Ok(motion)
        });
        match outcome {
            Ok(motion) => original = Some(motion),
            // The copy would crawl as long.
            Err(fault) if fault.verdict == Verdict::Hang => {
                report.faults.push(fault);
                break;
            }
            Err(fault) => report.faults.push(fault),
        }
    }
    report
}

/// The variant's motion in terms of the original.
fn run(scene: &Scene, variant: Variant) -> Result<Motion, Fault> {
    let motion = simulate(&variant.scene(scene)).map_err(|failure| {
        let verdict = if failure.is_hang { Verdict::Hang } else { Verdict::Error };
        variant.fault(verdict, failure.time, failure.message)
    })?;
    Ok(if let Variant::Copy(transform) = variant {
        motion.undone(transform, scene)
    } else {
        motion
    })
}

fn is_predictable(Case { is_aligned, scene, .. }: &Case) -> bool {
    !is_aligned && scene.bodies.len() == 1 && scene.surface.friction < LOW_FRICTION
}

fn compare(original: &Motion, copy: &Motion) -> Result<(), (f64, String)> {
    let mut jumps = original.elements.iter().filter(|element| element.is_jump());
    let time = jumps.nth(PREDICTABLE.1).map_or(f64::INFINITY, |jump| jump.start());
    let time = time.min(PREDICTABLE.0);
    let miss = distance(&(original.at)(time).poses, &(copy.at)(time).poses);
    if miss <= AGREEMENT { Ok(()) } else { Err((time, format!("{miss:.1e} from the original"))) }
}
