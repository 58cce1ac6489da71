//! A value that is made when it is first asked for, by any thread and without `std`.

#[cfg(target_has_atomic = "ptr")]
pub use once_cell::race::OnceBox;

/// A processor without atomics cannot share one, so there it is made each time.
#[cfg(not(target_has_atomic = "ptr"))]
#[derive(Clone, Debug)]
pub struct OnceBox<T>(core::marker::PhantomData<T>);

#[cfg(not(target_has_atomic = "ptr"))]
impl<T> OnceBox<T> {
    pub const fn new() -> Self {
        Self(core::marker::PhantomData)
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> alloc::boxed::Box<T>) -> &T {
        alloc::boxed::Box::leak(make())
    }
}
