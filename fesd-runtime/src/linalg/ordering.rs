//! An order of unknowns in which those that are coupled lie close together: Cuthill and McKee's,
//! reversed.

use alloc::vec;
use alloc::vec::Vec;

/// Sets of unknowns that are all coupled to one another.
#[derive(Clone, Copy)]
pub struct Cliques<'a> {
    /// Where each begins among the `members`, and then their number.
    pub starts: &'a [u32],
    pub members: &'a [u32],
}

impl<'a> Cliques<'a> {
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn get(&self, clique: usize) -> &'a [u32] {
        &self.members[self.starts[clique] as usize..self.starts[clique + 1] as usize]
    }
}

pub struct Ordering {
    /// The unknowns that are in a clique, island by island.
    pub order: Vec<u32>,
    /// Where each island ends.
    pub ends: Vec<usize>,
    /// For each unknown, its place in the order.
    pub ranks: Vec<u32>,
}

impl Ordering {
    pub fn new(size: usize, cliques: Cliques) -> Self {
        let mut starts = vec![0_u32; size + 2];
        cliques.members.iter().for_each(|&i| starts[i as usize + 2] += 1);
        (0..=size).for_each(|i| starts[i + 1] += starts[i]);
        let mut members = vec![0; cliques.members.len()];
        for clique in 0..cliques.count() {
            for &i in cliques.get(clique) {
                members[starts[i as usize + 1] as usize] = clique as u32;
                starts[i as usize + 1] += 1;
            }
        }
        let homes = Cliques { starts: &starts[..=size], members: &members };
        let (mut order, mut ends, mut passes, mut clique_passes) =
            (Vec::new(), Vec::new(), vec![0_u8; size], vec![0_u8; cliques.count()]);
        for first in (0..size).filter(|&i| !homes.get(i).is_empty()) {
            if passes[first] > 0 {
                continue;
            }
            // The first search ends on the rim of the island, and the second starts there.
            let (start, mut root) = (order.len(), first as u32);
            for pass in [1, 2] {
                order.truncate(start);
                order.push(root);
                passes[root as usize] = pass;
                let mut next = start;
                while let Some(&i) = order.get(next) {
                    for &clique in homes.get(i as usize) {
                        if core::mem::replace(&mut clique_passes[clique as usize], pass) < pass {
                            order.extend(cliques.get(clique as usize).iter().filter(|&&j| {
                                core::mem::replace(&mut passes[j as usize], pass) < pass
                            }));
                        }
                    }
                    (root, next) = (i, next + 1);
                }
            }
            order[start..].reverse();
            ends.push(order.len());
        }
        let mut ranks = vec![u32::MAX; size];
        order.iter().zip(0..).for_each(|(&i, rank)| ranks[i as usize] = rank);
        Self { order, ends, ranks }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_chain_is_put_in_line_and_islands_are_kept_apart() {
        let cliques = Cliques { starts: &[0, 2, 4, 6, 8], members: &[0, 5, 2, 6, 3, 0, 5, 1] };
        let Ordering { order, ends, .. } = Ordering::new(7, cliques);
        assert_eq!((order, ends), (vec![3, 0, 5, 1, 2, 6], vec![4, 6]));
    }
}
