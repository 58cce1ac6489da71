//! The modelling language of `fesd`: from a model's text or tokens to its equations and their
//! derivatives. It serves the macro, and works as well at run time. Its API follows the language,
//! and is outside `fesd`'s promise of compatibility.
//!
//! Data flows one way: `syntax` → `check` → [`symbolic`].
//!
//! ```
//! use fesd_frontend::Model;
//!
//! let text = "struct Floor;
//! state height: f64;
//! dynamics { der(height) = -1; }
//! constraints { height >= 0; }";
//! let model = Model::from_text(text).unwrap();
//! let slope = model.kernels.gaps_jacobian.outputs[0];
//! assert_eq!(model.system.graph.value(slope), Some(1.0));
//!
//! let errors = Model::from_text(&text.replace("height >=", "heigth >=")).err().unwrap();
//! assert_eq!(errors[0].to_string(), "4:15: unknown name `heigth`; did you mean `height`?");
//! ```

#![expect(missing_docs, reason = "only fesd's own crates use it, and many names say all")]

mod check;
mod diagnostics;
mod limits;
mod model;
pub mod symbolic;
mod syntax;

pub use check::{Field, Interface, indices, scalar_names};
pub use diagnostics::{TextError, TokenError};
pub use limits::NESTING;
pub use model::Model;
pub use syntax::{Header, Name, OFF, Role};
