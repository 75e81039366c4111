//! The two captions, one still and one scrolling, and `text`, which shows one and removes the other.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::frame::{BROADCAST, GROUP_BYTES, Request, code};
use super::layout::{self, Switch};
use super::{Ascii, Known, LongCaption, Model, Ql62, view};
use crate::charset::Rules;
use crate::protocol::color::{AnyColor, Color};
use crate::protocol::standard::{self, Align, Clear, SCREEN};
use crate::protocol::{Command, Cx, Effect, Error, Field, Outcome, Overflow, Purpose, Spec};
use crate::screen::layout::{Geometry, Layout, Options, Scrolling};

const SPACE: [u8; 2] = [0xA1, 0xA1];
const SCROLLING_BYTES: usize = 744;
/// The still caption that every model takes.
const BROADCAST_BYTES: usize = 64;
const SAVED_SCROLLING_BYTES: usize = 4000;
/// The flash budget can't refuse a replay, so replays write flash no more often than this.
pub const RESAVE_INTERVAL: Duration = Duration::from_secs(600);

/// Shows one caption, still or scrolling, and removes the other.
#[derive(Deserialize, JsonSchema)]
pub struct Text {
    /// A still caption holds 32, 54 or 39 characters on a QL6232, QL6248 or QL6264, and a scrolling one 372.
    text: String,
    /// Scrolls the text even if it fits.
    #[serde(default)]
    scroll: bool,
    /// Where the four rows of a QL6232 stand; by default as the still layout says.
    align: Option<Align>,
    /// Ignored with a warning: captions are white.
    color: Option<AnyColor>,
    /// What to do with text that doesn't fit; by default as the device's config says.
    overflow: Option<Overflow>,
}

impl Command<Ql62> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let geometry = geometry(&cx, self.scroll);
        let options =
            Options { overflow: self.overflow.unwrap_or_default(), scroll: self.scroll, ..Options::default() };
        let layout =
            Layout::for_command(&cx, Field::plain(self.text.trim_end_matches(['\r', '\n'])), &geometry, options)?;
        let (scroll, text) = (layout.scrolls(), in_rows(&cx, &layout, &geometry)?);
        let has_rows = !scroll && has_rows(&cx);
        if self.color.is_some_and(|color| !color.is_near(&Color::WHITE)) || layout.has_colors() {
            cx.warn("color ignored: captions are white");
        }
        if self.align.is_some() && !has_rows {
            cx.warn("align ignored: only the four still rows of a QL6232 can be aligned");
        }
        // Offline there is no unit, and so no other caption that would have to be removed.
        let is_live = cx.purpose() != Purpose::Offline;
        if scroll {
            if is_live && !known(&cx).still_gone {
                remove_still(&cx).await?;
            }
            if cx.driver().wanted.scrolling_layout.passes != 0 {
                cx.warn("the text leaves the picture after the passes of set_scrolling_layout; passes 0 keeps it");
            }
            show_scrolling(&cx, code::SCROLLING, text).await?;
        } else {
            if is_live && !known(&cx).scrolling_gone {
                remove_scrolling(&cx).await?;
            }
            if has_rows {
                layout::align_text(&cx, self.align, known(&cx).text_align).await?;
            }
            show_still(&cx, code::STILL, text).await?;
        }
        cx.driver().wanted.text_scrolls = scroll;
        layout.report(&cx);
        Ok(None)
    }
}

impl Ql62 {
    /// The characters in a row of the still caption, the rows, and a character's size in pixels.
    pub(super) fn still_size(&self) -> (usize, usize, u32) {
        match self.settings.model {
            Model::Ql6232 if self.wanted.still_layout.four_rows => (8, 4, 24),
            Model::Ql6232 => (27, 1, 24),
            Model::Ql6248 => (18, 3, 36),
            Model::Ql6264 => (13, 3, 48),
        }
    }
}

