//! Complementary pairs of a multiplier and a gap: their laws and their modes.

/// Where a pair's multiplier stands between its bounds. While no pair changes its mode, the system
/// is smooth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    /// The multiplier is zero, and the gap may be open.
    #[default]
    Lower,
    /// The multiplier is free to hold the gap at zero: a contact, or a slide.
    Between,
    /// The multiplier of a switch is one, and its gap may be negative.
    Upper,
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

    /// The sign that the gap may have.
    #[inline]
    pub const fn side(self) -> f64 {
        match self {
            Self::Lower => 1.0,
            Self::Between => 0.0,
            Self::Upper => -1.0,
        }
    }

    /// The multiplier, unless that is free. A friction that slips has its normal force instead.
    #[inline]
    pub const fn multiplier(self) -> Option<f64> {
        match self {
            Self::Lower => Some(0.0),
            Self::Between => None,
            Self::Upper => Some(1.0),
        }
    }
}

/// What a pair stands for, which gives its multiplier its bounds.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    /// A constraint of the set, which pushes along its own normal.
    Contact,
    /// An algebraic variable with no bounds, and a gap that is always zero.
    Equation,
    Complementary,
    /// The amount by which one argument of a `max` exceeds the other.
    Kink,
    /// One that only raises a cost or tightens a constraint, so that a plan needs no mode for it.
    ConvexKink,
    /// The share of the side on which the gap is negative.
    Switch,
    /// A constraint of the set with inertia, and the pair of its normal speed, whose mode it shares. Its own multiplier
    /// moves positions, and only cancels the error of a step.
    Impact(usize),
    /// The normal speed of this constraint, and its force.
    Speed(usize),
    /// A slip speed, and the friction over its coefficient. That lies within plus and minus the multiplier of this pair.
    Friction(usize),
    /// Its gap is negative while its condition holds, and its mode remembers that.
    Event,
}

impl Law {
    #[inline]
    pub(crate) const fn bounds(self) -> (f64, f64) {
        match self {
            Self::Equation | Self::Impact(_) | Self::Friction(_) => {
                (f64::NEG_INFINITY, f64::INFINITY)
            }
            Self::Switch | Self::Event => (0.0, 1.0),
            _ => (0.0, f64::INFINITY),
        }
    }

    #[inline]
    pub(crate) fn clamp(self, multiplier: f64) -> f64 {
        multiplier.max(self.bounds().0).min(self.bounds().1)
    }

    /// Whether its gap may be negative.
    pub(crate) const fn is_two_sided(self) -> bool {
        matches!(self, Self::Switch | Self::Friction(_))
    }

    /// Whether a plan must choose its mode.
    pub(crate) fn has_modes(self) -> bool {
        !matches!(self, Self::Equation | Self::ConvexKink | Self::Event)
    }

    /// Those that it can be in.
    pub(crate) const fn modes(self) -> &'static [Mode] {
        match self {
            Self::Equation => &[Mode::Between],
            Self::Switch | Self::Friction(_) => &[Mode::Lower, Mode::Between, Mode::Upper],
            Self::Event => &[Mode::Lower, Mode::Upper],
            _ => &[Mode::Lower, Mode::Between],
        }
    }

    /// The mode in which its multiplier rests at the bound nearest to this value.
    pub(crate) fn resting_mode(self, multiplier: f64) -> Mode {
        match self {
            Self::Switch | Self::Event if multiplier > 0.5 => Mode::Upper,
            Self::Friction(_) if multiplier > 0.0 => Mode::Upper,
            _ => Mode::Lower,
        }
    }

    /// The mode in which its multiplier has this value.
    pub(crate) fn mode_at(self, multiplier: f64) -> Mode {
        let (lower, upper) = self.bounds();
        if lower < multiplier && multiplier < upper {
            Mode::Between
        } else {
            self.resting_mode(multiplier)
        }
    }

    /// What messages call it.
    pub(crate) const fn noun(self) -> &'static str {
        match self {
            Self::Contact | Self::Impact(_) => "constraint",
            Self::Speed(_) => "contact",
            Self::Friction(_) => "friction",
            Self::Event => "event",
            Self::Equation | Self::Complementary => "equation",
            Self::Kink | Self::ConvexKink => "kink",
            Self::Switch => "switch",
        }
    }
}
