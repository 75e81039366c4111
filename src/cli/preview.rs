//! `preview`: a picture of what a command, or a config's page, makes a display show.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use jiff::civil::DateTime;
use serde_json::Value;

use super::encode::{dry_run, print_warnings, read_payload};
use super::terminal::harmless;
use crate::config;
use crate::displays::{DryRun, Run, find_type};
use crate::preview::{Caveats, labelled};
use crate::protocol::{Effect, Fit, Purpose, Standard};
use crate::schema::excerpt;
use crate::screen::template::Payload;
use crate::screen::{Scope, Screen};
use crate::sim::Picture;

const LONGEST_WAIT_S: f64 = 86_400.0;
const GAP: u32 = 12;

#[derive(clap::Args)]
pub struct Args {
    /// A device type; with --config, a device's name [default with --config: its only one with pages]
    #[arg(value_name = "TYPE|DEVICE", required_unless_present = "config")]
    target: Option<String>,
    /// A command of that type, such as text; with --config, a page's name [default with --config: all]
    #[arg(value_name = "COMMAND|PAGE", required_unless_present = "config")]
    command: Option<String>,
    /// As on the topic; - reads it from standard input [default: {}]
    #[arg(allow_negative_numbers = true, conflicts_with = "config")]
    payload: Option<OsString>,
    /// A key of the device's configuration, such as width=64
    #[arg(long, value_name = "KEY=VALUE", conflicts_with = "config")]
    set: Vec<String>,
    /// Draw a device's template and pages from this configuration, one below the other
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The payload of one of that device's values, such as free=12; the others are missing
    #[arg(long = "value", value_name = "NAME=PAYLOAD", requires = "config")]
    values: Vec<String>,
    /// The local time that templates see, such as 2030-01-31T18:00 [default: now]
    #[arg(long, value_name = "TIME")]
    time: Option<DateTime>,
    /// The PNG file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// How long after the command the picture is taken, for text that moves or is paged [default: the first screen]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    after: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=LONGEST_WAIT_S).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or(format!("must be 0 to {LONGEST_WAIT_S}"))
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let picture = match &args.config {
        Some(file) => draw_pages(args, file)?,
        None => draw_command(args)?,
    };
    let png = labelled(picture, Caveats::default()).to_png();
    if args.output.as_os_str() != "-" {
        return std::fs::write(&args.output, png).with_context(|| format!("can't write {}", args.output.display()));
    }
    let mut stdout = std::io::stdout();
    ensure!(!stdout.is_terminal(), "a terminal can't show a PNG; give -o a file, or pipe the output");
    stdout.write_all(&png)?;
    Ok(stdout.flush()?)
}

fn draw_command(args: &Args) -> anyhow::Result<Picture> {
    let (name, command) = (args.target.as_deref().unwrap_or_default(), args.command.as_deref().unwrap_or_default());
    let known = || crate::displays::types().map(|kind| kind.facts.name).collect::<Vec<_>>().join(", ");
    let kind =
        find_type(name).with_context(|| format!("there is no type {}; the types are {}", excerpt(name), known()))?;
    let device = config::device_from_keys(kind, &args.set)?;
    let scope = Scope { time: Some(args.local_time()), ..device.scope() };
    let (mut dry_run, run) = show(&device, &scope, command, &read_payload(args.payload.as_ref())?)?;
    let shown = shown(&run);
    if let Some((after, shown)) = args.after.zip(shown.filter(|shown| shown.screens > 1)) {
        dry_run.show_screenful(after.div_duration_f64(shown.reading_time) as usize);
    }
    print_warnings(&run);
    Ok(args.picture(&mut dry_run))
}

impl Args {
    fn picture(&self, dry_run: &mut DryRun) -> Picture {
        dry_run.model.render(dry_run.moment.now + self.after.unwrap_or(dry_run.model.entry_time()))
    }

    fn local_time(&self) -> DateTime {
        self.time.unwrap_or_else(|| jiff::ZonedDateTime::now().datetime())
    }
}

fn shown(run: &Run) -> Option<&crate::protocol::Shown> {
    run.effects.iter().rev().find_map(|effect| if let Effect::Shown(shown) = effect { Some(shown) } else { None })
}