fn geometry(cx: &Cx<Ql62>, must_scroll: bool) -> Geometry {
    const LINE_PIXELS: u32 = 720;
    /// What each step of the scrolling layout's `speed` is taken to add, in pixels a second.
    const SPEED_STEP: f64 = 15.0;
    let (columns, _, size) = cx.driver().still_size();
    let mut rows = cx.driver().room().1.max(1);
    if cx.address() == u32::from(BROADCAST) {
        rows = rows.min(BROADCAST_BYTES / (2 * columns));
    }
    let layout = cx.driver().wanted.scrolling_layout.clone();
    let speed = SPEED_STEP * f64::from(layout.speed + 1) / f64::from(size / 2);
    let scrolling = Scrolling { max_bytes: SCROLLING_BYTES, speed, distance: LINE_PIXELS / (size / 2) };
    // Text doesn't scroll by itself if the layout limits the passes, since the picture would be empty after the last.
    let scrolling = (must_scroll || layout.passes == 0).then_some(scrolling);
    Geometry { scrolling, ..Geometry::grid(columns as u32, rows, rules(cx, false)) }
}

/// The unit knows no line break: a row ends when it is full.
fn in_rows(cx: &Cx<Ql62>, layout: &Layout, geometry: &Geometry) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    for (index, row) in layout.rows.iter().enumerate() {
        let row = encode(cx, &row.text_from(0, geometry.space()), false)?;
        let is_open = index + 1 == layout.rows.len() && layout.rows[1..].iter().all(|row| row.is_continued);
        bytes.extend([&row[..], &blank(if is_open { 0 } else { geometry.width as usize - row.len() })].concat());
    }
    Ok(if bytes.is_empty() { SPACE.into() } else { bytes })
}

/// A native command has changed one of the two captions.
pub fn note_overwritten(cx: &Cx<Ql62>, scrolling: bool) {
    if cx.driver().wanted.text_scrolls == scrolling {
        cx.emit(Effect::OverwritesText);
    }
}

impl Command<Ql62> for Clear {
    const SPEC: Spec = standard::CLEAR;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        remove_scrolling(&cx).await?;
        remove_still(&cx).await
    }
}

/// Sets the still caption, and leaves the scrolling one.
#[derive(Deserialize, JsonSchema)]
pub struct SetStillCaption {
    /// Up to 32, 54 or 39 characters on a QL6232, QL6248 or QL6264.
    text: String,
    /// Keeps it in flash, to show after a restart.
    #[serde(default)]
    save: bool,
}

impl Command<Ql62> for SetStillCaption {
    const SPEC: Spec = Spec::standing("set_still_caption").main("text").resend_unsaved();

    fn target(&self) -> String {
        format!("{SCREEN}/still")
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let code = if self.save { code::SAVED_STILL } else { code::STILL };
        note_overwritten(&cx, false);
        show_still(&cx, code, still_text(&cx, &self.text)?).await
    }
}

/// Sets the scrolling caption, and leaves the still one.
#[derive(Deserialize, JsonSchema)]
pub struct SetScrollingCaption {
    /// Up to 372 characters, or 2000 when saved.
    text: String,
    /// Keeps it in flash, to show after a restart.
    #[serde(default)]
    save: bool,
}

impl Command<Ql62> for SetScrollingCaption {
    const SPEC: Spec = Spec::standing("set_scrolling_caption").main("text").resend_unsaved();

    fn target(&self) -> String {
        format!("{SCREEN}/scrolling")
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let text = encode(&cx, &self.text, false)?;
        note_overwritten(&cx, true);
        if cx.purpose() == Purpose::Replay && text.len() > SCROLLING_BYTES {
            return bring_back_long(&cx, within(&cx, text, SAVED_SCROLLING_BYTES)?).await;
        }
        match (self.save, self.text.is_empty()) {
            (false, false) => show_scrolling(&cx, code::SCROLLING, within(&cx, text, SCROLLING_BYTES)?).await,
            (true, false) => {
                show_scrolling(&cx, code::SAVED_SCROLLING, within(&cx, text, SAVED_SCROLLING_BYTES)?).await
            }
            (false, true) => remove_scrolling(&cx).await,
            (true, true) => {
                Request::caption(code::SAVED_SCROLLING, text).send(&cx).await?;
                cx.driver().wanted.long_caption = None;
                remove_scrolling(&cx).await
            }
        }
    }
}

