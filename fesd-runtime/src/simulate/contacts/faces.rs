//! Chooses a separating face for each pair of polygons.
//!
//! Where several faces may separate a pair, as where a corner meets a corner, the set is a union. The
//! projection onto it is the nearest of those onto its pieces, which branch and bound finds: project
//! without those pairs, and try each face of one that the result runs into.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::normals::Normals;
use crate::model::{Face, MAX_VERTICES, Pair, Piece, Roundings, Touch};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, Gradients, System};

/// A corner that meets a corner has two faces, and a third within rounding. Further ones of a pair that
/// is apart are seldom nearer to a step's end.
const NEAR_FACES: usize = 3;
/// Enough to try all faces of half a dozen pairs that hinder one another. With more pairs than that in the
/// way, or after that, each takes the face that it misses least.
const MAX_TRIALS: usize = 200;
const MAX_OBSTRUCTING: usize = 6;
/// A step leaves its contacts open by the square of their turn, and faces that lie flat must still tie. That
/// is below this share of its motion on any grid that is fine enough to show the difference.
const STEP_BLUR: f64 = 1e-2;
/// Another face is clearly better by this share, which exceeds the rounding of levers a million sizes from the origin.
/// The change of face comes late by as small a share.
const CLEAR_GAIN: f64 = 1e-8;
/// The most gaps of one pair, and the most faces.
const MAX_GAPS: usize = 2 * MAX_VERTICES;

/// The faces that are open to a pair.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice<'a> {
    /// For a velocity. A face that has the pair apart leaves nothing to choose.
    Touching,
    /// For a step whose free motion ends here: those that separate it now.
    Separating(&'a [f64]),
    /// To part shapes that overlap, round ones too: all.
    Any,
}

/// A projection onto the set with the system's present pieces. Each gap ties with zero within its slack.
pub trait FaceTrial<M> {
    /// The square of how far it moves; `None` if it fails.
    fn solve(&mut self, system: &mut System<M>, slacks: &[f64]) -> Option<f64>;
    /// By how much the last result keeps each gap, whose pieces may have changed; zero within rounding.
    fn margins(&mut self, system: &System<M>, slacks: &[f64], margins: &mut [f64]);
}

/// One pair of shapes.
#[derive(Clone)]
struct PairSlot {
    /// Its gaps among the `members`.
    members: Range<usize>,
    face_count: usize,
    is_point: bool,
    /// The face of the present branch, and that of the best projection.
    decided: Option<usize>,
    best: usize,
    /// It was not in that one's way, and rests on several of its faces at once.
    is_idle: bool,
}

#[derive(Clone, Copy)]
struct PairGap {
    gap: usize,
    /// Among those of its pair.
    place: usize,
}

#[derive(Clone)]
struct FaceOption {
    /// For each member.
    pieces: Vec<Piece>,
    /// For each pair, the least by which the last trial keeps its gaps.
    margins: Vec<f64>,
}

pub struct FaceSearch {
    slots: Vec<PairSlot>,
    members: Vec<PairGap>,
    /// For the first face of each pair, for the second and so on.
    options: Vec<FaceOption>,
    /// For each gap: within what its features tie, unless that is zero as it has no corners.
    pub slacks: Vec<f64>,
    /// Its vertex is leaving its face, so that one which ties with it should take over.
    pub is_leaving: Vec<bool>,
    /// It should bear no force, since another face serves as well.
    pub is_idle: Vec<bool>,
    roundings: Roundings,
    normals: Normals,
    margins: Vec<f64>,
    least_square: f64,
    trials: usize,
}

