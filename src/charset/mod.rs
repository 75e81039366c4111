//! Unicode to the bytes that a device's font holds, and to the dots of what it doesn't hold.

mod arrows;
mod font;
mod nearest;
mod numbers;
mod repertoire;
mod substitution;
mod symbols;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;

pub use font::{Glyph, can_draw, glyph, glyphs};
pub use repertoire::Charset;
pub use substitution::{Substitution, warnings};

/// What a device accepts as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules {
    pub charset: Charset,
    /// Whether 0x0A breaks the line. Where it doesn't, a line break becomes a space.
    pub line_breaks: bool,
    /// Whether all ASCII is sent in its two-byte form.
    pub full_width: bool,
    /// ASCII that the protocol uses as delimiters, and that is therefore sent in its two-byte form.
    pub reserved: &'static str,
}

impl Rules {
    /// Strict GB2312 on one line, with single-byte ASCII.
    pub const GB2312: Rules = Rules { charset: Charset::Gb2312, line_breaks: false, full_width: false, reserved: "" };
}

/// Text that a display can show as it stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Adapted {
    pub text: String,
    /// Each missing character once; [`warnings`] puts them into words.
    pub substitutions: Vec<Substitution>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// Each missing character once; [`warnings`] puts them into words.
    pub substitutions: Vec<Substitution>,
}

/// Composes accents, makes every line break `\n`, and replaces each character that the charset lacks,
/// unless the display `draws` and that character can be drawn.
pub fn adapt(text: &str, charset: Charset, draws: bool) -> Adapted {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\n')) {
        return Adapted { text: text.into(), substitutions: Vec::new() };
    }
    // The two selectors only choose between the plain and the coloured look of an emoji.
    let chars: Vec<char> = text.chars().filter(|c| !matches!(c, '\u{FE0E}' | '\u{FE0F}')).nfc().collect();
    let substitutes = nearest::Substitutes::new(&chars, charset);
    let (mut adapted, mut noted) = (Adapted::default(), BTreeSet::new());
    for (index, &wanted) in chars.iter().enumerate() {
        match wanted {
            '\r' if chars.get(index + 1) == Some(&'\n') => {}
            '\n'..='\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => adapted.text.push('\n'),
            _ if charset.has(wanted) || (draws && can_draw(wanted)) => adapted.text.push(wanted),
            _ => {
                let shown = substitutes.at(index, &adapted.text);
                adapted.text.push_str(&shown);
                if noted.insert(wanted) {
                    let shown = if shown == " " { &shown } else { shown.trim() };
                    adapted.substitutions.push(Substitution { wanted, shown: shown.into() });
                }
            }
        }
    }
    adapted
}

/// Whether a character of adapted text has to be drawn, since the device's font lacks it.
pub fn is_drawn(c: char, charset: Charset) -> bool {
    !c.is_ascii() && !charset.has(c)
}

pub fn is_chinese(c: char) -> bool {
    matches!(c, '\u{3400}'..='\u{4DBF}' | '\u{4E00}'..='\u{9FFF}')
}

pub fn encode(text: &str, rules: Rules) -> Encoded {
    let Adapted { text, mut substitutions } = adapt(text, rules.charset, false);
    if !rules.line_breaks && text.contains('\n') {
        substitutions.insert(0, Substitution { wanted: '\n', shown: " ".into() });
    }
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' if rules.line_breaks => bytes.push(b'\n'),
            '\n' => push(' ', rules, &mut bytes),
            _ => push(c, rules, &mut bytes),
        }
    }
    Encoded { bytes, substitutions }
}

/// Appends a character of adapted text.
fn push(c: char, rules: Rules, bytes: &mut Vec<u8>) {
    let widen = c.is_ascii() && (rules.full_width || rules.reserved.contains(c));
    // GB2312's third row is ASCII in order, but for two signs. The encoder would search for each.
    if widen && rules.charset == Charset::Gb2312 && c.is_ascii_graphic() && !matches!(c, '$' | '~') {
        return bytes.extend([0xA3, c as u8 | 0x80]);
    }
    rules.charset.push(if widen { full_width(c) } else { c }, bytes);
}

/// The two-byte twins of printable ASCII lie at this distance from it.
const FULL_WIDTH_OFFSET: u32 = 0xFEE0;

fn full_width(c: char) -> char {
    match c {
        ' ' => '\u{3000}',
        '!'..='~' => char::from_u32(u32::from(c) + FULL_WIDTH_OFFSET).unwrap_or(c),
        _ => c,
    }
}

/// Turns the two-byte forms of ASCII back into ASCII.
pub fn narrow(text: &str) -> String {
    let narrow = |c: char| match c {
        '\u{3000}' => ' ',
        '！'..='～' => char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET).unwrap_or(c),
        _ => c,
    };
    text.chars().map(narrow).collect()
}
