//! The expression graph, its derivatives, and the kernels built from them. Knows no tokens.

mod derivative;
mod function;
mod graph;
mod kernels;
mod simplify;

pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Input, Node, Uses};
pub use kernels::{Kernel, Kernels, Row, System};
