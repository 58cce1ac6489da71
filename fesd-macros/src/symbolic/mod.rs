//! The expression graph, its derivatives, and the kernels built from them. Knows no tokens.

mod clock;
mod derivative;
mod domain;
mod function;
mod graph;
mod kernels;
mod saturation;
mod simplify;
mod tape;

pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Input, Node, Uses};
pub use kernels::{Kernel, Kernels, Row, System};
pub use tape::Tape;
