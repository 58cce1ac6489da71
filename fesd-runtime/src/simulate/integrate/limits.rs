//! Counts steps and switches, and ends a run that has too many.

use alloc::format;

use crate::error::{Error, ErrorKind, Result};
use crate::model::Layout;
use crate::simulate::contacts::Event;
use crate::simulate::settings::Settings;
use crate::tableau::MAX_STAGES;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    steps: usize,
    switches: usize,
    /// When the latest burst of switches began, and how many it has had.
    burst: (f64, usize),
    last_switch: Option<usize>,
    /// When the latest crawl began, and how many setbacks it has had.
    crawl: (f64, usize),
}

impl Counts {
    pub fn since(time: f64) -> Self {
        Self { burst: (time, 0), crawl: (time, 0), ..Self::default() }
    }

    /// Counts a step that ends at `time`, in a run of about the length `span`.
    #[inline]
    pub fn add(&mut self, event: Option<Event>, time: f64, span: f64) {
        self.steps += 1;
        if time - self.burst.0 > Settings::BURST * span {
            self.burst = (time, 0);
        }
        if let Some(k) = event.map(Event::constraint) {
            self.switches += 1;
            self.burst.1 += 1;
            self.last_switch = Some(k);
        }
    }

    /// Counts a setback at `time`: a step in contact that has failed though it was short enough for its
    /// error.
    pub fn add_setback(&mut self, time: f64, span: f64) {
        if time - self.crawl.0 > Settings::CRAWL.0 * span {
            self.crawl = (time, 0);
        }
        self.crawl.1 += 1;
    }

    /// The setbacks that have come close together, up to `time`.
    pub fn setbacks(&self, time: f64, span: f64) -> usize {
        if time - self.crawl.0 > Settings::CRAWL.0 * span { 0 } else { self.crawl.1 }
    }

    /// For other numbers of the gaps.
    pub fn renumbered(self) -> Self {
        Self { last_switch: None, ..self }
    }

    /// Whether every constraint has had time to enter and leave in the latest burst.
    pub fn is_rattling(&self, info: &Layout) -> bool {
        self.burst.1 > 4 + 2 * info.gaps.len()
    }

    /// `time` is on the user's clock, and `contact` is a gap that pushes then.
    pub fn check(
        &self,
        info: &Layout,
        settings: &Settings,
        time: f64,
        contact: Option<usize>,
    ) -> Result<()> {
        if self.switches >= settings.max_switches {
            let detail =
                format!("the limit of {} switches is reached; see `max_switches`", self.switches);
            return Err(self.endless_switching(info, time, &detail));
        }

        if self.steps >= settings.max_steps {
            let others = match (settings.tolerance() > 0.0, settings.tableau.stages < MAX_STAGES) {
                (true, true) => ", `tolerance`, `absolute_tolerance` or `stages`",
                (true, false) => ", `tolerance` or `absolute_tolerance`",
                (false, _) => "",
            };
            let label = contact.map(|k| info.gaps[k]);
            let contact =
                label.map(|label| format!(", in contact with `{label}`")).unwrap_or_default();
            let message = format!(
                "the limit of {} steps is reached at t = {time}{contact}; raise `max_steps`{others}",
                self.steps
            );
            return Err(Error::new(ErrorKind::IterationLimit, message).at(time).on(label));
        }
        Ok(())
    }

    pub fn endless_switching(&self, info: &Layout, time: f64, detail: &str) -> Error {
        let label = self.last_switch.map(|k| info.gaps[k]);
        let which =
            self.last_switch.map(|k| format!(" on {}", info.subject(k))).unwrap_or_default();
        let message = format!("endless switching{which} at t = {time}: {detail}");
        Error::new(ErrorKind::EndlessSwitching, message).at(time).on(label)
    }
}
