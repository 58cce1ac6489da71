//! Single solves by IPOPT, and what they leave behind.

use super::monitor::{Monitor, Phase};
use super::program::Program;
use super::verify::Verification;
use crate::error::{ErrorKind, Result};
use crate::linalg::Kkt;
use crate::nlp::{Ipopt, Iterate, Status};
use crate::nlp::{Tuning, correct};
use crate::trajectory::Record;
use crate::transcribe::{
    Bounds, COST, Evaluator, Instance, Kind, PortableDuals, Scaling, Schedule, Source,
    Transcription,
};

/// Options of every solve. The program is scaled already, and its bounds are meant exactly.
const COMMON_OPTIONS: [(&str, &str); 7] = [
    ("print_level", "0"),
    ("sb", "yes"),
    ("linear_solver", "custom"),
    ("nlp_scaling_method", "none"),
    ("bound_relax_factor", "0"),
    ("min_refinement_steps", "0"),
    ("residual_ratio_max", "1e-8"),
];

/// The weight of unequal steps in a relaxed solve, where a point's share of the cost is one.
const STEP_PENALTY: f64 = 1.0;
/// The cost's factor stays within this ratio of the one that its first slope gave.
const MAX_RESCALING: f64 = 1e6;

/// The end of a solve, as a trajectory.
pub struct Candidate {
    pub record: Record,
    pub unknowns: Vec<f64>,
    pub iterate: Iterate,
    pub status: Status,
    pub verification: Verification,
}

impl Candidate {
    pub fn source(&self) -> Source<'_> {
        Source { record: &self.record, unknowns: &self.unknowns, shift: 0.0 }
    }

    pub fn export_duals(&self, transcription: &Transcription) -> PortableDuals {
        transcription.export_duals([&self.iterate.y, &self.iterate.z_lower, &self.iterate.z_upper])
    }

    pub fn is_solution(&self) -> bool {
        self.status == Status::Solved && self.verification.passes()
    }
}

/// What the solves of one start share.
pub struct Session<'a> {
    ipopt: &'a mut Ipopt,
    pub evaluator: &'a dyn Evaluator,
    pub instance: &'a Instance,
    options: &'a [(String, String)],
    pub monitor: Monitor<'a>,
    /// The factor that makes the cost comparable to the barrier terms.
    pub cost_factor: f64,
    /// The factor that the cost's first slope gave.
    first_factor: f64,
    /// The last solve's linear solver, whose pivot order suits the next of the same pattern.
    pub kept: Option<Kkt>,
    /// Whether a coarse solution that shows the units to be wrong ends the session, and the better ones.
    pub may_refit: bool,
    pub refitted: Option<Scaling>,
}

impl Iterate {
    pub fn with_duals(transcription: &Transcription, x: Vec<f64>, duals: &PortableDuals) -> Self {
        let [y, z_lower, z_upper] = transcription.import_duals(duals);
        Self { x, y, z_lower, z_upper }
    }

    pub fn without_duals(transcription: &Transcription, x: Vec<f64>) -> Self {
        Self {
            y: vec![0.0; transcription.rows.len()],
            z_lower: vec![0.0; x.len()],
            z_upper: vec![0.0; x.len()],
            x,
        }
    }
}

impl<'a> Session<'a> {
    pub fn new(
        ipopt: &'a mut Ipopt,
        evaluator: &'a dyn Evaluator,
        instance: &'a Instance,
        options: &'a [(String, String)],
        monitor: Monitor<'a>,
    ) -> Self {
        Self {
            ipopt,
            evaluator,
            instance,
            options,
            monitor,
            cost_factor: 1.0,
            first_factor: 1.0,
            kept: None,
            may_refit: false,
            refitted: None,
        }
    }