impl FaceSearch {
    /// `None` if no gap takes a piece.
    pub fn if_needed<M: Equations>(system: &System<M>) -> Option<Self> {
        let (info, nc) = (&*system.model.layout(), system.gap_count());
        system.info().tapes.gaps.has_kinks.then_some(())?;
        let mut roundings = Roundings::new(&info.tapes, system.state_count());
        system.load_blurred(&mut roundings, 0.0, &vec![0.0; system.state_count()]);
        roundings.evaluate(&info.tapes.gaps);
        let place = |gap: usize| {
            Some(PairGap { gap, place: roundings.pair(&info.tapes.gaps, gap)?.place() })
        };
        let first = |member: &PairGap| system.model.number_of(member.gap) - member.place;
        let mut members: Vec<_> = (0..info.set_count()).filter_map(place).collect();
        members.sort_by_key(first);
        let (mut slots, mut start) = (Vec::new(), 0);
        for own in members.chunk_by(|a, b| first(a) == first(b)) {
            let members = start..start + own.len();
            start = members.end;
            slots.push(PairSlot {
                members,
                face_count: 0,
                is_point: false,
                decided: None,
                best: 0,
                is_idle: false,
            });
        }
        (!slots.is_empty()).then(|| Self {
            options: vec![
                FaceOption {
                    pieces: vec![Piece::Nearest; members.len()],
                    margins: vec![0.0; slots.len()]
                };
                NEAR_FACES
            ],
            slots,
            members,
            slacks: vec![0.0; nc],
            is_leaving: vec![false; nc],
            is_idle: vec![false; nc],
            roundings,
            normals: Normals::new(info),
            margins: vec![0.0; nc],
            least_square: 0.0,
            trials: 0,
        })
    }

    /// Finds the faces that are open to each pair at a point. Of two vertices that tie, one in `contact`
    /// keeps that.
    pub fn survey<M: Equations>(
        &mut self,
        system: &System<M>,
        (time, state): (f64, &[f64]),
        choice: Choice,
        contact: impl Fn(usize) -> bool,
    ) {
        let tape = &system.model.layout().tapes.gaps;
        match choice {
            Choice::Separating(free) => {
                let blurred = |(&x, free): (&f64, &f64)| {
                    (x, Settings::EDGE_SLACK * x.abs() + STEP_BLUR * (free - x).abs())
                };
                self.roundings.load(
                    system.numbers(),
                    [(time, 0.0)].into_iter().chain(state.iter().zip(free).map(blurred)),
                );
            }
            _ => system.load_blurred(&mut self.roundings, time, state),
        }
        self.roundings.evaluate(tape);
        let (mut faces, mut pieces) = ([Face::default(); MAX_GAPS], [Piece::Nearest; MAX_GAPS]);
        for slot in &mut self.slots {
            let members = &self.members[slot.members.clone()];
            let Some(pair) = self.roundings.pair(tape, members[0].gap) else { continue };
            let count = open_faces(&pair, choice, &mut faces);
            // Round shapes also part along their own normal.
            let is_round = usize::from(!pair.is_sharp());
            (slot.face_count, slot.is_point) = ((count + is_round).min(MAX_GAPS), pair.is_point());
            // A body that creeps over a seam does so by less than a step's blur.
            let slack =
                if let Choice::Separating(_) = choice { pair.least_slack } else { pair.slack };
            members.iter().for_each(|member| {
                self.slacks[member.gap] = if pair.is_sharp() { slack } else { 0.0 }
            });
            let rank = |place: usize| match members.iter().find(|member| member.place == place) {
                Some(&PairGap { gap: k, .. }) if !self.is_leaving[k] => 1 + u8::from(contact(k)),
                _ => 0,
            };
            if self.options.len() < slot.face_count {
                self.options.resize(slot.face_count, self.options[0].clone());
            }
            for (option, FaceOption { pieces: row, .. }) in
                self.options.iter_mut().take(slot.face_count).enumerate()
            {
                match faces[..count].get(option) {
                    Some(face) if choice == Choice::Any && face.separation < -pair.slack => {
                        pair.put_beyond(face, &mut pieces[..pair.gap_count()])
                    }
                    Some(face) => pair.separate_by(face, rank, &mut pieces[..pair.gap_count()]),
                    None => pieces.fill(Piece::Nearest),
                }
                row[slot.members.clone()]
                    .iter_mut()
                    .zip(members)
                    .for_each(|(piece, member)| *piece = pieces[member.place]);
            }
        }
    }

