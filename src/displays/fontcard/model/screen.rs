//! The dots that commands draw at once.

use super::Card;
use super::fields::{DONE, Fault, Fields, Outcome, require};
use super::files::read_image_source;
use super::layout::{BLACK, Block, Format, Rect, rgb};
use crate::sim::{Picture, Rgb};

pub const MAX_DOTS: u32 = 1 << 20;
const MAX_SIDE: u16 = 4096;
const MAX_LABELS: usize = 64;

/// The nearest size that the model can have.
pub fn nearest_size(width: u16, height: u16) -> (u16, u16) {
    let width = width.clamp(1, MAX_SIDE);
    let most_rows = (MAX_DOTS / u32::from(width)).min(MAX_SIDE.into());
    (width, height.clamp(1, most_rows as u16))
}

pub struct Screen {
    pub dots: Picture,
    /// The texts of which something is still to be seen, oldest first.
    pub labels: Vec<Label>,
}

pub struct Label {
    pub text: String,
    pub area: Rect,
}

impl Screen {
    pub fn new((width, height): (u16, u16)) -> Screen {
        Screen { dots: Picture::new(width.into(), height.into(), BLACK), labels: Vec::new() }
    }

    pub fn bounds(&self) -> Rect {
        Rect { x: 0, y: 0, width: self.dots.width() as i32, height: self.dots.height() as i32 }
    }

    pub fn fill(&mut self, area: Rect, color: Rgb) {
        self.dots.fill(area.x, area.y, area.width, area.height, color);
        self.labels.retain(|label| !area.covers(label.area));
    }

    /// Clears a box and draws in it. Gives the part of the screen that the block takes.
    fn show(&mut self, block: &Block, format: Format, area: Rect) -> Option<Rect> {
        let visible = area.overlap(self.bounds())?;
        let place = format.place(block, area);
        self.fill(visible, BLACK);
        draw_clipped(&mut self.dots, block, place, visible);
        place.overlap(visible)
    }

    fn shift(&mut self, area: Rect, by: (i32, i32)) {
        let Some(area) = area.overlap(self.bounds()) else { return };
        let mut moved = Picture::new(area.width as u32, area.height as u32, BLACK);
        let mut original = moved.clone();
        original.paste(&self.dots, -area.x, -area.y);
        moved.paste(&original, by.0, by.1);
        self.dots.paste(&moved, area.x, area.y);
        self.labels.retain_mut(|label| {
            !area.covers(label.area) || label.area.moved(by).overlap(area).map(|left| label.area = left).is_some()
        });
    }
}

/// Replaces the dots in `window` with what it shows of a block.
pub fn draw_clipped(dots: &mut Picture, block: &Block, place: Rect, window: Rect) {
    let mut part = Picture::new(window.width as u32, window.height as u32, BLACK);
    block.draw(&mut part, place.moved((-window.x, -window.y)));
    dots.paste(&part, window.x, window.y);
}

impl Card {
    pub(super) fn screen_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        // The manual speaks of a pen's colour, but the only one to set besides the brush's is the text's.
        let pen = rgb(self.pens.text_color);
        match code {
            0x0200 => self.screen.fill(self.screen.bounds(), BLACK),
            0x0204 => {
                let points = (0..fields.u16()?).map(|_| fields.words()).collect::<Result<Vec<_>, _>>()?;
                for [x, y] in points {
                    self.screen.dots.set(x.into(), y.into(), pen);
                }
            }
            0x0210 => {
                let [x1, y1, x2, y2] = fields.words()?.map(i32::from);
                require(x1 == x2 || y1 == y2, "a line must be horizontal or vertical")?;
                self.screen.dots.fill(x1.min(x2), y1.min(y2), (x2 - x1).abs() + 1, (y2 - y1).abs() + 1, pen);
            }
            0x021C => self.screen.fill(Rect::read(fields)?, rgb(self.pens.brush_color)),
            0x0238 => self.draw_text(fields)?,
            0x0240 => {
                let (area, format) = (Rect::read(fields)?, Format::read(fields, Format::IMAGE_BITS)?);
                let image = self.files.image(read_image_source(fields)?)?;
                self.screen.show(&Block::Image(image), format, area);
            }
            0x0244 => self.screen.shift(Rect::read(fields)?, (-1, 0)),
            0x0245 => self.screen.shift(Rect::read(fields)?, (1, 0)),
            0x0246 => self.screen.shift(Rect::read(fields)?, (0, -1)),
            0x0247 => self.screen.shift(Rect::read(fields)?, (0, 1)),
            _ => return Err(Fault::unknown_command()),
        }
        DONE
    }

    fn draw_text(&mut self, fields: &mut Fields) -> Result<(), Fault> {
        let (area, format) = (Rect::read(fields)?, Format::read(fields, Format::TEXT_BITS)?);
        let text = fields.text(1..=1200, self.charset())?;
        let block = self.text_block(&text, format, area);
        if let Some(area) = self.screen.show(&block, format, area).filter(|_| !text.trim().is_empty()) {
            let labels = &mut self.screen.labels;
            if labels.len() == MAX_LABELS {
                labels.remove(0);
            }
            labels.push(Label { text, area });
        }
        Ok(())
    }
}
