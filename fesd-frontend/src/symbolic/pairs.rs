//! Kinks and jumps in the states, the controls and the unknowns, as complementary pairs. The graph
//! itself stays smooth: a pair's multiplier is one more input.

use super::{Binary, Graph, Id, Input, Law, Node, Pair, Unary, Uses};

impl Graph {
    /// `lead` as a factor, of either sign, times the rest.
    fn normalised(&self, lead: Id) -> (f64, Id) {
        match self.node(lead) {
            Node::Unary(Unary::Negate, inner) => {
                let (factor, rest) = self.factored(inner);
                (-factor, rest)
            }
            _ => self.factored(lead),
        }
    }

    /// The number of the pair under `law` whose function is a multiple of `lead`, and that multiple.
    fn find_pair(&self, law: Law, lead: Id) -> impl Iterator<Item = (usize, f64)> {
        let (factor, rest) = self.normalised(lead);
        let pairs = self.pairs.iter().enumerate().filter(move |(_, pair)| pair.law == law);
        pairs.filter_map(move |(number, pair)| {
            let (other_factor, other) = self.normalised(pair.lead);
            let is_mirrored = matches!(
                (self.node(rest), self.node(other)),
                (Node::Binary(Binary::Subtract, a, b), Node::Binary(Binary::Subtract, c, d)) if (a, b) == (d, c)
            );
            (rest == other || is_mirrored).then(|| (number, if is_mirrored { -factor } else { factor } / other_factor))
        })
    }

    pub(crate) fn add_pair(&mut self, law: Law, lead: Id) -> Id {
        self.pairs.push(Pair { law, lead, label: String::new() });
        self.input(Input::Pair(self.pairs.len() - 1))
    }

    /// The share of the side on which `lead` is negative, if a switch has that function.
    pub(super) fn known_share_below(&mut self, lead: Id) -> Option<Id> {
        let (number, multiple) =
            self.find_pair(Law::Switch, lead).min_by_key(|known| known.1 < 0.0)?;
        let share = self.input(Input::Pair(number));
        Some(if multiple > 0.0 { share } else { self.sub(Self::ONE, share) })
    }

    /// One where `lead` is positive or rests at zero, zero where it is negative, and between where it slides.
    pub(super) fn switch(&mut self, lead: Id) -> Id {
        // Opposite conditions must share a slide. Those of controls have none, and differ at zero.
        let is_opposite = self.find_pair(Law::Switch, lead).all(|known| known.1 < 0.0);
        let may_share = !is_opposite || self.follows_states(lead);
        let below = self
            .known_share_below(lead)
            .filter(|_| may_share)
            .unwrap_or_else(|| self.add_pair(Law::Switch, lead));
        self.sub(Self::ONE, below)
    }

    /// The numbers of the pairs that `roots` need, directly or through others, in rising order.
    pub(crate) fn pairs_behind(&self, roots: &[Id]) -> Vec<usize> {
        let (mut roots, mut is_needed) = (roots.to_vec(), vec![false; self.pairs.len()]);
        while !roots.is_empty() && !is_needed.is_empty() {
            let new = |input| match input {
                Input::Pair(number) if !std::mem::replace(&mut is_needed[number], true) => {
                    Some(self.pairs[number].lead)
                }
                _ => None,
            };
            roots = self.inputs_of(&roots).into_iter().filter_map(new).collect();
        }
        (0..is_needed.len()).filter(|&number| is_needed[number]).collect()
    }

    /// `roots`, and the functions of the pairs behind them.
    pub(crate) fn with_leads(&self, roots: &[Id]) -> Vec<Id> {
        let has_pairs = roots.iter().any(|&root| self.uses(root).any(Uses::MULTIPLIER));
        let pairs = if has_pairs { self.pairs_behind(roots) } else { Vec::new() };
        roots
            .iter()
            .copied()
            .chain(pairs.into_iter().map(|number| self.pairs[number].lead))
            .collect()
    }

    /// Whether `root` may change with the states, as a force or an algebraic variable does.
    fn follows_states(&self, root: Id) -> bool {
        let inputs = self.inputs_of(&self.with_leads(&[root]));
        inputs.iter().any(|input| {
            matches!(input, Input::State(_) | Input::Algebraic(_) | Input::Multiplier(_))
        })
    }

    /// max(0, −`lead`).
    pub(super) fn hinge(&mut self, lead: Id) -> Id {
        let known = self.find_pair(Law::Kink, lead).find(|known| known.1 > 0.0);
        let Some((number, multiple)) = known else { return self.add_pair(Law::Kink, lead) };
        let hinge = self.input(Input::Pair(number));
        self.scale(multiple, hinge)
    }
}
