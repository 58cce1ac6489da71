//! Records KKT matrices for this project's tests and benchmarks.

#![allow(missing_docs)]

use std::cell::RefCell;

/// The KKT matrices of one of IPOPT's solves.
pub struct KktSequence {
    pub blocks: Vec<u32>,
    pub constraints: usize,
    pub entries: Vec<(u32, u32)>,
    pub values: Vec<Vec<f64>>,
}

thread_local! {
    static CAPTURED: RefCell<Option<Vec<KktSequence>>> = const { RefCell::new(None) };
}

/// The matrices that are factorised on this thread during `work`.
pub fn capture_kkt(work: impl FnOnce()) -> Vec<KktSequence> {
    CAPTURED.set(Some(Vec::new()));
    work();
    CAPTURED.take().unwrap_or_default()
}

pub(crate) fn note_pattern(blocks: &[u32], constraints: usize, entries: &[(u32, u32)]) {
    CAPTURED.with_borrow_mut(|captured| {
        if let Some(captured) = captured {
            captured.push(KktSequence {
                blocks: blocks.to_vec(),
                constraints,
                entries: entries.to_vec(),
                values: Vec::new(),
            });
        }
    });
}

pub(crate) fn note_values(values: &[f64]) {
    CAPTURED.with_borrow_mut(|captured| {
        if let Some(sequence) = captured.as_mut().and_then(|captured| captured.last_mut()) {
            sequence.values.push(values.to_vec());
        }
    });
}
