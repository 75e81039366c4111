//! A model of the QL62 caption generator.

use super::{Model, Setup};

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    unimplemented!()
}
