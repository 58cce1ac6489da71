//! Models whose plans must find a way, shared by tests and benchmarks.

use fesd::fesd_problem;

fesd_problem! {
    /// A round robot pushes a pallet through a door in the wall at x = 0.
    pub struct Pallet;
    state robot: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: [f64; 3] = [2.5, 0.5, 0], door: f64 = 1.1;
    let pallet = rectangle(1.2, 0.8).at(pose);
    let wing = rectangle(0.2, 4);
    let walls = union(wing.at([0, 2 + door / 2]), wing.at([0, -2 - door / 2]));
    dynamics { der(robot) = v; der(pose) = 0; }
    weights { robot = INFINITY; pose[2] = 0.1733; }
    constraints { distance(circle(0.25).at(robot), pallet) >= 0; distance(pallet, walls) >= 0; }
    path { v in -1..=1; distance(circle(0.25).at(robot), walls) >= 0; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(pose - goal); }
}

fesd_problem! {
    /// The same with a rectangular robot that cannot move sideways.
    pub struct Unicycle;
    state robot: [f64; 3], pose: [f64; 3];
    control speed: f64, turn: f64;
    param goal: [f64; 3] = [2.5, 0.5, 0], door: f64 = 1.1;
    let body = rectangle(0.6, 0.5).at(robot);
    let pallet = rectangle(1.2, 0.8).at(pose);
    let wing = rectangle(0.2, 4);
    let walls = union(wing.at([0, 2 + door / 2]), wing.at([0, -2 - door / 2]));
    dynamics { der(robot) = [speed * cos(robot[2]), speed * sin(robot[2]), turn]; der(pose) = 0; }
    weights { robot = INFINITY; pose[2] = 0.1733; }
    constraints { distance(body, pallet) >= 0; distance(pallet, walls) >= 0; }
    path { speed in -1..=1; turn in -2..=2; distance(body, walls) >= 0; }
    cost { running = 0.1 * (speed * speed + turn * turn); terminal = 100 * norm_sqr(pose - goal); }
}

fesd_problem! {
    /// A finger that is a twentieth as wide as its plank is long.
    pub struct Plank;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: [f64; 3] = [0.9, 1.5, 0.1], radius: f64 = 0.1;
    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = 0.5; }
    constraints { distance(circle(radius).at(finger), rectangle(2, 0.2).at(pose)) >= 0; }
    path { v in -3..=3; }
    cost { running = 0.1 * norm_sqr(v); terminal = 10 * norm_sqr(pose - goal); }
}

fesd_problem! {
    /// A loop with a saturated actuator and a clamped integrator, whose gains are sought.
    pub struct Gains;
    state y: f64, v: f64, z: f64, u: f64;
    unknown kp: f64 = 2, ki: f64 = 1.5;
    param steps: [f64; 2] = [0.9, -0.5], damping: f64 = 1.2, limit: f64 = 1;
    time t;
    let error = (if t < 10 { steps[0] } else { steps[1] }) - y;
    dynamics {
        der(y) = v;
        der(v) = u - y - damping * v;
        der(z) = ki * error;
        der(u) = 50 * (kp * error + z - u);
    }
    constraints { z <= limit; z >= -limit; u <= limit; u >= -limit; }
    path { kp in 0.1..=5; ki in 0.1..=5; }
    cost { running = error * error; }
}
