//! Which states the controls drive, and which only contact moves.

use crate::model::Info;
use crate::problem::{Geometry, largest_allowed};
use crate::transcribe::{Couplings, FAR, Scaling};

/// States that the controls drive, and that touch others which they do not.
pub struct Pusher {
    pub states: Vec<usize>,
    /// The gaps at which it touches a load, each with that load.
    pub gaps: Vec<(usize, usize)>,
    /// How fast it can move, in units; one unit in a unit of time if there is no bound.
    pub speed: f64,
    pub is_bounded: bool,
}

pub struct Bodies {
    /// For each state, whether a control reaches it without contact.
    pub is_driven: Vec<bool>,
    pub pushers: Vec<Pusher>,
    /// The states of each body that only contact moves.
    pub loads: Vec<Vec<usize>>,
}

/// Whether gap `k` depends on one of these `states`, or pushes it.
pub fn touches(info: &Info, k: usize, states: &[usize]) -> bool {
    info.gap_states(k).any(|i| states.contains(&i))
}

/// Joins the `sets` that overlap.
fn join(sets: impl Iterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    let mut joined: Vec<Vec<usize>> = Vec::new();
    for mut set in sets.filter(|set| !set.is_empty()) {
        let overlapping: Vec<_> = joined
            .extract_if(.., |other| other.iter().any(|i| set.contains(i)))
            .flatten()
            .collect();
        set.extend(overlapping);
        set.sort_unstable();
        set.dedup();
        joined.push(set);
    }
    joined
}

impl Bodies {
    /// `geometry` stands at the start, with no force.
    pub fn new(geometry: &Geometry, scaling: &Scaling) -> Self {
        let (info, (nx, _, nc), mut aside) =
            (geometry.info, geometry.info.sizes(), geometry.point.clone());
        aside
            .iter_mut()
            .zip(scaling.states.iter().chain(&scaling.controls))
            .for_each(|(x, unit)| *x += 0.1 * unit);
        let couplings = Couplings::new(geometry.evaluator, &geometry.point, &aside);
        let is_driven = couplings.driven(nx);
        let part = |k: usize, driven: bool| {
            info.gap_states(k).filter(|&i| is_driven[i] == driven).collect::<Vec<_>>()
        };
        let pushing: Vec<_> =
            (0..nc).filter(|&k| !part(k, true).is_empty() && !part(k, false).is_empty()).collect();
        let others = (0..nc).flat_map(|k| part(k, false)).map(|i| vec![i]);
        let loads = join(pushing.iter().map(|&k| part(k, false)).chain(others));
        let pusher = |states: Vec<usize>| {
            let speed = |&i: &usize| {
                let effects = couplings.0.iter().filter(|entry| entry.0 == i && entry.1 >= nx);
                effects
                    .map(|&(_, control, effect)| {
                        effect * largest_allowed(geometry.evaluator, control) / scaling.states[i]
                    })
                    .fold(0.0, f64::max)
            };
            // A pusher that steers can go any way at its greatest speed.
            let fastest = states.iter().map(speed).fold(0.0, f64::max);
            let is_bounded = fastest.is_normal() && fastest * scaling.horizon() < FAR;
            let load_of = |k: usize| loads.iter().position(|load| touches(info, k, load));
            let gaps = pushing
                .iter()
                .filter(|&&k| touches(info, k, &states))
                .filter_map(|&k| Some((k, load_of(k)?)));
            Pusher {
                gaps: gaps.collect(),
                speed: if is_bounded { fastest } else { 1.0 / scaling.time },
                states,
                is_bounded,
            }
        };
        let pushers =
            join(pushing.iter().map(|&k| part(k, true))).into_iter().map(pusher).collect();
        Self { is_driven, pushers, loads }
    }

    /// Each gap at which a pusher touches a load, with that load.
    pub fn pairs(&self) -> impl Iterator<Item = &(usize, usize)> {
        self.pushers.iter().flat_map(|pusher| &pusher.gaps)
    }

    /// The driven states that enter the rates of the `led` ones, and no gap.
    pub fn inner_states(&self, geometry: &Geometry, led: &[usize]) -> Vec<usize> {
        let is_inner = |j: &usize| {
            let enters = led.iter().any(|&i| geometry.derivative(i).any(|entry| entry.0 == *j));
            self.is_driven[*j]
                && enters
                && !led.contains(j)
                && !geometry.info.gaps_jacobian.iter().any(|entry| entry.1 == *j)
        };
        (0..self.is_driven.len()).filter(is_inner).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_that_overlap_through_a_third_are_one() {
        let sets = [vec![0, 1], vec![4], vec![], vec![2, 3], vec![1, 2]];
        assert_eq!(join(sets.into_iter()), [vec![4], vec![0, 1, 2, 3]]);
    }
}
