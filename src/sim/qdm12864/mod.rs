//! A model of the QDM12864 LCD terminal.

use super::{Model, Setup};

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    unimplemented!()
}
