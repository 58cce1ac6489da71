//! Twenty discs leave through a door, pushing on one another and on its posts.

mod support;

use fesd::{Simulator, fesd_problem};
use support::Shape::Disc;
use support::{BLUE, GREY, Scene};

const RADIUS: f64 = 0.5;
/// Each side of the door is a round pillar too large to walk around.
const PILLAR_RADIUS: f64 = 6.0;
const PILLAR_OFFSET: f64 = PILLAR_RADIUS + 1.4;

fesd_problem! {
    struct Crowd;

    const N: usize = 20;
    state p: [[f64; 2]; N];
    param exit: [f64; 2] = [30, 0];

    // Everyone heads for the exit at unit speed, and slows down on arriving.
    dynamics { for i in 0..N { der(p[i]) = (exit - p[i]) / sqrt(1 + norm_sqr(exit - p[i])); } }
    constraints {
        for i in 0..N {
            for j in i + 1..N { pair: norm_sqr(p[i] - p[j]) >= (2 * self::RADIUS).powi(2); }
            for side in 0..2 {
                let centre = [0, (2 * side - 1) * self::PILLAR_OFFSET];
                pillar: norm_sqr(p[i] - centre) >= (self::PILLAR_RADIUS + self::RADIUS).powi(2);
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

    let shapes = |time| {
        let pillars =
            [-1.0, 1.0].map(|side| Disc([0.0, side * PILLAR_OFFSET], PILLAR_RADIUS, GREY));
        run.state_at(time)
            .p
            .into_iter()
            .map(|centre| Disc(centre, RADIUS, BLUE))
            .chain(pillars)
            .collect()
    };
    let scene = Scene { view: ([-12.0, -6.0], [13.0, 6.0]), shapes };
    scene.write_frames("crowd.svg", &[0.0, 4.5, 9.0, 13.5, HORIZON])?;
    scene.write_animation("crowd-animation.svg", HORIZON)?;
    Ok(())
}
