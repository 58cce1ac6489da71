//! The ready-made progress line.

use std::sync::Arc;

use indicatif::{ProgressBar, ProgressFinish};

use crate::problem::{Progress, Supervision};

/// `supervision`, and if `show` a line that lasts as long as the result does.
pub fn with_line(supervision: &Supervision, show: bool) -> Supervision {
    let mut supervision = supervision.clone();
    if show {
        let line = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        supervision.callbacks.push(Arc::new(move |progress: &Progress| {
            let Progress { phase, iterations, objective, infeasibility, elapsed } = *progress;
            let seconds = elapsed.as_secs_f64();
            line.set_message(format!("{phase:11} iteration {iterations:4}  cost {objective:.4e}  violation {infeasibility:.0e}  {seconds:.1} s"));
            line.tick();
        }));
    }
    supervision
}
