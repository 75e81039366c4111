//! What a display would show after commands that have not been sent. They run on a fresh driver and a fresh model.

use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::label::labelled_as_draft;
use crate::config;
use crate::displays::DryRun;
use crate::protocol::{Effect, Error, Moment, Profile, Shown, Standard};
use crate::schema::excerpt;
use crate::screen::{Scope, Screen};

/// The commands that put content up, each of which ends after a few frames or one file.
const COMMANDS: [&str; 6] = ["text", "notify", "set_page", "clear", "upload_image", "draw_image"];
const MAX_COMMANDS: usize = 3;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// Each a name and its parameters.
    commands: Vec<(String, Value)>,
    /// Which screenful of a paged text to draw, from 0.
    #[serde(default)]
    screen: u16,
}

/// All that is known of the real device and bears on a draft.
pub struct KnownDevice {
    pub config: config::Device,
    pub address: u32,
    pub scope: Scope,
    /// The parameters of `set_style`.
    pub style: Value,
    /// The device's answers to queries, such as that for its size.
    pub answers: Vec<Vec<u8>>,
    pub moment: Moment,
}

pub struct Drawn {
    pub png: Vec<u8>,
    /// None for what is no text.
    pub shown: Option<Shown>,
    pub warnings: Vec<String>,
}

impl Draft {
    /// Fails as the commands would. It can take as long as converting a picture does.
    pub fn draw(&self, known: KnownDevice) -> Result<Drawn, Error> {
        self.check()?;
        let mut device = known.set_up()?;
        let (mut shown, mut warnings) = (None, Vec::new());
        for (command, params) in &self.commands {
            let run = device.run(command, params.to_string().as_bytes());
            run.outcome?;
            shown = last_shown(&run.effects);
            warnings.extend(run.effects.into_iter().filter_map(Effect::into_warning));
        }
        if let Some(screens) = shown.as_ref().map(|shown| shown.screens).filter(|screens| *screens > 1) {
            shown = last_shown(&device.show_screenful(usize::from(self.screen) % screens).effects);
        }
        warnings.dedup();
        // Scrolling text has then come into view.
        let settled = device.moment.now + device.model.entry_time();
        Ok(Drawn { png: labelled_as_draft(&device.model.render(settled)).to_png(), shown, warnings })
    }

    fn check(&self) -> Result<(), Error> {
        if !(1..=MAX_COMMANDS).contains(&self.commands.len()) {
            return Err(Error::invalid(format!("a draft has 1 to {MAX_COMMANDS} commands")));
        }
        if self.commands.iter().filter(|(command, _)| command == "upload_image").count() > 1 {
            return Err(Error::invalid("a draft has one picture at most"));
        }
        match self.commands.iter().find(|(command, _)| !COMMANDS.contains(&command.as_str())) {
            Some((other, _)) => Err(Error::unsupported(format!(
                "a draft can't hold {}, but only {}",
                excerpt(other),
                COMMANDS.join(", ")
            ))),
            None => Ok(()),
        }
    }
}

impl KnownDevice {
    fn set_up(self) -> Result<DryRun, Error> {
        let KnownDevice { config, address, scope, style, answers, moment } = self;
        // Without the folder, a draft can read no file.
        let profile = Profile { address, assets_dir: None, ..config.profile };
        let mut device = DryRun::new(config.kind, &config.settings, profile).map_err(Error::invalid)?;
        answers.iter().for_each(|answer| device.model.overhear(answer, device.moment.now));
        let scope = Scope { time: moment.clock.local_time(Duration::from_secs(1)), ..scope };
        device.screen = Screen::new(config.kind, config.overflow, &[], scope);
        device.screen.accept(config.kind.command(Standard::SetStyle.name())?.check(style)?, moment)?;
        Ok(device)
    }
}

fn last_shown(effects: &[Effect]) -> Option<Shown> {
    effects.iter().rev().find_map(|effect| if let Effect::Shown(shown) = effect { Some(shown.clone()) } else { None })
}
