//! The page, its API and the metrics.

use crate::config;
use crate::hub::Hub;
use crate::preview::Previews;

pub struct Door {}

impl Door {
    pub fn open(_hub: &Hub, _settings: &config::Web, _previews: Previews) -> std::io::Result<Door> {
        Ok(Door {})
    }

    /// Returns once the address is free.
    pub async fn close(self) {}
}
