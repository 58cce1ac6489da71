//! The one error type.

use alloc::boxed::Box;
use alloc::string::String;
use core::any::Any;
use core::fmt;
use core::panic::{RefUnwindSafe, UnwindSafe};

pub(crate) type Result<T> = core::result::Result<T, Error>;

/// The cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting, parameter, initial state or option is not allowed.
    InvalidInput,
    /// One of the model's functions, or a derivative of it, gave NaN or infinity.
    NotFinite,
    /// A moving set became empty.
    EmptySet,
    /// The state grew without bound.
    BlowUp,
    /// Switches piled up.
    EndlessSwitching,
    /// The solver ended at a point that misses a path or terminal constraint.
    Infeasible,
    /// The solver or the simulator could not meet its tolerance.
    NotConverged,
    /// The limit on iterations or steps was reached.
    IterationLimit,
    /// The time limit was reached.
    TimeLimit,
    /// The solve was cancelled.
    Cancelled,
    /// A file could not be read or written.
    Io,
    /// A file is not a plan or a run that this model and this version can load.
    Format,
}

/// A failure, with its cause and whatever had been computed.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    time: Option<f64>,
    constraint: Option<&'static str>,
    violation: Option<f64>,
    attachment: Option<Box<dyn Attachment>>,
}

/// What had been computed when an error struck. Its type belongs to a higher layer.
pub(crate) trait Attachment: Any + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn duplicate(&self) -> Box<dyn Attachment>;
}

impl Clone for Box<dyn Attachment> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The model time at which the failure lies.
    pub fn time(&self) -> Option<f64> {
        self.0.time
    }

    /// The label of the constraint at fault.
    pub fn constraint(&self) -> Option<&str> {
        self.0.constraint
    }

    /// By how much that constraint, or the dynamics, is missed.
    pub fn violation(&self) -> Option<f64> {
        self.0.violation
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            time: None,
            constraint: None,
            violation: None,
            attachment: None,
        }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn reworded(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    pub(crate) fn at(mut self, time: f64) -> Self {
        self.0.time = Some(time);
        self
    }

    pub(crate) fn on(mut self, constraint: Option<&'static str>) -> Self {
        self.0.constraint = constraint;
        self
    }

    pub(crate) fn by(mut self, violation: f64) -> Self {
        self.0.violation = Some(violation);
        self
    }

    pub(crate) fn with(mut self, attachment: impl Attachment) -> Self {
        self.0.attachment = Some(Box::new(attachment));
        self
    }

    pub(crate) fn attachment<T: Attachment>(&self) -> Option<&T> {
        (self.0.attachment.as_deref()? as &dyn Any).downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

/// Short, since this is what `unwrap` and a `main` that returns the error print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl core::error::Error for Error {}
