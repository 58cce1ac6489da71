//! A crate is thrown onto a floor with friction. It bounces, tumbles and slides to rest.

use fesd::{Simulator, fesd_problem};

fesd_problem! {
    struct Tumble;
    state q: [f64; 3], v: [f64; 3];
    dynamics { der(q) = v; der(v) = [0, -9.81, 0]; }
    weights { v[2] = (0.4 * 0.4 + 0.25 * 0.25) / 12; }
    constraints {
        impacts(0.4) { friction(0.5) { floor: distance(rectangle(0.4, 0.25).at(q), half_plane([0, 1], 0)) >= 0; } }
    }
}

fn main() -> Result<(), fesd::Error> {
    let run = Simulator::new(Tumble::default()).run([0.0, 0.8, 0.3, 2.5, 1.0, -3.0], 2.5)?;
    println!("{run}");
    run.plot("tumble-states.svg")?;
    run.draw_frames(5, "tumble-frames.svg")?;
    run.draw_animation("tumble.svg")
}
