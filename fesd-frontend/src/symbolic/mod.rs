//! The expression graph, its derivatives, and the kernels built from them. Knows no tokens.

mod blend;
mod branch;
mod clock;
mod convexity;
mod derivative;
mod distance;
mod domain;
mod function;
mod graph;
mod kernel;
mod kernels;
mod pairs;
mod piecewise;
mod rewrite;
mod saturation;
mod set;
mod shape;
mod simplify;
mod system;
mod table;
mod tape;
mod weights;

pub use distance::CLOSEST_FIELDS;
pub(crate) use distance::{VertexGaps, gaps, with_piece};
pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Input, Law, Node, Pair, Storage, Table, Uses};
pub use kernel::Kernel;
pub use kernels::Kernels;
pub(crate) use piecewise::Piecewise;
pub use set::{Set, Template};
pub use shape::{Core, Part, Vector};
pub(crate) use system::{Gather, OPEN_INDEX, Span};
pub use system::{Row, System};
pub use tape::Tape;
pub(crate) use weights::WeightBlock;
