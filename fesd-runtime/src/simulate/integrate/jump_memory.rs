//! What the simulation of a model with jumps keeps from one to the next.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::Layout;
use crate::simulate::contacts::Percussion;

pub struct JumpMemory {
    pub(super) percussion: Percussion,
    /// Whether the modes of the events tell which conditions held before.
    pub remembers: bool,
    /// When each event fired last, and before that.
    pub(super) fired: Vec<[f64; 2]>,
    /// The time of the last faint impact, and how many its rattle has had.
    pub(super) rattle: (f64, usize),
    /// The kernel's multipliers: the impulses, and one for each event that fires.
    pub(super) impulses: Vec<f64>,
    pub(super) values: Vec<f64>,
}

impl JumpMemory {
    pub fn if_needed(info: &Layout) -> Option<Self> {
        let (nx, _, nc) = info.sizes();
        (info.has_jumps() && info.has_laws()).then(|| Self {
            percussion: Percussion::exact(info),
            remembers: false,
            fired: vec![[f64::NEG_INFINITY; 2]; nc],
            rattle: (f64::NEG_INFINITY, 0),
            impulses: vec![0.0; nc],
            values: vec![0.0; nx + nc],
        })
    }

    pub fn restart(&mut self) {
        (self.remembers, self.rattle) = (false, (f64::NEG_INFINITY, 0));
        self.forget_firings();
    }

    pub fn forget_firings(&mut self) {
        self.fired.fill([f64::NEG_INFINITY; 2]);
    }
}
