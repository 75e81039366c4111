//! The QL62 video caption generators.

mod driver;
mod model;

pub use driver::TYPE;

pub(super) static REGISTRATION: super::Registration = (&TYPE, model::build);
