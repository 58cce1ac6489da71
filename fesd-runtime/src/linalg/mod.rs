//! Factorisations: dense LU and Cholesky for the simulator, and the chain of KKT blocks.

#[cfg(feature = "internals")]
pub(crate) mod capture;
mod cholesky;
#[cfg(feature = "ipopt")]
mod kkt;
mod lu;
#[cfg(feature = "ipopt")]
mod sparse;

pub(crate) use cholesky::Cholesky;
#[cfg(feature = "ipopt")]
pub use kkt::Kkt;
pub(crate) use lu::Lu;
#[cfg(feature = "ipopt")]
pub(crate) use sparse::merge;
