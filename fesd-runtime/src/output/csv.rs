//! Comma-separated values.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::model::Model;
use crate::trajectory::Trajectory;

impl<M: Model> Trajectory<M> {
    /// One row for each point, under a header: `time`, the states, the controls, the algebraic variables, then `gap(label)`
    /// and `multiplier(label)` for each of the [`labels`](Self::labels). Numbers read back exactly.
    ///
    /// A model that is too large to unroll has no columns for its set; see [`contacts`](Self::contacts).
    /// A row has the control that acted up to its time. If a state or control is itself called
    /// `time`, the first column is `time()`.
    pub fn to_csv(&self) -> String {
        let (info, record) = (self.record.info, self.whole());
        let variables = || {
            info.states
                .iter()
                .chain(info.controls)
                .chain(info.algebraic)
                .map(|name| String::from(*name))
        };
        let time =
            String::from(if variables().any(|name| name == "time") { "time()" } else { "time" });
        // A label may begin with `-` or `=`; behind a word, no spreadsheet takes it for a formula.
        let labelled =
            |kind: &'static str| info.gaps.iter().map(move |label| format!("{kind}({label})"));
        let quoted = |name: String| {
            if name.contains([',', '"', ';', '\n', '\r']) {
                format!("\"{}\"", name.replace('"', "\"\""))
            } else {
                name
            }
        };
        let header = [time]
            .into_iter()
            .chain(variables())
            .chain(labelled("gap"))
            .chain(labelled("multiplier"));
        let mut text = header.map(quoted).collect::<Vec<_>>().join(",") + "\n";
        let unknown = alloc::vec![f64::NAN; info.controls.len()];
        for (point, time) in self.times().iter().enumerate() {
            let control = if record.intervals() > 0 {
                record.control(record.interval_of(record.element_of(point)))
            } else {
                &unknown
            };
            let numbers = [
                &[*time][..],
                record.state(point),
                control,
                record.algebraic(point),
                record.gap(point),
                &self.multiplier_row(point),
            ]
            .concat();
            text +=
                &numbers.iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(",");
            text.push('\n');
        }
        text
    }
}
