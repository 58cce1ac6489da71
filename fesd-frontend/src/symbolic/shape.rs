//! Convex parts of shapes in the plane.

use super::{Graph, Id, Unary};

pub type Vector = [Id; 2];

/// What a part is before it is rounded, in its own frame.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Core {
    /// One vertex is a point, and two a segment.
    Polygon(Vec<Vector>),
    Ellipse(Vector),
    /// The points p with `normal` · p ≤ `offset`; the normal has unit length.
    HalfPlane {
        normal: Vector,
        offset: Id,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Part {
    pub core: Core,
    pub(crate) radius: Id,
    pub(crate) position: Vector,
    pub(crate) angle: Id,
}

impl Graph {
    pub(crate) fn plus(&mut self, a: Vector, b: Vector) -> Vector {
        [0, 1].map(|i| self.add(a[i], b[i]))
    }

    pub(crate) fn minus(&mut self, a: Vector, b: Vector) -> Vector {
        [0, 1].map(|i| self.sub(a[i], b[i]))
    }

    pub(crate) fn times(&mut self, factor: Id, a: Vector) -> Vector {
        a.map(|entry| self.mul(factor, entry))
    }

    /// A quarter turn to the left.
    pub(crate) fn across(&mut self, a: Vector) -> Vector {
        [self.neg(a[1]), a[0]]
    }

    pub(crate) fn cross(&mut self, a: Vector, b: Vector) -> Id {
        let turned = self.across(a);
        self.dot(&turned, &b)
    }

    pub(crate) fn length(&mut self, a: &[Id]) -> Id {
        let square = self.dot(a, a);
        self.unary(Unary::Sqrt, square)
    }

    pub(crate) fn unit(&mut self, a: Vector) -> Vector {
        let length = self.length(&a);
        a.map(|entry| self.div(entry, length))
    }

    pub(crate) fn rotated(&mut self, angle: Id, a: Vector) -> Vector {
        let ([cosine, sine], turned) =
            ([Unary::Cos, Unary::Sin].map(|function| self.unary(function, angle)), self.across(a));
        [0, 1].map(|i| self.dot(&[cosine, sine], &[a[i], turned[i]]))
    }
}

impl Part {
    pub(crate) fn new(core: Core, radius: Id) -> Self {
        Self { core, radius, position: [Graph::ZERO; 2], angle: Graph::ZERO }
    }

    /// Turned about the origin by `angle`, then moved by `position`.
    pub(crate) fn at(&self, graph: &mut Graph, position: Vector, angle: Id) -> Self {
        let turned = graph.rotated(angle, self.position);
        Self {
            position: graph.plus(position, turned),
            angle: graph.add(self.angle, angle),
            ..self.clone()
        }
    }

    /// A point of its own frame, seen from `origin`.
    pub(crate) fn place(&self, graph: &mut Graph, point: Vector, origin: Vector) -> Vector {
        let (offset, turned) =
            (graph.minus(self.position, origin), graph.rotated(self.angle, point));
        graph.plus(offset, turned)
    }

    /// The same kind of part, with other [`numbers`](Self::numbers).
    pub(crate) fn with_numbers(&self, numbers: &[Id]) -> Self {
        let core = match self.core {
            Core::Polygon(_) => Core::Polygon(numbers[4..].as_chunks().0.to_vec()),
            Core::Ellipse(_) => Core::Ellipse([numbers[4], numbers[5]]),
            Core::HalfPlane { .. } => {
                Core::HalfPlane { normal: [numbers[4], numbers[5]], offset: numbers[6] }
            }
        };
        Self { core, position: [numbers[0], numbers[1]], angle: numbers[2], radius: numbers[3] }
    }

    /// Its position, angle and radius, then its core.
    pub fn numbers(&self) -> Vec<Id> {
        let core = match &self.core {
            Core::Polygon(vertices) => vertices.concat(),
            Core::Ellipse(axes) => axes.to_vec(),
            Core::HalfPlane { normal, offset } => vec![normal[0], normal[1], *offset],
        };
        [&self.position[..], &[self.angle, self.radius], &core].concat()
    }
}
