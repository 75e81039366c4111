pub mod survey;

use anyhow::ensure;

use super::target::Target;
use super::terminal::harmless;
use crate::agent;
use survey::Fleet;

const HEADINGS: [&str; 7] = ["AGENT", "DEVICE", "STATE", "TYPE", "VERSION", "QUEUE", "ERROR"];

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let settings = args.target.resolve(None)?.mqtt;
    let fleet = agent::block_on(Fleet::survey(&settings))?;
    // A closed pipe counts as success in `main`, so an error in printing is held back until the checks below have
    // passed.
    let printed = super::say(if args.json { harmless(&serde_json::to_string(&fleet)?) } else { table(&fleet) });
    let prefix = &settings.prefix;
    ensure!(
        !fleet.agents.is_empty(),
        "the broker knows no agent under {prefix}/; check --prefix and its ACL (RabbitMQ never lists them)"
    );
    let (agents, devices) = fleet.offline();
    ensure!(agents + devices == 0, "offline: {agents} of the agents, {devices} of the devices");
    Ok(printed?)
}

fn table(fleet: &Fleet) -> String {
    let state = |online| if online { "online" } else { "OFFLINE" };
    let mut rows = vec![HEADINGS.map(String::from)];
    for (id, agent) in &fleet.agents {
        let (version, error) = (agent.version.as_deref().unwrap_or("-"), agent.error.as_deref().unwrap_or_default());
        rows.push([id, "-", state(agent.online), "-", version, "-", error].map(harmless));
        for (name, device) in &agent.devices {
            let (kind, error) = (device.kind.as_deref().unwrap_or("-"), device.error.as_deref().unwrap_or_default());
            let queue = device.queue_depth.map_or("-".into(), |depth| depth.to_string());
            rows.push([id, name, state(device.online), kind, "-", &queue, error].map(harmless));
        }
    }
    // One overlong name from the broker must not widen every row.
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(64);
    let widths: Vec<_> = (0..HEADINGS.len()).map(widest).collect();
    let line = |row: &[String; HEADINGS.len()]| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
