//! Motions that follow one another where they share a state, and overlap in time where they do not.

use super::bodies::Body;
use super::roadmap::Way;
use crate::problem::vector::moved;

/// Rows of states and impulses, at these times.
#[derive(Clone)]
pub struct Motion {
    pub times: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
}

impl Motion {
    /// `mover` goes along `way` at its speed, while all else stands as in `state`.
    pub fn along(mover: &Body, way: &Way, state: &[f64], gaps: usize) -> Self {
        let row = |position: &Vec<f64>| {
            let mut row = [state, &vec![0.0; gaps]].concat();
            mover.place(position, &mut row);
            row
        };
        let rounded =
            mover.wheels.filter(|wheels| !wheels.pivots).map(|wheels| wheels.rounded(way));
        let way = rounded.as_ref().unwrap_or(way);
        let mut times = vec![0.0];
        way.windows(2).for_each(|pair| {
            times.push(times[times.len() - 1] + mover.duration(&moved(&pair[1], -1.0, &pair[0])))
        });
        Self { times, rows: way.iter().map(row).collect() }
    }

    pub fn duration(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub fn end(&self) -> &Vec<f64> {
        &self.rows[self.rows.len() - 1]
    }
}

#[derive(Clone)]
pub struct Sequence {
    /// The states, then the impulse at each gap.
    start: Vec<f64>,
    motions: Vec<Motion>,
    /// The states at the end.
    pub state: Vec<f64>,
    /// For each state, when its last motion ends.
    free_from: Vec<f64>,
}

impl Sequence {
    pub fn new(state: &[f64], gaps: usize) -> Self {
        Self {
            start: [state, &vec![0.0; gaps]].concat(),
            motions: Vec::new(),
            state: state.to_vec(),
            free_from: vec![0.0; state.len()],
        }
    }

    /// When the last motion of these states ends.
    pub fn free_from(&self, states: &[usize]) -> f64 {
        states.iter().map(|&i| self.free_from[i]).fold(0.0, f64::max)
    }

    pub fn duration(&self) -> f64 {
        self.free_from.iter().copied().fold(0.0, f64::max)
    }

    /// Lets no later motion start before all these have ended.
    pub fn wait(&mut self) {
        let end = self.duration();
        self.free_from.fill(end);
    }

    /// Starts `motion` as soon as the states that it moves are free.
    pub fn append(&mut self, mut motion: Motion) {
        let last = motion.rows.len() - 1;
        let moved: Vec<_> = (0..self.state.len())
            .filter(|&i| motion.rows.iter().any(|row| row[i] != motion.rows[0][i]))
            .collect();
        let start = self.free_from(&moved);
        motion.times.iter_mut().for_each(|time| *time += start);
        let end = motion.times[last];
        moved
            .iter()
            .for_each(|&i| (self.state[i], self.free_from[i]) = (motion.rows[last][i], end));
        self.motions.push(motion);
    }

    /// The states and impulses at `time`.
    pub fn at(&self, time: f64) -> Vec<f64> {
        let mut row = self.start.clone();
        for Motion { times, rows } in self.motions.iter().filter(|motion| motion.times[0] < time) {
            let next = times.partition_point(|&earlier| earlier < time).min(times.len() - 1);
            let last = next.saturating_sub(1);
            let share = ((time - times[last]) / (times[next] - times[last])).min(1.0);
            (0..row.len()).for_each(|i| {
                row[i] += rows[last][i] + share * (rows[next][i] - rows[last][i]) - rows[0][i]
            });
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_motion_waits_only_for_its_own_states() {
        let mut sequence = Sequence::new(&[0.0, 0.0], 0);
        let mut add = |from: [f64; 2], to: [f64; 2]| {
            sequence.append(Motion { times: vec![0.0, 2.0], rows: vec![from.into(), to.into()] });
            sequence.duration()
        };
        assert_eq!(
            [add([0.0, 0.0], [4.0, 0.0]), add([4.0, 0.0], [4.0, 2.0]), add([4.0, 2.0], [6.0, 2.0])],
            [2.0, 2.0, 4.0]
        );
        assert_eq!(
            [sequence.at(1.0), sequence.at(3.0), sequence.at(9.0)],
            [[2.0, 1.0], [5.0, 2.0], [6.0, 2.0]]
        );
    }
}
