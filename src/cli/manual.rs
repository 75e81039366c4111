use std::fs;
use std::path::PathBuf;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
pub struct Args {
    /// The folder that stands for /usr/share
    folder: PathBuf,
}

/// Where Debian's shells look.
const COMPLETIONS: [(Shell, &str, &str); 3] = [
    (Shell::Bash, "bash-completion/completions", "display2mqtt"),
    (Shell::Zsh, "zsh/vendor-completions", "_display2mqtt"),
    (Shell::Fish, "fish/vendor_completions.d", "display2mqtt.fish"),
];

pub fn run(args: &Args) -> anyhow::Result<()> {
    write_all(args).with_context(|| format!("can't write to {}", args.folder.display()))
}

fn write_all(args: &Args) -> std::io::Result<()> {
    let folder = |name| {
        let path = args.folder.join(name);
        fs::create_dir_all(&path).map(|()| path)
    };
    clap_mangen::generate_to(super::Cli::command(), folder("man/man1")?)?;
    for (shell, place, name) in COMPLETIONS {
        // Into memory, since `generate` panics when a write fails.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut super::Cli::command(), env!("CARGO_PKG_NAME"), &mut script);
        fs::write(folder(place)?.join(name), script)?;
    }
    Ok(())
}
