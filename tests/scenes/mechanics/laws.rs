//! Checks a motion against the laws of contact, with the scenes' own geometry.
//!
//! Contacts that are redundant share their load in any way. So the judge asks only that some forces, which keep the laws of
//! the contacts that it finds closed, account for the motion.

use super::cone;
use super::families::GRAVITY;
use super::models::{Element, Motion, State};
use crate::geometry::{Contact, TIE, World};
use crate::judge::distance;
use crate::scene::{GUST_FREQUENCY, Point, Pose, Scene, dot, minus};

/// A hundred times the library's tolerance, on bodies of size 1.
const OVERLAP: f64 = 1e-6;
/// The library ends bounces in rest that are lower than the first, which the rounding of the time hides, plus the second
/// share of the distance from the origin.
const LEAST_BOUNCE: (f64, f64) = (1e-10, 1e-12);
/// To end such bounces changes all speeds by up to this many slow ones, through levers and masses. No jump records that.
const ENDED: f64 = 3.0;
/// The share of a force or an impulse that may go unexplained. A polynomial's slope is far less exact than its ends.
const SHARE: f64 = 1e-3;
/// A shorter element may be a step of first order with an impact in it, and is judged by its impulses.
const BRIEF: f64 = 1e-4;
/// No body is as fast, not even in a wedge.
const FASTEST: f64 = 100.0;
/// After this many impacts at one instant, the library makes them plastic.
const REBOUNDS: usize = 8;
/// So it does after this many impacts with those that change speeds by less than this, whose bounces are below its tolerance.
const RATTLE: (usize, f64) = (2000, 0.02);
/// Gaps below this close at the same instant, whatever the rounding.
const FLUSH: f64 = 1e-15;

type Breach = (f64, String);

pub struct Laws<'a> {
    scene: &'a Scene,
    world: World<'a>,
    /// Speeds below this count as none: a few times that of the least bounce.
    slow: f64,
    /// What rounding and the tolerance leave in a position.
    blur: f64,
}

/// Of the body ahead of a contact on that behind it, along a `direction`, by each body's rates.
fn row(contact: &Contact, direction: Point, poses: &[Pose]) -> Vec<Pose> {
    let mut row = vec![[0.0; 3]; poses.len()];
    for (body, sign) in [(contact.ahead, 1.0), (contact.behind, -1.0)] {
        let Some(i) = body else { continue };
        let ([x, y], lever) = (direction, minus(contact.point, [poses[i][0], poses[i][1]]));
        row[i] = [x, y, lever[0] * y - lever[1] * x].map(|entry| sign * entry);
    }
    row
}

fn speed(contact: &Contact, direction: Point, poses: &[Pose], rates: &[Pose]) -> f64 {
    let row = row(contact, direction, poses);
    row.as_flattened().iter().zip(rates.as_flattened()).map(|(slope, rate)| slope * rate).sum()
}

fn combine(terms: &[(f64, &[Pose])]) -> Vec<Pose> {
    let entry = |i: usize, j: usize| terms.iter().map(|(factor, poses)| factor * poses[i][j]).sum();
    (0..terms[0].1.len()).map(|i| [0, 1, 2].map(|j| entry(i, j))).collect()
}

fn size(rates: &[Pose]) -> f64 {
    cone::length(rates.as_flattened())
}

fn require(holds: bool, time: f64, detail: impl Fn() -> String) -> Result<(), Breach> {
    if holds { Ok(()) } else { Err((time, detail())) }
}

impl<'a> Laws<'a> {
    /// For a run this far from the `origin`.
    pub fn new(scene: &'a Scene, origin: f64) -> Self {
        let bounce = LEAST_BOUNCE.0 + LEAST_BOUNCE.1 * origin;
        let world = World::new(scene, &scene.start());
        Self {
            scene,
            world,
            slow: 4.0 * (2.0 * GRAVITY * bounce).sqrt(),
            blur: 0.1 * OVERLAP + bounce,
        }
    }

