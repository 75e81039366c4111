//! The dots that commands draw at once.

use super::Card;
use super::fields::{DONE, Fault, Fields, Outcome, require};
use super::files::read_image_source;
use super::layout::{BLACK, Block, Format, lights, read_rect, rgb};
use super::points::Points;
use crate::sim::{Picture, Reading, Rect, Rgb, Scrolling};

pub const MAX_DOTS: u32 = 1 << 20;
const MAX_SIDE: u16 = 4096;

/// The nearest size that the model can have.
pub fn nearest_size(width: u16, height: u16) -> (u16, u16) {
    let width = width.clamp(1, MAX_SIDE);
    let most_rows = (MAX_DOTS / u32::from(width)).min(MAX_SIDE.into());
    (width, height.clamp(1, most_rows as u16))
}

pub struct Screen {
    pub dots: Picture,
    /// The characters of the card's fonts that nothing has been drawn over.
    printed: Reading,
    points: Points,
}

impl Screen {
    pub fn new((width, height): (u16, u16)) -> Screen {
        let dots = Picture::new(width.into(), height.into(), BLACK);
        Screen { dots, printed: Reading::default(), points: Points::default() }
    }

    /// Keeps what the new size has room for.
    pub fn resize(&mut self, size: (u16, u16)) {
        let former = std::mem::replace(self, Screen::new(size));
        self.dots.paste(&former.dots, 0, 0);
        self.printed.add([former.printed.pieces], self.bounds(), Scrolling::default());
    }

    pub fn bounds(&self) -> Rect {
        Rect { x: 0, y: 0, width: self.dots.width() as i32, height: self.dots.height() as i32 }
    }

    pub fn reading(&self) -> Reading {
        let mut reading = self.printed.clone();
        self.points.read_into(&mut reading, self.bounds());
        reading
    }

    pub fn fill(&mut self, area: Rect, color: Rgb) {
        self.dots.fill(area.x, area.y, area.width, area.height, color);
        self.printed.cover(area);
        self.points.take(area);
    }

    fn set(&mut self, x: i32, y: i32, color: Rgb, panel_colors: usize) {
        if self.dots.get(x, y).is_some_and(|former| former != color) {
            self.fill(Rect { x, y, width: 1, height: 1 }, color);
            if lights(color, panel_colors) {
                self.points.light(x, y);
            }
        }
    }

    /// Clears a box and draws in it.
    fn show(&mut self, block: &Block, format: Format, area: Rect, panel_colors: usize) {
        let Some(window) = area.overlap(self.bounds()) else { return };
        let place = format.place(block, area);
        self.fill(window, BLACK);
        draw_clipped(&mut self.dots, block, place, window);
        self.printed.add(block.rows(place, panel_colors), window, Scrolling::default());
    }

    /// Draws text, and leaves the rest of its box as it is.
    fn overprint(&mut self, block: &Block, format: Format, area: Rect, panel_colors: usize) {
        let Some(window) = area.overlap(self.bounds()) else { return };
        let place = format.place(block, area);
        let rows = block.rows(place, panel_colors);
        for cell in rows.iter().flatten().filter_map(|piece| piece.area.overlap(window)) {
            self.fill(cell, BLACK);
            draw_clipped(&mut self.dots, block, place, cell);
        }
        self.printed.add(rows, window, Scrolling::default());
    }

    fn shift(&mut self, area: Rect, by: (i32, i32)) {
        let Some(area) = area.overlap(self.bounds()) else { return };
        let mut moved = Picture::new(area.width as u32, area.height as u32, BLACK);
        let mut original = moved.clone();
        original.paste(&self.dots, -area.x, -area.y);
        moved.paste(&original, by.0, by.1);
        self.dots.paste(&moved, area.x, area.y);
        for (x, y) in self.points.take(area).into_iter().map(|(x, y)| (x + by.0, y + by.1)) {
            if area.covers(Rect { x, y, width: 1, height: 1 }) {
                self.points.light(x, y);
            }
        }
        self.printed.pieces.retain_mut(|piece| {
            let before = piece.area;
            piece.area = if area.covers(before) { before.moved(by) } else { before };
            !area.touches(before) || area.covers(piece.area)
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
        // The manual speaks of a pen's colour, which on real cards is the brush's.
        let brush = rgb(self.pens.brush_color);
        match code {
            0x0200 => self.screen.fill(self.screen.bounds(), BLACK),
            0x0204 => {
                let points = (0..fields.u16()?).map(|_| fields.words()).collect::<Result<Vec<_>, _>>()?;
                for [x, y] in points {
                    self.screen.set(x.into(), y.into(), brush, self.pens.panel_colors());
                }
            }
            0x0210 => {
                let [x1, y1, x2, y2] = fields.words()?.map(i32::from);
                require(x1 == x2 || y1 == y2, "a line must be horizontal or vertical")?;
                let (width, height) = ((x2 - x1).abs() + 1, (y2 - y1).abs() + 1);
                self.screen.fill(Rect { x: x1.min(x2), y: y1.min(y2), width, height }, brush);
            }
            0x021C => self.screen.fill(read_rect(fields)?, brush),
            0x0238 => self.draw_text(fields)?,
            0x0240 => {
                let (area, format) = (read_rect(fields)?, Format::read(fields, Format::IMAGE_BITS)?);
                let image = self.files.image(read_image_source(fields)?)?;
                self.screen.show(&Block::Image(image), format, area, self.pens.panel_colors());
            }
            0x0244 => self.screen.shift(read_rect(fields)?, (-1, 0)),
            0x0245 => self.screen.shift(read_rect(fields)?, (1, 0)),
            0x0246 => self.screen.shift(read_rect(fields)?, (0, -1)),
            0x0247 => self.screen.shift(read_rect(fields)?, (0, 1)),
            _ => return Err(Fault::unknown_command()),
        }
        DONE
    }

    fn draw_text(&mut self, fields: &mut Fields) -> Result<(), Fault> {
        let (area, format) = (read_rect(fields)?, Format::read(fields, Format::TEXT_BITS)?);
        let block = self.text_block(&fields.text(1..=1200, self.charset())?, format, area);
        let panel_colors = self.pens.panel_colors();
        match self.quirks.keeps_box {
            true => self.screen.overprint(&block, format, area, panel_colors),
            false => self.screen.show(&block, format, area, panel_colors),
        }
        for zone in self.zones.0.values_mut().filter(|zone| zone.area.touches(area)) {
            zone.is_overdrawn = self.quirks.text_over_zones;
        }
        Ok(())
    }
}
