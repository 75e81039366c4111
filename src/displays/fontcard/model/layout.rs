//! Boxes, the FORMAT field, and how text, images and QR codes sit in a box.

use super::Card;
use super::fields::{Fault, Fields, within};
use super::files::Image;
use crate::sim::{Picture, Rgb};

pub const BLACK: Rgb = [0; 3];

/// Bit 0 is red, bit 1 green and bit 2 blue, which makes 8 black.
pub fn rgb(color: u8) -> Rgb {
    [1, 2, 4].map(|bit| if color & bit == 0 { 0 } else { 255 })
}

#[derive(Clone, Copy, PartialEq)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Rect {
    pub fn read(fields: &mut Fields) -> Result<Rect, Fault> {
        let [x, y, width, height] = fields.words()?.map(i32::from);
        Ok(Rect { x, y, width, height })
    }

    pub fn overlap(self, other: Rect) -> Option<Rect> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = (self.x + self.width).min(other.x + other.width) - x;
        let height = (self.y + self.height).min(other.y + other.height) - y;
        (width > 0 && height > 0).then_some(Rect { x, y, width, height })
    }

    pub fn covers(self, other: Rect) -> bool {
        self.overlap(other) == Some(other)
    }

    pub fn moved(self, (right, down): (i32, i32)) -> Rect {
        Rect { x: self.x + right, y: self.y + down, ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Format {
    /// 0 is the current colour.
    color: u8,
    /// 0 is the current font.
    font: u8,
    /// How many halves of the spare room go to the left and to the top.
    align: (i32, i32),
    wraps: bool,
    is_single_line: bool,
}

impl Format {
    pub const TEXT_BITS: u32 = 0x000F_FFF6;
    pub const IMAGE_BITS: u32 = 0x0000_00F0;

    pub fn read(fields: &mut Fields, used_bits: u32) -> Result<Format, Fault> {
        let [flags, font, color, _] = fields.flags("FORMAT", used_bits)?.to_le_bytes();
        let align = |shift: u8| within("an alignment", i32::from(flags >> shift & 3), 0..=2);
        Ok(Format {
            color: within("the colour", color, 0..=8)?,
            font: within("the font", font, 0..=254)?,
            align: (align(6)?, align(4)?),
            wraps: flags & 4 != 0,
            is_single_line: flags & 2 != 0,
        })
    }

    /// Where a block rests in a box. One that is too large starts at the box's edge.
    pub fn place(self, block: &Block, area: Rect) -> Rect {
        let (width, height) = block.size();
        let x = area.x + (area.width - width).max(0) * self.align.0 / 2;
        let y = area.y + (area.height - height).max(0) * self.align.1 / 2;
        Rect { x, y, width, height }
    }
}

/// Something to show, with a size of its own.
pub enum Block<'a> {
    Text { lines: Vec<String>, size: i32, color: Rgb, align: i32 },
    Image(&'a Image),
    QrCode { code: &'a qrcode::QrCode, scale: i32 },
}

impl<'a> Block<'a> {
    /// As large as fits, with a light margin of one module.
    pub fn qr_code(code: &'a qrcode::QrCode, area: Rect) -> Block<'a> {
        Block::QrCode { code, scale: (area.width.min(area.height) / (code.width() as i32 + 2)).max(1) }
    }

    fn size(&self) -> (i32, i32) {
        match self {
            Block::Text { lines, size, .. } => {
                let widths = lines.iter().map(|line| Picture::text_width(line, *size));
                (widths.max().unwrap_or(0), lines.len() as i32 * size)
            }
            Block::Image(image) => (image.width as i32, image.height as i32),
            Block::QrCode { code, scale } => {
                let side = (code.width() as i32 + 2) * scale;
                (side, side)
            }
        }
    }

    pub fn draw(&self, onto: &mut Picture, at: Rect) {
        match self {
            Block::Text { lines, size, color, align } => {
                let rows = lines.iter().zip((at.y..onto.height() as i32).step_by(*size as usize));
                for (line, y) in rows.filter(|(_, y)| y + size > 0) {
                    let indent = (at.width - Picture::text_width(line, *size)) * align / 2;
                    onto.text(line, at.x + indent, y, *size, *color);
                }
            }
            Block::Image(image) => image.draw(onto, at.x, at.y),
            Block::QrCode { code, scale } => {
                onto.fill(at.x, at.y, at.width, at.height, [255; 3]);
                let side = code.width() as i32;
                for (index, _) in (0..).zip(code.to_colors()).filter(|(_, color)| *color == qrcode::Color::Dark) {
                    let (x, y) = (at.x + (index % side + 1) * scale, at.y + (index / side + 1) * scale);
                    onto.fill(x, y, *scale, *scale, BLACK);
                }
            }
        }
    }
}

impl Card {
    /// A font that the model lacks may well be on the real card that it follows, so another stands in.
    pub(super) fn text_block(&self, text: &str, format: Format, area: Rect) -> Block<'static> {
        let font = self.files.font(format.font).or(self.files.font(self.pens.font));
        let size = font.map_or(16, |font| font.height as i32);
        let color = rgb(if format.color == 0 { self.pens.text_color } else { format.color });
        let text = text.replace('\t', "    ");
        let lines = match format {
            Format { is_single_line: true, .. } => vec![text.replace('\n', "")],
            Format { wraps: true, .. } => text.split('\n').flat_map(|line| wrap(line, size, area.width)).collect(),
            _ => text.split('\n').map(String::from).collect(),
        };
        Block::Text { lines, size, color, align: format.align.0 }
    }
}

/// Breaks between any two characters, as suits Chinese.
fn wrap(line: &str, size: i32, width: i32) -> Vec<String> {
    let (mut lines, mut current, mut used) = (Vec::new(), String::new(), 0);
    for c in line.chars() {
        let advance = Picture::text_width(c.encode_utf8(&mut [0; 4]), size);
        if used > 0 && used + advance > width {
            lines.push(std::mem::take(&mut current));
            used = 0;
        }
        current.push(c);
        used += advance;
    }
    lines.push(current);
    lines
}
