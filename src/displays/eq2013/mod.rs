//! The EQ2013 LED sign controller.

mod driver;
mod model;

pub use driver::TYPE;

pub(super) static REGISTRATION: super::Registration = (&TYPE, model::build);
