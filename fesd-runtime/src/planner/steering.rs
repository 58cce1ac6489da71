//! Finds the controls that nearly follow a way for the states.

use crate::problem::Geometry;
use crate::trajectory::{Record, row_mut};
use crate::transcribe::Scaling;

/// One sweep solves dynamics that are linear in the controls. A heading takes a few more.
const SWEEPS: usize = 4;

/// Chooses controls for a trajectory, by inverting the dynamics one row at a time.
pub struct Steering<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    pub scaling: &'a Scaling,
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

        self.geometry.settle();
        let running = self.geometry.values[record.info.running_cost_value()];
        self.geometry.point[nx..nx + nu + nc].fill(0.0);
        self.geometry.settle();
        duration * (running - self.geometry.values[record.info.running_cost_value()])
    }

    /// Kaczmarz's method for the rates of `rows`, by the controls and the `free` states.
    fn invert(&mut self, rows: &[usize], free: &[usize], rate: impl Fn(usize) -> f64) {
        let ((nx, nu, _), scaling) = (self.geometry.info.sizes(), self.scaling);
        let unit = |column: usize| match column {
            _ if free.contains(&column) => scaling.states[column],
            _ if (nx..nx + nu).contains(&column) => scaling.controls[column - nx],
            _ => 0.0,
        };
        for &i in rows.iter().cycle().take(SWEEPS * rows.len()) {
            self.geometry.settle();
            self.geometry.differentiate();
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
