//! The QDM12864 LCD terminal.

mod driver;
mod model;

pub use driver::TYPE;

pub(super) static REGISTRATION: super::Registration = (&TYPE, model::build);
