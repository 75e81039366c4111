//! The stand-in for a character that a font lacks. It keeps the meaning, or is a question mark.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{Charset, arrows, numbers, symbols, tables};

/// The stroke that turns `=` into `≠`.
const NEGATION: char = '\u{338}';

/// The stand-ins for the characters of one text, which depend on their neighbours.
pub(super) struct Substitutes<'a> {
    text: &'a [char],
    charset: Charset,
    /// Alone, `«` or `»` points the way; together they are quotation marks.
    quotes_with_guillemets: bool,
}

impl<'a> Substitutes<'a> {
    pub fn new(text: &'a [char], charset: Charset) -> Self {
        Substitutes { text, charset, quotes_with_guillemets: text.contains(&'«') && text.contains(&'»') }
    }

    /// The stand-in for the character at `index`, made only of what the charset has. It will follow `written`.
    pub fn at(&self, index: usize, written: &str) -> String {
        let (before, wanted, after) = (&self.text[..index], self.text[index], &self.text[index + 1..]);
        let is_greek = |c: Option<&char>| matches!(c, Some('\u{386}'..='\u{3CE}'));
        let in_greek_word = is_greek(before.last()) || is_greek(after.first());
        let form = match wanted {
            '«' | '»' if self.quotes_with_guillemets => Some("\"".into()),
            // After a number, this is the yen. Its simplified form 圆 would read as the yuan.
            '円' if before.iter().rfind(|c| **c != ' ').is_some_and(|c| c.is_numeric() || "十百千万".contains(*c)) => {
                Some("JPY".into())
            }
            _ if before.last().is_some_and(|kana| self.voiced(*kana, wanted).is_some()) => Some(String::new()),
            _ => after.first().and_then(|mark| self.voiced(wanted, *mark)).or_else(|| self.form(wanted, in_greek_word)),
        };
        let Some(form) = form else { return "?".into() };

        // From here on: nothing may run into a number beside it, and so change it.
        let is_script = numbers::is_raised(wanted) || numbers::is_lowered(wanted);
        let has_digits = !numbers::is_digit(wanted) && form.contains(|c: char| c.is_ascii_digit());
        // `<-5` would read as a negative number, and `5^3` as a power.
        let is_ascii_arrow = form.is_ascii() && wanted.nfkd().any(|part| arrows::forms(part).is_some());
        if !(is_script || has_digits || is_ascii_arrow) {
            return form;
        }
        let lead = match is_script {
            true => numbers::prefix(before, wanted, after).map(|prefix| format!("{prefix}{form}")),
            false => Some(form.clone()),
        };
        let follows_number = written.strip_suffix(['.', ',']).unwrap_or(written).ends_with(char::is_numeric);
        let is_open = |c: char| is_ascii_arrow || c.is_ascii_digit() || c == '.';
        let mut form = match lead {
            Some(lead) if follows_number && lead.starts_with(is_open) => format!(" {lead}"),
            Some(lead) => lead,
            None => form,
        };
        if form.ends_with(is_open) && after.iter().find(|c| !is_invisible(**c)).is_some_and(|c| numbers::is_digit(*c)) {
            form.push(' ');
        }
        form
    }

    /// A half-width kana and the voicing mark after it, as the one character that the font has.
    fn voiced(&self, kana: char, mark: char) -> Option<String> {
        if !matches!((kana, mark), ('ｦ'..='ﾝ', 'ﾞ' | 'ﾟ')) {
            return None;
        }
        let whole: Vec<char> = [kana, mark].into_iter().nfkc().collect();
        matches!(whole[..], [one] if self.charset.has(one)).then(|| whole[0].into())
    }

    /// The stand-in for a character on its own.
    fn form(&self, c: char, in_greek_word: bool) -> Option<String> {
        let first_held = |forms: &[&str]| {
            forms.iter().find(|form| form.chars().all(|c| self.charset.has(c))).map(|&form| form.into())
        };
        if self.charset.has(c) {
            return Some(c.into());
        }
        if c.is_whitespace() {
            return Some(" ".into());
        }
        if is_invisible(c) {
            return (c != NEGATION).then(String::new);
        }
        first_held(symbols::forms(c))
            .or_else(|| first_held(&arrows::forms(c)?))
            .or_else(|| symbols::lone_greek(c).filter(|_| !in_greek_word).map(String::from))
            .or_else(|| numbers::enclosed(c).map(|number| format!("({number})")))
            .or_else(|| tables::variants(c).find(|variant| self.charset.has(*variant)).map(String::from))
            .or_else(|| self.decomposed(c, in_greek_word))
            .or_else(|| tables::transliteration(c).map(String::from))
    }

    /// A letter without its accents, a ligature as its letters, `½` as `1/2`.
    fn decomposed(&self, c: char, in_greek_word: bool) -> Option<String> {
        // Composed parts come first, so that a font with `й` or `ガ` keeps their marks.
        let mut parts: Vec<char> = c.nfkc().collect();
        if parts == [c] {
            parts = c.nfd().collect();
        }
        let form =
            |parts: &[char]| parts.iter().map(|part| self.form(*part, in_greek_word)).collect::<Option<String>>();
        match parts.as_slice() {
            [only] if *only == c => None,
            [relation @ .., NEGATION] => Some(format!("!{}", form(relation)?)),
            parts => form(parts).filter(|form| !form.trim().is_empty()),
        }
    }
}

/// Whether it takes no room of its own: an accent, a joiner, a mark of direction, a skin tone.
pub(super) fn is_invisible(c: char) -> bool {
    is_combining_mark(c)
        || matches!(c, '\u{AD}' | '\u{61C}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{206F}')
        || matches!(c, '\u{FEFF}' | '\u{1F3FB}'..='\u{1F3FF}' | '\u{E0000}'..='\u{E007F}')
}
