//! How the LED panels are wired and scanned.

use binrw::{BinRead, BinWrite, binrw};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Card;
use super::fields::{Flag, is_set};
use super::request::{Answer, Done, Hooks, requests};
use crate::protocol::color::{Color, Palette};
use crate::protocol::standard::CONTROLS;
use crate::protocol::{Error, Spec};

requests! {
    /// Reads the panel wiring that the card starts with.
    GetDefaultPanel {} = 0x0023, Spec::query("get_default_panel") => Panel;

    /// Sets the panel wiring that the card starts with.
    SetDefaultPanel {
        #[serde(flatten)]
        panel: Panel,
    } = 0x0024, Spec::one_shot("set_default_panel").flash().maintenance() => Done, hooks;

    /// Reads the current panel wiring.
    GetPanel {} = 0x0025, Spec::query("get_panel") => Panel, hooks;

    /// Sets the panel wiring until the card restarts, which suits trying one out.
    SetPanel {
        #[serde(flatten)]
        panel: Panel,
    } = 0x0026, Spec::one_shot("set_panel").maintenance() => Done, hooks;

    /// Reads how often the panels are scanned.
    GetScanRate {} = 0x0027, Spec::query("get_scan_rate") => Rate;

    /// Sets how often the panels are scanned.
    SetScanRate {
        #[schemars(range(max = 400))]
        rate_hz: u16,
    } = 0x0028, Spec::one_shot("set_scan_rate").main("rate_hz").flash().maintenance() => Done;
}

#[derive(Serialize, BinRead)]
pub struct Rate {
    rate_hz: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
pub enum Colors {
    Mono,
    Dual,
    Full,
    Virtual,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
enum RowDecoding {
    #[default]
    Hc138,
    Direct,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
#[br(map = Polarity::from_bits)]
#[bw(map = |polarity: &Polarity| polarity.bits())]
struct Polarity {
    data_active_high: bool,
    /// Of the OE signal.
    enable_active_high: bool,
    latch_on_rising_edge: bool,
    clock_on_rising_edge: bool,
}

impl Polarity {
    fn bits(self) -> u8 {
        let flags =
            [self.data_active_high, self.enable_active_high, self.latch_on_rising_edge, self.clock_on_rising_edge];
        flags.into_iter().fold(0, |bits, flag| bits << 1 | u8::from(flag))
    }

    fn from_bits(bits: u8) -> Self {
        let [data_active_high, enable_active_high, latch_on_rising_edge, clock_on_rising_edge] =
            [3, 2, 1, 0].map(|bit| is_set(bits.into(), bit));
        Polarity { data_active_high, enable_active_high, latch_on_rising_edge, clock_on_rising_edge }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
enum Route {
    Custom,
    ZTopRight,
    ZBottomRight,
    ZBottomLeft,
    ZTopLeft,
    CTopRight,
    CBottomRight,
    CBottomLeft,
    CTopLeft,
    DoubleCTopRight,
    DoubleCBottomRight,
    DoubleCBottomLeft,
    DoubleCTopLeft,
}

#[binrw]
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Panel {
    #[serde(default)]
    mirrored: Flag,
    /// Red, red and green, or red, green and blue. The manual reserves `virtual`.
    pub colors: Colors,
    /// 1 for a static panel, 16 for one scanned 1/16.
    #[schemars(range(min = 1))]
    scan: u8,
    #[schemars(range(min = 1))]
    rows_per_section: u8,
    #[schemars(range(min = 1))]
    columns_per_section: u8,
    #[serde(default)]
    row_decoding: RowDecoding,
    #[serde(flatten)]
    polarity: Polarity,
    #[serde(default)]
    clock_phase: u8,
    #[serde(default)]
    #[brw(pad_after = 7)]
    latch_phase: u8,
    /// The shape of the data's way through a section, and the corner where it starts, seen from the front.
    route: Route,
    #[br(temp)]
    #[bw(calc = path.len() as u16)]
    path_bytes: u16,
    /// The bytes of a custom route, as the vendor's software makes them.
    #[serde(default)]
    #[schemars(length(max = 512))]
    #[br(count = path_bytes)]
    path: Vec<u8>,
}

impl Panel {
    fn note_colors(&self, cx: &Card) {
        cx.driver().pens.panel = Some(self.colors);
        let palette = match self.colors {
            Colors::Mono => Palette(&[Color::RED]),
            Colors::Dual => Palette(&[Color::RED, Color::GREEN, Color::YELLOW]),
            Colors::Full | Colors::Virtual => Palette::BASIC,
        };
        cx.set_state(CONTROLS, serde_json::json!({"colors": palette.names()}));
    }

    fn check(&self) -> Result<(), Error> {
        match (self.route == Route::Custom) == self.path.is_empty() {
            true => Err(Error::invalid("a custom route needs a path, and no other route takes one")),
            false => Ok(()),
        }
    }
}

impl Hooks for SetDefaultPanel {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        self.panel.check()
    }
}

impl Hooks for GetPanel {
    fn after(&self, cx: &Card, answer: Option<&Answer<Panel>>) {
        answer.into_iter().for_each(|answer| answer.reply.note_colors(cx));
    }
}

impl Hooks for SetPanel {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        self.panel.check()
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        self.panel.note_colors(cx);
    }
}
