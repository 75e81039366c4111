//! The glyphs of GNU Unifont in the Basic Multilingual Plane, and how their scripts are written.

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};
use unicode_script::{Script, UnicodeScript};
use unifont_bitmap::Unifont;

// The bits of a trait byte, as `src/charset/font.rs` reads them.
const NARROW: u8 = 1;
const WIDE: u8 = 2;
const RIGHT_TO_LEFT: u8 = 4;
const SHAPED: u8 = 8;

/// For each code point from zero: 16 rows of two big-endian bytes, and in the second table a byte of traits.
pub fn tables() -> (Vec<u8>, Vec<u8>) {
    let mut font = Unifont::open();
    let replacement = font.load_bitmap(0xFFFD).get_bytes().to_vec();
    let (mut glyphs, mut traits) = (vec![[0; 32]; 0x10000], vec![0; 0x10000]);
    for c in '\0'..='\u{FFFF}' {
        traits[c as usize] = writing(c);
        let bitmap = font.load_bitmap(c.into());
        let bytes = bitmap.get_bytes();
        if !is_printable(c) || is_placeholder(bytes) || (bytes == replacement && c != '\u{FFFD}') {
            continue;
        }
        traits[c as usize] |= if bitmap.is_wide() { WIDE } else { NARROW };
        for (index, byte) in bytes.iter().enumerate() {
            glyphs[c as usize][if bitmap.is_wide() { index } else { 2 * index }] = *byte;
        }
    }
    (glyphs.concat(), traits)
}

/// For the others Unifont has a picture of the character's name, or a mark on a dotted circle.
fn is_printable(c: char) -> bool {
    let is_filler = matches!(c, '\u{115F}' | '\u{1160}' | '\u{3164}' | '\u{FFA0}' | '\u{FFFC}');
    match c.general_category_group() {
        GeneralCategoryGroup::Other => false,
        GeneralCategoryGroup::Mark => c.general_category() == GeneralCategory::SpacingMark,
        GeneralCategoryGroup::Separator => matches!(c, ' ' | '\u{3000}'),
        _ => !is_filler,
    }
}

/// A character that is newer than the font is a filled square with its code point cut out.
fn is_placeholder(bytes: &[u8]) -> bool {
    let rows: Vec<u16> = bytes.chunks(2).map(|row| u16::from_be_bytes([row[0], row[1]])).collect();
    let is_full = |row: usize| rows[row] == 0x7FFE;
    rows.len() == 16
        && [1, 7, 8, 14].into_iter().all(is_full)
        && !(2..7).all(is_full)
        && rows[1..15].iter().all(|row| row & 0xE187 == 0x6186)
}

/// Scripts count as shaped unless they are known to be written one glyph after another.
fn writing(c: char) -> u8 {
    use Script::*;
    match (c, c.script()) {
        ('\u{FEFF}', _) => 0,
        ('\u{590}'..='\u{8FF}' | '\u{FB1D}'..='\u{FDFF}' | '\u{FE70}'..='\u{FEFF}', _) => RIGHT_TO_LEFT,
        // The parts of Korean syllables, where they have no composed form.
        ('\u{1100}'..='\u{11FF}' | '\u{A960}'..='\u{A97F}' | '\u{D7B0}'..='\u{D7FF}', _) => SHAPED,
        (_, Common | Inherited | Unknown | Latin | Greek | Coptic | Cyrillic | Glagolitic | Armenian | Georgian) => 0,
        (_, Han | Hiragana | Katakana | Bopomofo | Hangul | Yi | Lisu | Ol_Chiki) => 0,
        (_, Ethiopic | Tifinagh | Vai | Bamum | Cherokee | Canadian_Aboriginal | Ogham | Runic | Braille) => 0,
        _ => SHAPED,
    }
}