fn show(device: &config::Device, scope: &Scope, command: &str, payload: &[u8]) -> anyhow::Result<(DryRun, Run)> {
    let mut dry_run = dry_run(device, Purpose::Command)?;
    dry_run.screen = Screen::new(device.kind, device.overflow, &[], scope.clone());
    let run = dry_run.run(command, payload);
    if let Err(error) = &run.outcome {
        bail!("{}: {error}", error.code.name());
    }
    Ok((dry_run, run))
}

/// Every screenful of every page, whether or not it holds. What each reads goes to standard error.
fn draw_pages(args: &Args, file: &Path) -> anyhow::Result<Picture> {
    let config = config::load(file)?;
    let mut devices = config.devices.iter().filter(|(name, device)| match &args.target {
        Some(wanted) => *name == wanted,
        None => !pages_of(device).is_empty(),
    });
    let (Some((name, device)), None) = (devices.next(), devices.next()) else {
        bail!("name one of the config's devices: {}", Vec::from_iter(config.devices.keys().cloned()).join(", "));
    };
    let scope = Scope { values: values(args, device)?, time: Some(args.local_time()), ..device.scope() };
    let mut pages = pages_of(device);
    let names = pages.iter().filter_map(|page| page["page"].as_str()).collect::<Vec<_>>().join(", ");
    pages.retain(|page| args.command.as_ref().is_none_or(|wanted| page["page"] == **wanted));
    ensure!(!names.is_empty(), "device {name} has neither pages nor a template");
    ensure!(!pages.is_empty(), "device {name} has no such page; it has {names}");

    let mut pictures = Vec::new();
    for page in pages {
        let title = format!("page {}", page["page"].as_str().unwrap_or_default());
        let (mut dry_run, mut run) =
            show(device, &scope, Standard::SetPage.name(), page.to_string().as_bytes()).context(title.clone())?;
        let holds = crate::screen::Page::new(&page, &scope.names).is_ok_and(|page| page.holds(&scope, scope.time));
        print_warnings(&run);
        while let Some(shown) = shown(&run).cloned() {
            let notes = [(shown.fit == Fit::Scrolling, " (scrolls)"), (!holds, " (doesn't hold now)")];
            let notes: String = notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect();
            eprintln!("{}", harmless(&format!("{title}{notes}: {}", shown.lines.join(" | "))));
            pictures.push(args.picture(&mut dry_run));
            if shown.screen + 1 == shown.screens {
                break;
            }
            run = dry_run.show_screenful(shown.screen + 1);
        }
    }
    Ok(stacked(&pictures))
}

/// With the device's template as the page `text`.
fn pages_of(device: &config::Device) -> Vec<Value> {
    let text = device.live.iter().filter(|live| live.template.is_some()).map(|live| {
        let mut page = live.style.clone();
        (page["page"], page["template"]) = (Standard::Text.name().into(), live.template.clone().into());
        page
    });
    text.chain(device.pages.iter().cloned()).collect()
}

fn values(args: &Args, device: &config::Device) -> anyhow::Result<crate::screen::template::Values> {
    let value = |given: &String| {
        let (name, payload) =
            given.split_once('=').with_context(|| format!("--value {} needs NAME=PAYLOAD", excerpt(given)))?;
        let binding = device.live.as_ref().and_then(|live| live.values.get(name));
        let binding = binding.with_context(|| {
            format!("the device has no value {}; it has: {}", excerpt(name), device.value_names().join(", "))
        })?;
        let payload = Payload::from(payload);
        ensure!(
            payload.matches(&binding.matching),
            "the agent would ignore this payload of {name}: it fails its match"
        );
        Ok((name.to_owned(), payload.without(&binding.missing)))
    };
    args.values.iter().map(value).collect()
}

fn stacked(pictures: &[Picture]) -> Picture {
    let (width, height) = pictures.first().map_or((1, 1), |first| (first.width(), first.height() + GAP));
    let mut all = Picture::new(width, (height * pictures.len() as u32).saturating_sub(GAP), [64; 3]);
    pictures.iter().zip((0..).step_by(height as usize)).for_each(|(picture, y)| all.paste(picture, 0, y));
    all
}
