use std::collections::BTreeSet;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde_json::json;

use super::say;
use crate::config::{self, Endpoint};
use crate::displays::{find_type, types};
use crate::protocol::to_hex;
use crate::simulator::{Observation, PowerEvent, Server, SimulatedLine, Transport, Unit};

#[derive(clap::Args)]
#[command(after_help = "The lines `off N` and `on N` on standard input cut and restore the power of device N, from 0.")]
pub struct Args {
    /// The devices on the line, each a type with any keys of its own: fontcard:address=0x0102,width=64
    #[arg(value_name = "TYPE", required = true)]
    devices: Vec<String>,
    /// A key for every device
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Behave as a real unit might, where the manual leaves it open; may be repeated. `list` names the choices
    #[arg(long, value_name = "NAME")]
    quirk: Vec<String>,
    /// The endpoint that an agent will be given: a path to link to the pty, or tcp://, udp:// or tcp-listen://
    /// [default: a new pty]
    #[arg(long, value_name = "ENDPOINT")]
    at: Option<Endpoint>,
    /// Hear only a pty that is set to this rate [default: any]
    #[arg(long)]
    baud: Option<u32>,
    /// Return every byte, as some RS-485 adapters do
    #[arg(long)]
    echo: bool,
    /// Answer as late as a real wire would allow
    #[arg(long)]
    paced: bool,
    /// How closely pauses are timed
    #[arg(long, value_name = "MS", default_value_t = 2, value_parser = clap::value_parser!(u64).range(1..=1000))]
    resolution_ms: u64,
    /// Print every frame, state and violation as a line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut units = args.devices.iter().map(|device| unit(device, &args.set)).collect::<Result<Vec<_>, _>>()?;
    if args.quirk.iter().any(|name| name == "list") {
        return Ok(say(quirk_names(&mut units).join("\n"))?);
    }
    for name in &args.quirk {
        let takers = units.iter_mut().map(|unit| unit.add_quirk(name)).filter(|has| *has).count();
        ensure!(takers > 0, "these devices have no quirk {name}; there are {}", quirk_names(&mut units).join(", "));
    }
    let mut texts = vec![None; units.len()];
    let transport =
        args.at.as_ref().map_or_else(Transport::pty, Transport::opposite).context("can't open the endpoint")?;
    let endpoint = transport.endpoint()?.to_string();
    let (sender, power_events) = mpsc::channel();
    std::thread::spawn(move || {
        let lines = std::io::stdin().lines().map_while(Result::ok);
        lines.filter_map(|line| power_event(&line)).try_for_each(|power_event| sender.send(power_event))
    });
    match args.json {
        true => say(json!({"event": "ready", "endpoint": endpoint}))?,
        false => say(format!("endpoint = \"{endpoint}\""))?,
    }
    let (line, resolution) = (SimulatedLine::new(units, args.baud), Duration::from_millis(args.resolution_ms));
    let server = Server { line, transport, resolution, echo: args.echo, paced: args.paced, power_events };
    Ok(server.run(|observation| match observation {
        _ if args.json => say(json!(observation)),
        Observation::Frame { frame, reply, .. } if reply.is_empty() => say(format!("> {}", to_hex(&frame))),
        Observation::Frame { frame, reply, .. } => say(format!("> {}\n< {}", to_hex(&frame), to_hex(&reply))),
        Observation::Violation { violation } => say(format!("VIOLATION {violation}")),
        Observation::State { unit, state } => match texts[unit].replace(state["text"].clone()) {
            Some(former) if former == state["text"] => Ok(()),
            _ => say(format!("device {unit} reads {}", state["text"])),
        },
    })?)
}

fn unit(device: &str, common_keys: &[String]) -> anyhow::Result<Unit> {
    let (name, own_keys) = device.split_once(':').unwrap_or((device, ""));
    let kind = find_type(name).with_context(|| {
        let names: Vec<_> = types().map(|kind| kind.facts.name).collect();
        format!("{name} is no device type; there are {}", names.join(", "))
    })?;
    let keys = common_keys.iter().cloned().chain(own_keys.split_terminator(',').map(str::to_owned));
    Ok(Unit::new(&config::device_from_keys(kind, &keys.collect::<Vec<_>>())?, Instant::now()))
}

fn quirk_names(units: &mut [Unit]) -> Vec<&'static str> {
    Vec::from_iter(BTreeSet::from_iter(units.iter_mut().flat_map(Unit::quirk_names)))
}

fn power_event(line: &str) -> Option<PowerEvent> {
    let parsed = match line.trim().split_once(' ').map(|(what, unit)| (what, unit.parse())) {
        Some(("off", Ok(unit))) => Some(PowerEvent::Off(unit)),
        Some(("on", Ok(unit))) => Some(PowerEvent::On(unit)),
        _ => None,
    };
    parsed.or_else(|| {
        eprintln!("say `off N` or `on N`");
        None
    })
}
