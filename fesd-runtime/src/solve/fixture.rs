//! Small problems for the unit tests of the search's parts.

use std::time::Instant;

use super::guess::standing;
use super::monitor::Monitor;
use super::ocp::Ocp;
use super::session::Session;
use super::settings::Settings;
use crate::model::Model;
use crate::transcribe::{Evaluator, Source};

fesd_macros::expand_problem! { crate
    pub struct Shove;
    state p: f64, b: f64;
    control u: f64;
    param price: f64 = 1, fee: f64 = 0;
    dynamics { der(p) = u; der(b) = 0; }
    constraints { b - p >= 1; }
    terminal { b == 3; }
    cost { running = price * u * u; terminal = fee; }
}

fesd_macros::expand_problem! { crate
    pub struct Zone;
    state x: [f64; 2];
    control u: [f64; 2];
    param centre: [f64; 2] = 0, radius: f64 = 1;
    dynamics { der(x) = u; }
    path { norm_sqr(x - centre) >= radius * radius; }
    cost { running = norm_sqr(u - [1, 0]); }
}

fesd_macros::expand_problem! { crate
    pub struct Disc;
    state pusher: [f64; 2], disc: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = 0;
    dynamics { der(pusher) = v; der(disc) = 0; }
    constraints { norm(disc - pusher) >= 1; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(disc - goal); }
}

/// Runs `test` with a session at `start`, and the guess of rest.
pub fn with_session<M: Model, T>(
    ocp: Ocp<M>,
    start: &[f64],
    test: impl FnOnce(&mut Session, &Settings, &Source) -> T,
) -> T {
    let mut solver = ocp.solver().unwrap();
    let instance = solver.instance(start, 0.0).unwrap();
    let (record, workspace) = (standing(M::INFO, &instance).unwrap(), &mut solver.workspace);
    let guess = Source { record: &record, unknowns: &workspace.models.unknowns(), shift: 0.0 };
    let mut session = Session::new(
        &mut workspace.tools,
        &workspace.models,
        instance,
        &solver.settings.ipopt_use,
        Monitor::new(&ocp.watch, Instant::now()),
    );
    test(&mut session, &solver.settings, &guess)
}

pub fn shove(model: Shove) -> Ocp<Shove> {
    Ocp::new(model).horizon(1.0).intervals(4)
}
