//! Text made from values that arrive on other topics.

use crate::hub::Hub;
use crate::mqtt::Session;

/// Works for as long as it is kept.
pub struct Door {}

impl Door {
    pub fn open(_hub: &Hub, _session: &Session) -> Door {
        Door {}
    }
}
