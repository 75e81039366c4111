//! Raised, lowered and circled digits, whose plain forms would join the number beside them.

use unicode_normalization::UnicodeNormalization;

pub(super) fn is_raised(c: char) -> bool {
    matches!(c, '¹' | '²' | '³' | '⁰' | '⁴'..='ⁿ')
}

pub(super) fn is_lowered(c: char) -> bool {
    matches!(c, '₀'..='₎')
}

/// Exponents and numerators are short, and a bound keeps a long run of them cheap.
const LONGEST_RUN: usize = 16;

/// What goes before the plain form of a raised or lowered character. `None` where it continues a run.
pub(super) fn prefix(before: &[char], wanted: char, after: &[char]) -> Option<&'static str> {
    let previous = before.last().copied().unwrap_or(' ');
    let is_slash = |c: char| matches!(c, '⁄' | '/' | '∕');
    if is_lowered(wanted) {
        return match previous {
            _ if is_lowered(previous) || is_slash(previous) => None,
            // The decimals of PM₂.₅.
            '.' | ',' if before.iter().nth_back(1).is_some_and(|c| is_lowered(*c)) => None,
            _ if previous.is_numeric() => Some("_"),
            _ => Some(""),
        };
    }
    let run = after.iter().take(LONGEST_RUN).take_while(|c| is_raised(**c)).count();
    match after[run..] {
        _ if is_raised(previous) => None,
        // The numerator of a fraction such as ³⁄₁₆.
        [slash, below, ..] if is_slash(slash) && is_lowered(below) => Some(""),
        // m2 and m3 are how people type these units.
        _ if previous == 'm' && run == 0 && matches!(wanted, '²' | '³') => Some(""),
        _ => Some("^"),
    }
}

/// The number in a circle or in brackets.
pub(super) fn enclosed(c: char) -> Option<u32> {
    let from = |first: char, value: u32| Some(u32::from(c) - u32::from(first) + value);
    match c {
        '①'..='⑳' | '⓪' | '㉑'..='㉟' | '㊱'..='㊿' => c.nfkc().collect::<String>().parse().ok(),
        '⓫'..='⓴' => from('⓫', 11),
        '⓵'..='⓾' => from('⓵', 1),
        '⓿' => Some(0),
        '❶'..='❿' => from('❶', 1),
        '➀'..='➉' => from('➀', 1),
        '➊'..='➓' => from('➊', 1),
        _ => None,
    }
}

/// Whether it is an ordinary digit of some script or typeface, and so a part of the number around it.
pub(super) fn is_digit(c: char) -> bool {
    let is_transliterated = || super::tables::transliteration(c).is_some_and(|form| form.parse::<u8>().is_ok());
    matches!(c, '0'..='9' | '０'..='９' | '𝟎'..='𝟿' | '🯰'..='🯹') || is_transliterated()
}
