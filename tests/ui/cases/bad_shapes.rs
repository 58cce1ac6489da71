use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    dynamics { der(x) = u; }
    constraints {
        distance(circle(-1).at(x), circle(1)) >= 0;
        distance(polygon([[0, 0], [2, 0], [1, 0.5], [2, 2], [0, 2]]), circle(1).at(x)) >= 0;
        distance(circle(x[0]).at(x), circle(1)) >= 0;
        distance(rectangle(1, 1).at(x), rectangle(2, 1)) <= 3;
        circle(1).at(x) >= 0;
        distance(circle(1).at(u), circle(1)) >= 0;
    }
}

fn main() {}
