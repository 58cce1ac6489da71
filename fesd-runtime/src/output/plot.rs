//! Pictures of a trajectory, as SVG.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::file::{cannot_write, save_svg};
use crate::error::{Error, Result};
use crate::model::{Law, Model};
use crate::trajectory::{Direction, Record, Switch, Trajectory};

const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
    RGBColor(120, 70, 190),
];
const WIDTH: u32 = 960;
const LEGEND_WIDTH: u32 = 220;
const PANEL_HEIGHT: u32 = 220;
const LEGEND_ENTRIES: usize = 10;
/// A state's curve has about this many points, if the run has fewer.
const SMOOTH_POINTS: usize = 600;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Curve = Vec<(f64, f64)>;

struct Panel {
    title: &'static str,
    names: Vec<&'static str>,
    curves: Vec<Curve>,
}

impl<M: Model> Trajectory<M> {
    /// Writes an SVG of the states, controls, gaps and multipliers over time, with switches marked.
    ///
    /// # Errors
    /// If the file cannot be written, or its name does not end in `.svg`.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        let panels = {
            let record = self.whole();
            let rows = (0..record.times.len())
                .filter(|_| record.width > 0)
                .map(|point| self.multiplier_row(point));
            panels(&record, &rows.collect::<Vec<_>>())
        };
        let times = span(self.times().iter().copied(), 0.0);
        let marks = if M::INFO.has_laws() {
            ["a contact or a slide begins", "any other switch"]
        } else {
            ["a contact begins", "it ends"]
        };
        save(path.as_ref(), (WIDTH, PANEL_HEIGHT * panels.len() as u32 + 30), |root| {
            let (top, body) = root.split_vertically(30);
            let title = format!(
                "{} over time (dashed: {}; dotted: {})",
                self.record.info.name, marks[0], marks[1]
            );
            top.draw(&Text::new(title, (70, 10), ("sans-serif", 18)))?;
            let areas = body.split_evenly((panels.len(), 1));
            areas.iter().zip(&panels).try_for_each(|(area, panel)| {
                draw_panel(area, panel, times.clone(), self.switches())
            })
        })
    }

    /// Writes an SVG of one scalar state against another, named as in `"load[0]"`.
    ///
    /// # Errors
    /// If there is no state of such a name, and as [`plot`](Self::plot).
    pub fn plot_phase(
        &self,
        horizontal: &str,
        vertical: &str,
        path: impl AsRef<Path>,
    ) -> Result<()> {
        let names = self.record.info.states;
        let find = |name: &str| {
            let unknown = || {
                Error::input(format!(
                    "there is no state `{name}`; the states are {}",
                    names.join(", ")
                ))
            };
            names.iter().position(|known| *known == name).ok_or_else(unknown)
        };
        let (i, j) = (find(horizontal)?, find(vertical)?);
        let at = |time: f64| {
            let state = self.record.interpolated(time);
            (state[i], state[j])
        };
        let curve = finite(sample_times(&self.record).into_iter().map(at));
        let entries = self.switches().iter().map(|switch| {
            (at(switch.time - self.record.epoch), switch.direction == Direction::Entering)
        });
        let marks: Vec<_> = entries.filter(|((x, y), _)| x.is_finite() && y.is_finite()).collect();
        save(path.as_ref(), (640, 600), |root| {
            let title = format!(
                "{} (square: start; filled: a contact begins; open: it ends)",
                self.record.info.name
            );
            let across = span(curve.iter().map(|point| point.0), 0.06);
            let up = span(curve.iter().map(|point| point.1), 0.06);
            let (x_tick, y_tick) = (ticks(&across), ticks(&up));
            let mut chart = ChartBuilder::on(root)
                .caption(title, ("sans-serif", 17))
                .margin(14)
                .x_label_area_size(44)
                .y_label_area_size(64)
                .build_cartesian_2d(across, up)?;
            let mut mesh = chart.configure_mesh();
            mesh.max_light_lines(0)
                .bold_line_style(BLACK.mix(0.08))
                .label_style(("sans-serif", 15));
            mesh.x_label_formatter(&x_tick)
                .y_label_formatter(&y_tick)
                .x_desc(horizontal)
                .y_desc(vertical)
                .draw()?;
            chart
                .draw_series(LineSeries::new(curve.iter().copied(), COLOURS[0].stroke_width(2)))?;
            // The marks nest, since a body at rest has several in one place.
            chart.draw_series(marks.iter().map(|&(point, enters)| match enters {
                true => Circle::new(point, 6, COLOURS[3].filled()),
                false => Circle::new(point, 9, COLOURS[3].stroke_width(2)),
            }))?;
            let square = |&start| {
                EmptyElement::at(start) + Rectangle::new([(-3, -3), (3, 3)], BLACK.filled())
            };
            chart.draw_series(curve.first().map(square)).map(drop)
        })
    }
}

fn save(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<()> {
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = root.fill(&WHITE).and_then(|()| draw(&root)).and_then(|()| root.present());
    drop(root);
    drawn.map_err(|error| cannot_write(path, error))?;
    save_svg(path, &svg)
}

fn finite(points: impl Iterator<Item = (f64, f64)>) -> Curve {
    points.filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300).collect()
}

/// An axis that holds `values`, with this share of margin.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let size = low.abs().max(high.abs());
    match high - low {
        width if width > 1e-9 * size && width > 1e-200 => {
            low - margin * width..high + margin * width
        }
        _ if size > 1e-200 && size.is_finite() => low - 0.5 * size..high + 0.5 * size,
        _ => -1.0..1.0,
    }
}

