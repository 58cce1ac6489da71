//! The paper's step equilibration: a switch indicator from a linear complementarity problem.

/// z = a ∨ b for two sums: z ≥ a, z ≥ b, z ≤ a + b. A fixed variable puts them in their unit.
pub(super) struct Either {
    pub(super) z: u32,
    pub(super) per_unit: u32,
    pub(super) sums: [Vec<u32>; 2],
}

/// ν = (σ_c^B ∨ σ_c^F) ∧ (σ_λ^B ∨ σ_λ^F) for one constraint, between two elements.
///
/// ν = a ∧ b is ν ≤ a, ν ≤ b, ν ≥ a + b − max(a, b), with the maximum from the optimality
/// conditions of its linear program: it leads each operand, and each lead has a dual.
pub struct Indicator {
    pub(super) operands: [Either; 2],
    pub(super) nu: u32,
    pub(super) maximum: u32,
    pub(super) leads: [u32; 2],
    pub(super) duals: [u32; 2],
}

impl Indicator {
    /// Gives its variables their exact values, unless an earlier solve has set them.
    pub fn initialise(&self, x: &mut [f64]) {
        if self.duals.iter().any(|&dual| x[dual as usize] > 0.0) {
            return;
        }
        let values = self.operands.each_ref().map(|either| {
            let [a, b] = either
                .sums
                .each_ref()
                .map(|sum| sum.iter().map(|&term| x[term as usize].max(0.0)).sum::<f64>());
            (a.max(b) + 0.5 * a.min(b)) * x[either.per_unit as usize]
        });
        let larger = usize::from(values[1] > values[0]);
        (x[self.nu as usize], x[self.maximum as usize]) = (values[1 - larger], values[larger]);
        x[self.duals[larger] as usize] = 1.0;
        for ((either, lead), value) in self.operands.iter().zip(self.leads).zip(values) {
            (x[either.z as usize], x[lead as usize]) = (value, values[larger] - value);
        }
    }
}
