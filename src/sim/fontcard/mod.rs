//! A model of the font-card LED sign controller.

use super::{Model, Setup};

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    unimplemented!()
}
