use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;

use crate::preview::{Caveats, labelled};
use crate::protocol::Purpose;

const LONGEST_WAIT_S: f64 = 86_400.0;

// clap names a group after its struct, and the flattened one has the same name.
#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    command: super::encode::Args,
    /// The PNG file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// How long after the command the picture is taken, for text that moves
    #[arg(long, value_name = "SECONDS", default_value = "1.5", value_parser = seconds)]
    after: Duration,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=LONGEST_WAIT_S).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or(format!("must be 0 to {LONGEST_WAIT_S}"))
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let (mut dry_run, run) = args.command.rehearse(Purpose::Command)?;
    if let Err(error) = run.outcome {
        anyhow::bail!("{}: {error}", error.code.name());
    }
    let picture = dry_run.model.render(dry_run.moment.now + args.after);
    let png = labelled(picture, Caveats::default()).to_png();
    if args.output.as_os_str() != "-" {
        return std::fs::write(&args.output, png).with_context(|| format!("can't write {}", args.output.display()));
    }
    let mut stdout = std::io::stdout();
    anyhow::ensure!(!stdout.is_terminal(), "a terminal can't show a PNG; give -o a file, or pipe the output");
    stdout.write_all(&png)?;
    Ok(stdout.flush()?)
}
