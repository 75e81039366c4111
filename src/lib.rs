//! An MQTT agent for serial displays. The product's interface is its topics, its configuration
//! and its command line; see the README. The library exists for the binary alone.

mod agent;
mod broker;
mod charset;
mod cli;
mod config;
mod device;
mod displays;
mod doors;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod hub;
mod port;
mod preview;
mod protocol;
mod schema;
mod screen;
mod sim;
mod simulator;
mod store;

/// Runs the command line with this process's arguments.
pub fn main() -> std::process::ExitCode {
    cli::main()
}
