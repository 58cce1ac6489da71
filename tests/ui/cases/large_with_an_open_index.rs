use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    const N: usize = 1000;
    state x: [f64; N];
    dynamics { der(x) = 0; }
    constraints { for i in 0..N { for j in i + 1..N { x[j] + x[j * j % N] >= i; } } }
}

fn main() {}
