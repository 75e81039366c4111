//! The MQTT door, and the broker connection that other doors share.

mod backlog;
mod backoff;
pub mod client;
mod commands;
mod filter;
mod outbox;
mod reports;
mod session;
mod topics;
mod traffic;

use std::rc::Rc;

pub use backoff::Backoff;
pub use session::{Session, SessionEvent, Subscription, Watcher};
pub use topics::Topics;

use crate::config;
use crate::hub::Hub;

/// Commands from their topics to the hub, and all that the hub tells to theirs, while this is kept.
pub struct Door {
    pub session: Session,
    pub topics: Topics,
    _commands: Rc<commands::Commands>,
    _reports: Rc<reports::Reports>,
    _traffic: Rc<traffic::Tap>,
}

impl Door {
    pub fn open(hub: &Hub, settings: &config::Mqtt) -> Door {
        let topics = Topics::new(&settings.prefix, hub.agent_id());
        let session = Session::start(settings, topics.availability());
        Door {
            _commands: commands::Commands::start(hub, &session, &topics),
            _reports: reports::Reports::start(hub, &session, &topics),
            _traffic: traffic::Tap::start(hub, &session, &topics),
            session,
            topics,
        }
    }
}
