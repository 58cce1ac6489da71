//! Loops a model's kernels over a whole grid.
//!
//! This is a search's only code that is generic over the model. The rest is compiled once, and
//! reaches it by one virtual call for each sweep of the grid.

use std::cell::RefCell;
use std::sync::Arc;

use super::evaluator::{Evaluator, FREE, Order, Site};
use super::grid::Grid;
use super::source::Source;
use crate::error::{Error, Result};
use crate::model::{
    Enclosure, Fault, FixedNumbers, Hold, Info, Law, Model, Piece, Point, Roundings, Row, Tape,
    checked_constants, constant_count, is_positive, of_interval, to_vec,
};
use crate::simulate::{Integrator, Polynomial, Scanner, Settings, Stepping};
use crate::tableau::{MAX_STAGES, Tableau};
use crate::trajectory::{Record, Warning, row, row_mut};

/// The tolerance of the simulations that plans are checked against.
const REFERENCE_TOLERANCE: f64 = 1e-10;
/// A brief simulation takes at most this many steps in an interval. A few switches take a fifth of them.
const BRIEF_STEPS: usize = 150;
/// Halving stops at this share of an element, which lets it pass the kink of a `norm` at zero.
const FINEST_PIECE: f64 = 1e-7;

/// Each takes an element, and at a lag of a millionth of the horizon those must not be much shorter.
const MAX_BREAKS: usize = 10_000;

/// One model for all intervals, or one for each.
pub struct Models<M> {
    pub epoch: f64,
    /// Conditions on the time are decided this much earlier, so that an element ends on its own branch.
    pub lag: f64,
    /// Whether there is a control before the start, from which the first has a rate.
    pub has_previous_control: bool,
    models: Vec<M>,
    constants: Vec<f64>,
    integrator: RefCell<Integrator<M>>,
    brief_integrator: RefCell<Option<Integrator<M>>>,
    vertex_gaps: Vec<usize>,
    /// Memory to put unknowns into a model without allocating.
    parameters: RefCell<Vec<f64>>,
    /// Memory for the gaps and their gradients.
    gaps: RefCell<Vec<f64>>,
    /// With memory for the fixed numbers of the tapes.
    scanner: RefCell<(Scanner, FixedNumbers)>,
    roundings: RefCell<Roundings>,
    /// Called before each piece of work, where a search may have to wait for its next turn.
    pub pause: Option<Box<dyn Fn() + Send>>,
}

impl<M: Model> Models<M> {
    /// `models` must not be empty.
    pub fn new(models: &[M]) -> Result<Self> {
        let width = constant_count(M::INFO);
        let (mut constants, mut parameters) =
            (vec![0.0; models.len() * width], vec![0.0; M::INFO.parameters.len()]);
        for (i, model) in models.iter().enumerate() {
            checked_constants(model, row_mut(&mut constants, width, i), &mut parameters)?;
        }
        let settings = Settings {
            tableau: Tableau::with_stages(MAX_STAGES)?,
            stepping: Stepping::Adaptive(REFERENCE_TOLERANCE),
            absolute_tolerance: 0.0,
            max_step: f64::INFINITY,
            max_steps: 20_000,
            max_switches: 2_000,
            timed: false,
        };
        let integrator = Integrator::new(models[0], settings)?;
        Ok(Self {
            epoch: 0.0,
            lag: 0.0,
            has_previous_control: false,
            models: models.to_vec(),
            gaps: RefCell::new(vec![0.0; M::INFO.gaps.len() + M::INFO.gaps_jacobian.len()]),
            constants,
            scanner: RefCell::new((
                Scanner::new(M::INFO, MAX_STAGES),
                FixedNumbers::new(&M::INFO.tapes),
            )),
            roundings: RefCell::new(Roundings::new(&M::INFO.tapes, M::INFO.states.len())),
            pause: None,
            brief_integrator: RefCell::new(None),
            vertex_gaps: integrator
                .engine
                .modes
                .faces
                .iter()
                .flat_map(|faces| faces.vertex_gaps())
                .collect(),
            integrator: RefCell::new(integrator),
            parameters: RefCell::new(parameters),
        })
    }