    fn set_options(ipopt: &mut Ipopt, tuning: Tuning, users: &[(String, String)]) -> Result<()> {
        let number = |value: f64| format!("{value:e}");
        let feasibility = tuning.feasibility.min(tuning.tolerance);
        let mut options = vec![
            ("tol", number(tuning.tolerance)),
            ("constr_viol_tol", number(feasibility)),
            ("acceptable_tol", number(tuning.tolerance * 100.0)),
            ("acceptable_constr_viol_tol", number(10.0 * feasibility)),
            ("acceptable_iter", "4".into()),
            ("max_iter", tuning.max_iterations.to_string()),
            ("barrier_tol_factor", number(tuning.centring)),
            ("mu_init", number(tuning.barrier)),
        ];
        let pushes: &[&str] = match tuning.has_duals {
            true => &[
                "warm_start_bound_push",
                "warm_start_bound_frac",
                "warm_start_slack_bound_push",
                "warm_start_slack_bound_frac",
                "warm_start_mult_bound_push",
            ],
            false => &["bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"],
        };
        options.extend(pushes.iter().map(|&name| (name, number(tuning.push))));
        options.push(if tuning.has_duals {
            ("warm_start_init_point", "yes".into())
        } else {
            (
                "bound_mult_init_method",
                if tuning.barrier < Tuning::COLD.barrier { "mu-based" } else { "constant" }.into(),
            )
        });
        let ours = COMMON_OPTIONS
            .into_iter()
            .chain(options.iter().map(|(name, value)| (*name, value.as_str())));
        let users = users.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        ours.chain(users).try_for_each(|(name, value)| ipopt.set(name, value))
    }

    /// Solves within `bounds` from `iterate`. Fails only on a bad option.
    fn run(
        &mut self,
        transcription: &mut Transcription,
        bounds: &Bounds,
        penalty: f64,
        tuning: Tuning,
        iterate: &mut Iterate,
    ) -> Result<Status> {
        transcription.complete(self.evaluator, bounds, &mut iterate.x);
        let factors = [if self.instance.simulating { 0.0 } else { self.cost_factor }, penalty];
        let (mut program, shape) = Program::new(
            transcription,
            self.evaluator,
            &mut self.monitor,
            self.instance,
            bounds,
            factors,
        );
        program.offer_kkt(self.kept.take());
        program.max_restoration_iterations = tuning.max_restoration_iterations;
        let mut small = program.shrink(iterate);
        // A user's options are meant for IPOPT, so with any it does all the work.
        let is_near = tuning.is_near && tuning.has_duals && self.options.is_empty();
        let status = if is_near && correct(&shape, &mut program, tuning, &mut small) {
            Status::Solved
        } else {
            Self::set_options(self.ipopt, tuning, self.options)?;
            self.ipopt.solve(&shape, &mut program, &mut small)
        };
        program.expand(&small, bounds, iterate);
        self.kept = program.into_kkt();
        Ok(status)
    }

    /// Fails only when the whole solve must stop.
    fn conclude(
        &self,
        transcription: &Transcription,
        iterate: Iterate,
        contacts: &[bool],
        status: Status,
    ) -> Result<Candidate> {
        let mut record = transcription.read(self.instance, &iterate.x, contacts);
        let unknowns = transcription.unknowns(&iterate.x).to_vec();
        let verification =
            Verification::of(&mut record, &unknowns, transcription, self.evaluator, self.instance);
        match self
            .monitor
            .interruption()
            .filter(|error| status != Status::Solved || error.kind() == ErrorKind::Cancelled)
        {
            Some(error) => Err(verification.blame(error.kind(), &error.to_string(), record)),
            None => Ok(Candidate { record, unknowns, iterate, status, verification }),
        }
    }

