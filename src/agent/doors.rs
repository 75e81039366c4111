//! The doors that the configuration asks for.

use std::time::Duration;

use anyhow::Context;

use super::GOODBYE;
use crate::config::Config;
use crate::hub::Hub;
use crate::preview::Previews;
use crate::{homeassistant, live, mqtt, sparkplug, web};

pub(super) struct Doors {
    mqtt: mqtt::Door,
    _live: live::Door,
    _homeassistant: homeassistant::Door,
    sparkplug: Option<sparkplug::Door>,
    web: Option<web::Door>,
    /// Started when the first door wants it, and kept so that it misses no frame.
    previews: Option<Previews>,
}

impl Doors {
    pub fn open(hub: &Hub, config: &Config) -> anyhow::Result<Doors> {
        let mut previews = None;
        let mqtt = mqtt::Door::open(hub, &config.mqtt);
        Ok(Doors {
            _live: live::Door::open(hub, &mqtt.session),
            _homeassistant: open_homeassistant(hub, &mqtt, config, &mut previews),
            sparkplug: open_sparkplug(hub, config),
            web: open_web(hub, config, &mut previews)?,
            mqtt,
            previews,
        })
    }

    /// Opens again those whose settings have changed. After an error all are as they were.
    pub async fn reconfigure(&mut self, hub: &Hub, old: &Config, new: &Config) -> anyhow::Result<()> {
        if old.web != new.web {
            // The new one may want the same address.
            if let Some(web) = self.web.take() {
                web.close().await;
            }
            match open_web(hub, new, &mut self.previews) {
                Ok(web) => self.web = web,
                Err(error) => {
                    self.web = open_web(hub, old, &mut self.previews)?;
                    return Err(error);
                }
            }
        }
        let is_new_broker = old.mqtt != new.mqtt;
        if is_new_broker {
            self.mqtt.session.close(GOODBYE).await;
            self.mqtt = mqtt::Door::open(hub, &new.mqtt);
            self._live = live::Door::open(hub, &self.mqtt.session);
        }
        if is_new_broker || old.homeassistant != new.homeassistant {
            self._homeassistant = open_homeassistant(hub, &self.mqtt, new, &mut self.previews);
        }
        if is_new_broker || old.sparkplug != new.sparkplug {
            self.close_sparkplug(GOODBYE).await;
            self.sparkplug = open_sparkplug(hub, new);
        }
        Ok(())
    }

    pub fn are_moving(&self) -> bool {
        self.mqtt.session.is_moving()
    }

    pub fn stop_receiving(&self) {
        self.mqtt.session.stop_receiving();
    }

    pub async fn close(&self, within: Duration) {
        tokio::join!(self.mqtt.session.close(within), self.close_sparkplug(within));
    }

    async fn close_sparkplug(&self, within: Duration) {
        if let Some(sparkplug) = &self.sparkplug {
            sparkplug.close(within).await;
        }
    }
}

fn previews_of(hub: &Hub, previews: &mut Option<Previews>) -> Previews {
    previews.get_or_insert_with(|| Previews::start(hub)).clone()
}

/// It opens even when discovery is off, to withdraw what it announced before.
fn open_homeassistant(
    hub: &Hub,
    mqtt: &mqtt::Door,
    config: &Config,
    previews: &mut Option<Previews>,
) -> homeassistant::Door {
    let settings = config.homeassistant.as_ref();
    let previews = settings.and_then(|settings| settings.preview_interval).map(|_| previews_of(hub, previews));
    homeassistant::Door::open(hub, mqtt, settings, previews)
}

fn open_sparkplug(hub: &Hub, config: &Config) -> Option<sparkplug::Door> {
    config.sparkplug.as_ref().map(|settings| sparkplug::Door::open(hub, &config.mqtt, settings))
}

fn open_web(hub: &Hub, config: &Config, previews: &mut Option<Previews>) -> anyhow::Result<Option<web::Door>> {
    let Some(settings) = &config.web else { return Ok(None) };
    let door = web::Door::open(hub, settings, previews_of(hub, previews));
    door.map(Some).with_context(|| format!("web.listen: can't listen on {}", settings.listen))
}
