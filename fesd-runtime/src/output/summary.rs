//! Short summaries for people.

use alloc::string::String;
use core::fmt::{Display, Formatter, Result};

use super::hints::{control_for_algebraic, missing_impact};

use crate::model::Model;
use crate::simulate::Run;
use crate::trajectory::{
    Attempt, Curvature, Direction, Evidence, Plan, Reason, Statistics, Status, Strategy, Switch,
    Trajectory, Warning,
};

/// Longer lists are cut off here.
const SHOWN_SWITCHES: usize = 12;
const SHOWN_STATES: usize = 8;

impl Display for Switch {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let verb = match self.direction {
            Direction::Entering => "enters",
            Direction::Leaving => "leaves",
            Direction::Crossing => "crosses",
            Direction::Forking => "forks on",
            Direction::Jumping => "jumps on",
            Direction::Sticking => "sticks on",
            Direction::Slipping => "slips on",
        };
        write!(f, "t = {:.6} {verb} {}", self.time, self.label)
    }
}

impl Display for Status {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::Feasible => "feasible, but not shown to be optimal",
            Self::Interrupted => "interrupted by a limit or a cancellation",
        })
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self::CoarseGrid { motion_error } => write!(
                f,
                "the grid is coarse: the motion is off by {:.1}% of its range; add `elements` or `stages`",
                100.0 * motion_error
            ),
            Self::CoarseControls { gain } => write!(
                f,
                "the controls are coarse: shorter intervals may save {:.0}% of the cost; set `objective_tolerance`",
                100.0 * gain
            ),
            Self::NoWayFound { gain } => write!(
                f,
                "no way was found to bring a body to its goal, which would save up to {:.0}% of the cost; see that it fits \
                 through and has time to, or give a `guess`",
                100.0 * gain
            ),
            Self::StartRepaired { depth } => write!(f, "the start was outside the set by {depth:.1e}, and has been moved into it"),
            Self::PlasticImpact { time } => write!(f, "the impact at t = {time:.6} is plastic, as no rebound fits its contacts"),
            Self::EnergyGain { time, energy } => write!(f, "the impact at t = {time:.6} gains the energy {energy:.3e}, as Newton's law can; lower the restitution"),
            Self::Saddle => f.write_str("the plan is a saddle: the cost curves down, but no lower plan was found; try a `guess`"),
            Self::UnsettledCost { uncertainty: f64::INFINITY } => f.write_str(
                "the cost is not settled: the solve stopped before `objective_tolerance` was met",
            ),
            Self::UnsettledCost { uncertainty } => write!(
                f,
                "the cost is settled only to {uncertainty:.1e}: it is too near zero for `objective_tolerance`"
            ),
        }
    }
}

impl Display for Strategy {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.pad(match self {
            Self::Guess => "guess",
            Self::Shifted => "shifted plan",
            Self::CoarseToFine => "coarse to fine",
            Self::ContactSeed => "contact seed",
            Self::Detour => "detour",
            Self::Refinement => "refinement",
            Self::NegativeCurvature => "negative curvature",
            Self::EarlierRelease => "earlier release",
            Self::ElasticConstraints => "elastic constraints",
            Self::CentralPath => "central path",
            Self::TightRelaxation => "tight relaxation",
            Self::WideRelaxation => "wide relaxation",
            Self::RandomStart => "random start",
            Self::Simulation => "simulation",
            Self::Repetition => "repetition",
        })
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.pad(match self {
            Self::FirstChoice => "the first choice",
            Self::Requested => "as asked",
            Self::StateJump => "the state has jumped",
            Self::UnpushedBody => "nothing pushes a body the right way",
            Self::BlockedWay => "the straight way is blocked",
            Self::PassesThrough => "a solution passed through something",
            Self::FalseMotion => "a solution's motion was false",
            Self::Inaccurate => "a solution was not accurate enough",
            Self::Saddle => "a solution was no minimum",
            Self::LingeringPush => "the last push took too long",
            Self::Doubtful => "the plan cost more than expected",
            Self::NoPlan => "no plan yet",
            Self::NotOptimal => "the plan was not shown to be optimal",
            Self::HeldSwitch => "the end of an interval may hold a switch",
            Self::Dearer => "the plan cost more than the guess, or than doing nothing",
        })
    }
}

