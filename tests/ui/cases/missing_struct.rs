fesd::fesd_problem! {
    state x: f64;
    dynamics { der(x) = 1; }
}

fn main() {}
