use crate::protocol::{DeviceType, from_hex};

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "TYPE", value_parser = super::device_type())]
    kind: &'static DeviceType,
    /// One whole frame, a request or a reply
    #[arg(required = true)]
    hex: Vec<String>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let decoded = (args.kind.decode)(&from_hex(&args.hex.join(" "))?)?;
    Ok(super::say(serde_json::to_string(&decoded)?)?)
}
