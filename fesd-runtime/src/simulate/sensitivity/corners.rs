//! Finds where a contact whose face is no part of the mode passes a sharp corner, across which a run has no derivative that we know.

use alloc::{format, vec};

use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, Piece};
use crate::simulate::contacts::Normals;
use crate::simulate::settings::Settings;
use crate::simulate::system::System;
use crate::trajectory::Record;

/// Fails if a normal jumps in element `n`, of a contact that holds there or has just ended.
pub fn check_corners<M: Model>(system: &System<M>, record: &Record, n: usize) -> Result<()> {
    let (mut ends, mut state) =
        ([(); 2].map(|()| Normals::new(system.info())), vec![0.0; system.state_count()]);
    let mut turn = |k: usize, span: (f64, f64)| {
        for (normals, time) in ends.iter_mut().zip([span.0, span.1]) {
            record.state_at(time, &mut state);
            normals.evaluate(system, time, &state);
        }
        let slopes = ends[0].gradient(k).zip(ends[1].gradient(k));
        let (change, size) = slopes.fold((0.0, 0.0), |(change, size), ((i, a), (_, b))| {
            let magnitude = system.scaling.magnitudes[i];
            (change + (a - b).abs() * magnitude, size + (a.abs() + b.abs()) * magnitude)
        });
        change / size
    };
    let (start, shortest) = (record.element_start(n), Settings::CORNER.1 * record.horizon());
    for k in (0..system.info().set_count())
        .filter(|&k| system.pieces.get(k).is_none_or(|piece| *piece == Piece::Nearest))
        .filter(|&k| record.is_contact(n, k) || record.is_contact(n.saturating_sub(1), k))
    {
        let length = if record.is_contact(n, k) { record.steps[n] } else { 0.5 * shortest };
        let mut span = (start - 0.5 * shortest, start + length);
        while span.1 - span.0 > shortest && turn(k, span) > Settings::CORNER.0 {
            let middle = 0.5 * (span.0 + span.1);
            span = if turn(k, (span.0, middle)) > turn(k, (middle, span.1)) {
                (span.0, middle)
            } else {
                (middle, span.1)
            };
        }
        if turn(k, span) > Settings::CORNER.0 {
            let (time, label) = (system.clock(span.0), system.info().gaps[k]);
            let message = format!(
                "the run has no derivative that can be resolved: at t = {time} the contact `{label}` passes a sharp corner; use a `rounded` shape"
            );
            return Err(Error::new(ErrorKind::NotFinite, message).at(time).on(Some(label)));
        }
    }
    Ok(())
}
