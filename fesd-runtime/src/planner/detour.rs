//! A guess that goes round what a solution passed through.

use std::ops::Range;

use fastrand::Rng;

use super::bodies::{Bodies, Body, touches};
use super::roadmap::{clearance, find_way, way_length};
use super::space::Space;
use super::steering::Steering;
use crate::check::{InterstageViolation, REFINEMENT};
use crate::error::Result;
use crate::problem::vector::{between, distance};
use crate::problem::{Geometry, Grid, Monitor};
use crate::solve::{Solution, Workspace};
use crate::trajectory::Record;
use crate::transcribe::Setup;

/// A detour leaves the plan so early that it is at most this much longer than the straight way, and
/// at most this many times as fast as the plan on average.
const SLACK: f64 = 1.1;
const HASTE: f64 = 1.5;
/// Beside what was passed through, this many points lie on a way as long as it is thick.
const POINTS_ACROSS: f64 = 3.0;
/// Where that is shows in this many probes of an interval.
const PROBES: usize = 4;

/// Samples for the way round one obstacle.
const SAMPLES: (usize, usize) = (64, 512);

/// A body takes another way during some intervals.
struct Bypass {
    body: Body,
    intervals: Range<usize>,
    /// Its corners, in units.
    way: Vec<Vec<f64>>,
    /// Of what it goes round.
    thickness: f64,
    /// The intervals in which it comes nearest to that.
    nearest: Vec<usize>,
}

impl Bypass {
    /// The position at a `share` of its length.
    fn at(&self, share: f64) -> Vec<f64> {
        let mut left = share * way_length(&self.way);
        for pair in self.way.windows(2) {
            let length = distance(&pair[0], &pair[1]);
            if left < length {
                return between(&pair[0], left / length, &pair[1]);
            }
            left -= length;
        }
        self.way[self.way.len() - 1].clone()
    }

    /// The points that an interval needs: none unless it is at or beside one of the nearest.
    fn points(&self, interval: usize) -> f64 {
        let per_interval = way_length(&self.way) / self.intervals.len() as f64;
        let is_near = self.nearest.iter().any(|nearest| nearest.abs_diff(interval) <= 1);
        if is_near { POINTS_ACROSS * per_interval / self.thickness } else { 0.0 }
    }
}

fn bypass(
    (geometry, monitor): (&mut Geometry, &Monitor),
    bodies: &Bodies,
    solved: &Solution,
    passage: &InterstageViolation,
    (earliest, random): (usize, &mut Rng),
) -> Option<Bypass> {
    let record = &solved.record;
    let touching: Vec<_> = geometry.normal(passage.barrier).map(|entry| entry.0).collect();
    let driven: Vec<_> = touching.iter().copied().filter(|&i| bodies.is_driven[i]).collect();
    let body = Body::new(
        record.info,
        if driven.is_empty() { touching } else { driven },
        &solved.setup.scaling,
    );
    // What these states push in other intervals must stay pushed.
    let pushes = |interval: &usize| {
        let is_push = |k: usize| {
            bodies.pairs().any(|pair| pair.0 == k) && touches(record.info, k, &body.states)
        };
        (record.first_element(*interval)..record.first_element(interval + 1))
            .any(|element| record.active(element).into_iter().any(is_push))
    };
    let first =
        (earliest..passage.interval).rfind(pushes).map_or(earliest, |interval| interval + 1);
    let end = (passage.interval + 1..record.intervals()).find(pushes).unwrap_or(record.intervals());

    geometry.set_time(passage.interval, passage.time);
    let mut space = Space::new(geometry, monitor, &body, &record.interpolated(passage.time));
    let [entry, exit] =
        [passage.span.0, passage.span.1].map(|time| body.position_in(&record.interpolated(time)));
    let positions: Vec<_> =
        (first..=end).map(|boundary| body.position_in(record.boundary_state(boundary))).collect();
    let pace = way_length(&positions) / (end - first) as f64;
    let mut found = None;
    for reach in std::iter::successors(Some(1_usize), |reach| Some(2 * reach)) {
        let intervals = passage.interval.saturating_sub(reach).max(first)
            ..(passage.interval + 1 + reach).min(end);
        let (from, to) = (&positions[intervals.start - first], &positions[intervals.end - first]);
        let beside = space.retracted(between(&entry, 0.5, &exit), clearance(from, to));
        let way = find_way(&mut space, [from, to], Vec::from_iter(beside), SAMPLES, random)
            .filter(|way| way.len() > 2);
        let is_widest = intervals == (first..end);
        let is_gentle = way.as_ref().is_some_and(|way| {
            way_length(way)
                <= (SLACK * distance(from, to)).min(HASTE * pace * intervals.len() as f64)
        });
        found = way.map(|way| (intervals, way)).or(found);
        if is_gentle || is_widest {
            break;
        }
    }
    let (intervals, way) = found?;
    let (count, first) = (intervals.len() * PROBES, intervals.start);
    let mut bypass = Bypass {
        body: body.clone(),
        intervals,
        way,
        thickness: distance(&entry, &exit),
        nearest: Vec::new(),
    };
    let of_probe = |probe: usize| {
        space.linearise(&bypass.at((probe as f64 + 0.5) / count as f64));
        space.clearance(passage.barrier)
    };
    let clearances: Vec<_> = (0..count).map(of_probe).collect();
    let near = clearances.iter().copied().fold(f64::INFINITY, f64::min)
        + way_length(&bypass.way) / count as f64;
    bypass.nearest = (0..count)
        .filter(|&probe| clearances[probe] <= near)
        .map(|probe| first + probe / PROBES)
        .collect();
    Some(bypass)
}

