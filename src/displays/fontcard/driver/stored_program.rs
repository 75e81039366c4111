//! Programs as the card gives them back.

use binrw::{BinRead, binread};
use serde::Serialize;

use super::codec::Counted;
use super::drawing::MAX_TEXT_BYTES;
use super::fields::Look;
use super::programs::{AnimatedClockBody, ClockBody, CountBody, Face, ImageBody, QrBody, Style, TextBody, TimeFormat};
use crate::charset::Charset;

#[binread]
#[derive(Serialize)]
#[br(import(charset: Charset))]
pub struct StoredProgram {
    #[br(pad_before = 1)]
    program: u8,
    #[br(temp)]
    kind: u16,
    #[serde(flatten)]
    style: Style,
    #[br(temp)]
    size: u16,
    #[serde(flatten)]
    #[br(args(kind, size, charset))]
    body: Body,
}

#[derive(Serialize, BinRead)]
#[serde(tag = "command", rename_all = "snake_case")]
#[br(import(kind: u16, size: u16, charset: Charset))]
enum Body {
    #[br(pre_assert(kind == 1))]
    PlayText(#[br(args(charset))] TextBody),
    #[br(pre_assert(kind == 2))]
    PlayImage(ImageBody),
    #[br(pre_assert(kind == 2))]
    PlayQrCode(QrBody),
    #[br(pre_assert(kind == 4 && size >= 8))]
    PlaySimpleClock(Face),
    // The manual prints the offset as two bytes here, and as four where it is set.
    #[br(pre_assert(kind == 4))]
    #[serde(rename = "play_simple_clock")]
    ShortSimpleClock {
        #[serde(flatten)]
        look: Look,
        offset_s: i16,
    },
    #[br(pre_assert(kind == 5))]
    PlayClock(#[br(args(charset))] ClockBody),
    #[br(pre_assert(kind == 5))]
    #[serde(rename = "play_clock")]
    ShortClock {
        #[serde(flatten)]
        look: Look,
        offset_s: i16,
        #[br(args(charset))]
        format: TimeFormat,
    },
    #[br(pre_assert(kind == 7))]
    PlayCountdown(#[br(args(charset))] CountBody),
    #[br(pre_assert(kind == 8))]
    PlayCountUp(#[br(args(charset))] CountBody),
    // The manual has no request that makes one.
    #[br(pre_assert(kind == 9))]
    Table {
        #[serde(flatten)]
        look: Look,
        flags: u32,
        #[br(args(charset))]
        format: Counted<MAX_TEXT_BYTES>,
    },
    #[br(pre_assert(kind == 10))]
    PlayAnimatedClock(#[br(args(charset))] AnimatedClockBody),
    /// One program that the manual doesn't describe must not hide the others.
    Unknown {
        #[br(calc = kind)]
        type_code: u16,
        #[br(count = size)]
        #[serde(with = "hex")]
        hex: Vec<u8>,
    },
}
