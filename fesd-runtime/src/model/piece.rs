//! The smooth pieces of a gap between a vertex and a polygon.

/// What a vertex is held against. Edge `e` of a polygon runs from its vertex `e` to the next.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Piece {
    /// Whatever is nearest. That is the true distance, which has kinks.
    #[default]
    Nearest,
    /// Nothing, as other gaps keep the two polygons apart. The gap is infinite.
    Off,
    /// The whole line of this edge.
    Face(u8),
    /// This vertex.
    Corner(u8),
    /// No gap, but how far along this edge the vertex lies: after its start, or before its end.
    AfterStart(u8),
    BeforeEnd(u8),
}

impl Piece {
    /// The piece of a gap as a number, which is how kernels and tapes pass it on.
    #[inline]
    pub fn number(pieces: &[Self], gap: usize) -> f64 {
        let (kind, index) = match pieces.get(gap) {
            None | Some(Self::Nearest) => (0, 0),
            Some(Self::Off) => (1, 0),
            Some(&Self::Face(edge)) => (2, edge),
            Some(&Self::Corner(vertex)) => (3, vertex),
            Some(&Self::AfterStart(edge)) => (4, edge),
            Some(&Self::BeforeEnd(edge)) => (5, edge),
        };
        f64::from(u16::from_le_bytes([kind, index]))
    }

    #[inline]
    pub(super) fn from_number(number: f64) -> Self {
        match (number as u16).to_le_bytes() {
            [0, _] => Self::Nearest,
            [1, _] => Self::Off,
            [2, edge] => Self::Face(edge),
            [3, vertex] => Self::Corner(vertex),
            [4, edge] => Self::AfterStart(edge),
            [_, edge] => Self::BeforeEnd(edge),
        }
    }

    /// What must not be negative for a contact with this piece to lie on its face.
    pub(crate) fn guards(self) -> [Self; 2] {
        match self {
            Self::Face(edge) => [Self::AfterStart(edge), Self::BeforeEnd(edge)],
            _ => [Self::Off; 2],
        }
    }
}

/// A contact's piece, and the guard at the nearer end of the region in which that is the true gap.
#[cfg(feature = "solver")]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Hold {
    pub piece: Piece,
    /// On a face it is not negative, and on a corner not positive.
    pub guard: Piece,
    /// The piece on the other side of the guard; `Off` where the contact ends there.
    pub beyond: Piece,
    /// Its guard does not bind.
    pub is_endless: bool,
}

#[cfg(feature = "solver")]
impl Hold {
    pub fn flipped(self) -> Self {
        Self { piece: self.beyond, beyond: self.piece, ..self }
    }
}
