//! What a driver tells the layout about its display.

use crate::charset::{self, Rules};

/// Widths are in the driver's own unit: dots, or half cells.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub width: u32,
    pub rows: usize,
    /// The width of an ASCII character. Others take twice as much.
    pub narrow: u32,
    pub rules: Rules,
    /// Text can be placed only at whole characters, not at any dot.
    pub is_grid: bool,
    /// A wide character must begin at a whole multiple of its width.
    pub aligns_wide: bool,
    /// By how much glyphs are enlarged, where the device can draw those that its font lacks.
    pub drawing_scale: Option<u32>,
    /// All Greek and Cyrillic letters are drawn, also those that the font has.
    pub draws_alphabets: bool,
    pub scrolling: Option<Scrolling>,
}

#[derive(Clone, Copy, Debug)]
pub struct Scrolling {
    pub max_bytes: usize,
    /// How far the text moves in a second. No manual gives the unit of speed, so this is an estimate.
    pub speed: f64,
    /// How far it travels, besides its own length.
    pub distance: u32,
}

impl Geometry {
    /// Rows of cells, each of which holds a wide character or two narrow ones.
    pub fn grid(columns: u32, rows: usize, rules: Rules) -> Geometry {
        let (drawing_scale, scrolling) = (None, None);
        Geometry {
            width: 2 * columns,
            rows,
            narrow: 1,
            rules,
            is_grid: true,
            aligns_wide: false,
            drawing_scale,
            draws_alphabets: false,
            scrolling,
        }
    }

    pub fn is_drawn(&self, c: char) -> bool {
        let is_chosen = self.draws_alphabets && is_greek_or_cyrillic(c);
        self.drawing_scale.is_some() && (is_chosen || charset::is_drawn(c, self.rules.charset))
    }

    /// The font's own Greek and Cyrillic letters are twice as wide as drawn ones, and a word of both falls apart.
    pub(super) fn for_text(self, mut text: impl Iterator<Item = char>) -> Geometry {
        Geometry { draws_alphabets: text.any(|c| is_greek_or_cyrillic(c) && self.is_drawn(c)), ..self }
    }

    pub fn advance(&self, c: char) -> u32 {
        let drawn = self.drawing_scale.filter(|_| self.is_drawn(c));
        let width = drawn.and_then(|scale| Some(scale * u32::from(charset::glyph(c)?.width)));
        width.unwrap_or(self.bytes(c) * self.narrow)
    }

    /// In the device's own font.
    pub(super) fn bytes(&self, c: char) -> u32 {
        if c.is_ascii() && !self.rules.full_width && !self.rules.reserved.contains(c) { 1 } else { 2 }
    }

    pub fn space(&self) -> u32 {
        self.bytes(' ') * self.narrow
    }

    pub(super) fn measure(&self, text: &[char]) -> u32 {
        text.iter().fold(0, |x: u32, c| {
            let start = if self.aligns_wide && !c.is_ascii() { x.next_multiple_of(2 * self.narrow) } else { x };
            start + self.advance(*c)
        })
    }

    /// The places at which this text can begin are multiples of this.
    pub(super) fn step(&self, text: &[char]) -> u32 {
        match self.is_grid {
            true if self.aligns_wide && !text.iter().all(char::is_ascii) => 2 * self.narrow,
            true => self.space(),
            false => 1,
        }
    }
}

fn is_greek_or_cyrillic(c: char) -> bool {
    ('\u{370}'..='\u{52F}').contains(&c)
}