    /// Scales the cost so that its steepest slope near `x`, by a variable in its unit, is `slope`.
    pub fn scale_by_slope(&mut self, transcription: &mut Transcription, x: &[f64], slope: f64) {
        let bounds = Bounds::relaxed(transcription, self.evaluator, self.instance, 1.0);
        transcription.complete(self.evaluator, &bounds, &mut x.to_vec());
        let (step, nlp) = (transcription.mean_step(self.instance), &mut transcription.nlp);
        nlp.multipliers_mut().fill(0.0);
        nlp.multipliers_mut()[COST as usize] = 1.0;
        nlp.update_hessian(self.evaluator);
        let unit = |variable: u32| {
            let ((lower, upper), item) =
                (bounds.variables[variable as usize], transcription.variables[variable as usize]);
            if lower < upper { self.instance.scaling.of(item.kind, step) } else { 0.0 }
        };
        let gradient = nlp
            .jacobian
            .pattern
            .iter()
            .zip(&nlp.jacobian.values)
            .take_while(|entry| entry.0.0 == COST);
        // A cost of effort alone is flat at the guess, but not one unit away.
        let bends = nlp
            .hessian
            .pattern
            .iter()
            .zip(&nlp.hessian.values)
            .map(|(&(i, j), value)| value.abs() * unit(i) * unit(j));
        let steepest = gradient
            .map(|(entry, value)| value.abs() * unit(entry.1))
            .chain(bends)
            .fold(0.0, f64::max);
        self.cost_factor = if steepest.is_normal() { slope / steepest } else { 1.0 };
        self.first_factor = self.cost_factor;
    }

    /// Scales the cost so that each of `points` holds about one unit of it. Its size is taken from
    /// the costates of `solved`, since a constant in the cost must not matter. Returns the change.
    pub fn scale_by_costates(
        &mut self,
        transcription: &Transcription,
        solved: &Candidate,
        points: usize,
    ) -> f64 {
        let costates = transcription.rows.iter().zip(&solved.iterate.y).filter_map(|(row, y)| {
            match row.kind {
                Kind::State(i) => Some(y.abs() * self.instance.scaling.scene(i)),
                _ => None,
            }
        });
        let factor = (points * solved.record.steps.len()) as f64 / costates.sum::<f64>();
        let factor =
            factor.max(self.first_factor / MAX_RESCALING).min(self.first_factor * MAX_RESCALING);
        factor / std::mem::replace(&mut self.cost_factor, factor)
    }

    /// One relaxed solve.
    pub fn relax(
        &mut self,
        transcription: &mut Transcription,
        sigma: f64,
        tuning: Tuning,
        mut iterate: Iterate,
    ) -> Result<Candidate> {
        self.monitor.phase = match transcription.variant {
            variant if variant.elastic => Phase::Feasibility,
            variant if variant.tableau.stages == 1 && !variant.detects_switches => Phase::Coarse,
            _ => Phase::Relaxed,
        };
        let bounds = Bounds::relaxed(transcription, self.evaluator, self.instance, sigma);
        let penalty = STEP_PENALTY / transcription.mean_step(self.instance).powi(2);
        let status = self.run(transcription, &bounds, penalty, tuning, &mut iterate)?;
        let contacts = transcription.contacts(self.instance, &iterate.x);
        self.conclude(transcription, iterate, &contacts, status)
    }

    /// Solves with the contacts of `schedule`, starting from `source` and the multipliers in `duals`.
    pub fn follow(
        &mut self,
        transcription: &mut Transcription,
        schedule: &Schedule,
        source: &Source,
        (tuning, shortest_step): (Tuning, f64),
        duals: Option<&Iterate>,
    ) -> Result<Candidate> {
        let (shares, contacts) = transcription.lay_out(schedule);
        let x = transcription.place(self.instance, source, Some(&shares));
        let iterate = match duals {
            Some(duals) => Iterate { x, ..duals.clone() },
            None => Iterate::without_duals(transcription, x),
        };
        self.fix(
            transcription,
            &contacts,
            (Tuning { has_duals: duals.is_some(), ..tuning }, shortest_step),
            iterate,
        )
    }

    /// Solves with these contacts at each point.
    pub fn fix(
        &mut self,
        transcription: &mut Transcription,
        contacts: &[bool],
        (tuning, shortest_step): (Tuning, f64),
        mut iterate: Iterate,
    ) -> Result<Candidate> {
        self.monitor.phase =
            if transcription.variant.elastic { Phase::Feasibility } else { Phase::FixedModes };
        let bounds = Bounds::fixed_modes(
            transcription,
            self.evaluator,
            self.instance,
            contacts,
            shortest_step,
        );
        let status = self.run(transcription, &bounds, 0.0, tuning, &mut iterate)?;
        self.conclude(transcription, iterate, contacts, status)
    }
}
