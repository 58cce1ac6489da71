//! x
#![no_std]

pub use fesd_runtime::*;

/// Defines a model.
#[macro_export]
macro_rules! fesd_problem {
    ($($model:tt)*) => {
        $crate::__private::expand_problem! { $crate $($model)* }
    };
}

#[doc(hidden)]
pub mod __private {
    pub use fesd_macros::expand_problem;
    pub use fesd_runtime::__generated::*;
}