    /// By how much a gap was rounded in the survey.
    pub fn rounding<M: Equations>(&self, system: &System<M>, k: usize) -> f64 {
        self.roundings.error(&system.model.layout().tapes.gaps, k)
    }

    /// The gap of a point that the survey has found inside a seam, by the true `gaps` and their `gradients`.
    pub fn point_in_seam(&self, gaps: &[f64], gradients: &Gradients) -> Option<usize> {
        let gap_of = |slot: &PairSlot| self.members[slot.members.start].gap;
        let is_on_face = |l: usize, slack: f64| {
            gaps[l] <= slack
                && !self.slots.iter().any(|slot| slot.face_count > 1 && gap_of(slot) == l)
        };
        self.slots.iter().filter(|slot| slot.is_point).map(gap_of).find(|&k| {
            let slack = self.slacks[k];
            is_on_face(k, slack)
                && (0..gaps.len()).any(|l| is_on_face(l, slack) && are_opposite(gradients, k, l))
        })
    }

    /// The gaps between two polygons, whose contacts can be flat.
    #[cfg(feature = "solver")]
    pub fn vertex_gaps(&self) -> impl Iterator<Item = usize> {
        let pairs = self.slots.iter().filter(|slot| slot.members.len() > 1);
        pairs.flat_map(|slot| &self.members[slot.members.clone()]).map(|member| member.gap)
    }

    /// Whether the survey has found corners.
    pub fn has_corners(&self) -> bool {
        self.slacks.iter().any(|slack| *slack > 0.0)
    }

    /// Gives the system the faces, of those surveyed, with which the `trial` moves least. A pair that is
    /// idle avoids the face that a gap has `sunk` into.
    pub fn choose<M: Equations>(
        &mut self,
        system: &mut System<M>,
        trial: &mut impl FaceTrial<M>,
        (time, state): (f64, &[f64]),
        sunk: Option<(usize, Piece)>,
    ) {
        self.start(f64::INFINITY);
        if self.slots.iter().any(|slot| slot.decided.is_none()) {
            self.branch(system, trial, (time, state), sunk);
        }
        self.set_pieces(system, |slot| Some(slot.best));
        for slot in &self.slots {
            self.members[slot.members.clone()]
                .iter()
                .for_each(|member| self.is_idle[member.gap] = slot.is_idle);
        }
        system.update_numbers();
    }

    /// Whether the survey has found several faces for a pair in `contact`.
    pub fn has_rival(&self, contacts: &[usize]) -> bool {
        let members = |slot: &PairSlot| &self.members[slot.members.clone()];
        self.slots.iter().any(|slot| {
            slot.face_count > 1 && members(slot).iter().any(|member| contacts.contains(&member.gap))
        })
    }

    /// Whether other faces than the system's let the `trial` move less, by so much that a choice is sure to see it.
    pub fn finds_nearer<M: Equations>(
        &mut self,
        system: &mut System<M>,
        trial: &mut impl FaceTrial<M>,
        point: (f64, &[f64]),
    ) -> bool {
        let Some(present) = trial.solve(system, &self.slacks) else { return false };
        let bound = present * (1.0 - CLEAR_GAIN);
        self.start(bound);
        self.branch(system, trial, point, None);
        self.least_square < bound
    }

    fn start(&mut self, bound: f64) {
        for slot in &mut self.slots {
            (slot.decided, slot.best, slot.is_idle) =
                ((slot.face_count == 1).then_some(0), 0, false);
        }
        (self.least_square, self.trials) = (bound, 0);
    }

    fn set_pieces<M>(&self, system: &mut System<M>, face: impl Fn(&PairSlot) -> Option<usize>) {
        for slot in &self.slots {
            for member in slot.members.clone() {
                system.pieces[self.members[member].gap] =
                    face(slot).map_or(Piece::Off, |face| self.options[face].pieces[member]);
            }
        }
    }

