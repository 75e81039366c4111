//! Simulated devices on a pty or a socket, for `simulate`, the demo and the tests.

mod line;
mod server;
mod transport;

#[cfg(test)]
pub use line::Arrival;
pub use line::{Observation, SimulatedLine, Unit};
pub use server::{PowerEvent, Server};
pub use transport::Transport;
