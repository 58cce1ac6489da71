//! Structs of named fields as flat slices.

use alloc::vec;
use alloc::vec::Vec;
use core::fmt::Debug;

/// A struct of `f64` arrays, seen as one flat slice.
#[doc(hidden)]
pub trait Vector: Copy + Default + Debug + Send + Sync {
    fn from_slice(values: &[f64]) -> Self;
    fn write_to(&self, values: &mut [f64]);
}

/// A field of such a struct: a number, or nested arrays of them.
#[doc(hidden)]
pub trait Numbers {
    const COUNT: usize;
    fn read(values: &[f64], first: usize) -> Self;
    fn write(&self, values: &mut [f64], first: usize);
}

impl Numbers for f64 {
    const COUNT: usize = 1;

    #[inline]
    fn read(values: &[f64], first: usize) -> Self {
        values[first]
    }

    #[inline]
    fn write(&self, values: &mut [f64], first: usize) {
        values[first] = *self;
    }
}

impl<T: Numbers, const N: usize> Numbers for [T; N] {
    const COUNT: usize = N * T::COUNT;

    #[inline]
    fn read(values: &[f64], first: usize) -> Self {
        core::array::from_fn(|i| T::read(values, first + i * T::COUNT))
    }

    #[inline]
    fn write(&self, values: &mut [f64], first: usize) {
        self.iter().enumerate().for_each(|(i, part)| part.write(values, first + i * T::COUNT));
    }
}

pub(crate) fn to_vec(vector: &impl Vector, length: usize) -> Vec<f64> {
    let mut values = vec![0.0; length];
    vector.write_to(&mut values);
    values
}

/// The entry for `interval` of a list with one for all intervals, or one for each.
#[inline]
pub(crate) fn of_interval<T: Copy>(list: &[T], interval: usize) -> T {
    list[interval.min(list.len() - 1)]
}

/// The algebraic variables of a model that has none.
impl Vector for () {
    fn from_slice(_: &[f64]) {}

    fn write_to(&self, _: &mut [f64]) {}
}
