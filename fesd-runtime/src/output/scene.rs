//! A model's shapes at several times, and the part of the plane in which they matter.

use crate::error::{Error, Result};
use crate::model::{Core, Model, Part, Point, Role};
use crate::trajectory::Trajectory;

/// The view has this share of its size as a margin.
const MARGIN: f64 = 0.06;
/// Walls and zones widen it by at most this share, since they may be vast.
const SURROUNDINGS: f64 = 0.25;

/// A part at one time.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub part: &'a Part,
    pub position: [f64; 2],
    pub angle: f64,
    pub radius: f64,
    pub core: &'a [f64],
}

impl Placed<'_> {
    fn is_finite(&self) -> bool {
        let pose = [self.position[0], self.position[1], self.angle, self.radius];
        pose.iter().chain(self.core).all(|number| number.is_finite())
    }

    /// The least and the greatest of coordinate `axis`. Of a half-plane, those of its edge.
    fn extent(&self, axis: usize) -> [f64; 2] {
        let (sine, cosine) = self.angle.sin_cos();
        let direction = if axis == 0 { [cosine, -sine] } else { [sine, cosine] };
        let along = |point: &[f64]| direction[0] * point[0] + direction[1] * point[1];
        let [low, high] = match self.part.core {
            Core::Polygon => self
                .core
                .chunks(2)
                .map(along)
                .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
                    [low.min(x), high.max(x)]
                }),
            Core::Ellipse => [-1.0, 1.0].map(|side| {
                side * (direction[0] * self.core[0]).hypot(direction[1] * self.core[1])
            }),
            Core::HalfPlane if along(self.core).abs() > 0.99 => {
                [self.core[2] * along(self.core); 2]
            }
            Core::HalfPlane => [f64::INFINITY, f64::NEG_INFINITY],
        };
        [self.position[axis] + low - self.radius, self.position[axis] + high + self.radius]
    }
}

pub struct Scene {
    parts: &'static [Part],
    /// The numbers of all parts, at each time.
    frames: Vec<Vec<f64>>,
}

impl Scene {
    pub fn new<M: Model>(
        trajectory: &Trajectory<M>,
        times: impl Iterator<Item = f64>,
    ) -> Result<Self> {
        let (info, record) = (trajectory.record.info, &trajectory.record);
        if info.parts.is_empty() {
            return Err(Error::input(format!(
                "the model `{}` has no shapes to draw; `plot` shows its states",
                info.name
            )));
        }
        let count = info.parts.iter().map(|part| 4 + part.numbers).sum();
        let frame = |t: f64| {
            let (element, mut numbers) = (record.element_at(t), vec![0.0; count]);
            let model = trajectory.model_in(element).ok_or_else(|| Error::input(
"the trajectory of an error does not know its parameters, so its shapes cannot be drawn",
))?;
            let u = if record.intervals() > 0 {
                record.control(record.interval_of(element))
            } else {
                &vec![0.0; info.controls.len()]
            };
            let x = &record.interpolated(t);
            model.write_parts(
                Point { epoch: record.epoch, t, x, u, ..Point::default() },
                &mut numbers,
            );
            let is_defined = numbers.iter().all(|number| !number.is_nan());
            is_defined.then_some(numbers).ok_or_else(|| {
                Error::input(format!(
                    "a shape is NaN at t = {}, so it cannot be drawn",
                    record.epoch + t
                ))
            })
        };
        Ok(Self { parts: info.parts, frames: times.map(frame).collect::<Result<_>>()? })
    }

    /// For each part, from the back to the front, its place in each frame.
    pub fn tracks(&self) -> Vec<Vec<Placed<'_>>> {
        let mut first = 0;
        let track = |part: &'static Part| {
            let range = first..first + 4 + part.numbers;
            first = range.end;
            let place = |numbers: &'_ [f64]| ([numbers[0], numbers[1]], numbers[2], numbers[3]);
            self.frames
                .iter()
                .map(|frame| {
                    let (position, angle, radius) = place(&frame[range.clone()]);
                    Placed { part, position, angle, radius, core: &frame[range.clone()][4..] }
                })
                .collect::<Vec<_>>()
        };
        let mut tracks: Vec<_> = self.parts.iter().map(track).collect();
        // A wall at infinity is one that is switched off.
        tracks.retain(|track| track.iter().all(Placed::is_finite));
        tracks.sort_by_key(|track| track.first().map(|placed| placed.part.role));
        tracks
    }

    /// The range of each coordinate that shows all that moves, and some of its surroundings.
    pub fn view(&self) -> [[f64; 2]; 2] {
        let tracks = self.tracks();
        let bounds = |axis: usize, counts: &dyn Fn(&Placed) -> bool| {
            let extents = tracks
                .iter()
                .flatten()
                .filter(|placed| counts(placed))
                .map(|placed| placed.extent(axis));
            extents.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], extent| {
                [low.min(extent[0]), high.max(extent[1])]
            })
        };
        let is_subject = |placed: &Placed| {
            !matches!(placed.part.role, Role::Wall | Role::Zone)
                && placed.part.core != Core::HalfPlane
        };
        let subjects = [0, 1].map(|axis| {
            [bounds(axis, &is_subject), bounds(axis, &|_| true), [-1.0, 1.0]]
                .into_iter()
                .find(|[low, high]| low <= high)
                .unwrap_or_default()
        });
        let size = subjects.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let size = if size > 0.0 { size } else { 1.0 };
        [0, 1].map(|axis| {
            let ([low, high], all) = (subjects[axis], bounds(axis, &|_| true));
            let (room, margin) = (SURROUNDINGS * size, MARGIN * size);
            [all[0].clamp(low - room, low) - margin, all[1].clamp(high, high + room) + margin]
        })
    }
}