    fn branch<M: Equations>(
        &mut self,
        system: &mut System<M>,
        trial: &mut impl FaceTrial<M>,
        point: (f64, &[f64]),
        sunk: Option<(usize, Piece)>,
    ) {
        if self.trials >= MAX_TRIALS
            && (self.least_square.is_finite() || self.trials >= 2 * MAX_TRIALS)
        {
            return;
        }
        self.set_pieces(system, |slot| slot.decided);
        self.trials += 1;
        // Of two results that are equal but for rounding, the first stands.
        let distance = trial
            .solve(system, &self.slacks)
            .filter(|distance| *distance < self.least_square * (1.0 - Settings::TOUCHING));
        let Some(distance) = distance.filter(|_| !self.squeezes_point(system, trial, point)) else {
            return;
        };
        self.find_margins(system, trial);
        // A point that only grazes a face might do so inside a seam, which shows once both sides are decided.
        let is_in_the_way = |this: &Self, pair: usize| {
            let PairSlot { decided, is_point, .. } = this.slots[pair];
            decided.is_none() && {
                let margin = this.options[this.widest(pair)].margins[pair];
                margin < 0.0 || (is_point && margin == 0.0)
            }
        };
        let obstructing = (0..self.slots.len()).filter(|&pair| is_in_the_way(self, pair));
        let (count, Some(pair)) = (obstructing.clone().count(), obstructing.clone().next()) else {
            self.least_square = distance;
            return (0..self.slots.len()).for_each(|pair| self.keep(pair, sunk));
        };
        if count > MAX_OBSTRUCTING || self.trials >= MAX_TRIALS {
            let obstructing: Vec<_> = obstructing.collect();
            obstructing.iter().for_each(|&pair| self.slots[pair].decided = Some(self.widest(pair)));
            self.branch(system, trial, point, sunk);
            return obstructing.iter().for_each(|&pair| self.slots[pair].decided = None);
        }
        let mut order: [usize; MAX_GAPS] = core::array::from_fn(|face| face);
        let order = &mut order[..self.slots[pair].face_count];
        order.sort_unstable_by(|&a, &b| {
            self.options[b].margins[pair].total_cmp(&self.options[a].margins[pair]).then(a.cmp(&b))
        });
        for &mut face in order {
            self.slots[pair].decided = Some(face);
            self.branch(system, trial, point, sunk);
        }
        self.slots[pair].decided = None;
    }

    /// For each face of each pair, the least by which the trial's result keeps its gaps.
    fn find_margins<M: Equations>(
        &mut self,
        system: &mut System<M>,
        trial: &mut impl FaceTrial<M>,
    ) {
        for face in 0..self.slots.iter().map(|slot| slot.face_count).max().unwrap_or(0) {
            self.set_pieces(system, |slot| (face < slot.face_count).then_some(face));
            trial.margins(system, &self.slacks, &mut self.margins);
            for (slot, margin) in self.slots.iter().zip(&mut self.options[face].margins) {
                let margins = self.members[slot.members.clone()]
                    .iter()
                    .map(|member| self.margins[member.gap]);
                *margin = margins.fold(f64::INFINITY, f64::min);
            }
        }
    }

    /// The face of a pair with the widest margin.
    fn widest(&self, pair: usize) -> usize {
        let margin = |face: usize| self.options[face].margins[pair];
        (1..self.slots[pair].face_count)
            .fold(0, |best, face| if margin(face) > margin(best) { face } else { best })
    }

