//! What sets the three models apart, and what a unit remembers.

use std::time::Duration;

use serde::{Serialize, Serializer};

use super::at_most;
use crate::charset::{self, Charset};

pub struct Variant {
    pub name: &'static str,
    /// The answer to 10H.
    pub identity: u8,
    pub still_bytes: usize,
    /// Whether it has the four-row mode and 34H.
    pub has_rows: bool,
    /// The manual gives no character sizes: these fit the lengths of its still captions.
    pub glyph_size: i32,
    scrolling_ms: u64,
    saved_scrolling_ms: u64,
}

#[rustfmt::skip]
static VARIANTS: [Variant; 3] = [
    Variant { name: "QL6232", identity: 0x1A, still_bytes: 64, has_rows: true, glyph_size: 24, scrolling_ms: 15, saved_scrolling_ms: 50 },
    Variant { name: "QL6248", identity: 0x2A, still_bytes: 108, has_rows: false, glyph_size: 36, scrolling_ms: 35, saved_scrolling_ms: 70 },
    Variant { name: "QL6264", identity: 0x3A, still_bytes: 78, has_rows: false, glyph_size: 48, scrolling_ms: 65, saved_scrolling_ms: 90 },
];

impl Variant {
    pub fn named(name: &str) -> &'static Variant {
        VARIANTS.iter().find(|variant| variant.name == name).unwrap_or(&VARIANTS[0])
    }

    pub fn fastest() -> &'static Variant {
        &VARIANTS[0]
    }

    pub fn pause(&self, code: u8) -> Duration {
        Duration::from_millis(match code {
            0x34 => 5,
            0x32 => 15,
            0x11 | 0x13 => 30,
            0x14 | 0x17 | 0x21 | 0x23 | 0x33 => 50,
            0x30 => self.scrolling_ms,
            0x31 => self.saved_scrolling_ms,
            _ => 10,
        })
    }
}

/// A unit has two of these: the one in use, and the one in flash that it starts from.
#[derive(Clone, Serialize)]
pub struct Memory {
    #[serde(serialize_with = "as_text")]
    pub still: Vec<u8>,
    #[serde(serialize_with = "as_text")]
    pub scrolling: Vec<u8>,
    pub still_on: bool,
    pub scrolling_on: bool,
    pub still_layout: StillLayout,
    pub scrolling_layout: ScrollingLayout,
    pub baud: Option<u32>,
}

fn as_text<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&charset::narrow(&Charset::Gb2312.decode(bytes)))
}

impl Default for Memory {
    fn default() -> Self {
        Memory {
            still: Vec::new(),
            scrolling: Vec::new(),
            still_on: true,
            scrolling_on: true,
            still_layout: StillLayout { y: 300, shade: 0, four_rows: true, position: 2, row_gap: 8 },
            scrolling_layout: ScrollingLayout {
                passes: None,
                y: 50,
                dimness: 1,
                shade: 2,
                bar_height: 5,
                slowness: 8,
                x: 47,
            },
            baud: None,
        }
    }
}

impl Memory {
    pub fn replace_still(&mut self, start: usize, text: &[u8]) {
        const HALF_A_SPACE: u8 = 0xA1;
        let end = start + text.len();
        if self.still.len() < end {
            self.still.resize(end, HALF_A_SPACE);
        }
        self.still[start..end].copy_from_slice(text);
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct ScrollingLayout {
    /// None: for ever.
    pub passes: Option<u8>,
    pub y: u16,
    /// Of both captions.
    pub dimness: u8,
    pub shade: u8,
    pub bar_height: u8,
    pub slowness: u8,
    /// Of both captions.
    pub x: u8,
}

impl ScrollingLayout {
    pub fn read(data: &[u8]) -> Result<Self, String> {
        let passes = match data[0] {
            count @ 1..=20 => Some(count),
            21 => Some(30),
            22 => Some(40),
            23 => Some(50),
            24 => Some(100),
            25 => None,
            other => return Err(format!("the loop count is {other}, outside 1 to 25")),
        };
        Ok(ScrollingLayout {
            passes,
            y: at_most("the vertical position", u16::from_be_bytes([data[1], data[2]]), 545)?,
            dimness: at_most("the brightness", data[3], 3)?,
            shade: at_most("the bar's shade", data[4], 2)?,
            bar_height: at_most("the bar's height", data[5], 15)?,
            slowness: at_most("the speed", data[6], 15)?,
            x: at_most("the horizontal offset", data[7], 50)?,
        })
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct StillLayout {
    pub y: u16,
    pub shade: u8,
    pub four_rows: bool,
    /// 0 right, 1 left, 2 centre.
    pub position: u8,
    pub row_gap: u8,
}

impl StillLayout {
    pub fn read(data: &[u8], variant: &Variant) -> Result<Self, String> {
        let (mode, position) = if variant.has_rows { (data[3], data[4]) } else { (0, 2) };
        Ok(StillLayout {
            y: at_most("the vertical position", u16::from_be_bytes([data[0], data[1]]), 545)?,
            shade: at_most("the background", data[2], 2)?,
            four_rows: at_most("the mode", mode, 1)? == 1,
            position: at_most("the position", position, 2)?,
            row_gap: at_most("the row spacing", data[5], 32)?,
        })
    }
}
