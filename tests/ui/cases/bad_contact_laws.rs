fesd::fesd_problem! {
    struct Model;
    state q: [f64; 2], v: [f64; 2];
    control u: f64;
    dynamics { der(q) = v; der(v) = [u, -10]; }
    constraints {
        impacts(1.5) { floor: q[1] >= 0; }
        impacts(0) { friction(-0.1, along = q[0]) { roof: q[1] <= 3; } }
        impacts(0) { friction(0.3) { wall: q[0] >= 0; } }
    }
    path { friction(0.3) { q[0] <= 5; } }
    events { when u >= 1 { v = 0; } }
}

fn main() {}
