//! The MQTT client, and the lasting session that several doors share.

mod backoff;
pub mod client;
mod filter;
mod outbox;
mod session;
mod topics;

pub use backoff::Backoff;
pub use session::{Session, SessionEvent, Subscription, Watcher};
pub use topics::{Topics, addressee_and_command};
