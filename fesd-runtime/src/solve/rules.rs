//! Which strategy runs next: the first whose condition holds.

use super::judge::Severity;
use super::settings::Settings;
use crate::trajectory::{Attempt, Reason, Strategy};

/// What the rules know of a search.
#[derive(Clone, Copy, Default)]
pub struct Findings<'a> {
    pub attempts: &'a [Attempt],
    /// The strategy that the caller wants first.
    pub opening: Option<(Strategy, Reason)>,
    /// A start among many, which leaves the slow strategies to the usual one.
    pub is_brief: bool,
    pub has_plan: bool,
    /// The worst flaw of a promising solution that is no plan yet.
    pub flaw: Option<Severity>,
    /// Whether the best plan is a saddle, could be more accurate, or is far dearer than promised.
    pub is_saddle: bool,
    pub is_inaccurate: bool,
    pub disappoints: bool,
    /// Its last push would better end sooner.
    pub lingers: bool,
    /// A load should move, and whether a seed for that is in hand.
    pub is_unpushed: bool,
    pub has_seed: bool,
    /// The best plan is from a seed, whose geometry alone may have missed a better way.
    pub doubts_seed: bool,
    pub has_hard_constraints: bool,
    /// The nearest that an elastic solve came misses a constraint.
    pub looks_infeasible: bool,
    pub has_spare_start: bool,
}

impl Findings<'_> {
    fn count(&self, strategy: Strategy) -> usize {
        self.attempts.iter().filter(|attempt| attempt.strategy == strategy).count()
    }

    /// Whether one of the slow strategies may still have its turn.
    fn may_try(&self, strategy: Strategy) -> bool {
        !self.is_brief && self.count(strategy) == 0
    }

    fn is_stuck(&self) -> bool {
        !self.has_plan && !self.looks_infeasible
    }

    /// `None` ends the search.
    pub fn next(&self) -> Option<(Strategy, Reason)> {
        let opening = self.opening.filter(|_| self.attempts.is_empty());
        opening.or_else(|| RULES.iter().find(|rule| rule.2(self)).map(|rule| (rule.0, rule.1)))
    }
}

type Rule = (Strategy, Reason, fn(&Findings) -> bool);

#[rustfmt::skip]
const RULES: &[Rule] = {
    use {Reason::*, Strategy::*};
    &[
        // Mend what is in hand.
        (Detour, PassesThrough, |it| it.flaw == Some(Severity::PassesThrough)),
        (Refinement, FalseMotion, |it| it.flaw.is_some()),
        (NegativeCurvature, Saddle, |it| it.is_saddle && it.count(NegativeCurvature) < Settings::MAX_ESCAPES),
        // Find the contacts.
        (ContactSeed, UnpushedBody, |it| it.has_seed && it.count(ContactSeed) < 1),
        (CoarseToFine, FirstChoice, |it| it.attempts.is_empty()),
        (ContactSeed, UnpushedBody, |it| it.has_seed && it.has_plan && it.is_unpushed),
        (ContactSeed, Doubtful, |it| it.has_seed && it.has_plan),
        (CoarseToFine, NoPlan, |it| !it.has_plan && it.may_try(CoarseToFine)),
        (CoarseToFine, Doubtful, |it| it.doubts_seed && it.may_try(CoarseToFine)),
        (ContactSeed, NoPlan, |it| it.has_seed),
        // Try harder.
        (ElasticConstraints, NoPlan, |it| !it.has_plan && it.has_hard_constraints && it.may_try(ElasticConstraints)),
        (CentralPath, NoPlan, |it| it.is_stuck() && it.may_try(CentralPath)),
        (CentralPath, UnpushedBody, |it| it.is_unpushed && it.has_plan && it.count(ContactSeed) + it.count(Shifted) == 0 && it.may_try(CentralPath)),
        (CentralPath, Doubtful, |it| it.disappoints && it.may_try(CentralPath)),
        (TightRelaxation, NoPlan, |it| it.is_stuck() && it.may_try(TightRelaxation)),
        (TightRelaxation, Doubtful, |it| it.disappoints && it.may_try(TightRelaxation)),
        (WideRelaxation, NoPlan, |it| it.is_stuck() && it.may_try(WideRelaxation)),
        (RandomStart, NoPlan, |it| !it.has_plan && it.has_spare_start),
        // Polish the winner.
        (EarlierRelease, LingeringPush, |it| it.lingers && it.count(EarlierRelease) < Settings::MAX_RELEASES),
        (Refinement, Inaccurate, |it| it.is_inaccurate),
    ]
};

#[cfg(test)]
mod tests {
    use super::*;
    use Strategy::*;

    /// The strategies that run if none of them changes the findings.
    fn order(findings: Findings) -> Vec<Strategy> {
        let mut attempts = Vec::new();
        while let Some((strategy, reason)) = (Findings { attempts: &attempts, ..findings }).next() {
            attempts.push(Attempt { strategy, reason, objective: None });
        }
        attempts.iter().map(|attempt| attempt.strategy).collect()
    }

    #[test]
    fn a_sound_plan_ends_the_search() {
        assert_eq!(order(Findings { has_plan: true, ..Findings::default() }), [CoarseToFine]);
        assert_eq!(
            order(Findings {
                has_plan: true,
                opening: Some((Guess, Reason::Requested)),
                ..Findings::default()
            }),
            [Guess]
        );
    }

    #[test]
    fn without_a_plan_each_slow_strategy_runs_once() {
        let constrained = Findings { has_hard_constraints: true, ..Findings::default() };
        assert_eq!(
            order(constrained),
            [CoarseToFine, ElasticConstraints, CentralPath, TightRelaxation, WideRelaxation]
        );
        assert_eq!(
            order(Findings { looks_infeasible: true, ..constrained }),
            [CoarseToFine, ElasticConstraints]
        );
        assert_eq!(
            order(Findings {
                is_brief: true,
                opening: Some((RandomStart, Reason::Requested)),
                ..constrained
            }),
            [RandomStart]
        );
    }

    #[test]
    fn a_push_is_hurried_only_so_often() {
        let order = order(Findings { has_plan: true, lingers: true, ..Findings::default() });
        assert_eq!(order[1..], [EarlierRelease; Settings::MAX_RELEASES]);
    }

    #[test]
    fn a_flaw_is_mended_before_anything_else() {
        let next = |flaw| {
            Findings { flaw: Some(flaw), is_saddle: true, has_seed: true, ..Findings::default() }
                .next()
                .unwrap()
                .0
        };
        assert_eq!(
            [next(Severity::PassesThrough), next(Severity::FalseMotion)],
            [Detour, Refinement]
        );
    }
}