/// A guess that avoids the `passages` of `solved`, and a grid that is fine enough to keep it out.
/// `None` if there is no way round.
pub fn detour(
    Workspace { evaluator, instance, monitor, .. }: &Workspace,
    solved: &Solution,
    passages: &[InterstageViolation],
    random: &mut Rng,
) -> Result<Option<(Record, Grid)>> {
    let (old, Setup { discretisation, scaling, .. }) = (&solved.record, &solved.setup);
    let stages = discretisation.tableau.stages;
    let mut geometry = Geometry::new(*evaluator, &instance.point, &solved.unknowns);
    let (bodies, mut bypasses) = (Bodies::new(&mut geometry, scaling), Vec::<Bypass>::new());
    for passage in passages {
        let shares_states = |other: &&Bypass| {
            geometry.normal(passage.barrier).any(|entry| other.body.states.contains(&entry.0))
        };
        let earliest = bypasses
            .iter()
            .filter(shares_states)
            .map(|other| other.intervals.end)
            .max()
            .unwrap_or(0);
        if passage.interval >= earliest {
            bypasses.extend(bypass(
                (&mut geometry, monitor),
                &bodies,
                solved,
                passage,
                (earliest, random),
            ));
        }
    }
    monitor.heed()?;
    if bypasses.is_empty() {
        return Ok(None);
    }
    let grid = discretisation.grid.with_counts(|interval| {
        let (count, points) = (
            discretisation.grid.count(interval),
            bypasses.iter().map(|bypass| bypass.points(interval)).fold(0.0, f64::max),
        );
        ((points / stages as f64).ceil() as usize).clamp(count, count * REFINEMENT.1 as usize)
    });
    let pieces = grid.with_counts(|interval| 2 * stages * grid.count(interval));
    let mut record = instance.polyline(old.horizon(), &pieces, |from, to| {
        let time = old.times[0] + to * old.horizon();
        let mut row = old.interpolated(time);
        row.extend(old.multiplier(
            old.times.partition_point(|&earlier| earlier < time).min(old.times.len() - 1),
        ));
        for bypass in bypasses
            .iter()
            .filter(|bypass| bypass.intervals.contains(&grid.interval_at(0.5 * (from + to))))
        {
            let [start, end] = [bypass.intervals.start, bypass.intervals.end]
                .map(|boundary| grid.boundary(boundary));
            let position = bypass.at((to - start) / (end - start));
            bypass.body.place(&position, &mut row);
            let touched =
                (0..old.info.set_count()).filter(|&k| touches(old.info, k, &bypass.body.states));
            touched.for_each(|k| row[scaling.states.len() + k] = 0.0);
        }
        row
    })?;
    record.controls.clone_from(&old.controls);
    for bypass in &bypasses {
        let inner = bodies.inner_states(&geometry, &bypass.body.states);
        let mut steering =
            Steering { geometry: &mut geometry, scaling, led: &bypass.body.states, inner: &inner };
        bypass.intervals.clone().for_each(|interval| _ = steering.steer(&mut record, interval));
    }
    Ok(Some((record, grid)))
}
