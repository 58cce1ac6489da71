//! Tokens to syntax tree. A statement that fails to parse is skipped, and the rest is still read.

mod cursor;
mod expression;
mod item;
mod statement;
mod tree;

pub use item::parse;
pub use tree::*;
