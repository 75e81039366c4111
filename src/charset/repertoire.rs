//! Which characters each device font holds.

use encoding_rs::{BIG5, EncoderResult, Encoding, GBK};
use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    Ascii,
    /// The 7,445 characters of the standard, without what GBK added.
    Gb2312,
    Gbk,
    Big5,
}

impl Charset {
    fn encoding(self) -> &'static Encoding {
        if self == Charset::Big5 { BIG5 } else { GBK }
    }

    /// Appends a printable character's bytes, unless this charset lacks it.
    pub(super) fn push(self, c: char, bytes: &mut Vec<u8>) -> bool {
        if c.is_ascii() {
            let printable = !c.is_ascii_control();
            bytes.extend(printable.then_some(c as u8));
            return printable;
        }
        self.code(c).map(|code| bytes.extend(code)).is_some()
    }

    /// The two bytes of a character beyond ASCII.
    fn code(self, c: char) -> Option<[u8; 2]> {
        if self == Charset::Ascii {
            return None;
        }
        let mut code = [0; 4];
        let (result, _, length) = self.encoding().new_encoder().encode_from_utf8_without_replacement(
            c.encode_utf8(&mut [0; 4]),
            &mut code,
            true,
        );
        // The length also rules out GBK's lone byte for the euro sign.
        let held = result == EncoderResult::InputEmpty && length == 2 && self.holds(code[0], code[1]);
        held.then_some([code[0], code[1]])
    }

    /// Whether text can use this character of the device's font. The accented letters that Chinese
    /// fonts hold for pinyin don't count: they are twice as wide as the rest of their word.
    pub fn has(self, c: char) -> bool {
        match c.is_ascii() {
            true => !c.is_ascii_control(),
            false => !is_accented_latin(c) && self.code(c).is_some(),
        }
    }

    /// The bytes of a name, in which no substitute will do, or the first character that has none.
    pub fn encode_exactly(self, text: &str) -> Result<Vec<u8>, char> {
        let mut bytes = Vec::new();
        match text.nfc().find(|c| !self.push(*c, &mut bytes)) {
            Some(missing) => Err(missing),
            None => Ok(bytes),
        }
    }

    /// Whether two bytes are a character of this charset.
    pub fn holds(self, lead: u8, trail: u8) -> bool {
        match self {
            Charset::Ascii => false,
            Charset::Gbk => matches!((lead, trail), (0x81..=0xFE, 0x40..=0x7E | 0x80..=0xFE)),
            Charset::Big5 => matches!((lead, trail), (0xA1..=0xF9, 0x40..=0x7E | 0xA1..=0xFE)),
            Charset::Gb2312 => matches!(
                (lead, trail),
                (0xA1 | 0xA3 | 0xB0..=0xD6 | 0xD8..=0xF7, 0xA1..=0xFE)
                    | (0xA2, 0xB1..=0xE2 | 0xE5..=0xEE | 0xF1..=0xFC)
                    | (0xA4, 0xA1..=0xF3)
                    | (0xA5, 0xA1..=0xF6)
                    | (0xA6, 0xA1..=0xB8 | 0xC1..=0xD8)
                    | (0xA7, 0xA1..=0xC1 | 0xD1..=0xF1)
                    | (0xA8, 0xA1..=0xBA | 0xC5..=0xE9)
                    | (0xA9, 0xA4..=0xEF)
                    | (0xD7, 0xA1..=0xF9)
            ),
        }
    }

    /// Device bytes as text; what isn't a character becomes U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> String {
        self.encoding().decode_without_bom_handling(bytes).0.into_owned()
    }
}

fn is_accented_latin(c: char) -> bool {
    matches!(c, 'À'..='\u{2AF}' | '\u{1E00}'..='\u{1EFF}') && c.is_alphabetic()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gb2312_has_its_7445_characters() {
        let count = ('\u{80}'..='\u{FFFF}').filter(|c| Charset::Gb2312.code(*c).is_some()).count();
        assert_eq!(count, 7445);
    }

    #[test]
    fn a_name_keeps_its_pinyin_letters() {
        assert!(!Charset::Gbk.has('é'));
        assert_eq!(Charset::Gbk.encode_exactly("e\u{301}"), Ok(vec![0xA8, 0xA6]));
        assert_eq!(Charset::Gbk.encode_exactly("aö"), Err('ö'));
    }

    #[test]
    fn traditional_characters_need_gbk_or_big5() {
        let mut bytes = Vec::new();
        assert!(!Charset::Gb2312.push('歡', &mut bytes));
        assert!(Charset::Gbk.push('歡', &mut bytes) && Charset::Big5.push('歡', &mut bytes));
        assert_eq!(bytes, [0x9A, 0x67, 0xC5, 0x77]);
        assert!(!Charset::Gbk.has('€'));
    }
}
