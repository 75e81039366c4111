//! An MQTT agent for serial displays. The product's interface is its topics, its configuration
//! and its command line; see the README. The library exists for the binary alone.

#![allow(dead_code, unused_imports)]

mod charset;
mod config;
mod port;
mod protocol;
mod schema;
mod sim;

/// Runs the command line with this process's arguments.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
