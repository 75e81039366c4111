//! The MQTT client, and the lasting session that several doors share.

mod backoff;
pub mod client;
mod denials;
mod filter;
mod outbox;
mod requests;
mod session;
mod topics;

pub use backoff::Backoff;
pub use filter::restore_dots;
pub use session::{Session, SessionEvent, Subscription, Watcher};
pub use topics::{Topics, addressee_and_command};
