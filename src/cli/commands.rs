use crate::protocol::{DeviceType, reference};

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "TYPE", value_parser = super::device_type())]
    kind: &'static DeviceType,
    /// Print an object of command name to JSON Schema
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let page = if args.json { format!("{:#}", reference::schemas(args.kind)) } else { reference::markdown(args.kind) };
    Ok(super::say(page.trim_end())?)
}
