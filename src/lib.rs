//! An MQTT agent for serial displays. The product's interface is its topics, its configuration
//! and its command line; see the README. The library exists for the binary alone.

mod agent;
mod charset;
mod cli;
mod commission;
mod config;
mod device;
mod displays;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod homeassistant;
mod hub;
mod live;
mod mqtt;
mod port;
mod preview;
mod protocol;
mod schema;
mod sim;
mod simulator;
mod sparkplug;
mod store;
mod web;

/// Runs the command line with this process's arguments.
pub fn main() -> std::process::ExitCode {
    cli::main()
}
