//! The expression graph, its derivatives, and the kernels built from them. Knows no tokens.

mod branch;
mod clock;
mod derivative;
mod distance;
mod domain;
mod function;
mod graph;
mod kernels;
mod saturation;
mod shape;
mod simplify;
mod table;
mod tape;
mod weights;

pub use distance::{CLOSEST_FIELDS, gaps};
pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Input, Node, Uses};
pub use kernels::{Kernel, Kernels, Row, System};
pub use shape::{Core, Part, Vector};
pub use table::Table;
pub use tape::Tape;
pub use weights::Block;
