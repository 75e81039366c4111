//! Where the captions stand, how they look, and whether they show.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::frame::{Request, code};
use super::{Ql62, Wanted};
use crate::protocol::standard::{self, Align, Brightness, Power, SCREEN};
use crate::protocol::{Command, Cx, Effect, Error, Outcome, Spec};

const FACTORY_BRIGHTNESS_PERCENT: u8 = 67;
const FACTORY_X: u8 = 47;
/// In the order of their codes.
const ALIGNMENTS: [Align; 3] = [Align::Right, Align::Left, Align::Center];
/// The codes after 20 stand for these counts, of which 0 is for ever.
const MANY_PASSES: [u8; 5] = [30, 40, 50, 100, 0];

/// The unit counts from 0, the brightest, to 3.
fn dimness(percent: u8) -> u8 {
    ((u16::from(100 - percent) * 3 + 50) / 100) as u8
}

pub fn percent(dimness: u8) -> Option<u8> {
    [100, 67, 33, 0].get(usize::from(dimness)).copied()
}

impl Command<Ql62> for Brightness {
    const SPEC: Spec = standard::BRIGHTNESS;

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        cx.driver().wanted.brightness_percent = Some(self.percent);
        Request::new(code::BRIGHTNESS, [0, dimness(self.percent)]).send(&cx).await
    }
}

/// What the switch command can act on. Each value is the code that switches it off, and the code after that switches it
/// on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Both = 0,
    Scrolling = 2,
    Still = 4,
}

impl Switch {
    pub async fn set(self, cx: &Cx<Ql62>, on: bool) -> Outcome {
        Request::new(code::SWITCH, [0, self as u8 + u8::from(on)]).send(cx).await?;
        if self != Switch::Still {
            let known = &mut cx.driver().known;
            known.scrolling_on = on;
            known.scrolling_gone &= !on;
        }
        Ok(None)
    }
}

impl Command<Ql62> for Power {
    const SPEC: Spec = standard::POWER;

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        cx.driver().wanted.power_off = !self.on;
        let Wanted { still_hidden, scrolling_hidden, .. } = cx.driver().wanted;
        match (self.on, still_hidden, scrolling_hidden) {
            (false, ..) | (true, true, true) => Switch::Both.set(&cx, false).await,
            (true, false, false) => Switch::Both.set(&cx, true).await,
            (true, false, true) => Switch::Still.set(&cx, true).await,
            (true, true, false) => Switch::Scrolling.set(&cx, true).await,
        }
    }
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Caption {
    Still,
    Scrolling,
}

/// Shows or hides one caption, which keeps its text. A new text shows it again.
#[derive(Deserialize, JsonSchema)]
pub struct SwitchCaption {
    caption: Caption,
    on: bool,
}

impl Command<Ql62> for SwitchCaption {
    const SPEC: Spec = Spec::standing("switch_caption");

    /// The target lies below the caption's own, so that a new text ends the switch, and the switch is restored after a
    /// notice.
    fn target(&self) -> String {
        match self.caption {
            Caption::Still => format!("{SCREEN}/still/switch"),
            Caption::Scrolling => format!("{SCREEN}/scrolling/switch"),
        }
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let switch = match self.caption {
            Caption::Still => {
                cx.driver().wanted.still_hidden = !self.on;
                cx.driver().known.still_gone = false;
                Switch::Still
            }
            Caption::Scrolling => {
                cx.driver().wanted.scrolling_hidden = !self.on;
                Switch::Scrolling
            }
        };
        if !self.on {
            super::captions::note_overwritten(&cx, switch == Switch::Scrolling);
        }
        let has_power = !cx.driver().wanted.power_off;
        if self.on && !has_power {
            cx.warn("the caption shows once the power is on");
        }
        switch.set(&cx, self.on && has_power).await
    }
}

/// Moves both captions sideways, without writing flash.
#[derive(Deserialize, JsonSchema)]
pub struct SetHorizontalOffset {
    /// 47 as delivered.
    #[schemars(range(max = 50))]
    x: u8,
}

impl Command<Ql62> for SetHorizontalOffset {
    const SPEC: Spec = Spec::standing("set_horizontal_offset").main("x");

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        cx.driver().wanted.x = Some(self.x);
        Request::new(code::OFFSET, [0, self.x]).send(&cx).await
    }
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
enum Background {
    None,
    Dark,
    Darkest,
}

fn to_bytes(layout: &impl for<'a> BinWrite<Args<'a> = ()>) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    layout.write_be(&mut bytes).expect("a layout can be written to memory");
    bytes.into_inner()
}

/// Sets the whole layout of the still caption.
#[derive(Clone, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct StillLayout {
    /// The video line of its top.
    #[schemars(range(max = 545))]
    pub y: u16,
    /// The shade over the video behind the characters.
    background: Background,
    /// Four rows of 8 characters, or else one of 27. QL6232 only.
    #[br(map = |mode: u8| mode != 0)]
    #[bw(map = |four_rows| u8::from(*four_rows))]
    pub four_rows: bool,
    /// Where the four rows stand. QL6232 only.
    #[br(try_map = |code: u8| ALIGNMENTS.get(usize::from(code)).copied().ok_or("no such position"))]
    #[bw(map = |align| ALIGNMENTS.iter().take_while(|other| *other != align).count() as u8)]
    align: Align,
    /// The space between rows.
    #[schemars(range(max = 32))]
    pub row_gap: u8,
    /// Keeps the layout in flash.
    #[brw(ignore)]
    save: bool,
}

