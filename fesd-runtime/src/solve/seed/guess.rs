//! Turns a way for the states into a guess, with the controls that nearly follow it.

use crate::error::Result;
use crate::model::Mode;
use crate::solve::geometry::Geometry;
use crate::trajectory::{Record, row_mut};
use crate::transcribe::{Grid, Instance};

/// One sweep solves dynamics that are linear in the controls. A heading takes a few more.
const SWEEPS: usize = 4;

/// A trajectory with straight pieces on `grid`. `row` gives the states and then the forces on the
/// piece that ends at a share of the horizon, and the share at which it began.
pub fn polyline(
    geometry: &Geometry,
    instance: &Instance,
    horizon: f64,
    grid: &Grid,
    mut row: impl FnMut(f64, f64) -> Vec<f64>,
) -> Result<Record> {
    let ((nx, nu, nc), start) =
        (geometry.info.sizes(), instance.point[geometry.info.time_column()]);
    let mut record = instance.start_of_polyline()?;
    for interval in 0..grid.intervals {
        record.begin_interval(&vec![0.0; nu]);
        let share =
            |piece: usize| grid.boundary(interval) + piece as f64 * grid.step_share(interval);
        for piece in 0..grid.count(interval) {
            let row = row(share(piece), share(piece + 1));
            record.push_times(
                horizon * grid.step_share(interval),
                start + horizon * share(piece + 1),
            );
            record.states.extend(&row[..nx]);
            record.multipliers.extend(&row[nx..]);
            record.modes.extend(row[nx..].iter().map(|force| Mode::of_contact(*force > 0.0)));
        }
    }
    record.gaps.resize(record.times.len() * nc, 0.0);
    Ok(record)
}

/// Chooses controls for a trajectory, by inverting the dynamics one row at a time.
pub struct Steering<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    pub instance: &'a Instance,
    /// The states whose way is given.
    pub led: &'a [usize],
    /// States through which the controls act on those, such as speeds. They are chosen too.
    pub inner: &'a [usize],
}

impl Steering<'_, '_> {
    /// Sets an interval's control and inner states. Returns what the control adds to the cost.
    pub fn steer(&mut self, record: &mut Record, interval: usize) -> f64 {
        let (nx, nu, nc) = record.info.sizes();
        let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
        let duration = record.times[last] - record.times[first];
        self.geometry.set_time(interval, record.times[first] + 0.5 * duration);
        record.state_at(record.times[first] + 0.5 * duration, self.geometry.state_mut());
        self.inner.iter().for_each(|&i| self.geometry.point[i] = record.state(first)[i]);
        self.geometry.control_mut().copy_from_slice(record.control(interval));
        for k in 0..nc {
            self.geometry.point[nx + nu + k] =
                (first + 1..=last).map(|point| record.multiplier(point)[k]).sum::<f64>()
                    / (last - first) as f64;
        }
        let rate =
            |record: &Record, i: usize| (record.state(last)[i] - record.state(first)[i]) / duration;
        self.invert(self.led, self.inner, |i| rate(record, i));
        for point in first + 1..=last {
            self.inner
                .iter()
                .for_each(|&i| row_mut(&mut record.states, nx, point)[i] = self.geometry.point[i]);
        }
        self.invert(self.inner, &[], |i| rate(record, i));
        row_mut(&mut record.controls, nu, interval).copy_from_slice(self.geometry.control_mut());

        self.geometry.evaluate();
        let running = self.geometry.values[nx + nc];
        self.geometry.point[nx..nx + nu + nc].fill(0.0);
        self.geometry.evaluate();
        duration * (running - self.geometry.values[nx + nc])
    }

    /// Kaczmarz's method for the rates of `rows`, by the controls and the `free` states.
    fn invert(&mut self, rows: &[usize], free: &[usize], rate: impl Fn(usize) -> f64) {
        let ((nx, nu, _), scaling) = (self.geometry.info.sizes(), &self.instance.scaling);
        let unit = |column: usize| match column {
            _ if free.contains(&column) => scaling.states[column],
            _ if (nx..nx + nu).contains(&column) => scaling.controls[column - nx],
            _ => 0.0,
        };
        for &i in rows.iter().cycle().take(SWEEPS * rows.len()) {
            self.geometry.linearise();
            let slopes: Vec<_> = self
                .geometry
                .derivative(i)
                .map(|(column, slope)| (column, slope * unit(column)))
                .collect();
            let factor = (rate(i) - self.geometry.values[i])
                / slopes.iter().map(|entry| entry.1 * entry.1).sum::<f64>();
            if factor.is_finite() {
                slopes.iter().for_each(|&(column, slope)| {
                    self.geometry.point[column] += factor * slope * unit(column)
                });
            }
        }
    }
}