    /// Fails on bounds that nothing can meet, and on prices that are not positive.
    pub fn check_bounds(&self) -> Result<()> {
        let info = M::INFO;
        for interval in 0..self.models.len() {
            let mut allowed = vec![FREE; info.point_width()];
            for (index, &[lower, upper, price]) in self.bounds(interval).iter().enumerate() {
                let Row { label, variable, soft, .. } = *info.constraint(index);
                let refuse = |problem: String| {
                    Err(Error::input(format!("the constraint `{label}` {problem}")).on(Some(label)))
                };
                if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                    return refuse(format!("has the empty bounds {lower}..={upper}"));
                }
                if soft && !is_positive(price) {
                    return refuse(format!(
                        "has the price {price}; it must be positive and finite"
                    ));
                }
                if let Some(column) = variable.filter(|_| !soft && index < info.path.len()) {
                    let (low, high) = allowed[column];
                    allowed[column] = (low.max(lower), high.min(upper));
                    if lower > high || upper < low {
                        return refuse(format!(
                            "asks for {lower}..={upper}, but earlier bounds allow only {low}..={high}"
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    /// Ends a reference simulation as soon as `stop` holds.
    pub fn stop_when(&mut self, stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>) {
        self.integrator.get_mut().stop_when(stop);
    }

    /// Takes the clock and the history of a problem.
    pub fn set_clock(&mut self, epoch: f64, horizon: f64, has_previous_control: bool) {
        (self.epoch, self.lag, self.has_previous_control) =
            (epoch, Point::LAG * horizon, has_previous_control);
    }

    pub fn check_state(&mut self, time: f64, state: &[f64]) -> Result<&[f64]> {
        self.first_integrator()?.engine.check_state(time, state)
    }

    /// Settles the start `point`, and writes its `gaps`.
    pub fn settle_start(&self, point: &mut [f64], gaps: &mut [f64]) {
        if const { M::INFO.has_laws() } {
            self.settle(0, point);
            self.model(0, &point[M::INFO.columns().constants()])
                .write_gaps(Point { extends: true, ..self.point(point) }, gaps);
        }
    }

    /// With this clock, and the first interval's parameters.
    fn first_integrator(&mut self) -> Result<&mut Integrator<M>> {
        let integrator = self.integrator.get_mut();
        integrator.engine.system.set_epoch(self.epoch);
        integrator.engine.set_model(self.models[0]).map(|()| integrator)
    }

    /// Adds the shares of the `horizon` from `start` at which the model kinks or jumps.
    pub fn find_breaks(
        &mut self,
        start: f64,
        horizon: f64,
        grid: &Grid,
        shares: &mut Vec<f64>,
    ) -> Result<()> {
        let Integrator { engine, breaks: Some(breaks), .. } = self.integrator.get_mut() else {
            return Ok(());
        };
        engine.system.set_epoch(self.epoch);
        engine.system.scaling.span = horizon;
        for interval in 0..grid.intervals {
            engine.set_model(of_interval(&self.models, interval))?;
            let [mut time, end] =
                [interval, interval + 1].map(|boundary| start + horizon * grid.boundary(boundary));
            while let Some((_, after)) =
                breaks.next(&mut engine.system, time, end)?.filter(|bracket| bracket.1 < end)
            {
                let is_apart =
                    shares.last().is_none_or(|last| (after - start) / horizon > last + Point::LAG);
                shares.extend(is_apart.then_some((after - start) / horizon));
                time = after;
                engine.observer.as_mut().map_or(Ok(()), |observer| observer.report(time))?;
                if shares.len() > MAX_BREAKS {
                    return Err(Error::input(format!(
                        "the model kinks or jumps more than {MAX_BREAKS} times within the horizon"
                    )));
                }
            }
            // One on the end of an interval needs no element, but may throw a switch.
            let lag = Point::LAG * horizon;
            if M::INFO.has_laws()
                && interval + 1 < grid.intervals
                && breaks.next(&mut engine.system, end - lag, end + lag)?.is_some()
            {
                shares.push(grid.boundary(interval + 1));
            }
        }
        Ok(())
    }

    /// Moves `state` to the nearest one in the set.
    pub fn project(&mut self, time: f64, state: &mut [f64]) -> Result<()> {
        self.first_integrator()?.engine.project(time, state)
    }

    /// Moves `state` into the set if only the rounding of its digits keeps it outside.
    pub fn repair_start(&mut self, time: f64, state: &mut [f64]) -> Option<Warning> {
        (M::INFO.is_mechanical() && M::INFO.free_states.is_empty()).then_some(())?;
        let depth = self.first_integrator().ok()?.engine.rounded_miss(time, state)?;
        self.project(time, state).ok().map(|()| Warning::StartRepaired { depth })
    }

    /// Those of the simulator in the first interval of a plan whose impacts have any.
    pub fn impact_warnings(&self, Source { record, unknowns, .. }: Source) -> Vec<Warning> {
        let has_impact = |&interval: &usize| {
            M::INFO.has_inertia()
                && (record.first_element(interval)..record.first_element(interval + 1))
                    .any(|n| record.is_jump(n))
        };
        let warnings = |interval: usize| {
            let mut point = Vec::new();
            record.extend_point(&mut point, record.first_point(interval), interval, unknowns);
            _ = self.simulate(interval, &mut point, record.interval_start(interval + 1));
            Vec::from_iter(self.integrator.borrow().engine.system.warnings.into_iter().flatten())
        };
        (0..record.intervals())
            .filter(has_impact)
            .map(warnings)
            .find(|all| !all.is_empty())
            .unwrap_or_default()
    }

    fn advance(
        &self,
        (integrator, remembers): (&mut Integrator<M>, bool),
        interval: usize,
        point: &mut [f64],
        end: f64,
        record: Option<&mut Record>,
    ) -> Result<()> {
        let ((nx, nu, _), time_column) = (M::INFO.sizes(), M::INFO.time_column());
        self.pause.iter().for_each(|pause| pause());
        let (start, engine) = (point[time_column], &mut integrator.engine);
        engine.system.set_epoch(self.epoch);
        engine.set_model(self.model(interval, &point[time_column + 1..]))?;
        engine.restart(start, &point[..nx], 16.0 * (end - start));
        engine.set_control(&point[nx..nx + nu]);
        // Equations may have several solutions. The model's guess picks one, which the later intervals go on with.
        // So they do with which conditions of events have held.
        let places = M::INFO.algebraic_places().start..M::INFO.events().end;
        if interval > 0 {
            engine.position.multipliers[places.clone()]
                .copy_from_slice(&point[nx + nu..][places.clone()]);
            if let Some(jumps) = engine.jumps.as_mut().filter(|_| remembers) {
                jumps.remembers = true;
                M::INFO.events().for_each(|k| {
                    engine.position.modes[k] = Law::Event.resting_mode(point[nx + nu + k])
                });
            }
        }
        integrator.advance(end, record)?;
        point[..nx].copy_from_slice(&integrator.engine.position.state);
        point[nx + nu..][places.clone()]
            .copy_from_slice(&integrator.engine.position.multipliers[places]);
        Ok(())
    }

    fn record(
        &self,
        integrator: (&mut Integrator<M>, bool),
        interval: usize,
        point: &mut [f64],
        end: f64,
    ) -> Result<Record> {
        let ((nx, nu, nc), tableau) = (M::INFO.sizes(), Tableau::with_stages(MAX_STAGES)?);
        let mut record = Record::new(
            M::INFO,
            tableau,
            (self.epoch, point[M::INFO.time_column()]),
            &point[..nx],
            &vec![0.0; nc],
        );
        record.begin_interval(&point[nx..nx + nu]);
        self.advance(integrator, interval, point, end, Some(&mut record)).map(|()| record)
    }

    #[inline]
    fn point<'a>(&self, point: &'a [f64]) -> Point<'a> {
        let ((nx, nu, _), t) = (M::INFO.sizes(), point[M::INFO.time_column()]);
        Point {
            epoch: self.epoch,
            t,
            extends: false,
            x: point,
            u: &point[nx..],
            lambda: &point[nx + nu..],
            weights: &[],
            pieces: &[],
            // The start belongs to the branch that begins there.
            lag: self.lag.min(t - 1e-3 * self.lag),
            initial: &point[M::INFO.time_column() + 1 + M::INFO.unknowns.len()..],
        }
    }

    /// Whether a point is on the boundary of the set or outside. Only there do roots go on beyond
    /// their domain; inside, their NaN must turn the solver back.
    fn may_extend(&self, model: &M, at: Point) -> bool {
        // A branch is taken a little way beyond its switch, and the check sees to the rest.
        if M::INFO.has_laws() {
            return true;
        }
        let (at, mut numbers) = (Point { extends: true, ..at }, self.gaps.borrow_mut());
        let (gaps, slopes) = numbers.split_at_mut(M::INFO.gaps.len());
        model.write_gaps(at, gaps);
        model.write_gaps_jacobian(at, slopes);
        for (&(k, column), slope) in M::INFO.gaps_jacobian.iter().zip(&*slopes) {
            gaps[k] -= Settings::EDGE_SLACK * (slope * at.x[column]).abs();
        }
        gaps.iter().any(|gap| *gap <= 0.0)
    }

    /// Loads a point whose states have this `blur`, and gives the tapes of a site.
    fn load_roundings(
        &self,
        site: Site,
        interval: usize,
        point: &[f64],
        blur: &dyn Fn(usize) -> f64,
    ) -> impl Iterator<Item = &'static Tape<'static>> {
        let (tapes, at, (_, numbers)) =
            (&M::INFO.tapes, self.point(point), &mut *self.scanner.borrow_mut());
        self.model(interval, &point[M::INFO.columns().constants()])
            .write_tape_numbers(at, numbers.values_mut());
        let states = point[..M::INFO.states.len()]
            .iter()
            .enumerate()
            .map(|(i, &x)| (x, blur(i) + Settings::EDGE_SLACK * x.abs()));
        let multipliers = M::INFO.clamped(&point[M::INFO.columns().multipliers()]);
        self.roundings.borrow_mut().load(
            numbers,
            [(at.t, Settings::EDGE_SLACK * at.t.abs())]
                .into_iter()
                .chain(states)
                .chain(multipliers.map(|value| (value, Settings::EDGE_SLACK * value.abs()))),
        );
        let all = [&tapes.end, &tapes.dynamics, &tapes.gaps, &tapes.stage].into_iter();
        all.enumerate()
            .filter(move |(place, _)| (*place == 0) == (site == Site::End))
            .map(|entry| entry.1)
    }

    /// The model of an interval, with these values for its unknowns.
    pub fn model(&self, interval: usize, unknowns: &[f64]) -> M {
        self.with_unknowns(interval, unknowns, &mut self.parameters.borrow_mut())
    }

    #[inline]
    fn with_unknowns(&self, interval: usize, unknowns: &[f64], parameters: &mut [f64]) -> M {
        let model = of_interval(&self.models, interval);
        if M::INFO.unknowns.is_empty() {
            return model;
        }
        model.write_to(parameters);
        M::INFO
            .unknowns
            .iter()
            .zip(unknowns)
            .for_each(|(&place, &value)| parameters[place] = value);
        M::from_slice(parameters)
    }
}

impl<M: Model> Evaluator for Models<M> {
    fn info(&self) -> &'static Info {
        M::INFO
    }

    fn vertex_gaps(&self) -> &[usize] {
        &self.vertex_gaps
    }

    fn write_tangents(&self, interval: usize, point: &[f64], tangents: &mut [f64]) {
        self.model(interval, &point[M::INFO.columns().constants()])
            .write_tangents(self.point(point), tangents);
    }

    fn restitution(&self, k: usize, point: &[f64]) -> f64 {
        let restitutions = &mut self.gaps.borrow_mut();
        self.model(0, &point[M::INFO.columns().constants()])
            .write_restitutions(self.point(point), restitutions);
        restitutions[k].max(0.0)
    }

    fn holds(&self, interval: usize, point: &[f64], holds: &mut [Hold]) {
        let tape = &M::INFO.tapes.gaps;
        _ = self.load_roundings(Site::Stage, interval, point, &|_| 0.0);
        let mut roundings = self.roundings.borrow_mut();
        roundings.evaluate(tape);
        for (k, hold) in holds.iter_mut().enumerate() {
            *hold = roundings.pair(tape, k).map(|pair| pair.hold()).unwrap_or_default();
        }
    }

    fn evaluate_on(
        &self,
        site: Site,
        order: Order<'_>,
        intervals: &[u32],
        (points, pieces): (&[f64], &[Piece]),
        out: &mut [f64],
    ) {
        let (info, (nx, _, nc)) = (M::INFO, M::INFO.sizes());
        self.pause.iter().for_each(|pause| pause());
        let parameters = &mut self.parameters.borrow_mut();
        let width = out.len() / intervals.len().max(1);
        for (i, (point, &interval)) in
            points.chunks_exact(info.point_width()).zip(intervals).enumerate()
        {
            let model = self.with_unknowns(
                interval as usize,
                &point[info.columns().constants()],
                parameters,
            );
            let mut at =
                Point { pieces: pieces.get(i * nc..).unwrap_or_default(), ..self.point(point) };
            at.extends = info.has_edges() && self.may_extend(&model, at);
            let out = row_mut(out, width, i);
            match (site, order) {
                (Site::Stage, Order::Values) => {
                    model.write_rhs(at, out);
                    model.write_gaps(at, &mut out[nx..]);
                    model.write_running_cost(at, &mut out[nx + nc..]);
                    model.write_path(at, &mut out[nx + nc + 1..]);
                }
                (Site::Stage, Order::Jacobian) => {
                    model.write_rhs_jacobian(at, out);
                    let out = &mut out[info.rhs_jacobian.len()..];
                    model.write_gaps_jacobian(at, out);
                    let out = &mut out[info.gaps_jacobian.len()..];
                    model.write_running_cost_jacobian(at, out);
                    model.write_path_jacobian(at, &mut out[info.running_cost_jacobian.len()..]);
                }
                (Site::Stage, Order::Hessian(weights)) => model.write_hessian(
                    Point { weights: row(weights, info.value_count(site), i), ..at },
                    out,
                ),
                (Site::End, Order::Values) => {
                    model.write_terminal_cost(at, out);
                    model.write_terminal(at, &mut out[1..]);
                }
                (Site::End, Order::Jacobian) => {
                    model.write_terminal_cost_jacobian(at, out);
                    model
                        .write_terminal_jacobian(at, &mut out[info.terminal_cost_jacobian.len()..]);
                }
                (Site::End, Order::Hessian(weights)) => {
                    model.write_terminal_hessian(Point { weights, ..at }, out)
                }
                (Site::Jump, Order::Values) => model.write_jump(at, out),
                (Site::Jump, Order::Jacobian) => model.write_jump_jacobian(at, out),
                (Site::Jump, Order::Hessian(weights)) => {
                    model.write_jump_hessian(Point { weights: row(weights, nx + nc, i), ..at }, out)
                }
            }
        }
    }

    fn linearise_constraints(
        &self,
        interval: usize,
        point: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        let (info, at) = (M::INFO, self.point(point));
        self.pause.iter().for_each(|pause| pause());
        let model = self.with_unknowns(
            interval,
            &point[info.columns().constants()],
            &mut self.parameters.borrow_mut(),
        );
        model.write_gaps(at, &mut values[info.states.len()..]);
        model.write_path(at, &mut values[info.path_value(0)..]);
        model.write_gaps_jacobian(at, &mut slopes[info.rhs_jacobian.len()..]);
        let first = slopes.len() - info.path_jacobian.len();
        model.write_path_jacobian(at, &mut slopes[first..]);
    }

    fn bounds(&self, interval: usize) -> &[[f64; 3]] {
        let constants =
            row(&self.constants, constant_count(M::INFO), interval.min(self.models.len() - 1));
        constants[M::INFO.states.len()..].as_chunks().0
    }

    fn model_count(&self) -> usize {
        self.models.len()
    }

    fn applies(&self, index: usize, interval: usize) -> bool {
        interval > 0 || self.has_previous_control || !M::INFO.has_rate(index)
    }

    fn epoch(&self) -> f64 {
        self.epoch
    }

    fn faults(&self, site: Site, interval: usize, point: &[f64]) -> Vec<Option<Fault>> {
        self.load_roundings(site, interval, point, &|_| 0.0)
            .flat_map(|tape| self.roundings.borrow_mut().faults(tape))
            .collect()
    }

    fn leaves_domain(
        &self,
        site: Site,
        interval: usize,
        point: &[f64],
        blur: &dyn Fn(usize) -> f64,
    ) -> bool {
        self.load_roundings(site, interval, point, blur)
            .any(|tape| self.roundings.borrow_mut().leaves_domain(tape))
    }

    fn unknowns(&self) -> Vec<f64> {
        let parameters = to_vec(&self.models[0], M::INFO.parameters.len());
        M::INFO
            .unknowns
            .iter()
            .map(|&place| parameters[place])
            .chain(std::iter::repeat(0.0))
            .take(M::INFO.constant_columns())
            .collect()
    }

    fn settle(&self, interval: usize, point: &mut [f64]) {
        if const { !M::INFO.has_laws() } {
            return;
        }
        let (engine, columns, sets) =
            (&mut self.integrator.borrow_mut().engine, M::INFO.columns(), M::INFO.set_count());
        let (time, horizon) = (point[columns.time()], self.lag / Point::LAG);
        engine.system.set_epoch(self.epoch);
        engine.system.set_model_unchecked(self.model(interval, &point[columns.constants()]));
        engine.restart(time, &point[columns.states()], horizon);
        // Just after a break, and for a step of a thousandth of the horizon.
        engine.system.set_branch(time + 1e-3 * self.lag);
        engine.set_control(&point[columns.controls()]);
        _ = engine.prepare(1e-3 * horizon);
        point[columns.multipliers()]
            .iter_mut()
            .zip(M::INFO.clamped(&engine.position.multipliers))
            .enumerate()
            .filter(|entry| M::INFO.contact_of(entry.0) >= sets)
            .for_each(|(_, (own, settled))| *own = settled);
    }

    fn simulate(&self, interval: usize, point: &mut [f64], end: f64) -> Result<()> {
        self.advance((&mut self.integrator.borrow_mut(), true), interval, point, end, None)
    }

    fn resolve(
        &self,
        record: &Record,
        unknowns: &[f64],
        element: usize,
        ends: &mut Vec<f64>,
    ) -> bool {
        let (info, tapes, interval) = (M::INFO, &M::INFO.tapes, record.interval_of(element));
        let has_path = tapes.stage.has_features && !info.path.is_empty();
        if !(tapes.gaps.has_features || has_path) {
            ends.push(1.0);
            return true;
        }
        let (scanner, numbers) = &mut *self.scanner.borrow_mut();
        let t = record.element_start(element) + 0.5 * record.steps[element];
        let at = Point { epoch: self.epoch, t, u: record.control(interval), ..Point::default() };
        self.model(interval, unknowns).write_tape_numbers(at, numbers.values_mut());
        let bounds = self.bounds(interval);
        let shows = |value: Enclosure, [lower, upper, _]: [f64; 3]| {
            value.hidden <= 0.0 || (lower <= value.low && value.high <= upper)
        };
        scanner.subdivide(numbers, Polynomial::of(record, element), |enclosures, (from, to)| {
            let is_shown = to - from < FINEST_PIECE
                || (enclosures
                    .evaluate(tapes.gaps)
                    .take(info.set_count())
                    .all(|gap| shows(gap, [0.0, f64::INFINITY, 0.0]))
                    && (!has_path
                        || enclosures
                            .evaluate(tapes.stage)
                            .skip(1)
                            .zip(bounds)
                            .all(|(value, bounds)| shows(value, *bounds))));
            ends.extend(is_shown.then_some(to));
            Some(is_shown)
        })
    }

    fn trace(&self, interval: usize, point: &mut [f64], end: f64) -> Result<Record> {
        self.record((&mut self.integrator.borrow_mut(), true), interval, point, end)
    }

    fn trace_briefly(&self, interval: usize, point: &mut [f64], end: f64) -> Result<Record> {
        let (mut brief_integrator, columns) =
            (self.brief_integrator.borrow_mut(), M::INFO.columns());
        let integrator = match &mut *brief_integrator {
            Some(integrator) => integrator,
            none => none.insert(Integrator::new(
                self.models[0],
                Settings { max_steps: BRIEF_STEPS, ..self.integrator.borrow().engine.settings },
            )?),
        };
        integrator.engine.system.set_epoch(self.epoch);
        integrator.engine.set_model(self.model(interval, &point[columns.constants()]))?;
        integrator.engine.project(point[columns.time()], &mut point[columns.states()])?;
        self.record((integrator, false), interval, point, end)
    }
}