/// Restores a scrolling caption that is so long that only flash can hold it. It is saved again only if another caption
/// has replaced it.
async fn bring_back_long(cx: &Cx<Ql62>, mut text: Vec<u8>) -> Outcome {
    if cx.driver().wanted.long_caption == Some(LongCaption::Whole) {
        return reveal_scrolling(cx).await;
    }
    if cx.driver().wanted.resaved_at.is_none_or(|time| time + RESAVE_INTERVAL <= cx.now()) {
        cx.driver().wanted.resaved_at = Some(cx.now());
        cx.emit(Effect::FlashWrite);
        return show_scrolling(cx, code::SAVED_SCROLLING, text).await;
    }
    let half_character = text[..SCROLLING_BYTES].iter().filter(|byte| !byte.is_ascii()).count() % 2;
    text.truncate(SCROLLING_BYTES - half_character);
    show_scrolling(cx, code::SCROLLING, text).await?;
    cx.driver().wanted.long_caption = Some(LongCaption::Beginning);
    Ok(None)
}

/// Replaces a quarter of the still caption, with a pause of only 5 ms. QL6232 only.
#[derive(Deserialize, JsonSchema)]
pub struct UpdateGroup {
    /// In four-row mode, the row.
    #[schemars(range(min = 1, max = 4))]
    group: u8,
    /// Up to 8 characters.
    text: String,
    /// Where shorter text stands in the group.
    #[serde(default)]
    align: Align,
}

impl Command<Ql62> for UpdateGroup {
    const SPEC: Spec = Spec::standing("update_group");

    fn target(&self) -> String {
        format!("{SCREEN}/still/{}", self.group)
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        if cx.driver().settings.model != Model::Ql6232 {
            return Err(Error::unsupported("only a QL6232 has groups"));
        }
        let text = within(&cx, encode(&cx, &self.text, false)?, GROUP_BYTES)?;
        let data = fill_group(&text, self.align);
        cx.driver().known.still_gone = false;
        note_overwritten(&cx, false);
        Request { code: code::GROUP, arguments: [0, self.group - 1], data: data.clone() }.send(&cx).await?;
        if let Some(still) = &mut cx.driver().wanted.still {
            let end = usize::from(self.group) * GROUP_BYTES;
            still.extend(blank(end.saturating_sub(still.len())));
            still[end - GROUP_BYTES..end].copy_from_slice(&data);
        }
        view::warn_of_unseen_rows(&cx);
        Ok(None)
    }
}

/// Any unit may have been written to by its own address, so a broadcast takes nothing as known.
fn known(cx: &Cx<Ql62>) -> Known {
    if cx.address() == u32::from(BROADCAST) { Known::default() } else { cx.driver().known.clone() }
}

fn has_rows(cx: &Cx<Ql62>) -> bool {
    let driver = cx.driver();
    driver.settings.model == Model::Ql6232 && driver.wanted.still_layout.four_rows
}

fn rules(cx: &Cx<Ql62>, line_breaks: bool) -> Rules {
    let full_width = cx.driver().settings.ascii == Ascii::Full;
    // After a Z or a length of 90, a narrow [ would complete 5A 5B, which starts a frame. The ] is to match.
    Rules { full_width, line_breaks, reserved: "[]", ..Rules::GB2312 }
}

/// Never empty: the manual doesn't say what a length of zero does.
fn encode(cx: &Cx<Ql62>, text: &str, line_breaks: bool) -> Result<Vec<u8>, Error> {
    let bytes = cx.encode_text(text, rules(cx, line_breaks))?;
    Ok(if bytes.is_empty() { SPACE.into() } else { bytes })
}

fn within(cx: &Cx<Ql62>, text: Vec<u8>, most: usize) -> Result<Vec<u8>, Error> {
    match cx.driver().settings.ascii {
        _ if text.len() <= most => Ok(text),
        Ascii::Full => Err(Error::too_long("text", text.len() / 2, most / 2, "characters")),
        Ascii::Half => Err(Error::too_long_encoded("text", text.len(), most)),
    }
}

