//! Colours as people type them, and the nearest that a panel has.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::Value;

use crate::schema::{excerpt, parse_color};

/// Red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub [u8; 3]);

/// What three LEDs give when each is on or off, in the order of a font card's codes.
const BASIC: [(&str, Color); 8] = [
    ("red", Color::RED),
    ("green", Color::GREEN),
    ("yellow", Color::YELLOW),
    ("blue", Color([0, 0, 255])),
    ("magenta", Color([255, 0, 255])),
    ("cyan", Color([0, 255, 255])),
    ("white", Color::WHITE),
    ("black", Color::BLACK),
];

/// Below this level in every channel, a colour is black rather than a dim form of another.
const DARK: u8 = 48;
/// A channel that differs by more than this makes another colour.
const FAR: u8 = 48;

impl Color {
    pub const RED: Color = Color([255, 0, 0]);
    pub const GREEN: Color = Color([0, 255, 0]);
    pub const YELLOW: Color = Color([255, 255, 0]);
    pub const WHITE: Color = Color([255; 3]);
    pub const BLACK: Color = Color([0; 3]);

    fn level(self) -> u8 {
        self.0.into_iter().max().unwrap_or_default()
    }

    /// The same hue at full level. What is too dark to have a hue becomes white.
    pub fn brightened(self) -> Color {
        match u16::from(self.level()) {
            level if level < DARK.into() => Color::WHITE,
            level => Color(self.0.map(|channel| (u16::from(channel) * 255 / level) as u8)),
        }
    }

    fn differences(self, other: Color) -> [u8; 3] {
        std::array::from_fn(|channel| self.0[channel].abs_diff(other.0[channel]))
    }
}

/// The colours that a panel can show. Of two that are equally near, the later one is taken.
#[derive(Clone, Copy)]
pub struct Palette(pub &'static [Color]);

impl Palette {
    pub const BASIC: Palette =
        Palette(&[BASIC[0].1, BASIC[1].1, BASIC[2].1, BASIC[3].1, BASIC[4].1, BASIC[5].1, BASIC[6].1, BASIC[7].1]);

    /// The place of the nearest colour. Hue counts and level doesn't, so that navy is blue and not black.
    pub fn index(self, wanted: Color) -> usize {
        let is_black = wanted.level() < DARK && self.0.contains(&Color::BLACK);
        let wanted = if is_black { Color::BLACK } else { wanted.brightened() };
        let distance =
            |index: &usize| wanted.differences(self.0[*index]).map(|d| u32::from(d).pow(2)).iter().sum::<u32>();
        (0..self.0.len()).rev().min_by_key(distance).unwrap_or_default()
    }

    pub fn nearest(self, wanted: Color) -> Color {
        self.0[self.index(wanted)]
    }

    /// The names of the colours in which text can be read.
    pub fn names(self) -> Vec<String> {
        self.0.iter().filter(|color| **color != Color::BLACK).map(Color::to_string).collect()
    }

    /// What to tell a user who may not get what they expect.
    pub fn warning(self, wanted: Color) -> Option<String> {
        let shown = self.nearest(wanted);
        if shown == Color::BLACK {
            return Some(format!("color \"{wanted}\" is dark, and lights no LED"));
        }
        let is_far = wanted.differences(shown).iter().any(|difference| *difference > FAR);
        is_far.then(|| format!("color \"{wanted}\" shown as \"{shown}\""))
    }
}

/// Its name if it has one, and else `#RRGGBB`.
impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let basic = BASIC.iter().find(|(_, color)| color == self).map(|(name, _)| *name);
        let [red, green, blue] = self.0;
        // Here "green" is the full green, so the dark one of CSS has no name.
        let css = || csscolorparser::Color::from_rgba8(red, green, blue, 255).name().filter(|name| *name != "green");
        match basic.or_else(css) {
            Some(name) => f.write_str(name),
            None => write!(f, "#{red:02X}{green:02X}{blue:02X}"),
        }
    }
}

impl Serialize for Color {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Color {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let unknown = || de::Error::custom(format!("{} is no colour", excerpt(&value.to_string())));
        parse_color(&value).map(Color).ok_or_else(unknown)
    }
}

impl JsonSchema for Color {
    fn schema_name() -> Cow<'static, str> {
        "Color".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "array"], "format": "color", "examples": BASIC.map(|(name, _)| name)})
    }
}

/// The `color` of a display that has only one. Any word passes, since it changes nothing there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AnyColor(Option<Color>);

impl AnyColor {
    /// Whether a display that shows only `own` does what was asked.
    pub fn is_near(self, own: &'static Color) -> bool {
        self.0.is_some_and(|color| Palette(std::slice::from_ref(own)).warning(color).is_none())
    }
}

impl<'de> Deserialize<'de> for AnyColor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(AnyColor(parse_color(&Value::deserialize(deserializer)?).map(Color)))
    }
}

impl JsonSchema for AnyColor {
    fn schema_name() -> Cow<'static, str> {
        "AnyColor".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "array"]})
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn color(value: Value) -> Option<Color> {
        Color::deserialize(value).ok()
    }

    #[test]
    fn a_colour_can_be_written_in_many_ways() {
        for text in ["red", " Red", "#FF0000", "#f00", "FF0000", "0xFF0000", "rgb(255, 0, 0)", "(255, 0, 0)", "255,0,0"]
        {
            assert_eq!(color(json!(text)), Some(Color::RED), "{text}");
        }
        assert_eq!(color(json!([255, 0, 0.0])), Some(Color::RED));
        assert_eq!(color(json!("Light Blue")), Some(Color([173, 216, 230])));
        assert_eq!(color(json!(112233)), Some(Color([0x11, 0x22, 0x33])));
        for wrong in
            [json!("rde"), json!(""), json!("bad"), json!(255), json!("#12"), json!([1, 2]), json!([0, 0, 256])]
        {
            assert_eq!(color(wrong.clone()), None, "{wrong}");
        }
    }

    #[test]
    fn every_named_colour_reads_back_as_itself() {
        for rgb in csscolorparser::NAMED_COLORS.values() {
            assert_eq!(color(json!(Color(*rgb))), Some(Color(*rgb)));
        }
    }

    #[test]
    fn the_nearest_colour_has_a_warning_when_it_is_far_off_or_dark() {
        for (typed, shown, warning) in [
            ("green", "green", None),
            ("#E01010", "red", None),
            ("gold", "yellow", None),
            ("orange", "yellow", Some(r#"color "orange" shown as "yellow""#)),
            ("pink", "white", Some(r#"color "pink" shown as "white""#)),
            ("navy", "blue", Some(r#"color "navy" shown as "blue""#)),
            ("#777", "white", Some(r##"color "#777777" shown as "white""##)),
            ("#111", "black", Some(r##"color "#111111" is dark, and lights no LED"##)),
        ] {
            let wanted = color(json!(typed)).unwrap();
            assert_eq!(Palette::BASIC.nearest(wanted).to_string(), shown);
            assert_eq!(Palette::BASIC.warning(wanted).as_deref(), warning);
        }
    }
}
