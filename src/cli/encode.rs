use std::ffi::OsString;
use std::io::Read;
use std::os::unix::ffi::OsStringExt;

use crate::config;
use crate::displays::{DryRun, Run};
use crate::protocol::{DeviceType, Effect, Purpose, payload, to_hex};

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "TYPE", value_parser = super::device_type())]
    kind: &'static DeviceType,
    /// A command of that type, such as text
    command: String,
    /// As on the topic; - reads it from standard input [default: {}]
    #[arg(allow_negative_numbers = true)]
    payload: Option<OsString>,
    /// A key of the device's configuration, such as address=0x0102
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// The payload argument of a subcommand.
pub fn read_payload(argument: Option<&OsString>) -> std::io::Result<Vec<u8>> {
    match argument {
        None => Ok(b"{}".into()),
        Some(dash) if dash == "-" => {
            let mut payload = Vec::new();
            std::io::stdin().take(payload::MAX_BULKY_BYTES as u64 + 1).read_to_end(&mut payload)?;
            Ok(payload)
        }
        Some(payload) => Ok(payload.clone().into_vec()),
    }
}

/// A factory-fresh model, which answers the reads that a command can't do without.
pub fn dry_run(device: &config::Device, purpose: Purpose) -> anyhow::Result<DryRun> {
    let mut dry_run = DryRun::new(device.kind, &device.settings, device.profile.clone()).map_err(anyhow::Error::msg)?;
    (dry_run.purpose, dry_run.screen) = (purpose, device.screen());
    dry_run.moment.local_time = || Some(jiff::ZonedDateTime::now().datetime());
    Ok(dry_run)
}

pub fn print_warnings(run: &Run) {
    let mut warnings: Vec<_> = run.effects.iter().cloned().filter_map(Effect::into_warning).collect();
    warnings.dedup();
    warnings.iter().for_each(|warning| eprintln!("warning: {}", super::terminal::harmless(warning)));
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut dry_run = dry_run(&config::device_from_keys(args.kind, &args.set)?, Purpose::Offline)?;
    let run = dry_run.run(&args.command, &read_payload(args.payload.as_ref())?);
    print_warnings(&run);
    match run.outcome {
        // If the model refused only because it lacks a zone or a file, the frames are still right, and are printed.
        Err(error) if error.code.is_refusal() || run.exchanges.is_empty() => {
            anyhow::bail!("{}: {error}", error.code.name())
        }
        _ => Ok(run.exchanges.iter().try_for_each(|exchange| super::say(to_hex(&exchange.bytes)))?),
    }
}
