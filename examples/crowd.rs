//! Twenty discs leave through a door, pushing on one another and on its posts.

use fesd::{Simulator, fesd_problem};

fesd_problem! {
    struct Crowd;

    const N: usize = 20;
    state p: [[f64; 2]; N];
    param exit: [f64; 2] = [30, 0];

    // Everyone heads for the exit at unit speed, and slows down on arriving.
    dynamics { for i in 0..N { der(p[i]) = (exit - p[i]) / sqrt(1 + norm_sqr(exit - p[i])); } }
    constraints {
        for i in 0..N {
            for j in i + 1..N { pair: distance(circle(0.5).at(p[i]), circle(0.5).at(p[j])) >= 0; }
            for side in 0..2 {

                pillar: distance(circle(0.5).at(p[i]), circle(6).at([0, (2 * side - 1) * 7.4])) >= 0;
            }
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const HORIZON: f64 = 18.0;
    let mut random = fastrand::Rng::with_seed(2);
    let place = |i: usize| {
        [-6.8 - 1.3 * (i / 5) as f64, 1.3 * ((i % 5) as f64 - 2.0)].map(|x| x + 0.2 * random.f64())
    };
    let run = Simulator::new(Crowd::default())
        .run(CrowdState { p: std::array::from_fn(place) }, HORIZON)?;
    println!("{run}");
    println!(
        "{} of 20 are through the door",
        run.final_state().p.iter().filter(|p| p[0] > 0.0).count()
    );
    run.draw_animation("crowd-animation.svg")?;
    Ok(())
}