impl Default for StillLayout {
    fn default() -> Self {
        StillLayout {
            y: 300,
            background: Background::None,
            four_rows: true,
            align: Align::Center,
            row_gap: 8,
            save: false,
        }
    }
}

impl Command<Ql62> for StillLayout {
    const SPEC: Spec = Spec::standing("set_still_layout").prepares().resend_unsaved();

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let code = if self.save { code::SAVED_STILL_LAYOUT } else { code::STILL_LAYOUT };
        let request = Request::with_data(code, to_bytes(&self));
        let room = || cx.driver().room();
        let former = room();
        cx.driver().wanted.still_layout = self;
        if room() != former {
            cx.emit(Effect::Redraw);
        }
        request.send(&cx).await?;
        cx.driver().wanted.text_align = None;
        Ok(None)
    }
}

/// Sends the still layout with this alignment, or with its own again, unless the unit has it already.
pub async fn align_text(cx: &Cx<Ql62>, align: Option<Align>, is_known: bool) -> Outcome {
    if align == cx.driver().wanted.text_align && (is_known || align.is_none()) {
        return Ok(None);
    }
    let mut layout = cx.driver().wanted.still_layout.clone();
    layout.align = align.unwrap_or(layout.align);
    Request::with_data(code::STILL_LAYOUT, to_bytes(&layout)).send(cx).await?;
    cx.driver().wanted.text_align = align;
    cx.driver().known.text_align = true;
    Ok(None)
}

/// Sets the whole layout of the scrolling caption.
#[derive(Clone, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct ScrollingLayout {
    /// How often the text goes by: 1 to 20, 30, 40, 50 or 100, or 0 for ever.
    #[schemars(range(max = 100))]
    #[br(try_map = |code: u8| passes(code).ok_or("no such loop count"))]
    #[bw(map = |passes| passes_code(*passes))]
    pub passes: u8,
    /// The video line of its top.
    #[schemars(range(max = 545))]
    pub y: u16,
    /// Of both captions, in four levels; by default as last set, or 67.
    #[schemars(range(max = 100))]
    #[br(try_map = |code: u8| percent(code).map(Some).ok_or("no such brightness"))]
    #[bw(map = |percent| dimness(percent.unwrap_or(FACTORY_BRIGHTNESS_PERCENT)))]
    brightness_percent: Option<u8>,
    /// The shade of the bar behind the text.
    background: Background,
    #[schemars(range(max = 15))]
    bar_height: u8,
    /// 15 is the fastest.
    #[schemars(range(max = 15))]
    #[br(try_map = |slowness: u8| 15u8.checked_sub(slowness).ok_or("no such speed"))]
    #[bw(map = |speed| 15 - speed)]
    pub speed: u8,
    /// The horizontal offset of both captions; by default as last set, or 47.
    #[schemars(range(max = 50))]
    #[br(map = |x: u8| Some(x))]
    #[bw(map = |x| x.unwrap_or(FACTORY_X))]
    x: Option<u8>,
    /// Keeps the layout in flash.
    #[brw(ignore)]
    save: bool,
}

fn passes(code: u8) -> Option<u8> {
    match code {
        0 => None,
        1..=20 => Some(code),
        _ => MANY_PASSES.get(usize::from(code) - 21).copied(),
    }
}

fn passes_code(count: u8) -> Option<u8> {
    (1..=25).find(|code| passes(*code) == Some(count))
}

impl Default for ScrollingLayout {
    fn default() -> Self {
        ScrollingLayout {
            passes: 0,
            y: 50,
            brightness_percent: None,
            background: Background::Darkest,
            bar_height: 5,
            speed: 7,
            x: None,
            save: false,
        }
    }
}

impl Command<Ql62> for ScrollingLayout {
    // This is replayed even if it was saved. An older `brightness` or offset is replayed too, and would otherwise
    // override it.
    const SPEC: Spec = Spec::standing("set_scrolling_layout").prepares().resend_unsaved();

    async fn run(mut self, cx: Cx<Ql62>) -> Outcome {
        if passes_code(self.passes).is_none() {
            return Err(Error::invalid(format!("passes must be 0 to 20, 30, 40, 50 or 100, got {}", self.passes)));
        }
        {
            let wanted = &mut cx.driver().wanted;
            self.brightness_percent = self.brightness_percent.or(wanted.brightness_percent);
            self.x = self.x.or(wanted.x);
            (wanted.brightness_percent, wanted.x) = (self.brightness_percent, self.x);
        }
        let code = if self.save { code::SAVED_SCROLLING_LAYOUT } else { code::SCROLLING_LAYOUT };
        Request::with_data(code, to_bytes(&self)).send(&cx).await?;
        if let Some(percent) = self.brightness_percent {
            cx.set_state(standard::DISPLAY, serde_json::json!({"brightness": percent}));
        }
        cx.driver().wanted.scrolling_layout = self;
        super::view::warn_of_unseen_rows(&cx);
        Ok(None)
    }
}
