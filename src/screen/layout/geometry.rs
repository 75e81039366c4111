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
            scrolling,
        }
    }

    pub fn is_drawn(&self, c: char) -> bool {
        self.drawing_scale.is_some() && !c.is_ascii() && charset::is_drawn(c, self.rules.charset)
    }

    pub fn advance(&self, c: char) -> u32 {
        match self.drawing_scale.filter(|_| self.is_drawn(c)).zip(charset::glyph(c).filter(|_| !c.is_ascii())) {
            Some((scale, glyph)) => scale * u32::from(glyph.width),
            None => self.bytes(c) * self.narrow,
        }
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
