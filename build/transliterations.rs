//! The rows of deunicode that the charset needs.

/// Four bytes for each code point from zero: its ASCII form, padded with zeros.
pub fn table() -> Vec<u8> {
    // Pinyin for a Chinese character, or an emoji's name, would mislead more than a question mark.
    let is_readable = |c| matches!(c, '\u{A0}'..='\u{52F}' | '\u{1E00}'..='\u{22FF}');
    let row = |c: char| {
        let form = deunicode::deunicode_char(c).filter(|form| is_readable(c) && form.len() <= 4);
        form.unwrap_or_default().bytes().chain([0; 4]).take(4)
    };
    ('\0'..='\u{22FF}').flat_map(row).collect()
}