/// Labels the ticks of `axis`. They are sums of steps, so digits far below its width are noise.
fn ticks(axis: &Range<f64>) -> impl Fn(&f64) -> String + use<> {
    let finest = 10f64.powf((axis.end - axis.start).log10().floor() - 3.0);
    move |value| {
        let snapped = (value / finest).round() * finest;
        let rounded: f64 = format!("{snapped:.12e}").parse().unwrap_or(snapped);
        if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
            (rounded + 0.0).to_string()
        } else {
            format!("{rounded:e}")
        }
    }
}

fn sample_times(record: &Record) -> Vec<f64> {
    let pieces = SMOOTH_POINTS.div_ceil(record.times.len());
    let between = record.times.windows(2).flat_map(|pair| {
        (0..pieces).map(move |i| pair[0] + (pair[1] - pair[0]) * i as f64 / pieces as f64)
    });
    let jumps = (1..record.steps.len())
        .filter(|&n| record.is_jump(n))
        .map(|n| record.element_start(n).next_down());
    let mut times: Vec<_> = between.chain(jumps).chain([record.end_time()]).collect();
    times.sort_by(f64::total_cmp);
    times
}

fn panels(record: &Record, multipliers: &[Vec<f64>]) -> Vec<Panel> {
    let (info, s, times) = (record.info, record.tableau.stages, sample_times(record));
    let states: Vec<_> = times.iter().map(|&time| record.interpolated(time)).collect();
    let on_clock = |curve: Curve| {
        curve.into_iter().map(|(time, value)| (record.epoch + time, value)).collect()
    };
    let panel = |title, names: &'static [&'static str], curve: &dyn Fn(usize) -> Curve| {
        let curves = names.iter().copied().zip((0..names.len()).map(curve).map(on_clock));
        let (names, curves) = curves.filter(|(_, curve): &(_, Curve)| !curve.is_empty()).unzip();
        Panel { title, names, curves }
    };
    // A multiplier may jump at the start of an element, so its first stage is drawn from there.
    let multiplier = |k: usize| {
        let element = |n: usize| {
            (0..=s).map(move |stage| {
                (record.times[n * s + stage], multipliers[n * s + stage.max(1)][k])
            })
        };
        finite((0..record.steps.len()).filter(|&n| !record.is_jump(n)).flat_map(element))
    };
    let panels = [
        panel("states", info.states, &|i| {
            finite(times.iter().zip(&states).map(|(&time, state)| (time, state[i])))
        }),
        panel("controls", info.controls, &|i| {
            finite((0..record.intervals()).flat_map(|m| {
                [m, m + 1].map(|end| (record.interval_start(end), record.control(m)[i]))
            }))
        }),
        panel("algebraic variables", info.algebraic, &|i| {
            multiplier(info.algebraic_places().start + i)
        }),
        panel("gaps", info.gaps, &|k| {
            // That of a kink or an equation tells nothing.
            let is_shown = matches!(
                info.law(k),
                Law::Contact | Law::Impact(_) | Law::Complementary | Law::Switch
            );
            finite(
                (0..record.times.len())
                    .filter(|_| is_shown)
                    .map(|point| (record.times[point], record.gap(point)[k])),
            )
        }),
        panel("multipliers", info.gaps, &|k| {
            if k < info.set_count() || matches!(info.law(k), Law::Friction(_)) {
                multiplier(k)
            } else {
                Vec::new()
            }
        }),
    ];
    panels.into_iter().filter(|panel| !panel.names.is_empty()).collect()
}

fn draw_panel(area: &Area, panel: &Panel, times: Range<f64>, switches: &[Switch]) -> Drawn {
    let (plot, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
    let values = span(panel.curves.iter().flatten().map(|point| point.1), 0.06);
    let (x_tick, y_tick) = (ticks(&times), ticks(&values));
    let mut chart = ChartBuilder::on(&plot)
        .margin(8)
        .x_label_area_size(24)
        .y_label_area_size(70)
        .build_cartesian_2d(times, values.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.06))
        .label_style(("sans-serif", 15))
        .y_labels(6);
    mesh.x_label_formatter(&x_tick).y_label_formatter(&y_tick).y_desc(panel.title).draw()?;
    for switch in switches.iter().filter(|switch| switch.time.is_finite()) {
        let dash = if switch.direction == Direction::Entering { 7 } else { 2 };
        chart.draw_series(DashedLineSeries::new(
            [(switch.time, values.start), (switch.time, values.end)],
            dash,
            4,
            BLACK.mix(0.55).into(),
        ))?;
    }
    for (index, (curve, name)) in panel.curves.iter().zip(&panel.names).enumerate() {
        let (style, height) =
            (COLOURS[index % COLOURS.len()].stroke_width(2), 16 + 17 * index as i32);
        chart.draw_series(LineSeries::new(curve.iter().copied(), style))?;
        if index < LEGEND_ENTRIES {
            let short: String =
                name.chars().take(26).chain((name.chars().count() > 26).then_some('…')).collect();
            legend.draw(&PathElement::new([(4, height), (22, height)], style))?;
            legend.draw(&Text::new(short, (28, height - 5), ("sans-serif", 15)))?;
        } else if index == LEGEND_ENTRIES {
            legend.draw(&Text::new(
                format!("and {} more", panel.names.len() - index),
                (28, height - 5),
                ("sans-serif", 15),
            ))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::ticks;

    #[test]
    fn ticks_keep_their_digits_and_lose_their_noise() {
        assert_eq!(ticks(&(-1.1..1.1))(&-f64::EPSILON), "0");
        assert_eq!(ticks(&(-1.1..1.1))(&(0.1 + 0.2)), "0.3");
        assert_eq!(ticks(&(0.0..1e-15))(&2e-16), "2e-16");
        assert_eq!(ticks(&(1.0..1.000_000_002))(&1.000_000_000_2), "1.0000000002");
    }
}
