//! The value of an expression: an array of any rank, of graph nodes.

use std::rc::Rc;

use crate::diagnostics::Checked;
use crate::symbolic::{Id, Part};
use crate::syntax::Expr;

#[derive(Clone)]
pub enum Kind {
    Numbers,
    /// The distance between two shapes, which is the least of the nodes.
    Least,
    /// The nodes are all that its parts depend on.
    Shape(Rc<[Part]>),
}

#[derive(Clone)]
pub struct Value {
    /// Lengths, outermost first; none for a scalar.
    pub shape: Vec<usize>,
    /// In row-major order. Shared, so that naming a large array costs nothing.
    pub nodes: Rc<[Id]>,
    pub kind: Kind,
}

/// An argument of a call, and what it comes to.
pub struct Argument<'a> {
    pub expr: &'a Expr,
    pub value: Checked<Value>,
}

impl Value {
    pub fn new(shape: Vec<usize>, nodes: impl Into<Rc<[Id]>>) -> Self {
        Self { shape, nodes: nodes.into(), kind: Kind::Numbers }
    }

    pub fn scalar(node: Id) -> Self {
        Self::new(Vec::new(), [node])
    }

    pub fn is_scalar(&self) -> bool {
        self.shape.is_empty()
    }

    /// Element `i`; a scalar stands for every element.
    pub fn broadcast(&self, i: usize) -> Id {
        self.nodes[if self.is_scalar() { 0 } else { i }]
    }

    /// The nodes in one step of the outermost index.
    pub fn stride(&self) -> usize {
        self.shape.iter().skip(1).product()
    }

    pub fn type_name(&self) -> String {
        type_name(&self.shape)
    }
}

pub fn type_name(shape: &[usize]) -> String {
    let inner =
        shape.iter().rev().fold("f64".to_owned(), |inner, length| format!("[{inner}; {length}]"));
    format!("`{inner}`")
}

/// The indices of element `flat` in an array of this shape.
pub fn indices(shape: &[usize], mut flat: usize) -> Vec<usize> {
    let mut indices = vec![0; shape.len()];
    for (index, &length) in indices.iter_mut().zip(shape).rev() {
        *index = flat % length;
        flat /= length;
    }
    indices
}

/// `[i][j]` for element `flat`.
pub fn subscript(shape: &[usize], flat: usize) -> String {
    indices(shape, flat).iter().map(|index| format!("[{index}]")).collect()
}
