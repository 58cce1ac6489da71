//! The reasons for a change of mode.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Enters(usize),
    /// A gap that was closed all along, with no force, begins to be violated.
    Sinks(usize),
    Leaves(usize),
    /// A vertex in contact reaches the end of its face.
    Slides(usize),
    /// The state has jumped where this gap closed.
    Jumps(usize),
}

impl Event {
    /// The same on the constraint `k`.
    pub fn on(self, k: usize) -> Self {
        match self {
            Self::Enters(_) => Self::Enters(k),
            Self::Sinks(_) => Self::Sinks(k),
            Self::Leaves(_) => Self::Leaves(k),
            Self::Slides(_) => Self::Slides(k),
            Self::Jumps(_) => Self::Jumps(k),
        }
    }

    pub fn constraint(self) -> usize {
        let (Self::Enters(k) | Self::Sinks(k) | Self::Leaves(k) | Self::Slides(k) | Self::Jumps(k)) =
            self;
        k
    }
}
