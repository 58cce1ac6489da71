//! An iterator over rows that are dear to make, and which so makes none that it skips.

use core::ops::Range;

pub struct LazyRows<F>(pub Range<usize>, pub F);

impl<T, F: Fn(usize) -> T> Iterator for LazyRows<F> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<T> {
        self.0.nth(skipped).map(&self.1)
    }

    fn last(mut self) -> Option<T> {
        self.next_back()
    }

    fn count(self) -> usize {
        self.0.len()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T, F: Fn(usize) -> T> DoubleEndedIterator for LazyRows<F> {
    fn next_back(&mut self) -> Option<T> {
        self.nth_back(0)
    }

    fn nth_back(&mut self, skipped: usize) -> Option<T> {
        self.0.nth_back(skipped).map(&self.1)
    }
}

impl<T, F: Fn(usize) -> T> ExactSizeIterator for LazyRows<F> {}