/// Starts a row with each line where the unit has rows, and enough of them.
fn still_text(cx: &Cx<Ql62>, text: &str) -> Result<Vec<u8>, Error> {
    const SINGLE_ROW_BYTES: usize = 54;
    let most = match cx.driver().settings.model {
        _ if cx.address() == u32::from(BROADCAST) => BROADCAST_BYTES,
        Model::Ql6232 => 64,
        Model::Ql6248 => 108,
        Model::Ql6264 => 78,
    };
    let text = encode(cx, text.trim_end_matches(['\r', '\n']), true)?;
    let lines: Vec<_> = text.split(|byte| *byte == b'\n').collect();
    let in_rows = |line: &[u8]| line.len().max(1).next_multiple_of(GROUP_BYTES);
    if has_rows(cx) && lines.len() > 1 && lines.iter().map(|line| in_rows(line)).sum::<usize>() <= most {
        return Ok(lines.iter().flat_map(|line| [line, &blank(in_rows(line) - line.len())[..]].concat()).collect());
    }
    if lines.len() > 1 {
        cx.warn("line breaks are shown as spaces, since the lines don't fit in rows of their own");
    }
    let text = within(cx, lines.join(&SPACE[..]), most)?;
    // A warning and no error, since a layout queued ahead may still bring the rows back.
    if !has_rows(cx) && cx.driver().settings.model == Model::Ql6232 && text.len() > SINGLE_ROW_BYTES {
        cx.warn("a single row shows only the first 27 characters");
    }
    Ok(text)
}

fn fill_group(text: &[u8], align: Align) -> Vec<u8> {
    let spare = GROUP_BYTES - text.len();
    let before = match align {
        Align::Left => 0,
        Align::Center => spare / 4 * 2,
        Align::Right => spare,
    };
    [&blank(before), text, &blank(spare - before)].concat()
}

fn blank(bytes: usize) -> Vec<u8> {
    [b" ".repeat(bytes % 2), SPACE.repeat(bytes / 2)].concat()
}

/// A new caption ends a `switch_caption` that hid the old one.
async fn show_still(cx: &Cx<Ql62>, code: u8, text: Vec<u8>) -> Outcome {
    cx.driver().known.still_gone = false;
    Request::caption(code, text.clone()).send(cx).await?;
    cx.driver().wanted.still = Some(text);
    if cx.driver().wanted.still_hidden && !cx.driver().wanted.power_off {
        Switch::Still.set(cx, true).await?;
    }
    cx.driver().wanted.still_hidden = false;
    view::warn_of_unseen_rows(cx);
    Ok(None)
}

async fn remove_still(cx: &Cx<Ql62>) -> Outcome {
    show_still(cx, code::STILL, SPACE.into()).await?;
    cx.driver().known.still_gone = true;
    Ok(None)
}

async fn show_scrolling(cx: &Cx<Ql62>, code: u8, text: Vec<u8>) -> Outcome {
    let is_long = text.len() > SCROLLING_BYTES;
    Request::caption(code, text.clone()).send(cx).await?;
    cx.driver().wanted.scrolling = Some(text);
    cx.driver().wanted.long_caption = is_long.then_some(LongCaption::Whole);
    reveal_scrolling(cx).await
}

async fn reveal_scrolling(cx: &Cx<Ql62>) -> Outcome {
    cx.driver().wanted.scrolling_hidden = false;
    cx.driver().known.scrolling_gone = false;
    view::warn_of_unseen_rows(cx);
    if cx.purpose() == Purpose::Offline || known(cx).scrolling_on || cx.driver().wanted.power_off {
        return Ok(None);
    }
    Switch::Scrolling.set(cx, true).await
}

/// Switches the scrolling caption off, which also removes its background bar. It blanks the text too, so that switching
/// the caption on later doesn't bring that back.
async fn remove_scrolling(cx: &Cx<Ql62>) -> Outcome {
    cx.driver().wanted.scrolling_hidden = true;
    Switch::Scrolling.set(cx, false).await?;
    if cx.driver().wanted.long_caption != Some(LongCaption::Whole) {
        cx.driver().wanted.long_caption = None;
        cx.driver().wanted.scrolling = Some(SPACE.into());
        Request::caption(code::SCROLLING, SPACE.into()).send(cx).await?;
    }
    cx.driver().known.scrolling_gone = true;
    Ok(None)
}
