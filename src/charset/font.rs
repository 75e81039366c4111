//! GNU Unifont, for the characters that the agent draws itself.

/// The dots of one character, 16 rows high.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Glyph {
    /// 8 or 16.
    pub width: u8,
    /// Bit 15 is the leftmost dot.
    pub rows: [u16; 16],
}

/// Why a script can't be set one glyph after another from left to right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Complexity {
    RightToLeft,
    /// Its letters join, stack or change places.
    Shaped,
}

// Both are indexed by code point, as `build/glyphs.rs` lays them out.
static GLYPHS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/glyphs"));
static TRAITS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/glyph_traits"));

const NARROW: u8 = 1;
const WIDE: u8 = 2;
const RIGHT_TO_LEFT: u8 = 4;
const SHAPED: u8 = 8;

fn traits(c: char) -> u8 {
    TRAITS.get(c as usize).copied().unwrap_or_default()
}

/// None for what has no look of its own, and beyond the Basic Multilingual Plane.
pub fn glyph(c: char) -> Option<Glyph> {
    let width = match traits(c) & (NARROW | WIDE) {
        NARROW => 8,
        WIDE => 16,
        _ => return None,
    };
    let (rows, _) = GLYPHS.as_chunks::<32>().0.get(c as usize)?.as_chunks::<2>();
    Some(Glyph { width, rows: std::array::from_fn(|row| u16::from_be_bytes(rows[row])) })
}

/// Every glyph, in the order of the code points. Some characters look alike, such as Latin and Greek `A`.
pub fn glyphs() -> impl Iterator<Item = (char, Glyph)> {
    ('\0'..='\u{FFFF}').filter_map(|c| Some((c, glyph(c)?)))
}

/// Whether it has a glyph, and reads right when glyphs are set one after another from left to right.
pub fn can_draw(c: char) -> bool {
    matches!(traits(c), NARROW | WIDE) && !unicode_normalization::char::is_combining_mark(c)
}

pub(super) fn complexity(c: char) -> Option<Complexity> {
    match traits(c) & (RIGHT_TO_LEFT | SHAPED) {
        RIGHT_TO_LEFT => Some(Complexity::RightToLeft),
        SHAPED => Some(Complexity::Shaped),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn glyphs_are_those_of_unifont() {
        // 0041:0000000018242442427E424242420000 in unifont.hex
        let a = [0, 0, 0, 0, 0x18, 0x24, 0x24, 0x42, 0x42, 0x7E, 0x42, 0x42, 0x42, 0x42, 0, 0];
        assert_eq!(glyph('A'), Some(Glyph { width: 8, rows: a.map(|row| row << 8) }));
        assert_eq!("üłέ€↗한駅".chars().map(|c| glyph(c).unwrap().width).collect::<Vec<_>>(), [8, 8, 8, 8, 8, 16, 16]);
        assert!(glyphs().all(|(_, glyph)| glyph.width == 16 || glyph.rows.iter().all(|row| row & 0xFF == 0)));
    }

    #[test]
    fn all_chinese_and_korean_characters_can_be_drawn() {
        assert_eq!(('\u{4E00}'..='\u{9FFF}').chain('가'..='힣').find(|c| !can_draw(*c)), None);
    }

    #[test]
    fn what_has_no_look_of_its_own_has_no_glyph() {
        // Controls, a soft hyphen, spaces, an accent, unassigned, newer than the font, private, an emoji.
        for c in "\0\n\u{85}\u{AD}\u{200B}\u{2009}\u{301}\u{378}\u{2FFC}\u{A7CB}\u{E000}😀".chars() {
            assert_eq!(glyph(c), None, "{c:?}");
        }
    }

    #[test]
    fn complex_scripts_have_glyphs_but_are_not_drawn() {
        for c in "שمދहবதกລខကཀᠮ\u{1100}".chars() {
            assert!(glyph(c).is_some() && !can_draw(c) && complexity(c).is_some(), "{c}");
        }
    }
}
