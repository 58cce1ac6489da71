//! The names that a model shows to the code around it.

use proc_macro2::{Ident, TokenStream};

use crate::diagnostics::Place;
use crate::syntax::Role;

/// A field of one of the generated structs.
pub struct Field {
    pub attributes: TokenStream,
    pub ident: Ident,
    pub role: Role,
    /// `None` if its type had an error.
    pub shape: Option<Vec<usize>>,
    /// The name of each scalar in it, such as `load[0]`.
    pub scalars: Vec<String>,
    pub(super) place: Place,
}

/// What the generated code shares with the Rust code around it.
#[derive(Default)]
pub struct Interface {
    pub states: Vec<Field>,
    pub controls: Vec<Field>,
    pub algebraic: Vec<Field>,
    pub parameters: Vec<Field>,
    /// Paths of the Rust constants that the model names.
    pub externals: Vec<TokenStream>,
    /// Those of them that are tables, and are only read by element.
    pub arrays: Vec<usize>,
    /// A limit on size has stopped the check.
    pub(crate) is_exhausted: bool,
}

pub fn scalar_names(fields: &[Field]) -> impl Iterator<Item = &str> {
    fields.iter().flat_map(|field| &field.scalars).map(String::as_str)
}
