//! The whole configuration as one document, and the way back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Write, finish_switch, read, write};
use super::import::{ApplyImport, CardSettings, GetSettings, ImportInputs, ImportLayout, ImportSettings, Inputs};
use super::inputs::{Choice, SelectInput, SelectPipSource, SetPip};
use super::layout::{GetLayout, Layout};
use super::modes::{LAST_CALLABLE, MODES, ModeCard, RecallMode};
use super::resolution::{SetCustomResolution, SetResolution};
use super::screens::{GetPanelAreas, GetScreenSizes, Panels, SetPanelArea, SetScreenSize, screens_in};
use super::status::{self, Port, Status};
use super::values::{Card, Flag, InputCard, Ordinal, PipCard, Size, name};
use super::windows::SelectChannel;
use super::{A6000, modes, wire};
use crate::protocol::{Command, Error, Outcome, Spec};

const FORMAT_VERSION: u32 = 1;

/// Reads the whole configuration as one document, which `restore` takes.
#[derive(Deserialize, JsonSchema)]
pub struct Backup {}

/// Writes back the document that `backup` returned. The wall flickers meanwhile.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Document {
    #[schemars(extend("const" = FORMAT_VERSION))]
    format_version: u32,
    /// As `get_status` returns it.
    status: Status,
    /// As `import_inputs` takes them.
    inputs: Inputs,
    /// As `get_settings` returns them.
    settings: CardSettings,
    /// All sixteen.
    modes: [Mode; MODES as usize],
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
struct Mode {
    layout: Layout,
    #[schemars(length(min = 1, max = 4))]
    screens: Vec<Size>,
    panels: Panels,
}

impl Command<A6000> for Backup {
    const SPEC: Spec = Spec::query("backup");

    async fn run(self, cx: Cx) -> Outcome {
        let mut document = Document {
            format_version: FORMAT_VERSION,
            status: status::fresh(&cx).await?,
            inputs: Inputs::fresh(&cx).await?,
            settings: read(&cx, &GetSettings {}).await?,
            modes: Default::default(),
        };
        let screens = read(&cx, &GetScreenSizes {}).await?.modes;
        for ((mode, stored), screens) in (0..).zip(&mut document.modes).zip(screens) {
            let layout = read(&cx, &GetLayout { mode }).await?;
            *stored = Mode { layout, screens, panels: read(&cx, &GetPanelAreas { mode: Some(mode) }).await? };
        }
        Ok(Some(wire::to_json(&document)))
    }
}

impl Command<A6000> for Document {
    const SPEC: Spec = Spec::one_shot("restore").maintenance().bulky();

    fn ends(&self) -> Vec<String> {
        vec![String::new()]
    }

    async fn run(self, cx: Cx) -> Outcome {
        self.check()?;
        let Document { status: saved, inputs, settings, modes, .. } = self;
        finish_switch(&cx).await?;
        let before = status::if_askable(&cx).await?;

        // The order matters: the resolution limits the screens' sizes, and those limit the panels.
        restore_resolution(&cx, &saved, before.as_ref()).await?;
        for (mode, stored) in (0..).zip(&modes) {
            restore_screens(&cx, mode, stored, &saved).await?;
        }

        write(&cx, ImportInputs(inputs)).await?;
        write(&cx, ImportSettings(settings)).await?;
        for (mode, Mode { layout, .. }) in (0..).zip(modes) {
            write(&cx, ImportLayout { mode, layout }).await?;
        }
        write(&cx, ApplyImport {}).await?;

        write(&cx, RecallMode { card: ModeCard::Multiwindow, mode: saved.mode }).await?;
        write(&cx, RecallMode { card: ModeCard::Output, mode: saved.output_mode }).await?;
        write(&cx, SelectChannel { card: Card::Multiwindow, channel: saved.selected_window }).await?;
        let port = saved.selected_output;
        attempt(&cx, "the selected port", SelectChannel { card: port.card.card(), channel: port.channel }).await?;
        restore_sources(&cx, &saved, before.as_ref()).await?;
        Ok(None)
    }
}

impl Document {
    /// A document that isn't whole is refused before anything is written.
    fn check(&self) -> Result<(), Error> {
        let mut parts = wire::to_json(self);
        // The status has nulls of its own, for codes that the manual doesn't list.
        parts["status"] = true.into();
        if let Some(gap) = wire::first_gap(&parts) {
            return Err(Error::invalid(format!("{gap} is missing; restore takes the whole document of a backup")));
        }
        modes::check_callable(self.status.mode)?;
        modes::check_callable(self.status.output_mode)?;
        let sources = InputCard::ALL.map(|card| (card, self.status.input(card).source));
        let pip_sources = InputCard::ALL.into_iter().zip(self.status.pips().map(|pip| pip.source));
        sources
            .into_iter()
            .chain(pip_sources)
            .try_for_each(|(card, source)| source.map_or(Ok(()), |s| s.check_on(card)))
    }
}

