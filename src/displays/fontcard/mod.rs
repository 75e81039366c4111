//! The "4.0 字库卡" LED sign controller.

mod driver;
mod model;

pub use driver::TYPE;

pub(super) static REGISTRATION: super::Registration = (&TYPE, model::build);
