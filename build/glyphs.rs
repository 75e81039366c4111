//! The glyphs of GNU Unifont that a device's font can hold.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use encoding_rs::{BIG5, Encoding, GBK};
use unifont_bitmap::Unifont;

/// Deflated records in the order of their characters: the code point, then 16 rows of 16 pixels,
/// each as two big-endian bytes. ASCII fills the left half, and any other narrow glyph the middle.
pub fn table() -> Vec<u8> {
    let gb2312 = characters(GBK, 0xA1..=0xF7, 0xA1..=0xFE);
    let big5 = characters(BIG5, 0xA1..=0xF9, 0x40..=0xFE);
    let wanted: BTreeSet<char> = (' '..='\u{FF}').chain(['\u{FFFD}']).chain(gb2312).chain(big5).collect();
    let (mut font, mut records) = (Unifont::open(), Vec::new());
    for (c, code) in wanted.into_iter().filter_map(|c| Some((c, u16::try_from(c).ok()?))) {
        let bitmap = font.load_bitmap(code.into());
        records.extend(code.to_be_bytes());
        match (bitmap.is_wide(), if c.is_ascii() { 8 } else { 4 }) {
            (true, _) => records.extend(bitmap.get_bytes()),
            (false, shift) => {
                records.extend(bitmap.get_bytes().iter().flat_map(|row| (u16::from(*row) << shift).to_be_bytes()))
            }
        }
    }
    miniz_oxide::deflate::compress_to_vec(&records, 6)
}

fn characters(encoding: &'static Encoding, leads: RangeInclusive<u8>, trails: RangeInclusive<u8>) -> Vec<char> {
    let codes = leads.flat_map(|lead| trails.clone().map(move |trail| [lead, trail]));
    codes.filter_map(|code| encoding.decode_without_bom_handling(&code).0.chars().next()).collect()
}