/// Writes what this unit may be unable to take, such as 50 Hz. That is a warning, and the rest goes on.
/// Yields whether it was written.
async fn attempt(cx: &Cx, what: &str, command: impl Write) -> Result<bool, Error> {
    const OUT_OF_RANGE: u32 = 0x0C;
    match write(cx, command).await {
        Err(error) if error.code.is_refusal() || error.device_code == Some(OUT_OF_RANGE) => {
            cx.warn(format!("not restored: {what}: {error}"));
            Ok(false)
        }
        result => result.map(|()| true),
    }
}

async fn restore_resolution(cx: &Cx, saved: &Status, before: Option<&Status>) -> Result<(), Error> {
    let is_custom_new = before.is_none_or(|before| before.custom_resolution != saved.custom_resolution);
    if is_custom_new {
        attempt(cx, "the custom resolution", SetCustomResolution(saved.custom_resolution)).await?;
    }
    match saved.resolution {
        None => cx.warn("not restored: the resolution, which the manual doesn't list"),
        Some(_) if !is_custom_new && before.is_some_and(|before| before.resolution == saved.resolution) => {}
        Some(resolution) => {
            attempt(cx, "the resolution", SetResolution::to(resolution)).await?;
        }
    }
    Ok(())
}

/// Screens and panels can be written only into the current mode, so each mode that differs is recalled.
async fn restore_screens(cx: &Cx, mode: u8, stored: &Mode, saved: &Status) -> Result<(), Error> {
    let mut panels: Vec<_> = saved.output_cards().into_iter().flat_map(|card| stored.panels.by_port(card)).collect();
    if cx.may_ask() {
        let current = read(cx, &GetPanelAreas { mode: Some(mode) }).await?;
        panels.retain(|(port, area)| current.at(*port) != *area);
        if panels.is_empty() && screens_in(cx, mode).await?.iter().zip(&stored.screens).all(|(now, then)| now == then) {
            return Ok(());
        }
    }
    if mode > LAST_CALLABLE {
        cx.warn(format!("not restored: the screens and panels of mode {mode}, which can't be recalled"));
        return Ok(());
    }
    write(cx, RecallMode { card: ModeCard::Output, mode }).await?;
    let set_screen = |screen, size| SetScreenSize { size, screen: (saved.screens > 1).then_some(screen) };

    // A screen may have been shrunk after its panels were placed, so first make room for them all.
    if let Some(room) = panels.iter().map(|(_, area)| area.reach()).reduce(Size::covering) {
        attempt(cx, &format!("room for the panels of mode {mode}"), set_screen(Ordinal::ALL[0], room)).await?;
    }
    for (Port { card, channel }, area) in panels {
        let what = format!("the panel of {} channel {} in mode {mode}", name(card), channel.index() + 1);
        if attempt(cx, &what, SelectChannel { card: card.card(), channel }).await? {
            attempt(cx, &what, SetPanelArea(area)).await?;
        }
    }
    for (screen, size) in Ordinal::ALL.into_iter().zip(&stored.screens) {
        attempt(cx, &format!("screen {} of mode {mode}", screen.index() + 1), set_screen(screen, *size)).await?;
    }
    Ok(())
}

/// Each switch takes a second or more, so only those that change something are made.
async fn restore_sources(cx: &Cx, saved: &Status, before: Option<&Status>) -> Result<(), Error> {
    for card in InputCard::ALL.into_iter().filter(|card| saved.input(*card).present) {
        let (index, what) = (card as usize, name(card));
        if before.is_some_and(|before| !before.input(card).present) {
            cx.warn(format!("not restored: {what}, which this unit lacks"));
            continue;
        }
        let pip_before = before.and_then(|before| before.pips().get(index).copied());
        let mut pip_is_on = pip_before.map(|pip| pip.on);
        let set_pip = |on| SetPip { card: PipCard::ALL[index], on: Flag(on) };
        let source_before = before.and_then(|before| before.input(card).source);
        if let Some(source) = saved.input(card).source.filter(|source| source_before != Some(*source)) {
            // The manual allows a switch only in a "switching state", which may mean without PIP.
            if pip_is_on == Some(true) {
                attempt(cx, &what, set_pip(false)).await?;
                pip_is_on = Some(false);
            }
            attempt(cx, &what, SelectInput(Choice { source, card: None })).await?;
        }
        let Some(&pip) = saved.pips().get(index) else { continue };
        if let Some(source) = pip.source.filter(|source| pip_before.and_then(|pip| pip.source) != Some(*source)) {
            attempt(cx, &what, SelectPipSource(Choice { source, card: None })).await?;
        }
        if pip_is_on != Some(pip.on) {
            attempt(cx, &what, set_pip(pip.on)).await?;
        }
    }
    Ok(())
}