impl Display for Attempt {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{} ({}): ", self.strategy, self.reason)?;
        match self.objective {
            Some(objective) => write!(f, "{objective:.6e}"),
            None => f.write_str("no plan"),
        }
    }
}

impl Display for Evidence {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let curvature = match self.curvature {
            Curvature::NotNegative => "no negative curvature",
            Curvature::Negative => "negative curvature",
            Curvature::Unknown => "curvature unknown",
        };
        let contacts =
            if self.is_b_stationary { "B-stationary" } else { "a change of contact may descend" };
        write!(f, "residual {:.1e}, {curvature}, {contacts}", self.first_order_residual)
    }
}

impl Display for Statistics {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{} iterations", self.iterations)?;
        if !self.total.is_zero() {
            write!(f, " in {:.1?}", self.total)?;
        }
        if !self.evaluation.is_zero() {
            write!(
                f,
                " (evaluation {:.1?}, factorisation {:.1?}, other {:.1?})",
                self.evaluation,
                self.factorisation,
                self.other_time()
            )?;
        }
        Ok(())
    }
}

impl<M: Model> Display for Trajectory<M> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let (record, info) = (&self.record, M::INFO);
        let (intervals, elements, stages) =
            (record.intervals(), record.steps.len(), record.tableau.stages);
        writeln!(f, "{} from t = {} to {:.6}", info.name, self.times()[0], self.final_time())?;
        writeln!(f, "  grid       intervals {intervals}, elements {elements}, stages {stages}")?;
        write!(f, "  final     ")?;
        for (name, value) in info.states.iter().zip(record.final_state()).take(SHOWN_STATES) {
            match value.abs() {
                0.0 | 1e-3..1e6 => write!(f, " {name} = {value:.4}")?,
                _ => write!(f, " {name} = {value:.2e}")?,
            }
        }
        if info.states.len() > SHOWN_STATES {
            write!(f, " and {} more", info.states.len() - SHOWN_STATES)?;
        }
        write!(f, "\n  switches   {}", self.switches().len())?;
        self.switches()
            .iter()
            .take(SHOWN_SWITCHES)
            .try_for_each(|switch| write!(f, "\n    {switch}"))?;
        if self.switches().len() > SHOWN_SWITCHES {
            write!(f, "\n    and {} more", self.switches().len() - SHOWN_SWITCHES)?;
        }
        Ok(())
    }
}

fn write_hints<const N: usize>(f: &mut Formatter<'_>, hints: [Option<String>; N]) -> Result {
    hints.iter().flatten().try_for_each(|hint| writeln!(f, "  hint       {hint}"))
}

impl<M: Model> Display for Run<M> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        writeln!(f, "Run of {}", **self)?;
        if let Some(fork) =
            self.switches().iter().find(|switch| switch.direction == Direction::Forking)
        {
            writeln!(
                f,
                "  warning    the motion is not unique from t = {:.6}, on {}; this is one branch",
                fork.time, fork.label
            )?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "  warning    {warning}"))?;
        write_hints(f, [missing_impact(self)])?;
        write!(f, "  work       {}", self.statistics())
    }
}

impl<M: Model> Display for Plan<M> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let residuals = self.residuals;
        writeln!(f, "Plan for {}", **self)?;
        writeln!(f, "  status     {}", self.status())?;
        writeln!(f, "  objective  {:.6e}", self.objective)?;
        writeln!(
            f,
            "  residuals  dynamics {:.1e}, complementarity {:.1e}, constraints {:.1e}",
            residuals.dynamics, residuals.complementarity, residuals.constraints
        )?;
        writeln!(f, "  defect     {:.1e}", self.max_defect())?;
        if let Some(evidence) = self.evidence {
            writeln!(f, "  optimality {evidence}")?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "  warning    {warning}"))?;
        write_hints(f, [missing_impact(self), control_for_algebraic(self)])?;
        if self.attempts.len() > 1 {
            writeln!(f, "  search     {} attempts", self.attempts.len())?;
            self.attempts.iter().try_for_each(|attempt| writeln!(f, "    {attempt}"))?;
        }
        write!(f, "  work       {}", self.statistics)
    }
}
