//! Takes from deunicode the few rows that the charset needs. Its whole table would be a twentieth of the binary.

use std::path::Path;

/// Only alphabets, punctuation and signs: pinyin for a Chinese character, or an emoji's name, would
/// mislead more than a question mark.
fn is_readable(c: char) -> bool {
    matches!(c, '\u{A0}'..='\u{52F}' | '\u{1E00}'..='\u{22FF}')
}

/// Four bytes for each code point from zero: its ASCII form, padded with zeros.
fn main() -> std::io::Result<()> {
    let row = |c: char| {
        let form = deunicode::deunicode_char(c).filter(|form| is_readable(c) && form.len() <= 4);
        form.unwrap_or_default().bytes().chain([0; 4]).take(4)
    };
    let table: Vec<u8> = ('\0'..='\u{22FF}').flat_map(row).collect();
    println!("cargo::rerun-if-changed=build.rs");
    std::fs::write(Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("transliterations"), table)
}
