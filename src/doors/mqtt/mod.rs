//! Commands from their topics to the hub, and all that the hub tells to theirs.

mod commands;
mod reports;
mod traffic;
mod tree;
mod twin;

use std::rc::Rc;

use futures_util::future::{FutureExt, LocalBoxFuture};

use super::{CLOSE_TIMEOUT, Door, Shared};
use crate::broker::Session;
use crate::config::Config;

pub struct MqttDoor {
    session: Session,
    _commands: Rc<commands::Commands>,
    _reports: Rc<reports::Reports>,
    _traffic: Rc<traffic::Tap>,
}

impl Door for MqttDoor {
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>> {
        let (session, topics) = shared.broker(&config.mqtt);
        Ok(Some(MqttDoor {
            _commands: commands::Commands::start(&shared.hub, &session, &topics),
            _reports: reports::Reports::start(&shared.hub, &session, &topics),
            _traffic: traffic::Tap::start(&shared.hub, &session, &topics),
            session,
        }))
    }

    fn is_outdated(old: &Config, new: &Config) -> bool {
        old.mqtt != new.mqtt
    }

    fn is_moving(&self) -> bool {
        self.session.is_moving()
    }

    fn stop_receiving(&self) {
        self.session.stop_receiving();
    }

    fn close(&mut self) -> LocalBoxFuture<'_, ()> {
        self.session.close(CLOSE_TIMEOUT).boxed_local()
    }
}
