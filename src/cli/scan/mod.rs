mod search;

use std::time::Duration;

use anyhow::ensure;

use super::say;
use super::terminal::harmless;
use crate::agent;
use crate::config::Endpoint;
use crate::protocol::DeviceType;
use search::Options;

const NEVER_FOUND: &str = "A scan can't find:
  an EQ2013, which has no query
  a device on two wires, which can't answer
  a device with parity, or at another rate than the others on its line
  a QL62, unless --ql62-alone says that it is alone on the line";

#[derive(clap::Args)]
#[command(after_help = NEVER_FOUND)]
pub struct Args {
    /// A serial port, or tcp://, udp://, tcp-listen:// or ether:// [default: list the serial ports]
    endpoint: Option<Endpoint>,
    /// Look only for this type; may be repeated
    #[arg(long = "type", value_name = "TYPE", value_parser = super::device_type(), requires = "endpoint")]
    kinds: Vec<&'static DeviceType>,
    /// Try only this rate; may be repeated
    #[arg(long, value_parser = clap::value_parser!(u32).range(300..=4_000_000), requires = "endpoint")]
    baud: Vec<u32>,
    /// Look for a QL62, which you say is alone on the line. Asking one of several can damage them
    #[arg(long, requires = "endpoint", conflicts_with = "kinds")]
    ql62_alone: bool,
    /// Have the kernel switch the RS-485 driver, as the port's key rs485 does
    #[arg(long, requires = "endpoint")]
    rs485: bool,
    /// How long a device may take to answer
    #[arg(long, value_name = "MS", default_value_t = 250, value_parser = clap::value_parser!(u64).range(30..=10_000))]
    timeout_ms: u64,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let Some(endpoint) = args.endpoint.clone() else { return list_ports() };
    ensure!(!args.rs485 || matches!(endpoint, Endpoint::Serial(_)), "--rs485 works only on a serial port");
    let options = Options {
        endpoint,
        kinds: args.kinds.clone(),
        rates: args.baud.clone(),
        is_ql62_alone: args.ql62_alone,
        timeout: Duration::from_millis(args.timeout_ms),
        rs485: args.rs485,
    };
    let findings = agent::block_on(search::scan(&options, &|step| eprintln!("{step}")))?;
    eprintln!("\n{NEVER_FOUND}\n");
    findings.notes.iter().for_each(|note| eprintln!("{note}\n"));
    ensure!(
        !findings.devices.is_empty(),
        "nothing was found on {}; check the power, that TX and RX are crossed or A and B not swapped, and the levels",
        options.endpoint
    );
    Ok(say(findings.to_config())?)
}

fn list_ports() -> anyhow::Result<()> {
    let ports = search::serial_ports();
    ensure!(!ports.is_empty(), "this host has no serial port; plug an adapter in, or enable the UART");
    for port in ports {
        let node = if port.node == port.name { String::new() } else { format!("  ({})", port.node.display()) };
        say(harmless(&format!("{}{node}", port.name.display())))?;
    }
    Ok(())
}
