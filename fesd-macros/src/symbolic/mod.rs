//! The expression graph, its derivatives, and the kernels built from them. Knows no tokens.

mod branch;
mod clock;
mod derivative;
mod distance;
mod domain;
mod function;
mod graph;
mod kernel;
mod kernels;
mod saturation;
mod set;
mod shape;
mod simplify;
mod system;
mod table;
mod tape;
mod weights;

pub use distance::{CLOSEST_FIELDS, gaps};
pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Input, Node, Source, Uses};
pub use kernel::Kernel;
pub use kernels::Kernels;
pub use set::{Set, Template};
pub use shape::{Core, Part, Vector};
pub use system::{Gather, OPEN_INDEX, Row, Span, System};
pub use table::Table;
pub use tape::Tape;
pub use weights::Block;
