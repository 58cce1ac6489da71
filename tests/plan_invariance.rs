//! The same problem from another origin, in other units or in another order gives the same plan.

mod common;

use common::assert_close;
use common::control::*;
use fesd::{Ocp, fesd_problem};

/// Pushing a disc past a post, with its states declared in the given order.
macro_rules! scene {
    ($name:ident, $($states:tt)*) => {
        fesd_problem! {
            struct $name;
            state $($states)*;
            control v: [f64; 2];
            param goal: [f64; 2] = 0, post: [f64; 2] = 0, length: f64 = 1, duration: f64 = 1, price: f64 = 1, fee: f64 = 0;
            let disc = [x, y];
            dynamics { der(pusher) = v; der(x) = 0; der(y) = 0; }
            constraints { norm(disc - pusher) >= length; }
            path { v in -3 * length / duration..=3 * length / duration; norm(pusher - post) >= 0.3 * length; }
            cost {
                running = 0.1 * price * duration * norm_sqr(v / length);
                terminal = 100 * price * norm_sqr((disc - goal) / length) + fee;
            }
        }
    };
}
scene!(Scene, pusher: [f64; 2], x: f64, y: f64);
scene!(Reordered, y: f64, pusher: [f64; 2], x: f64);

#[derive(Clone, Copy, Debug)]
struct Frame {
    origin: [f64; 2],
    length: f64,
    duration: f64,
    price: f64,
    fee: f64,
}

const PLAIN: Frame = Frame { origin: [0.0; 2], length: 1.0, duration: 1.0, price: 1.0, fee: 0.0 };

/// The cost, and the pusher's way, in the plain frame.
macro_rules! solve {
    ($model:ident, $frame:expr, $places:expr, $start:expr) => {{
        let Frame { origin, length, duration, price, fee } = $frame;
        let [pusher, disc, goal, post] =
            $places.map(|place: [f64; 2]| [0, 1].map(|i| origin[i] + length * place[i]));
        let model = $model { goal, post, length, duration, price, fee };
        let plan = Ocp::new(model).horizon(4.0 * duration).solve($start(pusher, disc)).unwrap();
        let way = (1..=8).flat_map(|i| {
            let pusher = plan.state_at(0.5 * f64::from(i) * duration).pusher;
            [0, 1].map(|i| (pusher[i] - origin[i]) / length)
        });
        [(plan.objective() - fee) / price].into_iter().chain(way).collect::<Vec<_>>()
    }};
}

#[test]
fn random_scenes_in_random_frames() {
    let in_order = |pusher: [f64; 2], disc: [f64; 2]| [pusher[0], pusher[1], disc[0], disc[1]];
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
        let mut around = |nearest, furthest| {
            let (angle, radius) = (between(0.0, 6.3), between(nearest, furthest));
            [radius * angle.cos(), radius * angle.sin()]
        };
        let places = [around(2.2, 3.0), [0.0; 2], around(1.0, 2.0), around(1.5, 1.8)];
        let plain = solve!(Scene, PLAIN, places, in_order);
        let [length, duration, price] = [(); 3].map(|()| 10.0_f64.powf(between(-5.0, 5.0)));
        let frames = [
            Frame { origin: [between(-1e6, 1e6), between(-1e3, 1e3)], ..PLAIN },
            Frame { length, duration, price, ..PLAIN },
            Frame { fee: between(-1e5, 1e5), ..PLAIN },
        ];
        for frame in frames {
            println!("{seed} {frame:?}");
            assert_close(solve!(Scene, frame, places, in_order), &plain, 1e-4);
        }
        assert_close(
            solve!(Reordered, PLAIN, places, |pusher: [f64; 2], disc: [f64; 2]| [
                disc[1], pusher[0], pusher[1], disc[0]
            ]),
            &plain,
            1e-4,
        );
    }
}

#[test]
fn far_from_the_origin() {
    let near = Ocp::new(Disc::default()).horizon(4.0).solve([-2.0, 0.0, 0.0, 0.0]).unwrap();
    let far = Ocp::new(Disc { goal: [1e5 + 2.0, 1e5 + 1.0] })
        .horizon(4.0)
        .solve([1e5 - 2.0, 1e5, 1e5, 1e5])
        .unwrap();
    assert_close([far.objective(), near.objective()], [0.7709; 2], 1e-4);

    fesd_problem! {
        struct Moved;
        state p: f64, b: f64;
        control u: f64;
        param origin: f64 = 0;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { b - p >= 1; }
        terminal { b == origin + 3; }
        cost { running = u * u; }
    }
    for origin in [5e5, -3e7] {
        let plan = Ocp::new(Moved { origin })
            .horizon(1.0)
            .intervals(4)
            .solve([origin, origin + 2.0])
            .unwrap();
        assert_close([plan.objective()], [9.0], 1e-5);
    }
}
