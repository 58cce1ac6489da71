//! Text or tokens to a syntax tree. A statement that fails to parse is skipped, and the rest is read.

mod cursor;
mod expression;
mod item;
mod lexer;
mod number;
mod statement;
mod token;
mod tree;

pub use item::{parse_text, parse_tokens};
pub use token::{OFF, is_off};
pub use tree::*;
