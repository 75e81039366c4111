//! The rows of deunicode that keep a character's meaning: letters, digits and currencies. Its forms
//! of other symbols only look alike (`|` for any vertical arrow), so the charset has its own.

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

/// Four bytes for each code point from zero: its ASCII form, padded with zeros.
pub fn table() -> Vec<u8> {
    let row = |c: char| {
        let form = deunicode::deunicode_char(c).filter(|form| form.len() <= 4 && keeps_meaning(c, form));
        form.unwrap_or_default().bytes().chain([0; 4]).take(4)
    };
    ('\0'..='\u{218F}').flat_map(row).collect()
}

fn keeps_meaning(c: char, form: &str) -> bool {
    // Other scripts, spelt letter by letter, would mislead more than a question mark.
    let is_european = matches!(c, '\u{A0}'..='\u{52F}' | '\u{1E00}'..='\u{218F}');
    let is_word = || form.chars().all(|c| c.is_ascii_alphabetic() || matches!(c, '\'' | '"' | '`'));
    match c.general_category() {
        GeneralCategory::DecimalNumber => form.len() == 1 && form.chars().all(|c| c.is_ascii_digit()),
        GeneralCategory::CurrencySymbol => is_european && is_word(),
        _ => is_european && c.general_category_group() == GeneralCategoryGroup::Letter && is_word(),
    }
}
