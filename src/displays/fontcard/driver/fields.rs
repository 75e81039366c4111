//! Parameters that several chapters of the manual share.

use binrw::{BinRead, BinWrite};
use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::charset::Charset;
pub use crate::protocol::calendar::{Day, TimeOfDay};
use crate::protocol::color::{Color, Palette};
use crate::protocol::standard::Align;
use crate::protocol::{Error, Rect};

pub fn yes() -> bool {
    true
}

pub fn is_set(bits: u32, bit: u32) -> bool {
    bits >> bit & 1 == 1
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(transparent)]
#[br(map = |byte: u8| Flag(byte != 0))]
#[bw(map = |flag: &Flag| u8::from(flag.0))]
pub struct Flag(pub bool);

/// The card's code for its colour that is nearest to this one. Zero stands for its current colour.
fn color_code(color: Color) -> u8 {
    Palette::BASIC.index(color) as u8 + 1
}

fn color_of(code: u8) -> Option<Color> {
    Palette::BASIC.0.get(usize::from(code).checked_sub(1)?).copied()
}

// A colour in a byte of its own.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(transparent)]
#[br(try_map = |code: u8| color_of(code).map(ColorByte).ok_or_else(|| Error::malformed("no such colour")))]
#[bw(map = |color: &ColorByte| color_code(color.0))]
pub struct ColorByte(pub Color);

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerticalAlign {
    #[default]
    Top,
    Middle,
    Bottom,
    // A fourth code, which the manual's clock examples use and don't explain.
    Unspecified,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
#[br(try_map = Placement::from_bits)]
#[bw(map = |placement: &Placement| placement.bits())]
pub struct Placement {
    pub align: Align,
    pub vertical_align: VerticalAlign,
}

impl Placement {
    fn bits(self) -> u32 {
        (self.align as u32) << 6 | (self.vertical_align as u32) << 4
    }

    fn from_bits(bits: u32) -> Result<Self, Error> {
        let align = [Align::Left, Align::Center, Align::Right].get(bits as usize >> 6 & 3);
        use VerticalAlign::{Bottom, Middle, Top, Unspecified};
        let vertical = [Top, Middle, Bottom, Unspecified].get(bits as usize >> 4 & 3);
        let (&align, &vertical_align) = align.zip(vertical).ok_or_else(|| Error::malformed("no such alignment"))?;
        Ok(Placement { align, vertical_align })
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    Gb2312,
    Gbk,
    Big5,
}

impl Encoding {
    pub const ALL: [Encoding; 3] = [Encoding::Gb2312, Encoding::Big5, Encoding::Gbk];

    pub fn charset(self) -> Charset {
        match self {
            Encoding::Gb2312 => Charset::Gb2312,
            Encoding::Gbk => Charset::Gbk,
            Encoding::Big5 => Charset::Big5,
        }
    }
}

// The manual's FORMAT of a text.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
#[br(try_map = Look::from_bits)]
#[bw(map = |look: &Look| look.bits())]
pub struct Look {
    /// By default the card's current text colour.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub color: Option<Color>,
    /// The number of a font on the card; by default its current font.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 254))]
    pub font: Option<u8>,
    #[serde(flatten)]
    pub placement: Placement,
    /// Breaks a line that is too wide.
    pub wrap: bool,
    /// Ignores line breaks and `wrap`.
    pub single_line: bool,
    /// What the font is made for; by default what the card's locale implies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,
}

impl Look {
    fn bits(self) -> u32 {
        u32::from(self.color.map_or(0, color_code)) << 16
            | u32::from(self.font.unwrap_or(0)) << 8
            | self.placement.bits()
            | u32::from(self.wrap) << 2
            | u32::from(self.single_line) << 1
    }

    fn from_bits(bits: u32) -> Result<Self, Error> {
        let [_, font, color, _] = bits.to_le_bytes();
        Ok(Look {
            color: color_of(color & 0x0F),
            font: (font != 0).then_some(font),
            placement: Placement::from_bits(bits)?,
            wrap: is_set(bits, 2),
            single_line: is_set(bits, 1),
            encoding: None,
        })
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Area {
    /// The left edge, in pixels.
    #[serde(default)]
    pub x: u16,
    /// The top edge, in pixels.
    #[serde(default)]
    pub y: u16,
    #[schemars(range(min = 1))]
    pub width: u16,
    #[schemars(range(min = 1))]
    pub height: u16,
}

impl From<Area> for Rect {
    fn from(Area { x, y, width, height }: Area) -> Rect {
        Rect { x: x.into(), y: y.into(), width: width.into(), height: height.into() }
    }
}

// The manual's BMPSRC and SRCDATA: type 0, version 0, two bytes of data.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = b"\0\0\0\0\x02\0\0\0")]
pub struct StoredImage {
    /// The number of an image on the card.
    #[schemars(range(min = 1, max = 65534))]
    pub image: u16,
}

// Seconds, sent in units of 10 ms.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(transparent)]
#[br(map = |hundredths: u16| Seconds(f64::from(hundredths) / 100.0))]
#[bw(map = |seconds: &Seconds| (seconds.0 * 100.0).round() as u16)]
pub struct Seconds(#[schemars(range(min = 0, max = 655.35))] pub f64);

// The manual's TIME: year, month, weekday, day, hour, minute, second and a reserved word.
pub type TimeWords = [u16; 8];

pub fn time_words(time: DateTime) -> TimeWords {
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(|part| part as u16);
    [time.year() as u16, month, 0, day, hour, minute, second, 0]
}

pub fn time_from_words(words: TimeWords) -> Result<DateTime, Error> {
    let [_, month, _, day, hour, minute, second, _] = words.map(|word| i8::try_from(word).unwrap_or(-1));
    DateTime::new(i16::try_from(words[0]).unwrap_or(i16::MAX), month, day, hour, minute, second, 0)
        .map_err(|_| Error::malformed("it holds no real date and time"))
}

/// A local date and time, such as `2030-01-31T18:00:00`.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct LocalTime(pub DateTime);

impl TryFrom<String> for LocalTime {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // An offset would be dropped in silence, and the time be hours off.
        let has_offset = text.parse::<jiff::Timestamp>().is_ok();
        let time = text.parse::<DateTime>().ok().filter(|time| time.year() > 0 && !has_offset);
        time.map(LocalTime).ok_or_else(|| {
            format!("\"{}\" is not a local date and time such as 2030-01-31T18:00:00", crate::schema::excerpt(&text))
        })
    }
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(transparent)]
#[br(map = Days::from_bits)]
#[bw(map = Days::bits)]
pub struct Days(pub Vec<Day>);

impl Days {
    pub fn all() -> Self {
        Days::from_bits(0x7F)
    }

    pub fn bits(&self) -> u8 {
        self.0.iter().fold(0, |bits, day| bits | 1 << *day as u8)
    }

    fn from_bits(bits: u8) -> Self {
        let week = [Day::Mon, Day::Tue, Day::Wed, Day::Thu, Day::Fri, Day::Sat, Day::Sun];
        Days(week.into_iter().filter(|day| is_set(bits.into(), *day as u32)).collect())
    }
}
