//! Read 00: the cards, their signals and what is selected.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Read, read};
use super::resolution::{CustomResolution, Rate, Resolution};
use super::source::Source;
use super::values::{Card, InputCard, Ordinal, OutputCard, Size};
use super::windows::PerWindow;
use super::wire;
use crate::protocol::{Error, Spec};

pub const GET_STATUS: &str = "get_status";
pub const GROUP: &str = "status";

/// Reads the cards, their signals and all that is selected. The answer also goes to the state group `status`.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct GetStatus {}

impl Read for GetStatus {
    const CODE: u8 = 0x00;
    const SPEC: Spec = Spec::query(GET_STATUS);
    const SIZES: &[usize] = &[16];
    type Reply = Status;

    fn publish(status: &Status, cx: &Cx) {
        cx.set_state(GROUP, wire::to_json(status));
    }
}

pub async fn fresh(cx: &Cx) -> Result<Status, Error> {
    read(cx, &GetStatus {}).await
}

/// For the limits that depend on the unit, which go unchecked where it can't be asked.
pub async fn if_askable(cx: &Cx) -> Result<Option<Status>, Error> {
    Ok(if cx.may_ask() { Some(fresh(cx).await?) } else { None })
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead)]
#[br(map = Status::from_wire)]
pub struct Status {
    pub busy: bool,
    pub cards: Cards,
    /// The multi-window card's display mode.
    pub mode: u8,
    pub output_mode: u8,
    pub windows: PerWindow<Window>,
    pub selected_window: Ordinal,
    pub layer_order: u8,
    pub fade_s: u8,
    pub selected_output: Port,
    pub resolution: Option<Resolution>,
    pub custom_resolution: CustomResolution,
    pub supports_50_hz: bool,
    /// How many LED screens the unit can hold sizes for.
    pub screens: u8,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Cards {
    pub input_a: PipInput,
    pub input_b: PipInput,
    pub input_c: Input,
    pub input_d: Input,
    pub multiwindow: Slot,
    pub output_a: Slot,
    pub output_b: Slot,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Slot {
    pub present: bool,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Input {
    pub present: bool,
    pub signal: bool,
    pub source: Option<Source>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct PipInput {
    #[serde(flatten)]
    pub main: Input,
    pub dvi_i: DviSignal,
    pub pip: Pip,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum DviSignal {
    Dvi,
    Vga,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Pip {
    pub on: bool,
    pub signal: bool,
    pub source: Option<Source>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Window {
    pub on: bool,
    pub input: InputCard,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub struct Port {
    pub card: OutputCard,
    pub channel: Ordinal,
}

fn bit(byte: u8, index: usize) -> bool {
    byte >> index & 1 == 1
}

/// Cards A and C have the low half of a byte, B and D the high one.
fn half(byte: u8, card: usize) -> u8 {
    byte >> (card % 2 * 4) & 0x0F
}

impl Status {
    fn from_wire((bytes, custom_size): ([u8; 12], Size)) -> Self {
        let [features, present, signals, sources_cd, sources_ab, pip_sources, pips, rest @ ..] = bytes;
        let [modes, selection, matrix, output, switches] = rest;
        let slot = |index| Slot { present: bit(present, index) };
        let input = |card: usize, sources| Input {
            present: bit(present, card),
            signal: bit(signals, 3 + card),
            source: InputCard::ALL[card].source(half(sources, card)),
        };
        let pip_input = |card: usize| PipInput {
            main: input(card, sources_ab),
            dvi_i: if bit(half(pips, card), 3) { DviSignal::Dvi } else { DviSignal::Vga },
            pip: Pip {
                on: half(pips, card) & 0x07 == 0x02,
                signal: bit(signals, 1 + card),
                source: InputCard::ALL[card].source(half(pip_sources, card)),
            },
        };
        Status {
            busy: !bit(signals, 0),
            cards: Cards {
                input_a: pip_input(0),
                input_b: pip_input(1),
                input_c: input(2, sources_cd),
                input_d: input(3, sources_cd),
                multiwindow: slot(4),
                output_a: slot(5),
                output_b: slot(6),
            },
            mode: modes >> 4,
            output_mode: modes & 0x0F,
            windows: PerWindow::from_fn(|window| Window {
                on: bit(switches, window),
                input: InputCard::ALL[usize::from(matrix >> (2 * window) & 3)],
            }),
            selected_window: Ordinal::from_index(selection >> 5 & 3),
            layer_order: selection & 0x1F,
            fade_s: switches >> 4,
            selected_output: Port {
                card: OutputCard::ALL[usize::from(output & 1)],
                channel: Ordinal::from_index(output >> 1 & 3),
            },
            resolution: wire::from_bytes(&[output >> 3]).ok(),
            custom_resolution: CustomResolution {
                width: custom_size.width,
                height: custom_size.height,
                refresh_hz: Some(Rate::from_wire(features & 1)),
            },
            supports_50_hz: bit(features, 1),
            screens: if bit(features, 2) { 4 } else { 1 },
        }
    }

    pub fn input(&self, card: InputCard) -> &Input {
        let cards = &self.cards;
        [&cards.input_a.main, &cards.input_b.main, &cards.input_c, &cards.input_d][card as usize]
    }

    pub fn pips(&self) -> [&Pip; 2] {
        [&self.cards.input_a.pip, &self.cards.input_b.pip]
    }

    pub fn output_cards(&self) -> Vec<OutputCard> {
        let is_present = |card: &OutputCard| card.pick(&self.cards.output_a, &self.cards.output_b).present;
        OutputCard::ALL.into_iter().filter(is_present).collect()
    }

    pub fn mode_of(&self, card: Card) -> u8 {
        if card == Card::Multiwindow { self.mode } else { self.output_mode }
    }

    /// None for a resolution that the manual doesn't list.
    pub fn output_size(&self) -> Option<Size> {
        let custom = Size { width: self.custom_resolution.width, height: self.custom_resolution.height };
        Some(self.resolution?.format().map_or(custom, |(size, _)| size))
    }
}
