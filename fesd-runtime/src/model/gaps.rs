//! The gaps and labels of any model, whether or not they are written out.

use alloc::vec;
use alloc::vec::Vec;

use super::kernels::{Kernels, Point};

pub(crate) fn label<M: Kernels>(gap: usize) -> &'static str {
    match M::INFO.set.filter(|_| M::INFO.is_large()) {
        Some(set) => M::labels().get(set, gap),
        None => M::INFO.gaps[gap],
    }
}

pub(crate) fn all_gaps<M: Kernels>(model: &M, at: Point<'_>) -> Vec<f64> {
    let mut gaps = vec![0.0; model.info().gap_count()];
    let Some(set) = model.info().set.filter(|_| model.info().is_large()) else {
        model.write_gaps(at, &mut gaps);
        return gaps;
    };
    let (mut numbers, mut slots, mut own) = (vec![0.0; set.numbers], Vec::new(), Vec::new());
    model.write_set_numbers(at, &mut numbers);
    for run in (0..set.run_count()).map(|number| set.run(number)) {
        for index in run.indices() {
            let mut places = set.places(run, index);
            slots.clear();
            slots.extend(
                places.by_ref().take(set.templates[run.template].states).map(|place| place as u32),
            );
            own.clear();
            own.extend(places.map(|place| numbers[place]));
            model.write_template_value(
                run.template,
                &slots,
                Point { weights: &own, ..at },
                &mut gaps[run.gap(index)..],
            );
        }
    }
    gaps
}
