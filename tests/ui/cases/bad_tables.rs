use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    param places: [f64; 2] = [0, 1];
    time t;
    dynamics { der(x) = [interpolate([0, 1, 2], [1, 2], t), interpolate([0, 2, 1], [1, 2, 3], t)]; }
    cost { running = interpolate(places, [1, 2], t) + interpolate([0, 1], x, t); }
}

fn main() {}
