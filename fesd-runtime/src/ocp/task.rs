//! One search, put together from a problem, a first guess and the planner.

use std::sync::Arc;

use crate::error::Result;
use crate::planner::Guide;
use crate::problem::Source;
use crate::solve::{
    Found, Restart, SearchSettings, SearchState, Solution, Workspace, effortless, rolled_out,
    search, standing,
};
use crate::trajectory::Reason;
use crate::transcribe::{Scaling, Setup};

#[derive(Clone, Copy)]
pub enum FirstGuess<'a> {
    /// The start, at rest.
    None,
    /// States and controls that show the way.
    Path(Source<'a>),
    /// A motion, whose modes are tried first.
    Motion(Source<'a>, Reason),
    /// The motion under these controls. Their own states would pull the start back to where it was.
    Controls(Source<'a>, Reason),
    /// A solution that an earlier plan has been shifted to.
    Shifted(&'a Solution),
    /// The random start of this number.
    Random(usize),
}

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub settings: &'a SearchSettings,
    pub scaling: &'a Arc<Scaling>,
    /// A load whose move would gain less is let be.
    pub least_gain: f64,
    /// Any new plan will do for now.
    pub is_urgent: bool,
}

impl<'a> Task<'a> {
    pub fn new(settings: &'a SearchSettings, scaling: &'a Arc<Scaling>) -> Self {
        Self { settings, scaling, least_gain: 0.0, is_urgent: false }
    }

    pub fn run(&self, first: FirstGuess, workspace: &mut Workspace) -> Result<Found> {
        let instance = workspace.instance;
        let setup = Setup::new(self.settings.discretisation_for(instance), self.scaling.clone());
        let (grid, record) = (&setup.discretisation.grid, &mut None);
        let guess = match first {
            FirstGuess::Path(source) | FirstGuess::Motion(source, _) => source,
            FirstGuess::Shifted(solution) => solution.source(),
            FirstGuess::Controls(source, _) => {
                let motion = rolled_out(workspace, &source, grid)
                    .or_else(|_| effortless(workspace, grid))?;
                Source::new(record.insert(motion), source.unknowns)
            }
            FirstGuess::None => {
                Source::new(record.insert(effortless(workspace, grid)?), instance.unknowns())
            }
            FirstGuess::Random(_) => {
                Source::new(record.insert(standing(instance)?), instance.unknowns())
            }
        };
        let seed = self.settings.seed.wrapping_add(if let FirstGuess::Random(number) = first {
            number as u64
        } else {
            0
        });
        let mut planner = Guide::new(workspace, &setup, guess.unknowns, seed);
        planner.least_gain = self.least_gain;
        let rest = standing(instance)?;
        let mut state = SearchState::new(workspace, self.settings, &mut planner, guess, setup);
        let given = match first {
            FirstGuess::Path(given) | FirstGuess::Motion(given, Reason::Requested) => Some(given),
            _ => None,
        };
        given.inspect(|given| _ = state.offer(*given));
        state.rest = (given.is_some() || matches!(first, FirstGuess::None))
            .then(|| Source::new(&rest, instance.unknowns()));
        (state.is_urgent, state.is_brief) =
            (self.is_urgent, matches!(first, FirstGuess::Random(_)));
        let first = match first {
            FirstGuess::None => None,
            FirstGuess::Path(_) => Some(Restart::from_guess(&state, false, Reason::Requested)),
            FirstGuess::Motion(_, reason) | FirstGuess::Controls(_, reason) => {
                Some(Restart::from_guess(&state, true, reason))
            }
            FirstGuess::Shifted(solution) => state.adopt(solution.clone()).map(|()| None)?,
            FirstGuess::Random(number) => Some(Restart::at_random(&state, number)?),
        };
        let found = search(&mut state, first)?;
        let unmet_gain = planner.unmet_gain();
        Ok(Found { unmet_gain, shortfall: planner.shortfall(workspace, &found.solution), ..found })
    }
}
