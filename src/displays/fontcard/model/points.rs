//! Reads characters back from dots that were drawn as points, as the agent draws those that a font lacks.
//!
//! A character is a glyph of Unifont at a whole multiple of its size, anywhere on the panel.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::charset::{self, Glyph};
use crate::sim::{Piece, Reading, Rect};

const GREEK: RangeInclusive<char> = '\u{386}'..='\u{3CE}';
const CYRILLIC: RangeInclusive<char> = '\u{400}'..='\u{45F}';
const GLYPH_HEIGHT: i32 = 16;
const LARGEST_SCALE: i32 = 8;
/// A full stop has this many dots. Fewer are taken for a drawing.
const FEWEST_DOTS: u32 = 4;

#[derive(Default)]
pub struct Points {
    /// As (y, x), so that they sort by row.
    lit: BTreeSet<(i32, i32)>,
    /// Worked out when it is first asked for.
    characters: OnceCell<Vec<Piece>>,
}

impl Points {
    pub fn light(&mut self, x: i32, y: i32) {
        self.lit.insert((y, x));
        self.characters.take();
    }

    /// Removes the points in an area, and gives them.
    pub fn take(&mut self, area: Rect) -> Vec<(i32, i32)> {
        let taken: Vec<_> = self.within(area).collect();
        for (x, y) in &taken {
            self.lit.remove(&(*y, *x));
        }
        self.characters.take();
        taken
    }

    fn within(&self, area: Rect) -> impl Iterator<Item = (i32, i32)> {
        let row = move |y| self.lit.range((y, area.x)..(y, area.right())).map(|(y, x)| (*x, *y));
        (area.y..area.bottom()).filter(|_| !self.lit.is_empty()).flat_map(row)
    }

    /// Adds the drawn characters to those of the card's own font.
    pub fn read_into(&self, reading: &mut Reading, panel: Rect) {
        for character in self.characters.get_or_init(|| self.recognise(reading, panel)) {
            reading.cover(character.area);
            reading.pieces.push(character.clone());
        }
    }

    /// Parts of a glyph often look like other glyphs, so rows are taken in the order of how much they explain.
    fn recognise(&self, printed: &Reading, panel: Rect) -> Vec<Piece> {
        let printed: Vec<_> = printed.pieces.iter().filter(|piece| piece.text != " ").map(|piece| piece.area).collect();
        let mut matches: Vec<_> = (1..=LARGEST_SCALE).flat_map(|scale| self.matches(scale, panel)).collect();
        matches.retain(|found| !printed.iter().any(|area| area.touches(found.cell)));
        for found in &mut matches {
            found.score += i64::from(printed.iter().any(|area| area.y == found.cell.y));
        }
        let mut characters = Vec::new();
        loop {
            let strips = matches.chunk_by(|a, b| (a.cell.y, a.cell.height) == (b.cell.y, b.cell.height));
            let Some((_, row)) = strips.map(best_row).max_by_key(|(score, _)| *score) else { break };
            matches.retain(|other| !row.iter().any(|found| found.cell.touches(other.cell)));
            characters.extend(row.iter().map(|found| (found.c, found.cell)));
        }
        // A reader takes a letter that several alphabets have for one of the alphabet around it.
        let alphabet =
            [GREEK, CYRILLIC].into_iter().find(|letters| characters.iter().any(|(c, _)| letters.contains(c)));
        let twin =
            |c: char| alphabet.clone()?.find(|other| c.is_alphabetic() && charset::glyph(*other) == charset::glyph(c));
        characters.iter().map(|(c, cell)| Piece::new(twin(*c).unwrap_or(*c), *cell)).collect()
    }

    /// Every cell that holds exactly one glyph, by row and then from the left.
    fn matches(&self, scale: i32, panel: Rect) -> Vec<Match> {
        let (size, mut matches) = (GLYPH_HEIGHT * scale, Vec::new());
        let Some(region) = self.reach(size).and_then(|reach| reach.overlap(panel)) else { return matches };
        // For each place, the sixteen dots that a glyph's row would have if it began there.
        let mut samples = vec![vec![0u16; region.width as usize]; region.height as usize];
        for (x, y) in self.within(region) {
            let starts = (0..=(x - region.x) as usize).rev().step_by(scale as usize);
            (0..16).zip(starts).for_each(|(dot, start)| samples[(y - region.y) as usize][start] |= 0x8000 >> dot);
        }
        for (top, y) in (region.y..=region.bottom() - size).enumerate() {
            for (left, x) in (region.x..region.right()).enumerate() {
                let wide: [u16; 16] = std::array::from_fn(|row| samples[top + row * scale as usize][left]);
                if wide == [0; 16] {
                    continue;
                }
                for glyph in [Glyph { width: 8, rows: wide.map(|row| row & 0xFF00) }, Glyph { width: 16, rows: wide }] {
                    let cell = Rect { x, y, width: i32::from(glyph.width) * scale, height: size };
                    let Some(c) = character_of(glyph).filter(|_| panel.covers(cell)) else { continue };
                    let dots = glyph.rows.iter().map(|row| row.count_ones()).sum::<u32>();
                    if dots >= FEWEST_DOTS && self.is_exactly(glyph, dots, cell) {
                        // One dot more outweighs any rarity, and one wide glyph outweighs two narrow ones.
                        let score = 32 * i64::from(dots) * i64::from(scale * scale) - 12 - 2 * i64::from(rarity(c));
                        matches.push(Match { c, cell, score });
                    }
                }
            }
        }
        matches
    }

