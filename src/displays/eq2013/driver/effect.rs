//! How text enters a zone.

use binrw::BinRead;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, BinRead)]
#[serde(rename_all = "snake_case")]
#[br(repr = u8)]
pub enum Effect {
    Random = 0,
    Immediate = 1,
    MoveLeft = 2,
    MoveRight = 3,
    MoveUp = 4,
    MoveDown = 5,
    Snow = 6,
    Bubbles = 7,
    StretchApart = 8,
    Unroll = 9,
    RollUp = 10,
    StretchLeft = 11,
    StretchRight = 12,
    StretchUp = 13,
    StretchDown = 14,
    LaserLeft = 15,
    LaserRight = 16,
    LaserUp = 17,
    LaserDown = 18,
    HorizontalBlinds = 19,
    VerticalBlinds = 20,
    WipeLeft = 21,
    WipeRight = 22,
    WipeUp = 23,
    WipeDown = 24,
    DiagonalTopLeft = 25,
    DiagonalTopRight = 26,
    DiagonalBottomLeft = 27,
    DiagonalBottomRight = 28,
    CornerTopLeft = 29,
    CornerTopRight = 30,
    CornerBottomLeft = 31,
    CornerBottomRight = 32,
    OpenHorizontal = 33,
    OpenVertical = 34,
    CloseHorizontal = 35,
    CloseVertical = 36,
    RectangleOut = 37,
    RectangleIn = 38,
    CrossOut = 39,
    CrossIn = 40,
    DiamondOut = 41,
    DiamondIn = 42,
    Blink = 43,
    MoveOutFromCenter = 44,
    MoveInFromSides = 45,
    InterlaceMoveHorizontal = 46,
    InterlaceWipeHorizontal = 47,
    InterlaceWipeVertical = 48,
    ScrollLeft = 49,
    ScrollUp = 50,
}

impl Effect {
    pub fn from_code(code: u8) -> Option<Self> {
        Effect::read_be(&mut std::io::Cursor::new([code])).ok()
    }
}
