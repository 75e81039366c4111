//! The multi-window card's four windows.
//!
//! These commands change whichever mode is current, so they are one-shots: sent again later, they
//! could land in another.

use binrw::{BinRead, BinWrite};
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Impact, Read, Write, complete, need_look_up, read};
use super::status;
use super::values::{Card, Flag, InputCard, Ordinal, ensure, limit, name};
use crate::protocol::{Error, Spec};

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub struct PerWindow<T> {
    window_1: T,
    window_2: T,
    window_3: T,
    window_4: T,
}

impl<T> PerWindow<T> {
    pub fn from_fn(of_index: impl Fn(usize) -> T) -> Self {
        PerWindow { window_1: of_index(0), window_2: of_index(1), window_3: of_index(2), window_4: of_index(3) }
    }

    fn each(&self) -> [&T; 4] {
        [&self.window_1, &self.window_2, &self.window_3, &self.window_4]
    }
}

/// Selects the window that `fade` acts on, or the port that `set_panel_area` and `calculate_layout` act on.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SelectChannel {
    #[serde(default)]
    pub card: Card,
    /// The window, or the DVI port.
    pub channel: Ordinal,
}

impl Write for SelectChannel {
    const CODE: u8 = 0x10;
    const SPEC: Spec = Spec::one_shot("select_channel").main("channel");
    const IMPACT: Impact = Impact::Status;
}

/// Chooses the input card of windows in the current mode: C or D for windows 1 and 2, A or B for 3 and 4.
/// Windows that are left out stay as they are.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = |cards: [InputCard; 4]| SetWindowInputs(PerWindow::from_fn(|window| Some(cards[window]))))]
#[bw(map = |command: &SetWindowInputs| command.0.each().map(|card| *card))]
pub struct SetWindowInputs(PerWindow<Option<InputCard>>);

impl Write for SetWindowInputs {
    const CODE: u8 = 0x13;
    const SPEC: Spec = Spec::one_shot("set_window_inputs");
    const IMPACT: Impact = Impact::Status;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        for (window, card) in (1..).zip(self.0.each()) {
            let [one, other] = if window <= 2 { [InputCard::C, InputCard::D] } else { [InputCard::A, InputCard::B] };
            ensure(card.is_none_or(|card| card == one || card == other), || {
                format!("window_{window} can show {} or {}, not {}", name(one), name(other), name(card))
            })?;
        }
        let current = async {
            let windows = status::fresh(cx).await?.windows;
            Ok(PerWindow::from_fn(|window| Some(windows.each()[window].input)))
        };
        complete(cx, &mut self.0, current).await
    }
}

/// Switches windows of the current mode on or off. Those left out stay as they are.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = |bits: u8| SetWindows(PerWindow::from_fn(|window| Some(bits >> window & 1 == 1))))]
#[bw(map = |command: &SetWindows| pack(command.0.each().map(|on| *on == Some(true))))]
pub struct SetWindows(PerWindow<Option<bool>>);

/// A bit for each of four channels, the first lowest.
pub fn pack(flags: [bool; 4]) -> u8 {
    flags.iter().rev().fold(0, |bits, flag| bits << 1 | u8::from(*flag))
}

impl Write for SetWindows {
    const CODE: u8 = 0x14;
    const SPEC: Spec = Spec::one_shot("set_windows");
    const IMPACT: Impact = Impact::Status;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        let current = async {
            let windows = status::fresh(cx).await?.windows;
            Ok(PerWindow::from_fn(|window| Some(windows.each()[window].on)))
        };
        complete(cx, &mut self.0, current).await
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Border {
    on: Option<Flag>,
    red: Option<u8>,
    green: Option<u8>,
    blue: Option<u8>,
    /// Its width.
    size: Option<u8>,
}

/// Sets a window's border. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[schemars(transform = limit_size)]
pub struct SetBorder {
    window: Ordinal,
    #[serde(flatten)]
    border: Border,
}

fn limit_size(schema: &mut Schema) {
    limit(schema, "size", 3..=127);
}

impl Write for SetBorder {
    const CODE: u8 = 0x18;
    const SPEC: Spec = Spec::one_shot("set_border");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        let current = async { Ok(read(cx, &GetBorders {}).await?.borders[usize::from(self.window.index())]) };
        complete(cx, &mut self.border, current).await
    }
}

/// Reads the borders of the four windows.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct GetBorders {}

#[derive(Serialize, BinRead)]
pub struct Borders {
    borders: [Border; 4],
}

impl Read for GetBorders {
    const CODE: u8 = 0x08;
    const SPEC: Spec = Spec::query("get_borders");
    const SIZES: &[usize] = &[20];
    type Reply = Borders;
}

/// Sets how long the windows take to change over.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct SetFadeTime {
    /// 0 is a seamless cut.
    #[schemars(range(max = 3))]
    fade_s: u8,
}

impl Write for SetFadeTime {
    const CODE: u8 = 0x1D;
    const SPEC: Spec = Spec::one_shot("set_fade_time").main("fade_s");
    const IMPACT: Impact = Impact::Status;
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
enum Direction {
    In = 0x80,
    Out = 0x81,
}

/// Fades the window that `select_channel` selected in or out.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Fade {
    direction: Direction,
    /// Also becomes the fade time. By default, that stays as it is.
    #[schemars(range(max = 3))]
    fade_s: Option<u8>,
}

impl Write for Fade {
    const CODE: u8 = 0x1D;
    const SPEC: Spec = Spec::one_shot("fade").main("direction");
    const IMPACT: Impact = Impact::Status;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        if self.fade_s.is_none() {
            need_look_up(cx, "fade_s")?;
            self.fade_s = Some(status::fresh(cx).await?.fade_s.min(3));
        }
        Ok(())
    }
}
