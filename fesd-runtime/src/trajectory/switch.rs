//! Changes of mode.

/// The kind of a [`Switch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// The boundary starts to push back, a slide begins, or a `complementary` variable leaves zero.
    Entering,
    /// That ends.
    Leaving,
    /// The state passes from one side of a switch or a kink to the other.
    Crossing,
    /// The motion is not unique from here on, and the run follows one of its branches.
    Forking,
    /// The state jumps: the contact is struck, or the event fires.
    Jumping,
    /// A contact with friction begins to stick, or to roll.
    Sticking,
    /// It begins to slip, or to slip the other way.
    Slipping,
}

/// A change of mode: of a constraint of the set, a friction, an event, a switch, a kink or a `complementary` pair.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Switch {
    /// When it happens. A contact at the very start enters at the start time.
    pub time: f64,
    /// Its label, or its text if it has none.
    pub label: &'static str,
    /// Its position in [`Trajectory::labels`](crate::Trajectory::labels).
    pub constraint: usize,
    /// What happens.
    pub direction: Direction,
}