    /// Makes the present branch the best for a pair.
    fn keep(&mut self, pair: usize, sunk: Option<(usize, Piece)>) {
        let (slot, widest, margin) =
            (&self.slots[pair], self.widest(pair), |face: usize| self.options[face].margins[pair]);
        let mut grazed = (0..slot.face_count).filter(|&face| margin(face) == 0.0);
        let is_sound = |&face: &usize| {
            slot.members.clone().all(|member| {
                sunk != Some((self.members[member].gap, self.options[face].pieces[member]))
            })
        };
        let is_idle = slot.decided.is_none() && margin(widest) == 0.0 && grazed.clone().count() > 1;
        let best = if is_idle {
            grazed.find(is_sound)
        } else {
            slot.decided.filter(|_| margin(widest) <= 0.0)
        };
        (self.slots[pair].best, self.slots[pair].is_idle) = (best.unwrap_or(widest), is_idle);
    }

    /// Whether the trial's result has a point between two faces that lie on one another. There is no
    /// room there: it is the inside of the solid that those shapes form.
    fn squeezes_point<M: Equations>(
        &mut self,
        system: &System<M>,
        trial: &mut impl FaceTrial<M>,
        (time, state): (f64, &[f64]),
    ) -> bool {
        let Self { slots, members, normals, slacks, margins, .. } = self;
        let points =
            slots.iter().filter(|slot| slot.is_point).map(|slot| members[slot.members.start].gap);
        if points.clone().next().is_none() {
            return false;
        }
        trial.margins(system, slacks, margins);
        normals.evaluate(system, time, state);

        let is_squeezed = |k: usize| {
            (0..margins.len()).any(|l| margins[l] <= slacks[k] && are_opposite(normals, k, l))
        };
        points.filter(|&k| margins[k] <= 0.0).any(is_squeezed)
    }
}

/// Whether one gap closes as the other opens, whatever moves.
fn are_opposite(gradients: &Gradients, k: usize, l: usize) -> bool {
    let dot = |k: usize, l: usize| -> f64 {
        let pairs = gradients.gradient(k).flat_map(|a| gradients.gradient(l).map(move |b| (a, b)));
        pairs.filter(|(a, b)| a.0 == b.0).map(|(a, b)| a.1 * b.1).sum()
    };
    dot(k, l) < 0.0
        && dot(k, l) * dot(k, l) >= (1.0 - Settings::INDEPENDENCE) * dot(k, k) * dot(l, l)
}

/// Writes the faces that are open to `pair`, the widest apart first, and gives their number. With none, its
/// gaps are the true distances.
fn open_faces(pair: &Pair, choice: Choice, faces: &mut [Face; MAX_GAPS]) -> usize {
    let count = faces.iter_mut().zip(pair.faces()).map(|(slot, face)| *slot = face).count();
    faces[..count].sort_unstable_by(|a, b| b.separation.total_cmp(&a.separation));
    let widest = faces[0];
    // A point that touches may lie in a seam.
    let overlaps = choice == Choice::Any
        && widest.separation < if pair.is_point() { pair.slack } else { -pair.slack };
    if !overlaps && !pair.is_sharp() {
        return 0;
    }
    let is_open = |face: &Face| match choice {
        _ if overlaps => true,
        _ if face.separation < widest.separation.min(0.0) - pair.slack => false,
        Choice::Touching => widest.separation <= pair.slack && pair.touch(face) == Touch::OnFace,
        _ => true,
    };
    let mut kept = 0;
    for place in 0..count {
        let face = faces[place];
        if (overlaps || kept < NEAR_FACES)
            && is_open(&face)
            && !faces[..kept].iter().any(|other| pair.are_alike(other, &face))
        {
            (faces[kept], kept) = (face, kept + 1);
        }
    }
    kept.max(1)
}

/// The [`FaceTrial::margins`] of a projection that has ended on `state`.
pub fn margins_at<M: Equations>(
    system: &System<M>,
    (time, state): (f64, &[f64]),
    slacks: &[f64],
    margins: &mut [f64],
) {
    system.gaps(time, state, margins);
    margins
        .iter_mut()
        .zip(slacks)
        .filter(|(gap, slack)| gap.abs() <= **slack)
        .for_each(|(gap, _)| *gap = 0.0);
}
