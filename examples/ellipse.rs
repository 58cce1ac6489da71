//! A terminal constraint, a grid refined to a tolerance, and the built-in pictures and files.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    /// A drifting point gets around an ellipse.
    struct Ellipse;

    state x: [f64; 2];
    control u: [f64; 2];
    param goal: [f64; 2] = [0, -4];

    dynamics { der(x) = [-0.2 * (x[0] + 1).powi(2), -0.4 * (x[1] + 3)] + u; }
    constraints { outside: x[0].powi(2) / 4 + x[1].powi(2) / 16 >= 1; }
    path { u in -1..=1; }
    terminal { arrival: x == goal; }
    cost { running = 10 * norm_sqr(u); }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let ocp = Ocp::new(Ellipse::default()).horizon(10.0).intervals(50).stages(3);
    let plan = ocp.defect_tolerance(1e-8).show_progress(true).solve([1.0, 5.0])?;
    println!("{plan}");

    plan.plot("ellipse.svg")?;
    plan.plot_phase("x[0]", "x[1]", "ellipse-phase.svg")?;
    plan.save("ellipse.json")?;
    std::fs::write("ellipse.csv", plan.to_csv())?;
    println!("wrote ellipse.svg, ellipse-phase.svg, ellipse.json and ellipse.csv");
    Ok(())
}
