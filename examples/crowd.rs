//! Five hundred people leave a room through one door, pushing on one another and on its walls.

use fesd::{Simulator, fesd_problem};

const PEOPLE: usize = 500;

fesd_problem! {
    /// Lengths are in metres. The door is 2.4 wide, and lies at the origin.
    struct Crowd;

    const N: usize = 500;
    state p: [[f64; 2]; N];
    param speed: f64 = 1.3;

    let walls = union(
        rectangle(0.4, 7).at([0, 4.7]), rectangle(0.4, 7).at([0, -4.7]),
        rectangle(18, 0.4).at([-8.8, 8.2]), rectangle(18, 0.4).at([-8.8, -8.2]),
        rectangle(0.4, 16.8).at([-18, 0]),
    );
    fn person(p: [f64; 2]) { circle(0.25).at(p) }

    // Inside, everyone heads for the door. Outside, they fan out and come to rest.
    fn velocity(p: [f64; 2]) -> [f64; 2] {
        let outside = 0.5 + 0.5 * tanh(2 * p[0]);
        let way = (1 - outside) * ([1.5, 0] - p) + outside * (p + [1, 0]);
        let wish = 1 - outside / (1 + exp(2 * (13 - sqrt(1 + norm_sqr(p)))));
        speed * wish * way / sqrt(0.01 + norm_sqr(way))
    }

    dynamics { for i in 0..N { der(p[i]) = velocity(p[i]); } }
    constraints {
        for i in 0..N {
            for j in i + 1..N { pair: distance(person(p[i]), person(p[j])) >= 0; }
        }
        for i in 0..N { wall: distance(person(p[i]), walls) >= 0; }
    }
}

fn main() -> Result<(), fesd::Error> {
    let mut random = fastrand::Rng::with_seed(2);
    let place = |i: usize| {
        [-1.0 - 0.67 * (i / 20) as f64, 0.76 * ((i % 20) as f64 - 9.5)]
            .map(|x| x + 0.15 * random.f64())
    };
    // So many switches call for fixed steps.
    let run = Simulator::new(Crowd::default())
        .intervals(1100)
        .elements(1)
        .stages(1)
        .switch_detection(false)
        .show_progress(true)
        .run(CrowdState { p: std::array::from_fn(place) }, 44.0)?;
    let outside = run.final_state().p.iter().filter(|p| p[0] > 0.0).count();
    println!("{outside} of {PEOPLE} have left, in {:.1?}", run.statistics().total_time());
    run.draw_frames(5, "crowd.svg")?;
    run.draw_animation("crowd-animation.svg")
}
