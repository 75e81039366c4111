//! Boxes, the FORMAT field, and how text, images and QR codes sit in a box.

use super::Card;
use super::fields::{Fault, Fields, within};
use super::files::Image;
use crate::sim::{Picture, Piece, Rect, Rgb};

pub const BLACK: Rgb = [0; 3];

/// Bit 0 is red, bit 1 green and bit 2 blue, which makes 8 black.
pub fn rgb(color: u8) -> Rgb {
    [1, 2, 4].map(|bit| if color & bit == 0 { 0 } else { 255 })
}

/// Whether a panel with this many of red, green and blue shows anything of a colour.
pub fn lights(color: Rgb, panel_colors: usize) -> bool {
    color[..panel_colors].iter().any(|level| *level > 0)
}

pub fn read_rect(fields: &mut Fields) -> Result<Rect, Fault> {
    let [x, y, width, height] = fields.words()?.map(i32::from);
    Ok(Rect { x, y, width, height })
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
    /// The manual reserves the highest byte, but real cards take a second colour there.
    pub const TEXT_BITS: u32 = 0x0F0F_FFF6;
    pub const IMAGE_BITS: u32 = 0x0000_00F0;

    pub fn read(fields: &mut Fields, used_bits: u32) -> Result<Format, Fault> {
        let [flags, font, color, _] = fields.flags("FORMAT", used_bits)?.to_le_bytes();
        // The manual defines no vertical alignment of 3, but its examples use it. It is drawn as the top.
        let (across, down) = (i32::from(flags >> 6), i32::from(flags >> 4 & 3) % 3);
        Ok(Format {
            color: within("the colour", color, 0..=8)?,
            font: within("the font", font, 0..=254)?,
            align: (within("the alignment", across, 0..=2)?, down),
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

pub struct Line {
    text: String,
    /// Whether the card began it because the line before was full.
    is_wrapped: bool,
}

/// Something to show, with a size of its own.
pub enum Block<'a> {
    Text { lines: Vec<Line>, size: i32, color: Rgb, align: i32 },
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
                let widths = lines.iter().map(|line| Picture::text_width(&line.text, *size));
                (widths.max().unwrap_or(0), lines.len() as i32 * size)
            }
            Block::Image(image) => (image.width as i32, image.height as i32),
            Block::QrCode { code, scale } => {
                let side = (code.width() as i32 + 2) * scale;
                (side, side)
            }
        }
    }

    /// The characters of each row, where `draw` puts them. There are none in a colour that the panel can't show.
    pub fn rows(&self, at: Rect, panel_colors: usize) -> Vec<Vec<Piece>> {
        let Block::Text { lines, size, color, align } = self else { return Vec::new() };
        let place = |(line, y): (&Line, i32)| {
            let indent = (at.width - Picture::text_width(&line.text, *size)) * align / 2;
            let mut row = Piece::row(&line.text, at.x + indent, y, *size);
            row.iter_mut().take(1).for_each(|first| first.is_wrapped = line.is_wrapped);
            row
        };
        let rows = lines.iter().zip((at.y..).step_by(*size as usize));
        rows.filter(|_| lights(*color, panel_colors)).map(place).collect()
    }

    pub fn draw(&self, onto: &mut Picture, at: Rect) {
        match self {
            Block::Text { lines, size, color, align } => {
                let rows = lines.iter().zip((at.y..onto.height() as i32).step_by(*size as usize));
                for (line, y) in rows.filter(|(_, y)| y + size > 0) {
                    let indent = (at.width - Picture::text_width(&line.text, *size)) * align / 2;
                    onto.text(&line.text, at.x + indent, y, *size, *color);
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
        let text = if format.is_single_line { text.replace('\n', "") } else { text };
        let width = if format.wraps && !format.is_single_line { area.width } else { i32::MAX };
        let lines = text.split('\n').flat_map(|line| wrap(line, size, width)).collect();
        Block::Text { lines, size, color, align: format.align.0 }
    }
}

/// Breaks between any two characters, as suits Chinese.
fn wrap(line: &str, size: i32, width: i32) -> Vec<Line> {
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
    lines.into_iter().enumerate().map(|(index, text)| Line { text, is_wrapped: index > 0 }).collect()
}
