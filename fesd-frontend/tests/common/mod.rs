use fesd_frontend::symbolic::{Graph, Id, Input, Node};

/// The `outputs` at these values of the inputs.
pub fn evaluate(graph: &Graph, outputs: &[Id], input: impl Fn(Input) -> f64) -> Vec<f64> {
    let mut values = vec![0.0; graph.len()];
    for id in graph.schedule(outputs) {
        values[id] = match graph.node(id) {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Input(which) => input(which),
            Node::Unary(function, a) => function.apply(values[a]),
            Node::Binary(function, a, b) => function.apply(values[a], values[b]),
        };
    }
    outputs.iter().map(|&output| values[output]).collect()
}
