//! A model of the A6000 video-wall processor.

use super::{Model, Setup};

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    unimplemented!()
}