    pub fn check(mut self, motion: &Motion) -> Result<(), Breach> {
        let first = &motion.elements[0].0[0].1;
        let is_start = distance(&first.poses, &self.scene.start()) <= OVERLAP;
        require(is_start, 0.0, || "it starts elsewhere".into())?;
        let (mut least_energy, mut rebounds, mut jumps) = (self.energy(first), 0, 0);
        for element in &motion.elements {
            for (time, state) in &element.0 {
                self.world.move_to(&state.poses);
                let overlap = -self.world.clearance(None);
                let is_finite = (size(&state.poses) + size(&state.velocities)).is_finite();
                require(is_finite && overlap <= OVERLAP, *time, || {
                    format!("an overlap of {overlap:.1e}")
                })?;
            }
            let (start, (end, last)) = (&element.0[0], &element.0[element.0.len() - 1]);
            jumps += usize::from(element.is_jump());
            let is_rattle =
                jumps > RATTLE.0 && distance(&start.1.velocities, &last.velocities) < RATTLE.1;
            match self.scene.surface.restitution {
                Some(e) if element.is_jump() => {
                    self.check_jump(*end, &start.1, last, e).or_else(|breach| {
                        match rebounds < REBOUNDS && !is_rattle && !self.is_wedged(&last.poses) {
                            true => Err(breach),
                            false => self.check_jump(*end, &start.1, last, 0.0),
                        }
                    })?
                }
                _ if element.length() < BRIEF => self.check_brief(element)?,
                _ => self.check_forces(motion, element)?,
            }
            rebounds = if element.is_jump() { rebounds + 1 } else { 0 };
            let gain = self.energy(last) - least_energy;
            let allowed = self.slow * (1.0 + size(&last.velocities));
            require(gain <= allowed || *end >= motion.gains_from, *end, || {
                format!("energy grows by {gain:.1e} with no warning")
            })?;
            least_energy += gain.min(0.0);
        }
        Ok(())
    }

    /// Zero without inertia.
    fn energy(&self, state: &State) -> f64 {
        let bodies = self.scene.bodies.iter().zip(&state.poses).zip(&state.velocities);
        let energies = bodies.map(|((body, pose), &[x, y, spin])| {
            let turning =
                if body.angle_weight.is_finite() { body.angle_weight * spin * spin } else { 0.0 };
            let fall = dot([body.wind[0], body.wind[1]], [pose[0], pose[1]]);
            0.5 * turning + body.weight * (0.5 * (x * x + y * y) - fall)
        });
        energies.sum()
    }

    /// The rates with no contact, or with inertia the accelerations.
    fn drive(&self, time: f64, poses: &[Pose]) -> Vec<Pose> {
        let rates = self.scene.bodies.iter().zip(poses).map(|(body, pose)| {
            let [x, y] = [0, 1].map(|j| {
                body.wind[j]
                    + body.gust[j] * (GUST_FREQUENCY * time).sin()
                    + body.pull * (body.target[j] - pose[j])
            });
            [x, y, body.wind[2]]
        });
        rates.collect()
    }

    /// For each pair within `reach`, its separations. A body does not catch on the side of a tile at a seam.
    fn closed(&mut self, poses: &[Pose], reach: f64) -> Vec<Vec<Vec<Contact>>> {
        self.world.move_to(poses);
        let mut choices = self.world.choices(reach);
        for separations in &mut choices {
            let is_open = |own: &Vec<Contact>| !own.iter().all(|at| self.world.is_paved_over(at));
            if separations.iter().any(is_open) {
                separations.retain(is_open);
            }
        }
        choices
    }

    /// The roots of the weights, by which forces and motions have one measure.
    fn roots(&self) -> Vec<f64> {
        let bodies = self.scene.bodies.iter();
        bodies
            .flat_map(|body| [body.weight, body.weight, body.angle_weight])
            .map(f64::sqrt)
            .collect()
    }

    /// The edges of the cones of these `contacts` that oppose any slip at `rates` beyond `slow`.
    fn edges(
        &self,
        contacts: impl Iterator<Item = Contact>,
        (poses, rates, slow): (&[Pose], &[Pose], f64),
    ) -> Vec<Vec<f64>> {
        let roots = self.roots();
        let mut generators = Vec::new();
        for contact in contacts {
            let (normal, mu) = (contact.normal, self.scene.surface.friction);
            let tangent = [normal[1], -normal[0]];
            let slip = speed(&contact, tangent, poses, rates);
            for side in [-1.0, 1.0].into_iter().filter(|side| side * slip <= slow) {
                let edge = row(&contact, [0, 1].map(|j| normal[j] + side * mu * tangent[j]), poses);
                generators
                    .push(edge.as_flattened().iter().zip(&roots).map(|(a, b)| a / b).collect());
            }
        }
        generators
    }

    /// How much of a `change` of the rates no forces along those edges explain.
    fn unexplained(
        &self,
        contacts: impl Iterator<Item = Contact>,
        motion: (&[Pose], &[Pose], f64),
        change: &[Pose],
    ) -> f64 {
        let (generators, roots) = (self.edges(contacts, motion), self.roots());
        // No force turns a body of infinite weight, so all of its turn is unexplained.
        let weighted =
            |(change, root): (&f64, &f64)| change * if root.is_finite() { *root } else { 1.0 };
        let target: Vec<_> = change.as_flattened().iter().zip(&roots).map(weighted).collect();
        cone::distance(&generators, &target)
    }

    /// Whether forces within the cones can cancel one another. Only then can Newton's law have no solution.
    fn is_wedged(&mut self, poses: &[Pose]) -> bool {
        let contacts = self.closed(poses, TIE + self.blur).into_iter().flatten().flatten();
        let edges = self.edges(contacts, (poses, poses, f64::INFINITY));
        edges.iter().any(|edge| {
            let opposite: Vec<_> = edge.iter().map(|entry| -entry).collect();
            cone::distance(&edges, &opposite) <= TIE * cone::length(edge)
        })
    }

