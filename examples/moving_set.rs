//! A sweeping process: a ring that circles sweeps a ball along with its rim.

use fesd::{Simulator, fesd_problem};

fesd_problem! {
    struct Ring;

    state ball: [f64; 2];
    param radius: f64 = 1.0;
    time t;
    let centre = [1.5 * sin(t), sin(2 * t)];

    dynamics { der(ball) = 0; }
    constraints { rim: norm_sqr(ball - centre) <= radius * radius; }
}

fn main() -> Result<(), fesd::Error> {
    let run = Simulator::new(Ring::default()).tolerance(1e-10).run([0.0, 0.0], 12.0)?;
    println!("{run}");
    let by_radius: Vec<_> =
        run.sensitivities()?.parameters().iter().map(|row| row.radius).collect();
    println!("the final position changes with the radius by {by_radius:.6?}");

    run.plot("moving-set.svg")?;
    run.plot_phase("ball[0]", "ball[1]", "moving-set-phase.svg")?;
    println!("wrote moving-set.svg and moving-set-phase.svg");
    Ok(())
}
