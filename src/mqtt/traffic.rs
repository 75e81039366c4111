//! The decoded traffic, published while somebody asks for it.

use std::rc::Rc;

use super::{Session, Topics};
use crate::hub::Hub;

pub(super) struct Tap {}

impl Tap {
    pub fn start(_hub: &Hub, _session: &Session, _topics: &Topics) -> Rc<Self> {
        Rc::new(Tap {})
    }
}
