//! The C interface of `bridge.cpp`, and the callbacks that it makes.

use std::any::Any;
use std::ffi::{c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::linear::LinearSolver;
use crate::nlp::problem::{Problem, Quantity};
use crate::trajectory::Stopwatch;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Sparsity {
    pub count: c_int,
    pub rows: *const c_int,
    pub columns: *const c_int,
}

#[repr(C)]
pub struct Call {
    pub context: *mut c_void,
    pub variables: c_int,
    pub constraints: c_int,
    /// Lower and upper for the variables, then for the rows.
    pub bounds: [*const f64; 4],
    pub jacobian: Sparsity,
    pub hessian: Sparsity,
    /// x, y, and the multipliers of the lower and upper bounds.
    pub iterate: [*mut f64; 4],
    pub callbacks: Callbacks,
}

#[repr(C)]
pub struct Callbacks {
    evaluate: unsafe extern "C" fn(*mut c_void, c_int, *const f64, *mut f64, c_int) -> bool,
    evaluate_hessian:
        unsafe extern "C" fn(*mut c_void, *const f64, f64, *const f64, *mut f64) -> bool,
    report: unsafe extern "C" fn(*mut c_void, c_int, f64, f64, bool) -> bool,
    proceeds: unsafe extern "C" fn(*mut c_void) -> bool,
    analyse: unsafe extern "C" fn(*mut c_void, c_int, Sparsity) -> bool,
    factorise: unsafe extern "C" fn(*mut c_void, *const f64, c_int, bool) -> c_int,
    solve: unsafe extern "C" fn(*mut c_void, *mut f64, c_int) -> bool,
}

pub const CALLBACKS: Callbacks =
    Callbacks { evaluate, evaluate_hessian, report, proceeds, analyse, factorise, solve };

unsafe extern "C" {
    pub safe fn fesd_ipopt_new() -> *mut c_void;
    pub fn fesd_ipopt_free(handle: *mut c_void);
    pub fn fesd_ipopt_set(
        handle: *mut c_void,
        name: *const c_char,
        value: *const c_char,
        problem: *mut c_char,
        capacity: c_int,
    ) -> bool;
    pub fn fesd_ipopt_complaint(handle: *mut c_void, text: *mut c_char, capacity: c_int);
    pub fn fesd_ipopt_solve(handle: *mut c_void, call: *const Call) -> c_int;
}

pub struct Context<'a> {
    pub problem: &'a mut dyn Problem,
    pub linear: LinearSolver,
    pub variables: c_int,
    pub constraints: c_int,
    pub hessian_entries: c_int,
    /// A panic in a callback waits here until IPOPT has returned.
    pub panic: Option<Box<dyn Any + Send>>,
}

impl Context<'_> {
    fn timed<T>(&mut self, work: impl FnOnce(&mut LinearSolver) -> T) -> T {
        let (stopwatch, result) = (Stopwatch::start(true), work(&mut self.linear));
        stopwatch.add_to(&mut self.problem.statistics().factorisation);
        result
    }
}

/// Runs `body` unless a callback has panicked, and keeps a panic from reaching C++.
///
/// # Safety
/// `context` must point to a [`Context`] that nothing else is using.
unsafe fn guarded<T>(context: *mut c_void, failure: T, body: impl FnOnce(&mut Context) -> T) -> T {
    // SAFETY: as the caller promises.
    let context = unsafe { &mut *context.cast::<Context>() };
    if context.panic.is_some() {
        return failure;
    }
    catch_unwind(AssertUnwindSafe(|| body(context))).unwrap_or_else(|panic| {
        context.panic = Some(panic);
        failure
    })
}

/// # Safety
/// Unless `length` is zero, `start` must be valid for it. IPOPT passes null for empty arrays.
unsafe fn slice<'a, T>(start: *const T, length: c_int) -> &'a [T] {
    // SAFETY: as the caller promises.
    if length <= 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, length as usize) } }
}

/// As [`slice`], for an array that IPOPT has not initialised.
unsafe fn output<'a>(start: *mut f64, length: c_int) -> &'a mut [f64] {
    if length <= 0 {
        return &mut [];
    }
    // SAFETY: as the caller promises; zero bytes are a valid `f64`.
    unsafe {
        start.write_bytes(0, length as usize);
        std::slice::from_raw_parts_mut(start, length as usize)
    }
}

// SAFETY, for each callback: the bridge passes the context of the running solve, one call at a
// time, and arrays of the lengths that `Call` gave it or that it names.

unsafe extern "C" fn evaluate(
    context: *mut c_void,
    quantity: c_int,
    x: *const f64,
    out: *mut f64,
    length: c_int,
) -> bool {
    const QUANTITIES: [Quantity; 4] =
        [Quantity::Objective, Quantity::Gradient, Quantity::Constraints, Quantity::Jacobian];
    unsafe {
        guarded(context, false, |c| {
            c.problem.evaluate(
                QUANTITIES[quantity as usize],
                slice(x, c.variables),
                output(out, length),
            )
        })
    }
}

unsafe extern "C" fn evaluate_hessian(
    context: *mut c_void,
    x: *const f64,
    factor: f64,
    y: *const f64,
    out: *mut f64,
) -> bool {
    unsafe {
        guarded(context, false, |c| {
            c.problem.hessian(
                slice(x, c.variables),
                factor,
                slice(y, c.constraints),
                output(out, c.hessian_entries),
            )
        })
    }
}

unsafe extern "C" fn report(
    context: *mut c_void,
    iteration: c_int,
    objective: f64,
    infeasibility: f64,
    restoring: bool,
) -> bool {
    unsafe {
        guarded(context, false, |c| {
            c.problem.report(iteration as usize, objective, infeasibility, restoring)
        })
    }
}

unsafe extern "C" fn proceeds(context: *mut c_void) -> bool {
    unsafe { guarded(context, true, |c| c.problem.proceeds()) }
}

unsafe extern "C" fn analyse(context: *mut c_void, size: c_int, one_based: Sparsity) -> bool {
    unsafe {
        guarded(context, false, |c| {
            let pairs = slice(one_based.rows, one_based.count)
                .iter()
                .zip(slice(one_based.columns, one_based.count));
            c.timed(|linear| {
                linear.analyse(
                    size as usize,
                    pairs.map(|(&row, &column)| (row as u32 - 1, column as u32 - 1)).collect(),
                )
            });
            true
        })
    }
}

unsafe extern "C" fn factorise(
    context: *mut c_void,
    values: *const f64,
    count: c_int,
    checks_inertia: bool,
) -> c_int {
    unsafe {
        guarded(context, -2, |c| {
            c.problem.statistics().factorisations += 1;
            c.timed(|linear| linear.factorise(slice(values, count), checks_inertia))
                .map_or(-1, |negative| negative as c_int)
        })
    }
}

unsafe extern "C" fn solve(context: *mut c_void, right_side: *mut f64, size: c_int) -> bool {
    unsafe {
        guarded(context, false, |c| {
            size <= 0
                || c.timed(|linear| {
                    linear.solve(std::slice::from_raw_parts_mut(right_side, size as usize))
                })
        })
    }
}
