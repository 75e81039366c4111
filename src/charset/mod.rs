//! Unicode to the bytes that a device's font holds.

mod nearest;
mod repertoire;

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

pub use repertoire::Charset;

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

/// A character that the device lacks, and what stands in for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Substitution {
    pub wanted: char,
    pub shown: String,
}

impl std::fmt::Display for Substitution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let code = u32::from(self.wanted);
        match self.shown.as_str() {
            "" => write!(f, "U+{code:04X} left out"),
            " " => write!(f, "U+{code:04X} shown as a space"),
            shown => write!(f, "U+{code:04X} shown as {shown}"),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// Each missing character once, and no more than [`MAX_SUBSTITUTIONS`] of them.
    pub substitutions: Vec<Substitution>,
}

const MAX_SUBSTITUTIONS: usize = 16;

pub fn encode(text: &str, rules: Rules) -> Encoded {
    let mut encoded = Encoded::default();
    let composed = if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) };
    let mut chars = composed.chars().peekable();
    while let Some(wanted) = chars.next() {
        match wanted {
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' | '\n' if rules.line_breaks => encoded.bytes.push(b'\n'),
            _ if push(wanted, rules, &mut encoded.bytes) => {}
            _ => {
                let shown = nearest::form(wanted, rules.charset);
                for replica in shown.chars() {
                    push(replica, rules, &mut encoded.bytes);
                }
                let noted = &mut encoded.substitutions;
                if noted.len() < MAX_SUBSTITUTIONS && noted.iter().all(|s| s.wanted != wanted) {
                    noted.push(Substitution { wanted, shown });
                }
            }
        }
    }
    encoded
}

/// Appends a character, unless the charset lacks it.
fn push(c: char, rules: Rules, bytes: &mut Vec<u8>) -> bool {
    let widen = c.is_ascii() && (rules.full_width || rules.reserved.contains(c));
    // GB2312's third row is ASCII in order, but for two signs. The encoder would search for each.
    if widen && rules.charset == Charset::Gb2312 && c.is_ascii_graphic() && !matches!(c, '$' | '~') {
        bytes.extend([0xA3, c as u8 | 0x80]);
        return true;
    }
    rules.charset.push(if widen { full_width(c) } else { c }, bytes)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        Charset::Gb2312.decode(&encode(text, Rules::GB2312).bytes)
    }

    #[test]
    fn chinese_and_ascii_mix() {
        let encoded = encode("欢迎 21°C", Rules::GB2312);
        assert_eq!(encoded.bytes, b"\xBB\xB6\xD3\xAD 21\xA1\xE3C");
        assert_eq!(encoded.substitutions, []);
    }

    #[test]
    fn missing_characters_become_their_nearest_form() {
        assert_eq!(shown("Bär 5€ Maß"), "Bar 5EUR Mass");
        assert_eq!(shown("¥ µ m² ½"), "￥ μ m2 1/2");
        assert_eq!(shown("a\u{a0}b–c „d‟"), "a b-c \"d\"");
        assert_eq!(shown("\u{30FB}\u{2015}"), "·—");
    }

    #[test]
    fn a_decomposed_accent_is_composed_first() {
        assert_eq!(encode("e\u{301}", Rules::GB2312).bytes, [0xA8, 0xA6]);
    }

    #[test]
    fn what_has_no_near_form_is_a_question_mark_with_one_warning() {
        let encoded = encode("😀😀歡", Rules::GB2312);
        assert_eq!(encoded.bytes, b"???");
        let warnings: Vec<_> = encoded.substitutions.iter().map(|s| s.to_string()).collect();
        assert_eq!(warnings, ["U+1F600 shown as ?", "U+6B61 shown as ?"]);
    }

    #[test]
    fn line_breaks_pass_only_where_the_device_has_them() {
        let lines = Rules { line_breaks: true, ..Rules::GB2312 };
        assert_eq!(encode("a\r\nb\rc\nd", lines).bytes, b"a\nb\nc\nd");
        assert_eq!(shown("a\r\nb\tc"), "a b c");
    }

    #[test]
    fn full_width_ascii_takes_two_bytes_each() {
        let wide = Rules { full_width: true, ..Rules::GB2312 };
        assert_eq!(encode("A 1", wide).bytes, [0xA3, 0xC1, 0xA1, 0xA1, 0xA3, 0xB1]);
        let ascii: String = (' '..='~').collect();
        assert_eq!(narrow(&Charset::Gb2312.decode(&encode(&ascii, wide).bytes)), ascii);
    }

    #[test]
    fn no_character_yields_a_control_byte_or_a_delimiter() {
        let rules = Rules { reserved: "%$#", ..Rules::GB2312 };
        let everything: String = ('\0'..='\u{1FFFF}').collect();
        let encoded = encode(&everything, rules);
        let harmful = |byte: &u8| byte.is_ascii_control() || b"%$#".contains(byte);
        assert_eq!(encoded.bytes.iter().find(|byte| harmful(byte)), None);
        assert_eq!(encoded.substitutions.len(), MAX_SUBSTITUTIONS);
    }
}
