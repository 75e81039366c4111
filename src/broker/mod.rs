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
pub use denials::{Denials, Finding};
#[cfg(feature = "demo")]
pub use filter::matches as matches_filter;
pub use filter::restore_dots;
pub use session::{Session, SessionEvent, Subscription, Watcher};
pub use topics::{CHECK_COMMAND, Topics, addressee_and_command};
