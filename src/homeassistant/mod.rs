//! Home Assistant's device-based discovery.

use crate::hub::Hub;
use crate::preview::Previews;
use crate::{config, mqtt};

/// Works for as long as it is kept.
pub struct Door {}

impl Door {
    pub fn open(
        _hub: &Hub,
        _mqtt: &mqtt::Door,
        _settings: Option<&config::HomeAssistant>,
        _previews: Option<Previews>,
    ) -> Door {
        Door {}
    }
}
