//! The embedded IPOPT behind a safe interface. All `unsafe` code and all C++ live here.

#![allow(unsafe_code)]

mod ffi;
mod linear;
mod options;
mod trial;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::NonNull;

// Only its native library is needed, and that is linked only if the crate is named.
use ipopt_src as _;

use super::problem::{Exit, Iterate, Problem, Shape};
use super::tuning::Tuning;
use crate::error::{Error, ErrorKind, Result};
use linear::LinearSolver;
use trial::Trial;

/// What IPOPT returns if it will not take its options.
const INVALID_OPTION: c_int = -12;

/// It is started when it is first needed.
#[derive(Default)]
pub struct Ipopt {
    application: Option<Application>,
}

struct Application(NonNull<c_void>);

// SAFETY: the application owns all that it points to, and keeps nothing of a thread between
// solves that a later solve reads.
unsafe impl Send for Application {}

impl Ipopt {
    pub const IS_PRESENT: bool = true;

    /// Fails on an option, or a combination of them, that would not work.
    pub fn check_options(users: &[(String, String)]) -> Result<()> {
        for (name, value) in users {
            options::objection(name, value, users)
                .map_or(Ok(()), |reason| Err(refusal(name, value, reason)))?;
        }
        for tuning in [Tuning::COLD, Tuning::WARM].into_iter().filter(|_| !users.is_empty()) {
            let mut ipopt = Application::new()?;
            ipopt.set_all(tuning, users)?;
            ipopt.set("print_level", "0")?;
            ipopt.set("print_options_documentation", "no")?;
            let (shape, mut iterate) = Trial::start();
            if ipopt.run(&shape, &mut Trial::default(), &mut iterate) == INVALID_OPTION {
                let names: Vec<_> = users.iter().map(|option| &option.0[..]).collect();
                return Err(Error::input(format!(
                    "IPOPT refuses the options `{}`: {}",
                    names.join("`, `"),
                    ipopt.complaint()
                )));
            }
        }
        Ok(())
    }

    /// Solves from `iterate` and leaves the last iterate there. Fails only on a bad option.
    pub fn solve(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        (tuning, users): (Tuning, &[(String, String)]),
        iterate: &mut Iterate,
    ) -> Result<Exit> {
        let application = match &mut self.application {
            Some(application) => application,
            none => none.insert(Application::new()?),
        };
        application.set_all(tuning, users)?;
        // The codes are those of IpReturnCodes_inc.h.
        Ok(match application.run(shape, problem, iterate) {
            0 | 1 | 6 => Exit::Solved,
            5 => Exit::Failed("found no feasible point"),
            -13 => Exit::NotFinite,
            2 => Exit::Failed("ended at a point of local infeasibility"),
            3 => Exit::Failed("made steps too small to progress"),
            4 => Exit::Diverged,
            -1 => Exit::OutOfIterations,
            -2 => Exit::Failed("could not restore feasibility"),
            -3 => Exit::Failed("could not compute a step"),
            -4 | -5 => Exit::Failed("reached its time limit"),
            -10 => Exit::Failed("found more equations than variables"),
            INVALID_OPTION => Exit::Failed("refused its combination of options"),
            _ => Exit::Failed("met an internal error"),
        })
    }
}

impl Application {
    fn new() -> Result<Self> {
        let handle = NonNull::new(ffi::fesd_ipopt_new());
        handle
            .map(Self)
            .ok_or_else(|| Error::new(ErrorKind::NotConverged, "IPOPT could not be started"))
    }

    fn set_all(&mut self, tuning: Tuning, users: &[(String, String)]) -> Result<()> {
        options::ours(tuning, users).iter().try_for_each(|(name, value)| self.set(name, value))?;
        users.iter().try_for_each(|(name, value)| self.set(name, value))
    }

    /// Sets an option for the next solve.
    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let refuse = |reason: &str| refusal(name, value, reason);
        let (Ok(c_name), Ok(c_value)) = (CString::new(name), CString::new(value)) else {
            return Err(refuse("it holds a zero byte"));
        };
        // SAFETY: the handle is live, the strings end in zero, and the buffer has this capacity.
        let (is_set, reason) = read_text(|text, capacity| unsafe {
            ffi::fesd_ipopt_set(self.0.as_ptr(), c_name.as_ptr(), c_value.as_ptr(), text, capacity)
        });
        if is_set { Ok(()) } else { Err(refuse(&reason)) }
    }

    /// What IPOPT last said against its options.
    fn complaint(&mut self) -> String {
        // SAFETY: the handle is live, and the buffer has this capacity.
        read_text(|text, capacity| unsafe {
            ffi::fesd_ipopt_complaint(self.0.as_ptr(), text, capacity)
        })
        .1
    }

    /// Returns IPOPT's code, and forgets the options.
    fn run(&mut self, shape: &Shape, problem: &mut dyn Problem, iterate: &mut Iterate) -> c_int {
        let (n, m) = (iterate.x.len(), iterate.y.len());
        let Shape { variables, rows, jacobian, hessian, .. } = shape;
        let by_variable = [&variables.0, &variables.1, &iterate.z_lower, &iterate.z_upper];
        assert!(
            by_variable.iter().all(|array| array.len() == n)
                && rows.0.len() == m
                && rows.1.len() == m
        );
        let sparsity = |(rows, columns): &(Vec<c_int>, Vec<c_int>), height: usize| {
            assert!(rows.len() == columns.len());
            assert!(
                rows.iter().all(|&row| (row as usize) < height)
                    && columns.iter().all(|&column| (column as usize) < n)
            );
            ffi::Sparsity {
                count: rows.len() as c_int,
                rows: rows.as_ptr(),
                columns: columns.as_ptr(),
            }
        };
        let (jacobian, hessian) = (sparsity(jacobian, m), sparsity(hessian, n));
        let mut context = ffi::Context {
            problem,
            linear: LinearSolver::new(shape),
            variables: n as c_int,
            constraints: m as c_int,
            hessian_entries: hessian.count,
            panic: None,
        };
        let call = ffi::Call {
            context: (&raw mut context).cast(),
            variables: n as c_int,
            constraints: m as c_int,
            bounds: [&variables.0, &variables.1, &rows.0, &rows.1].map(|array| array.as_ptr()),
            jacobian,
            hessian,
            iterate: [&mut iterate.x, &mut iterate.y, &mut iterate.z_lower, &mut iterate.z_upper]
                .map(|array| array.as_mut_ptr()),
            callbacks: ffi::CALLBACKS,
        };
        // SAFETY: the arrays have the lengths and indices checked above, and outlive the call;
        // IPOPT calls back only during it.
        let code = unsafe { ffi::fesd_ipopt_solve(self.0.as_ptr(), &raw const call) };
        if let Some(panic) = context.panic {
            std::panic::resume_unwind(panic);
        }
        code
    }
}

/// The result of `write`, and the message that it leaves in a buffer of the given capacity.
fn read_text<T>(write: impl FnOnce(*mut c_char, c_int) -> T) -> (T, String) {
    let mut buffer = [0_u8; 600];
    let result = write(buffer.as_mut_ptr().cast(), buffer.len() as c_int);
    let text = CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy();
    (result, text.trim().to_owned())
}

fn refusal(name: &str, value: &str, reason: &str) -> Error {
    Error::input(format!("cannot set the IPOPT option `{name}` to `{value}`: {reason}"))
}

impl Drop for Application {
    fn drop(&mut self) {
        // SAFETY: the handle came from `fesd_ipopt_new` and is not used again.
        unsafe { ffi::fesd_ipopt_free(self.0.as_ptr()) }
    }
}
