//! Pixels, and the bitmap font that stands in for the devices' own.

use crate::charset;

pub type Rgb = [u8; 3];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pixels: image::RgbImage,
}

impl Picture {
    pub fn new(width: u32, height: u32, background: Rgb) -> Self {
        Picture { pixels: image::RgbImage::from_pixel(width.max(1), height.max(1), image::Rgb(background)) }
    }

    pub fn width(&self) -> u32 {
        self.pixels.width()
    }

    pub fn height(&self) -> u32 {
        self.pixels.height()
    }

    /// None outside the picture.
    pub fn get(&self, x: i32, y: i32) -> Option<Rgb> {
        self.pixels.get_pixel_checked(x.try_into().ok()?, y.try_into().ok()?).map(|pixel| pixel.0)
    }

    /// Like all drawing here, it ignores what lies outside the picture.
    pub fn set(&mut self, x: i32, y: i32, color: Rgb) {
        if self.get(x, y).is_some() {
            self.pixels.put_pixel(x as u32, y as u32, image::Rgb(color));
        }
    }

    pub fn fill(&mut self, x: i32, y: i32, width: i32, height: i32, color: Rgb) {
        for row in y.max(0)..y.saturating_add(height).min(self.height() as i32) {
            for column in x.max(0)..x.saturating_add(width).min(self.width() as i32) {
                self.set(column, row, color);
            }
        }
    }

    /// Copies another picture in, with its top left corner here.
    pub fn paste(&mut self, other: &Picture, x: i32, y: i32) {
        image::imageops::replace(&mut self.pixels, &other.pixels, x.into(), y.into());
    }

    /// Draws one line of text, `size` pixels high.
    pub fn text(&mut self, text: &str, mut x: i32, y: i32, size: i32, color: Rgb) {
        for glyph in text.chars().map(Glyph::of) {
            let width = glyph.width(size);
            if x >= self.width() as i32 {
                break;
            }
            if x + width > 0 {
                for (column, row) in (0..size).flat_map(|row| (0..width).map(move |column| (column, row))) {
                    if glyph.is_lit(column * 16 / size, row * 16 / size) {
                        self.set(x + column, y + row, color);
                    }
                }
            }
            x += width;
        }
    }

    pub fn text_width(text: &str, size: i32) -> i32 {
        text.chars().map(|c| Glyph::width_of(c, size)).sum()
    }

    /// Each pixel as a round LED on a dark board, as large as keeps the picture a sensible size.
    pub fn as_leds(&self) -> Picture {
        const BOARD: Rgb = [8, 8, 8];
        const UNLIT: u8 = 28;
        let pitch = (1024 / self.width().max(self.height())).clamp(1, 8);
        let dot = |x: u32, y: u32| {
            let offset = |position: u32| (2 * (position % pitch) + 1).abs_diff(pitch).pow(2);
            match pitch < 3 || offset(x) + offset(y) <= (pitch - 1).pow(2) {
                true => image::Rgb(self.pixels.get_pixel(x / pitch, y / pitch).0.map(|level| level.max(UNLIT))),
                false => image::Rgb(BOARD),
            }
        };
        Picture { pixels: image::RgbImage::from_fn(self.width() * pitch, self.height() * pitch, dot) }
    }

    pub fn dim(&mut self) {
        self.pixels.iter_mut().for_each(|level| *level /= 2);
    }

    pub fn to_png(&self) -> Vec<u8> {
        let mut png = Vec::new();
        let encoder = image::codecs::png::PngEncoder::new(&mut png);
        self.pixels.write_with_encoder(encoder).expect("a picture that isn't empty encodes into memory");
        png
    }
}

/// A character of GNU Unifont. As on the devices, ASCII is half as wide as it is high and all else
/// is square.
struct Glyph {
    c: char,
    rows: [u16; 16],
}

impl Glyph {
    fn of(c: char) -> Glyph {
        let Some(glyph) = charset::glyph(c).or_else(|| charset::glyph(char::REPLACEMENT_CHARACTER)) else {
            return Glyph { c, rows: [0; 16] };
        };
        let margin = if c.is_ascii() { 0 } else { (16 - glyph.width) / 2 };
        Glyph { c, rows: glyph.rows.map(|row| row >> margin) }
    }

    fn width_of(c: char, size: i32) -> i32 {
        if c.is_ascii() { size / 2 } else { size }
    }

    fn width(&self, size: i32) -> i32 {
        Glyph::width_of(self.c, size)
    }

    fn is_lit(&self, column: i32, row: i32) -> bool {
        self.rows[row as usize] & (0x8000 >> column) != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WHITE: Rgb = [255; 3];

    #[test]
    fn the_character_for_one_is_a_horizontal_stroke() {
        let mut picture = Picture::new(16, 16, [0; 3]);
        picture.text("一", 0, 0, 16, WHITE);
        let lit_in = |y| (0..16).filter(|x| picture.get(*x, y) == Some(WHITE)).count();
        assert_eq!((0..16).filter(|y| lit_in(*y) > 12).count(), 1);
    }

    #[test]
    fn drawing_outside_the_picture_changes_nothing() {
        let mut picture = Picture::new(8, 8, [0; 3]);
        picture.text("欢迎", -100, 100, 32, WHITE);
        picture.fill(8, 0, i32::MAX, i32::MAX, WHITE);
        assert_eq!(picture, Picture::new(8, 8, [0; 3]));
    }
}
