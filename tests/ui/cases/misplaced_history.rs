use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    dynamics { der(x) = [rate(u), initial(x[0])]; }
    initial { free(u); u >= 0; }
    path { rate(x[0]) <= 1; rate(2 * u) <= 1; free(x); }
    terminal { initial(u) == 0; rate(u) == 0; }
    cost { running = initial(x[1]); }
}

fn main() {}
