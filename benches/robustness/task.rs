//! One task: how it is drawn, solved and scored.

use std::f64::consts::TAU;

use fesd::{Attempt, Model, Ocp, Plan, Reason, Status, Strategy, Warning};

use crate::support::check::refute;
use crate::support::timed;

/// Solves and scores; with `true`, also from 16 starts.
pub type Task = Box<dyn FnOnce(bool) -> Score>;
pub type Family = (&'static str, fn(&mut Draw) -> Task);

pub struct Score {
    pub seconds: f64,
    /// It reaches its goal and passes the check.
    pub works: bool,
    pub is_optimal: bool,
    pub is_refuted: bool,
    pub is_error: bool,
    /// It misses its goal, with no error and no warning of that.
    pub is_silent_miss: bool,
    /// If it is optimal, whether solving again from it saves under 1%.
    pub is_settled: Option<bool>,
    /// The restarts that gave its first plan, or one that is 1% cheaper than any before.
    pub gains: Vec<(Strategy, Reason)>,
    pub is_near_best: Option<bool>,
    pub complaint: Option<String>,
}

/// `slack` is what a constraint may be missed by between stages: about 5% of a body's radius.
pub fn task<M: Model>(
    ocp: Ocp<M>,
    start: impl Into<M::State>,
    slack: f64,
    arrives: impl Fn(&Plan<M>) -> bool + 'static,
) -> Task {
    let start = start.into();
    Box::new(move |compares| {
        let (result, seconds) = timed(|| ocp.solve(start));
        let refutation = result.as_ref().ok().and_then(|plan| refute(plan, slack));
        let works = refutation.is_none() && result.as_ref().is_ok_and(&arrives);
        let optimal = result.as_ref().ok().filter(|plan| plan.status() == Status::Optimal);
        let is_settled = optimal.map(|plan| {
            let again = ocp.clone().guess(plan).solve(start);
            !again.is_ok_and(|again| {
                again.objective() < plan.objective() - 0.01 * plan.objective().abs()
            })
        });
        let best = compares.then(|| {
            ocp.clone().starts(16).solve(start).map_or(f64::INFINITY, |plan| plan.objective())
        });
        let is_near_best = best.map(|best| {
            result.as_ref().is_ok_and(|plan| plan.objective() <= best + 0.1 * best.abs())
        });
        let complaint = match (&result, &refutation) {
            (Err(error), _) => Some(format!("{error:?}")),
            (Ok(plan), Some(reason)) => Some(format!("refuted: {reason}\n{plan}")),
            (Ok(plan), None) if !works => {
                Some(format!("stops short, at the cost {}\n{plan}", plan.objective()))
            }
            (Ok(plan), None) => best
                .filter(|_| is_near_best == Some(false))
                .map(|best| format!("costs {}, and the best {best}\n{plan}", plan.objective())),
        };
        let complaint = complaint.map(|complaint| {
            format!("{complaint}\n{:?} from {start:?}", result.as_ref().map(Plan::model).ok())
        });
        Score {
            seconds,
            works,
            is_optimal: result.as_ref().is_ok_and(|plan| plan.status() == Status::Optimal),
            is_refuted: refutation.is_some(),
            is_error: result.is_err(),
            is_silent_miss: !works
                && result.as_ref().is_ok_and(|plan| !plan.warnings().iter().any(admits_a_miss)),
            is_settled,
            gains: result.as_ref().map(|plan| gains(plan.attempts())).unwrap_or_default(),
            is_near_best,
            complaint,
        }
    })
}

fn admits_a_miss(warning: &Warning) -> bool {
    matches!(warning, Warning::NoWayFound { .. } | Warning::CoarseGrid { .. })
}

fn gains(attempts: &[Attempt]) -> Vec<(Strategy, Reason)> {
    let (mut gains, mut chain, mut best) = (Vec::new(), Vec::new(), f64::MAX);
    for attempt in attempts {
        // A repair shares its gain with the attempts that it repairs.
        if !matches!(attempt.reason(), Reason::PassesThrough | Reason::FalseMotion) {
            chain.clear();
        }
        chain.push((attempt.strategy(), attempt.reason()));
        if let Some(cost) = attempt.objective().filter(|cost| *cost < best - 0.01 * best.abs()) {
            gains.append(&mut chain);
            best = cost;
        }
    }
    gains
}

pub struct Draw(fastrand::Rng);

pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

impl Draw {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// For a family's task of this `number`.
    pub fn of(family: &str, seed: u64, number: usize) -> Self {
        let mix = |seed: u64, byte: u8| seed.wrapping_mul(131) + u64::from(byte);
        Self::new(family.bytes().fold(seed * 1000 + number as u64, mix))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    pub fn sign(&mut self) -> f64 {
        if self.0.bool() { 1.0 } else { -1.0 }
    }

    /// A point on any side of `centre`, at a distance in this range.
    pub fn around(&mut self, centre: [f64; 2], nearest: f64, furthest: f64) -> [f64; 2] {
        let (angle, radius) = (self.between(0.0, TAU), self.between(nearest, furthest));
        [centre[0] + radius * angle.cos(), centre[1] + radius * angle.sin()]
    }

    /// Points in a square of this half-width, each `apart` from the others.
    pub fn scattered(&mut self, count: usize, half_width: f64, apart: f64) -> Vec<[f64; 2]> {
        let mut points: Vec<[f64; 2]> = Vec::new();
        while points.len() < count {
            let point = [(); 2].map(|()| self.between(-half_width, half_width));
            if points.iter().all(|&other| distance(point, other) >= apart) {
                points.push(point);
            }
        }
        points
    }
}
