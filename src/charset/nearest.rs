//! The most readable stand-in for a character that a font lacks.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::Charset;

/// A stand-in made only of characters that the charset has.
pub(super) fn form(wanted: char, charset: Charset) -> String {
    if let Some(twin) = twin(wanted).filter(|twin| charset.has(*twin)) {
        return twin.into();
    }
    if is_invisible(wanted) {
        return String::new();
    }
    let plain = |part: char| match charset.has(part) {
        true => Some(part.to_string()),
        false => transliterate(part).map(str::to_owned),
    };
    let parts: Option<String> = wanted.nfkc().map(plain).collect();
    parts.filter(|form| !form.is_empty() && form.chars().all(|c| charset.has(c))).unwrap_or_else(|| "?".into())
}

/// The same sign under the code point that Chinese fonts use.
fn twin(c: char) -> Option<char> {
    Some(match c {
        '¥' => '￥',
        '£' => '￡',
        '¢' => '￠',
        '\u{30FB}' | '•' => '·',
        '\u{2015}' => '\u{2014}',
        '„' | '‟' | '«' | '»' => '"',
        '‚' | '‛' | '´' => '\'',
        _ if c.is_whitespace() => ' ',
        _ => return None,
    })
}

fn is_invisible(c: char) -> bool {
    is_combining_mark(c)
        || matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

/// Only alphabets, punctuation and signs: pinyin for a Chinese character, or an emoji's name,
/// would mislead more than a question mark.
fn transliterate(c: char) -> Option<&'static str> {
    let readable = matches!(c, '\u{A0}'..='\u{52F}' | '\u{1E00}'..='\u{22FF}');
    deunicode::deunicode_char(c).filter(|_| readable)
}
