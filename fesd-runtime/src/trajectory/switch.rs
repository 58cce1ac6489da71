//! Changes of contact.

/// Whether a contact begins or ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// The boundary starts to push back.
    Entering,
    /// The boundary stops pushing back.
    Leaving,
}

/// A change of contact with one constraint of the set.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Switch {
    /// When it happens. A contact at the very start enters at the start time.
    pub time: f64,
    /// The constraint's label, or its text if it has none.
    pub label: &'static str,
    /// The constraint's position in [`Trajectory::labels`].
    pub constraint: usize,
    /// Whether the contact begins or ends.
    pub direction: Direction,
}
