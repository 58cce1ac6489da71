//! Keeps a controller from searching for the same contact in vain at every step.

/// The longest pause, in steps. A search costs about as much as that many of them.
const LONGEST_PAUSE: usize = 16;
/// During a pause, a gain that has grown by this factor is a new situation.
const NEW_GAIN: f64 = 2.0;

#[derive(Default)]
pub struct Backoff {
    /// What the last search failed to gain.
    unmet: f64,
    pause: usize,
    steps_left: usize,
}

impl Backoff {
    /// The gain that is worth a search in this step.
    pub fn least_gain(&self) -> f64 {
        if self.steps_left > 0 { NEW_GAIN * self.unmet } else { 0.0 }
    }

    /// Notes a step, and what it searched for in vain.
    pub fn note(&mut self, unmet: Option<f64>) {
        match unmet {
            Some(unmet) => {
                self.pause = (2 * self.pause).clamp(2, LONGEST_PAUSE);
                (self.unmet, self.steps_left) = (unmet, self.pause);
            }
            None if self.steps_left > 0 => self.steps_left -= 1,
            None => self.pause = 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_in_vain_grow_rare_until_the_gain_grows() {
        let mut backoff = Backoff::default();
        let searches = (0..40).filter(|_| {
            let searches = backoff.least_gain() < 1.0;
            backoff.note(searches.then_some(1.0));
            searches
        });
        assert_eq!(searches.collect::<Vec<_>>(), [0, 3, 8, 17, 34]);
        assert!(backoff.least_gain() < 2.1);
    }
}
