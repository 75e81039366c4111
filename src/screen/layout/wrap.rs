//! Breaks one line of text into rows.

use std::ops::Range;

use super::numbers;

/// What a row break before a character would part, from the harmless to the forbidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cut {
    Words,
    /// A number from its unit.
    Unit,
    Letters,
    Digits,
}

/// The characters of each row, with what the break before it parts. A row that begins with [`Cut::Digits`] is a
/// number too wide for any row.
pub(super) fn wrap(text: &[char], fits: &dyn Fn(&[char]) -> bool) -> Vec<(Range<usize>, Cut)> {
    if fits(text) {
        return vec![(0..text.len(), Cut::Words)];
    }
    let mut wrapper = Wrapper { text, fits, cuts: cuts(text), rows: Vec::new() };
    wrapper.add(0..text.len(), Cut::Words);
    let trimmed = wrapper.rows.iter().map(|(row, cut)| (wrapper.trim_end(row.clone()), *cut));
    trimmed.collect()
}

fn cuts(text: &[char]) -> Vec<Cut> {
    let string: String = text.iter().collect();
    let mut breaks = unicode_linebreak::linebreaks(&string).map(|(offset, _)| offset).peekable();
    let cut = |(offset, _)| if breaks.next_if_eq(&offset).is_some() { Cut::Words } else { Cut::Letters };
    let mut cuts: Vec<_> = string.char_indices().map(cut).collect();
    // The rules let Korean break anywhere, but signs keep its words whole.
    for (index, pair) in text.windows(2).enumerate() {
        if pair.iter().all(|c| ('가'..='힣').contains(c)) {
            cuts[index + 1] = Cut::Unit;
        } else if pair.iter().all(|c| "〇零一二三四五六七八九十百千万亿".contains(*c)) {
            // Without a word for tens or more between them, numerals are a list rather than one number.
            let is_one_number = pair.iter().any(|c| "零十百千万亿".contains(*c));
            cuts[index + 1] = if is_one_number { Cut::Digits } else { Cut::Unit };
        } else if pair[0] == ' ' && pair[1] != ' ' {
            cuts[index + 1] = cuts[index + 1].min(Cut::Unit);
        }
    }
    // The groups of a telephone number share a row if they can.
    for (index, three) in text.windows(3).enumerate() {
        if matches!(three, ['0'..='9' | ')', ' ', '0'..='9' | '(']) {
            cuts[index + 1..=index + 2].iter_mut().for_each(|cut| *cut = Cut::Unit.max(*cut));
        }
    }
    for number in numbers::find(text) {
        cuts[number.whole.start + 1..number.whole.end].iter_mut().for_each(|cut| *cut = Cut::Unit.max(*cut));
        cuts[number.digits.start + 1..number.digits.end].fill(Cut::Digits);
    }
    cuts
}

struct Wrapper<'a> {
    text: &'a [char],
    fits: &'a dyn Fn(&[char]) -> bool,
    cuts: Vec<Cut>,
    rows: Vec<(Range<usize>, Cut)>,
}

impl Wrapper<'_> {
    /// Adds some text, in the pieces that this kind of cut makes. A piece too wide for a row is cut more finely.
    fn add(&mut self, range: Range<usize>, allowed: Cut) {
        let mut start = range.start;
        for end in range.start + 1..=range.end {
            if end == range.end || self.cuts[end] <= allowed {
                self.add_piece(start..end, allowed);
                start = end;
            }
        }
    }

    fn add_piece(&mut self, piece: Range<usize>, allowed: Cut) {
        let is_blank = self.trim_end(piece.clone()).is_empty();
        let joined = self.rows.last().filter(|(_, cut)| *cut != Cut::Digits).map(|(row, _)| row.start..piece.end);
        if let (Some(joined), true) = (&joined, joined.clone().is_some_and(|joined| self.holds(joined))) {
            self.rows.last_mut().into_iter().for_each(|(row, _)| *row = joined.clone());
        } else if is_blank {
            // Spaces at a break vanish.
        } else if self.holds(piece.clone()) {
            let cut = if self.rows.is_empty() { Cut::Words } else { self.cuts[piece.start] };
            self.rows.push((piece, cut));
        } else {
            match allowed {
                Cut::Words => self.add(piece, Cut::Unit),
                Cut::Unit => self.add(piece, Cut::Letters),
                Cut::Letters | Cut::Digits => self.rows.push((piece, Cut::Digits)),
            }
        }
    }

    fn holds(&self, range: Range<usize>) -> bool {
        (self.fits)(&self.text[self.trim_end(range)])
    }

    fn trim_end(&self, range: Range<usize>) -> Range<usize> {
        let spaces = self.text[range.clone()].iter().rev().take_while(|c| c.is_whitespace()).count();
        range.start..range.end - spaces
    }
}
