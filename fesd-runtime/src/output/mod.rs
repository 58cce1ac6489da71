//! Runs and plans as text, files and pictures.

#[cfg(feature = "json")]
mod agreement;
mod csv;
#[cfg(feature = "json")]
mod document;
#[cfg(feature = "plot")]
mod drawing;
#[cfg(any(feature = "json", feature = "plot"))]
mod file;
mod hints;
#[cfg(feature = "json")]
mod json;
#[cfg(feature = "json")]
mod motion;
#[cfg(feature = "plot")]
mod plot;
#[cfg(feature = "plot")]
mod scene;
#[cfg(feature = "json")]
mod stored_plan;
#[cfg(feature = "json")]
mod stored_run;
mod summary;
