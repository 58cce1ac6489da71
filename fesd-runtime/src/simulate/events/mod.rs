//! What happens inside an element: switches, narrow features, and breaks in time.

mod breaks;
mod enclosure_test;
mod locator;
mod profile;
mod scanner;
mod slides;

pub use breaks::Breaks;
pub use enclosure_test::{EnclosureTest, stage_outside_domain};
pub use locator::{Located, Locator, SwitchSearch};
pub use profile::Profile;
pub use scanner::Scanner;
