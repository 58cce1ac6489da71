//! The mode of one complementary pair.

/// Where a pair's multiplier stands between its bounds. While no pair changes its mode, the system
/// is smooth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    /// The multiplier is zero, and the gap may be open.
    #[default]
    Lower,
    /// The multiplier is free to hold the gap at zero: a contact.
    Between,
}

impl Mode {
    #[inline]
    pub const fn of_contact(is_contact: bool) -> Self {
        if is_contact { Self::Between } else { Self::Lower }
    }

    #[inline]
    pub const fn is_contact(self) -> bool {
        matches!(self, Self::Between)
    }
}
