//! Finds the numbers in a text, since one that is split or cut reads as another.

use std::ops::Range;

/// Words that belong to the number before them. Signs such as `°` and `%` need no listing.
const UNITS: &str = "A Ah AM B bar C cl cm CHF CNY d dB dBm dl EUR F ft g GB GBP GW h hPa Hz in J JPY K kB kg kHz km \
                     kPa kr kV kVA kW kWh l L lb lux lx m m2 m3 mA mbar MB mg MHz mi min ml mm mph ms mV MW MWh N Nm \
                     Pa pcs PLN PM ppb ppm psi rpm s sec t Uhr USD V VA W Wh zl zł am pm";
/// Words that change the value of the number before them.
const MULTIPLIERS: &str =
    "k M bn million millions billion billions thousand Mio Mrd Million Millionen 万 亿 千 百 萬 億 만 억";
/// More groups of three digits than this are a list of numbers, rather than one.
const MOST_GROUPS: usize = 3;

pub(super) struct Number {
    /// With its sign, separators and exponent.
    pub digits: Range<usize>,
    /// With its currency and unit as well.
    pub whole: Range<usize>,
}

pub(super) fn find(text: &[char]) -> Vec<Number> {
    let (mut numbers, mut place) = (Vec::new(), 0);
    while let Some(first) = (place..text.len()).find(|index| is_digit(text[*index])) {
        let digits = start_of(text, first).max(place)..multiplier_after(text, end_of(text, first));
        place = digits.end;
        numbers.push(Number { whole: currency_before(text, digits.start)..unit_after(text, digits.end), digits });
    }
    numbers
}

fn is_digit(c: char) -> bool {
    c.is_numeric() && !c.is_alphabetic()
}

fn is_sign(c: char) -> bool {
    "+-−–±＋－<>≤≥~≈".contains(c)
}

fn is_currency(c: char) -> bool {
    "$€£¥¢₩₹₽￥￡＄".contains(c)
}

fn start_of(text: &[char], mut start: usize) -> usize {
    let mut take = |wanted: fn(char) -> bool| start -= usize::from(start > 0 && wanted(text[start - 1]));
    take(|c| c == '.');
    take(is_currency);
    // A sign may stand before a currency's letters, as in -EUR 5 and -R$5, or before a space.
    let letters_end = start - usize::from(text[..start].ends_with(&[' ']));
    let letters = text[..letters_end].iter().rev().take(3).take_while(|c| c.is_ascii_uppercase()).count();
    match text[..letters_end - letters] {
        [.., sign] if is_sign(sign) && letters == 0 && letters_end == start => start - 1,
        [sign] | [.., ' ' | ':' | '(', sign] if is_sign(sign) => letters_end - letters - 1,
        _ => start,
    }
}

fn multiplier_after(text: &[char], end: usize) -> usize {
    let start = end + usize::from(text.get(end) == Some(&' '));
    let length = match text.get(start) {
        Some(c) if !c.is_ascii() => 1,
        _ => text[start..].iter().take(10).take_while(|c| c.is_alphanumeric()).count(),
    };
    let word: String = text[start..start + length].iter().collect();
    if MULTIPLIERS.split(' ').any(|multiplier| multiplier == word) { start + length } else { end }
}

fn end_of(text: &[char], first: usize) -> usize {
    let run = |from: usize| text.iter().skip(from).take_while(|c| is_digit(**c)).count();
    let at = |index: usize| text.get(index).copied().unwrap_or_default();
    let mut end = first + run(first);
    let mut groups = if end - first <= 3 { 0 } else { MOST_GROUPS };
    loop {
        let is_group = run(end + 1) == 3 && groups < MOST_GROUPS;
        let is_fraction = at(end + 1 + run(end + 1)) == '/';
        let joint = match at(end) {
            '^' | 'e' | 'E' if is_sign(at(end + 1)) => 2,
            ' ' if is_group || is_fraction => 1,
            c if ".,:'’/^-eE×．：".contains(c) => 1,
            _ => return end,
        };
        if run(end + joint) == 0 {
            return end;
        }
        groups = if at(end) == ' ' { groups + 1 } else { MOST_GROUPS };
        end += joint + run(end + joint);
    }
}

fn currency_before(text: &[char], start: usize) -> usize {
    match text[..start] {
        [.., c, ' '] if is_currency(c) => start - 2,
        [.., 'E', 'U', 'R', ' '] | [.., 'U', 'S', 'D', ' '] | [.., 'C', 'H', 'F', ' '] => start - 4,
        _ => start,
    }
}

fn unit_after(text: &[char], end: usize) -> usize {
    let start = end + usize::from(text.get(end) == Some(&' '));
    let word: String = text[start..].iter().take(8).take_while(|c| c.is_alphanumeric()).collect();
    match text.get(start) {
        // In Chinese and Japanese the next character counts or measures.
        Some('\u{3040}'..='\u{9FFF}') => start + 1,
        Some(c) if "%‰°℃℉µμΩ％".contains(*c) || is_currency(*c) => start + 1,
        Some(_) if UNITS.split(' ').any(|unit| unit == word) => start + word.chars().count(),
        _ => end,
    }
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn a_number_takes_in_all_that_makes_its_value() {
        for (text, number) in [
            ("Net: -EUR12.50", "-EUR12.50"),
            ("Net: -R$12.50", "-R$12.50"),
            ("Net: -CHF 12.50", "-CHF 12.50"),
            ("It is - 5 °C", "- 5"),
            ("Dose ≤ 5 mg", "≤ 5"),
            ("Is 1.5 million now", "1.5 million"),
            ("共1234567万人", "1234567万"),
            ("1.25×10^-6 m", "1.25×10^-6"),
            ("Park-AND 5 more", "5"),
        ] {
            let chars: Vec<_> = text.chars().collect();
            let found: Vec<String> =
                find(&chars).into_iter().map(|found| chars[found.digits].iter().collect()).collect();
            assert_eq!(found, [number]);
        }
    }
}