    /// Newton's and Coulomb's laws.
    fn check_jump(
        &mut self,
        time: f64,
        before: &State,
        after: &State,
        e: f64,
    ) -> Result<(), Breach> {
        let poses = &after.poses;
        require(distance(poses, &before.poses) <= OVERLAP, time, || "a position jumps".into())?;
        let change = combine(&[(1.0, &after.velocities), (-1.0, &before.velocities)]);
        let allowed = self.slow + SHARE * size(&change);
        let newton = combine(&[(1.0, &after.velocities), (e, &before.velocities)]);
        let excess = |contact: &Contact| speed(contact, contact.normal, poses, &newton);
        let choices = self.closed(poses, TIE + self.blur);
        // A contact that ties with the end of its face may have passed it.
        let is_met =
            |own: &Vec<Contact>| own.iter().all(|at| at.gap > FLUSH || excess(at) >= -allowed);
        require(
            choices.iter().all(|pair| pair.len() > 1 || pair.iter().any(is_met)),
            time,
            || "a closed contact takes no part in an impact".into(),
        )?;
        let struck =
            choices.into_iter().flatten().flatten().filter(|at| excess(at).abs() <= allowed);
        let miss = self.unexplained(struck, (poses, &after.velocities, allowed), &change);
        require(miss <= allowed, time, || {
            format!("{miss:.1e} of a jump of {:.1e} is lawless", size(&change))
        })
    }

    /// Positions hardly move, and impulses lie in the cones of the contacts.
    fn check_brief(&mut self, element: &Element) -> Result<(), Breach> {
        let ((time, before), (_, after)) = (&element.0[0], &element.0[element.0.len() - 1]);
        let moved = distance(&before.poses, &after.poses);
        require(moved <= FASTEST * element.length() + OVERLAP, *time, || {
            format!("a leap of {moved:.1e}")
        })?;
        if after.velocities.is_empty() {
            return Ok(());
        }
        let drive = self.drive(*time, &before.poses);
        let change = combine(&[
            (1.0, &after.velocities),
            (-1.0, &before.velocities),
            (-element.length(), &drive),
        ]);
        let allowed = ENDED * self.slow + SHARE * size(&change);
        if size(&change) <= allowed {
            return Ok(());
        }
        let contacts = self
            .closed(&after.poses, TIE + self.blur + 4.0 * moved)
            .into_iter()
            .flatten()
            .flatten();
        let miss =
            self.unexplained(contacts, (&after.poses, &after.velocities, f64::INFINITY), &change);
        require(miss <= allowed, *time, || {
            format!("{miss:.1e} of a brief impulse of {:.1e} is lawless", size(&change))
        })
    }

    /// In the middle of an element, forces act only where contacts stay closed, push, lie in the cone and oppose any slip.
    fn check_forces(&mut self, motion: &Motion, element: &Element) -> Result<(), Breach> {
        let (length, time) = (element.length(), element.start() + 0.5 * element.length());
        // A difference of fourth order, well inside the element.
        let spacing = length / 16.0;
        let near = [-2.0, -1.0, 1.0, 2.0].map(|place| (motion.at)(time + place * spacing));
        let slope = |part: fn(&State) -> &[Pose]| {
            let factors = [1.0, -8.0, 8.0, -1.0].map(|factor| factor / (12.0 * spacing));
            combine(&[0, 1, 2, 3].map(|k| (factors[k], part(&near[k]))))
        };
        let (State { poses, velocities }, rates) = ((motion.at)(time), slope(|state| &state.poses));
        let (drive, rate_error) =
            (self.drive(time, &poses), SHARE * (1.0 + size(&rates)) + self.blur / length);
        let (rates, change, slow, error) = if velocities.is_empty() {
            let change = combine(&[(1.0, &rates), (-1.0, &drive)]);
            (rates, change, rate_error, rate_error)
        } else {
            require(distance(&rates, &velocities) <= rate_error + self.slow, time, || {
                "positions stray from speeds".into()
            })?;
            let change = combine(&[(1.0, &slope(|state| &state.velocities)), (-1.0, &drive)]);
            (velocities, change, self.slow, SHARE * GRAVITY + ENDED * self.slow / length)
        };
        let contacts = self.closed(&poses, TIE + self.blur).into_iter().flatten().flatten();
        let lasting = contacts.filter(|at| speed(at, at.normal, &poses, &rates).abs() <= slow);
        let miss = self.unexplained(lasting, (&poses, &rates, slow), &change);
        require(miss <= error + SHARE * size(&change), time, || {
            format!(
                "{miss:.1e} of a force of {:.1e} is lawless, in a step of {length:.1e}",
                size(&change)
            )
        })
    }
}
