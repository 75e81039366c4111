//! Values that several commands share.

use std::ops::RangeInclusive;

use binrw::{BinRead, BinWrite};
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

use super::wire;
use crate::protocol::Error;

/// The name by which users know a value.
pub fn name(value: impl Serialize) -> String {
    wire::to_json(&value).as_str().unwrap_or_default().into()
}

/// Narrows a number in one command's schema. Its type also holds what a unit reports, which a backup must
/// keep whatever it is.
pub fn limit(schema: &mut Schema, key: &str, range: RangeInclusive<u16>) {
    if let Some(number) = schema.pointer_mut(&format!("/properties/{key}")) {
        (number["minimum"], number["maximum"]) = ((*range.start()).into(), (*range.end()).into());
    }
}

pub fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::invalid(complaint())) }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(transparent)]
#[br(map = |byte: u8| Flag(byte != 0))]
#[bw(map = |flag: &Flag| u8::from(flag.0))]
pub struct Flag(pub bool);

// A window, port or screen: 1 to 4 for users, and 0 to 3 on the wire.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = Ordinal::from_index)]
#[bw(map = |ordinal: &Ordinal| ordinal.index())]
pub struct Ordinal(#[schemars(range(min = 1, max = 4))] u8);

impl Ordinal {
    pub const ALL: [Ordinal; 4] = [Ordinal(1), Ordinal(2), Ordinal(3), Ordinal(4)];

    pub fn from_index(index: u8) -> Self {
        Ordinal(index.saturating_add(1))
    }

    pub fn index(self) -> u8 {
        self.0 - 1
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(repr = u8)]
pub enum InputCard {
    #[serde(rename = "input_a")]
    A,
    #[serde(rename = "input_b")]
    B,
    #[serde(rename = "input_c")]
    C,
    #[serde(rename = "input_d")]
    D,
}

impl InputCard {
    pub const ALL: [InputCard; 4] = [InputCard::A, InputCard::B, InputCard::C, InputCard::D];
}

// The input cards that have PIP and picture controls.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(repr = u8)]
pub enum PipCard {
    #[serde(rename = "input_a")]
    A,
    #[serde(rename = "input_b")]
    B,
}

impl PipCard {
    pub const ALL: [PipCard; 2] = [PipCard::A, PipCard::B];
}

// A card with four channels: windows or DVI ports.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
pub enum Card {
    #[default]
    Multiwindow = 0x00,
    OutputA = 0x80,
    OutputB = 0xC0,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(repr = u8)]
pub enum OutputCard {
    #[serde(rename = "output_a")]
    A = 0x80,
    #[serde(rename = "output_b")]
    B = 0xC0,
}

impl OutputCard {
    pub const ALL: [OutputCard; 2] = [OutputCard::A, OutputCard::B];

    pub fn pick<T>(self, of_a: T, of_b: T) -> T {
        if self == OutputCard::A { of_a } else { of_b }
    }

    pub fn card(self) -> Card {
        self.pick(Card::OutputA, Card::OutputB)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Size {
    pub width: Option<u16>,
    pub height: Option<u16>,
}

impl Size {
    pub const fn new(width: u16, height: u16) -> Self {
        Size { width: Some(width), height: Some(height) }
    }

    pub fn covering(self, other: Size) -> Size {
        Size { width: self.width.max(other.width), height: self.height.max(other.height) }
    }

    pub fn sides(self) -> [u32; 2] {
        [self.width, self.height].map(|side| side.unwrap_or(0).into())
    }
}

// A rectangle in pixels, in the order of the wire.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Area {
    pub x: Option<u16>,
    pub width: Option<u16>,
    pub y: Option<u16>,
    pub height: Option<u16>,
}

impl Area {
    pub fn size(self) -> Size {
        Size { width: self.width, height: self.height }
    }

    /// The smallest surface that holds it.
    pub fn reach(self) -> Size {
        let end = |start: Option<u16>, extent: Option<u16>| start.unwrap_or(0).saturating_add(extent.unwrap_or(0));
        Size::new(end(self.x, self.width), end(self.y, self.height))
    }

    /// What was left out counts as 0, so a partial area can be checked before it is completed.
    pub fn check_within(self, what: &str, bounds: Size) -> Result<(), Error> {
        let [width, height] = bounds.sides();
        let axes = [("x + width", self.x, self.width, width), ("y + height", self.y, self.height, height)];
        axes.into_iter().try_for_each(|(sum, start, extent, limit)| {
            let end = u32::from(start.unwrap_or(0)) + u32::from(extent.unwrap_or(0));
            ensure(end <= limit, || format!("{what} must lie within {width}x{height}, but {sum} is {end}"))
        })
    }
}
