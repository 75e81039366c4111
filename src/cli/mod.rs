//! The command line, with a file or folder for each subcommand.

mod addon;
mod check;
mod commands;
mod decode;
#[cfg(feature = "demo")]
mod demo;
mod encode;
mod fleet;
mod health;
mod local_port;
mod manual;
mod preview;
mod remote;
mod run;
mod scan;
mod selftest;
mod send;
mod simulate;
mod target;
mod terminal;
mod watch;

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};

use crate::config;
use crate::displays::{find_type, types};
use crate::protocol::DeviceType;

/// sysexits' EX_CONFIG, on which the systemd unit doesn't restart.
const BAD_CONFIG: u8 = 78;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the agent
    Run(ConfigFile),
    /// Validate a configuration, and print it with its defaults and without secrets
    Check(check::Args),
    /// Print the commands of a device type
    Commands(commands::Args),
    /// Print the frames of a command as hex
    Encode(encode::Args),
    /// Say what a frame means
    Decode(decode::Args),
    /// Run the agent, a broker and five simulated devices, with no set-up
    #[cfg(feature = "demo")]
    Demo(demo::Args),
    /// Serve simulated devices on a pty or a socket
    Simulate(simulate::Args),
    /// Send one command and print its result
    Send(send::Args),
    /// List the serial ports, or find the devices on one
    Scan(scan::Args),
    /// Find the config keys that suit one real device, with your help
    Selftest(selftest::Args),
    /// Follow an agent's traffic and results
    Watch(watch::Args),
    /// List all agents and devices that the broker knows
    Fleet(fleet::Args),
    /// Draw what a command, or a configuration's pages, make a device show
    Preview(preview::Args),
    /// Fail if the agent in this container is stuck or has ended
    Health(health::Args),
    /// Run the agent as Home Assistant's add-on
    #[command(hide = true)]
    Addon(addon::Args),
    /// Write the man pages and shell completions, for packagers
    #[command(hide = true)]
    Manual(manual::Args),
}

#[derive(clap::Args)]
struct ConfigFile {
    /// The configuration; conf.d/*.toml beside it and the environment layer over it
    #[arg(short, long, value_name = "FILE", env = "DISPLAY2MQTT_CONFIG")]
    #[arg(default_value = "/etc/display2mqtt/config.toml")]
    config: PathBuf,
}

fn device_type() -> impl TypedValueParser<Value = &'static DeviceType> {
    PossibleValuesParser::new(types().map(|kind| kind.facts.name))
        .try_map(|name| find_type(&name).ok_or("unknown device type"))
}

/// Prints a line. Unlike `println!`, it doesn't panic when the reader has gone, as `head` does.
fn say(line: impl std::fmt::Display) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "{line}")
}

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(file) => run::run(&file.config),
        Command::Check(args) => check::run(&args),
        Command::Commands(args) => commands::run(&args),
        Command::Encode(args) => encode::run(&args),
        Command::Decode(args) => decode::run(&args),
        #[cfg(feature = "demo")]
        Command::Demo(args) => demo::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Send(args) => send::run(&args),
        Command::Scan(args) => scan::run(&args),
        Command::Selftest(args) => selftest::run(&args),
        Command::Watch(args) => watch::run(&args),
        Command::Fleet(args) => fleet::run(&args),
        Command::Preview(args) => preview::run(&args),
        Command::Health(args) => health::run(&args),
        Command::Addon(args) => addon::run(&args),
        Command::Manual(args) => manual::run(&args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.downcast_ref().is_some_and(|io: &std::io::Error| io.kind() == ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error:#}");
            if error.is::<config::Problems>() { BAD_CONFIG.into() } else { ExitCode::FAILURE }
        }
    }
}
