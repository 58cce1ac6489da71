//! The paper's order experiment: the final error on a spiral, with and without switch detection.

use std::f64::consts::{PI, SQRT_2};

use fesd::{Simulator, fesd_problem};
use plotters::prelude::*;

fesd_problem! {
    struct Spiral;
    state x: [f64; 2];
    dynamics { der(x) = [x[1], -x[0]]; }
    constraints { floor: x[1] >= -1; }
}

const ELEMENTS: [usize; 7] = [10, 20, 40, 80, 140, 200, 400];
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(230, 159, 0), RGBColor(0, 158, 115), RGBColor(213, 94, 0)];

/// The mean step and the final error, for each number of elements.
fn errors(stages: usize, detection: bool) -> Result<Vec<(f64, f64)>, fesd::Error> {
    let horizon = 11.0 * PI / 12.0 + 3.0_f64.sqrt();
    let error = |elements: usize| {
        let simulator =
            Simulator::new(Spiral::default()).intervals(elements / 2).elements(2).stages(stages);
        let [x, y] =
            simulator.switch_detection(detection).run([SQRT_2, SQRT_2], horizon)?.final_state().x;
        Ok((horizon / elements as f64, (x + 1.0).hypot(y)))
    };
    ELEMENTS.into_iter().map(error).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = SVGBackend::new("order.svg", (960, 420)).into_drawing_area();
    root.fill(&WHITE)?;
    for (area, (title, detection)) in
        root.split_evenly((1, 2)).iter().zip([("Fixed steps", false), ("Switch detection", true)])
    {
        println!("{title}\nelements{}", ELEMENTS.map(|elements| format!("{elements:10}")).concat());
        let mut chart = ChartBuilder::on(area)
            .caption(title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(
                (0.01..0.6).log_scale().with_key_points(vec![0.01, 0.02, 0.05, 0.1, 0.2, 0.5]),
                (1e-16..1.0).log_scale(),
            )?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.08)).label_style(("sans-serif", 15));
        mesh.x_desc("mean step")
            .y_desc("final error")
            .y_label_formatter(&|error| format!("{error:.0e}"))
            .draw()?;
        for (stages, colour) in (1..).zip(COLOURS) {
            let errors = errors(stages, detection)?;
            println!(
                "s = {stages}   {}",
                errors.iter().map(|(_, error)| format!("{error:10.1e}")).collect::<String>()
            );
            let curve = LineSeries::new(
                errors.iter().map(|&(step, error)| (step, error.max(1e-16))),
                colour.filled().stroke_width(2),
            );
            let mark =
                move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
            chart.draw_series(curve.point_size(3))?.label(format!("s = {stages}")).legend(mark);
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerRight)
            .label_font(("sans-serif", 15))
            .draw()?;
    }
    root.present()?;
    println!("wrote order.svg");
    Ok(())
}
