use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    const N: usize = 1000;
    state x: [f64; N];
    dynamics { der(x) = 0; }
    weights { x[0] = 1 + x[1] * x[1]; }
    constraints { for i in 0..N { for j in i + 1..N { x[j] - x[i] >= 1; } } }
}

fn main() {}
