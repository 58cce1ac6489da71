//! How fast two shapes slip on one another where they touch.

use std::rc::Rc;

use super::distance::{Features, VertexGap, off_zero, reach, separation, vertices};
use super::shape::{Core, Part};
use super::{Graph, Id, Uses};

/// A speed as a sum of factors, each times the rate of a coordinate. Rolling makes it the rate of nothing.
pub type Slip = Vec<[Id; 2]>;

/// Two parts, and the place of one among their gaps.
#[derive(Clone)]
pub struct Meeting {
    pub parts: Rc<[Part; 2]>,
    pub place: usize,
}

impl Meeting {
    /// The speed of either part's point of contact on the other, to the right as seen from above that.
    pub fn slip(&self, graph: &mut Graph, takes_piece: bool) -> Slip {
        let ([a, b], Features { from, to, normal, is_free }) = self.features(graph, takes_piece);
        let offset = graph.minus(to, from);
        let offset = off_zero(graph, offset).0;
        let way = graph.unit(offset);
        let way = graph.times(is_free, way);
        let normal = graph.plus(normal, way);

        // How far each surface lies along the normal, from the position of its own part.
        let apart = graph.minus(b.position, a.position);
        let (apart, tangent) = (graph.dot(&normal, &apart), graph.across(normal));
        let [near, far] = [(&a, from, 1.0), (&b, to, -1.0)].map(|(part, point, sign)| {
            let depth = reach(graph, part, normal);
            let depth = graph.add(depth, part.radius);
            let (level, depth) = (graph.dot(&normal, &point), graph.scale(sign, depth));
            graph.add(level, depth)
        });
        // A clearance belongs to the part that does not turn, or half to each.
        let lever = match [&a, &b].map(|part| graph.uses(part.angle).any(Uses::MOVING)) {
            [true, true] => {
                let sum = graph.add(near, far);
                graph.scale(0.5, sum)
            }
            [true, false] => near,
            [false, _] => far,
        };
        let mut slip = vec![[lever, a.angle], [graph.sub(apart, lever), b.angle]];
        slip.extend((0..2).map(|i| [tangent[i], graph.sub(a.position[i], b.position[i])]));
        slip.retain(|&[factor, coordinate]| {
            factor != Graph::ZERO && graph.uses(coordinate).any(Uses::MOVING)
        });
        slip
    }

    /// In the order in which the gap takes the parts.
    fn features(&self, graph: &mut Graph, takes_piece: bool) -> ([Part; 2], Features) {
        let [mut a, mut b] = (*self.parts).clone();
        let is_plane = |part: &Part| matches!(part.core, Core::HalfPlane { .. });
        if is_plane(&b) || (!is_plane(&a) && vertices(&a).len() > 1 && vertices(&b).len() == 1) {
            (a, b) = (b, a);
        }
        let is_point = |part: &Part| matches!(&part.core, Core::Polygon(all) if all.len() == 1);
        let features = match a.core {
            Core::HalfPlane { normal, offset } => {
                let normal = graph.rotated(a.angle, normal);
                let to = b.place(graph, vertices(&b)[self.place], a.position);
                Features { from: graph.times(offset, normal), to, normal, is_free: Graph::ZERO }
            }
            _ if is_point(&a) && is_point(&b) => {
                let [from, to] =
                    [&a, &b].map(|part| part.place(graph, vertices(part)[0], a.position));
                Features { from, to, normal: [Graph::ZERO; 2], is_free: Graph::ONE }
            }
            _ if vertices(&b).len() == 1 => separation(graph, &a, &b, None).1,
            _ => {
                let gap = VertexGap { parts: [a, b], vertex: self.place };
                [a, b] = gap.sides(graph);
                separation(graph, &a, &b, takes_piece.then_some((&gap, Graph::ZERO))).1
            }
        };
        ([a, b], features)
    }
}
