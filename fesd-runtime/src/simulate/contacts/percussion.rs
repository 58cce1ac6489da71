//! The impulses of contacts with friction or inertia, as moves of their positions.

use alloc::vec;
use alloc::vec::Vec;

use crate::linalg::Coulomb;
use crate::model::Layout;
use crate::simulate::system::{Equations, Gradients, System};
use crate::trajectory::Warning;

pub struct Percussion {
    /// Of each slip speed times its coefficient.
    pub tangents: Gradients,
    restitutions: Vec<f64>,
    problem: Coulomb,
    contacts: Vec<usize>,
    /// For each gap, along its normal and its tangent: a guess, and then the solution.
    pub impulses: Vec<[f64; 2]>,
    /// Their motion.
    pub motion: Vec<f64>,
}

impl Percussion {
    pub fn new(info: &Layout) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            tangents: Gradients::of_slips(info),
            restitutions: vec![f64::NAN; nc],
            problem: Coulomb::default(),
            contacts: Vec::with_capacity(nc),
            impulses: vec![[0.0; 2]; nc],
            motion: vec![0.0; nx],
        }
    }

    /// One for a run that locates its impacts, and so has no error of a step to hide in.
    pub fn exact(info: &Layout) -> Self {
        let mut exact = Self::new(info);
        exact.problem.is_exact = true;
        exact
    }

    pub fn evaluate<M: Equations>(&mut self, system: &System<M>, time: f64, state: &[f64]) {
        let at = system.point(time, state, &[]);
        system.model.write_tangents(at, &mut self.tangents.values);
        system.model.write_tangent_pushes(at, &mut self.tangents.pushes);
        system.model.write_restitutions(at, &mut self.restitutions);
    }

    /// `None` if gap `k` has no inertia.
    pub fn restitution(&self, k: usize) -> Option<f64> {
        Some(self.restitutions[k]).filter(|e| !e.is_nan())
    }

    /// Finds the impulses of the gaps that have `offsets`: the values of their normal and their tangent row with no motion.
    /// Fails with a gap that none can keep.
    pub fn solve(
        &mut self,
        normals: &Gradients,
        mobility: &[f64],
        offsets: impl Fn(&Self, usize) -> Option<[f64; 2]>,
    ) -> Result<(), usize> {
        self.problem.clear();
        self.contacts.clear();
        for k in 0..self.impulses.len() {
            let guess = core::mem::take(&mut self.impulses[k]);
            let Some(offsets) = offsets(self, k) else { continue };
            self.contacts.push(k);
            for (gradients, (offset, guess)) in
                [normals, &self.tangents].into_iter().zip(offsets.into_iter().zip(guess))
            {
                let Coulomb { rows, pushes, .. } = &mut self.problem;
                rows.push(
                    gradients
                        .gradient(k)
                        .filter(|entry| entry.1 != 0.0)
                        .map(|(i, slope)| (i as u32, slope)),
                    offset,
                    guess,
                );
                gradients.for_each_push(k, mobility, |i, push| pushes.extend_row(i as u32, push));
                pushes.push(core::iter::empty(), 0.0, 0.0);
            }
        }
        let solved = self.problem.solve(&mut self.motion);
        self.contacts
            .iter()
            .zip(self.problem.rows.forces.as_chunks().0)
            .for_each(|(&k, impulses)| self.impulses[k] = *impulses);
        solved.map_err(|place| self.contacts[place])
    }

    /// Newton's law at the contacts that have a normal speed: now, and as they approached. The others have none. It changes the
    /// speeds in `state`, whose positions move at these `rates`. Where no impulses meet that law, the impact is plastic.
    pub fn strike<M: Equations>(
        &mut self,
        (system, time): (&mut System<M>, f64),
        normals: &Gradients,
        speeds: impl Fn(usize) -> Option<[f64; 2]>,
        rates: &[f64],
        state: &mut [f64],
    ) -> Result<(), usize> {
        let solve = |this: &mut Self, share: f64| {
            this.solve(normals, &system.mobility, |this, k| {
                let ([speed, approach], restitution) = (speeds(k)?, this.restitution(k)?);
                Some([speed + share * restitution * approach, this.tangents.rate(k, rates)])
            })
        };
        if solve(self, 1.0).is_err() {
            solve(self, 0.0)?;
            system.warn(Warning::PlasticImpact { time: system.clock(time) });
        }
        system.info().speeds.iter().for_each(|&(q, v)| state[v] += self.motion[q]);

        // Each impulse works at the mean of the speeds before and after.
        let (mut energy, mut size) = (0.0, 0.0);
        for (k, [speed, approach]) in self.contacts.iter().filter_map(|&k| Some((k, speeds(k)?))) {
            let [normal, tangent] = self.impulses[k];
            let slip = self.tangents.rate(k, rates) + 0.5 * self.tangents.change(k, &self.motion);
            energy += 0.5 * normal * (approach + speed + normals.change(k, &self.motion))
                + tangent * slip;
            size += normal * (approach.abs() + speed.abs());
        }
        if energy > Self::GAIN * self.problem.accuracy * size {
            system.warn(Warning::EnergyGain { time: system.clock(time), energy });
        }
        Ok(())
    }

    /// An impact gains energy beyond this many times what the error of its impulses could add.
    const GAIN: f64 = 10.0;
}
