//! The convex parts of a model's shapes, as far as a picture needs to know them.

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Core {
    /// Its numbers are the coordinates of its vertices; a circle has one.
    Polygon,
    /// The semi-axes.
    Ellipse,
    /// The unit normal and the offset.
    HalfPlane,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// No distance is taken of it, as of a goal.
    Mark,
    /// It stands still, and only the path keeps bodies out of it.
    Zone,
    Wall,
    /// Only contact moves it.
    Load,
    Mover,
}

/// `write_parts` gives its position, angle and radius, then its core's numbers in its own frame.
#[doc(hidden)]
#[derive(Debug, PartialEq)]
pub struct Part {
    pub core: Core,
    pub numbers: usize,
    pub role: Role,
}
