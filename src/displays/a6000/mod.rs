//! The A6000 video-wall processor.

mod driver;
mod model;

pub use driver::TYPE;

pub(super) static REGISTRATION: super::Registration = (&TYPE, model::build);