    /// The area in which a cell of this size can hold any of the points.
    fn reach(&self, size: i32) -> Option<Rect> {
        let (top, bottom) = (self.lit.first()?.0, self.lit.last()?.0);
        let columns = self.lit.iter().map(|(_, x)| *x);
        let (left, right) = (columns.clone().min()?, columns.max()?);
        Some(Rect { x: left - size, y: top - size, width: right - left + 2 * size, height: bottom - top + 2 * size })
    }

    fn is_exactly(&self, glyph: Glyph, dots: u32, cell: Rect) -> bool {
        let scale = cell.height / GLYPH_HEIGHT;
        let belongs =
            |(x, y): (i32, i32)| glyph.rows[((y - cell.y) / scale) as usize] << ((x - cell.x) / scale) >= 0x8000;
        self.within(cell).all(belongs) && self.within(cell).count() == dots as usize * (scale * scale) as usize
    }
}

#[derive(Clone, Copy)]
struct Match {
    c: char,
    cell: Rect,
    score: i64,
}

/// The matches of one strip that score most without overlapping. They come sorted from the left.
fn best_row(strip: &[Match]) -> (i64, Vec<Match>) {
    // For each match, the best that can be had from there on, and whether that takes the match.
    let mut best = vec![(0, false); strip.len() + 1];
    let after = |index: usize| strip.partition_point(|other| other.cell.x < strip[index].cell.right());
    for index in (0..strip.len()).rev() {
        best[index] = (strip[index].score + best[after(index)].0, true).max((best[index + 1].0, false));
    }
    let (mut row, mut index) = (Vec::new(), 0);
    while index < strip.len() {
        row.extend(best[index].1.then_some(strip[index]));
        index = if best[index].1 { after(index) } else { index + 1 };
    }
    (best[0].0, row)
}

/// Decides between characters that look the same, such as the Latin and the Greek `A`.
fn rarity(c: char) -> u8 {
    match c {
        ' '..='~' => 0,
        '\u{A0}'..='\u{17F}' | '€' => 1,
        '\u{400}'..='\u{45F}' | '\u{3041}'..='\u{30FF}' | '\u{4E00}'..='\u{9FFF}' | '가'..='힣' => 2,
        '\u{218}'..='\u{21B}' | '\u{386}'..='\u{3CE}' | '\u{1EA0}'..='\u{1EF9}' | '\u{2010}'..='\u{21FF}' => 3,
        _ => 4,
    }
}

/// The commonest character that looks like this. Lines, blocks and Braille are left out, since any drawing has them.
fn character_of(glyph: Glyph) -> Option<char> {
    static INDEX: LazyLock<Vec<(u64, char)>> = LazyLock::new(|| {
        let is_shape = |c: char| matches!(c, '\u{2500}'..='\u{259F}' | '\u{2800}'..='\u{28FF}');
        let glyphs = charset::glyphs().filter(|(c, _)| !is_shape(*c));
        let mut index: Vec<_> = glyphs.map(|(c, glyph)| (digest(glyph), c)).collect();
        index.sort_unstable_by_key(|(digest, _)| *digest);
        index
    });
    let wanted = digest(glyph);
    let alike = INDEX[INDEX.partition_point(|(own, _)| *own < wanted)..].iter().take_while(|(own, _)| *own == wanted);
    let alike = alike.map(|(_, c)| *c).filter(|c| charset::can_draw(*c) && charset::glyph(*c) == Some(glyph));
    alike.min_by_key(|c| (rarity(*c), *c))
}

/// A key for the index that is a quarter of the glyph's size.
fn digest(glyph: Glyph) -> u64 {
    glyph.rows.iter().fold(glyph.width.into(), |digest, row| digest.wrapping_mul(65_599) ^ u64::from(*row))
}
