//! A model of the EQ2013 LED sign controller.

use super::{Model, Setup};

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    unimplemented!()
}
