//! The zones as pixels, and as what can be read. Of the effects, the moves and the blink are drawn; the rest show at once.

use std::time::Instant;

use super::{Card, Zone};
use crate::sim::{Picture, Piece, Reading, Rect, Rgb, Scrolling};

const DARK: Rgb = [0; 3];
const COLORS: [Rgb; 3] = [[255, 40, 24], [40, 255, 48], [255, 208, 24]];
const BLINK: u16 = 43;
const SCROLL_LEFT: u16 = 49;
const SCROLL_UP: u16 = 50;

struct Letter {
    c: char,
    size: i32,
    color: Rgb,
}

impl Letter {
    fn width(&self) -> i32 {
        Picture::text_width(self.c.encode_utf8(&mut [0; 4]), self.size)
    }
}

#[derive(Default)]
struct Line {
    letters: Vec<Letter>,
    width: i32,
    height: i32,
    /// Whether the card began it because the line before was full.
    is_wrapped: bool,
}

impl Line {
    fn pieces(&self, mut x: i32, bottom: i32) -> Vec<Piece> {
        let mut row = Vec::new();
        for letter in &self.letters {
            let cell = Rect { x, y: bottom - letter.size, width: letter.width(), height: letter.size };
            row.push(Piece::new(letter.c, cell));
            x = cell.right();
        }
        row.iter_mut().take(1).for_each(|first| first.is_wrapped = self.is_wrapped);
        row
    }
}

pub fn panel(card: &Card, now: Instant) -> Picture {
    let mut panel = Picture::new(card.width.into(), card.height.into(), DARK);
    if card.shows_program {
        // Only the card knows what its programs hold.
        let label = format!("P{:02}", card.program);
        let x = (i32::from(card.width) - Picture::text_width(&label, 16)) / 2;
        panel.text(&label, x, (i32::from(card.height) - 16) / 2, 16, COLORS[2]);
        return panel;
    }
    for zone in card.zones.values().filter(|zone| !zone.spans.is_empty()) {
        panel.paste(&draw_zone(card, zone, now), zone.area[0].into(), zone.area[1].into());
    }
    panel
}

/// What can be read now. An effect or a blink hides nothing, since it passes.
pub fn reading(card: &Card, now: Instant) -> Reading {
    let mut reading = Reading::default();
    for zone in card.zones.values().filter(|zone| !zone.spans.is_empty() && !card.shows_program) {
        let [x, y, width, height] = zone.area.map(i32::from);
        let window = Rect { x, y, width, height };
        let scrolling = Scrolling { sideways: zone.effect == SCROLL_LEFT, vertically: zone.effect == SCROLL_UP };
        let lines = break_lines(zone, width);
        let shown = if scrolling.vertically { &lines } else { page(card, zone, &lines, now).0 };
        let mut top = y + if scrolling.vertically { 0 } else { top_of(zone, shown) };
        let rows = shown.iter().map(|line| {
            top += line.height;
            line.pieces(x + offset(zone.align, width - line.width), top)
        });
        reading.cover(window);
        reading.add(rows, window, scrolling);
    }
    reading
}

fn elapsed_ms(zone: &Zone, now: Instant) -> i64 {
    now.saturating_duration_since(zone.since).as_millis() as i64
}

/// The manual gives no unit for the speed. On real cards a lower one is faster.
fn step_ms(zone: &Zone) -> i64 {
    15 + 2 * i64::from(zone.speed)
}

/// The lines whose turn it is, and how far right and down they still are from their place.
fn page<'a>(card: &Card, zone: &Zone, lines: &'a [Line], now: Instant) -> (&'a [Line], (i32, i32)) {
    let (width, height) = (i32::from(zone.area[2]), i32::from(zone.area[3]));
    let (from_x, from_y) = match zone.effect {
        2 => (width, 0),
        3 => (-width, 0),
        4 => (0, height),
        5 => (0, -height),
        _ => (0, 0),
    };
    let mut pages = paginate(lines, height);
    pages.truncate(if card.quirks.no_paging { 1 } else { usize::MAX });
    let entry_ms = i64::from((from_x + from_y).abs()) * step_ms(zone);
    let page_ms = entry_ms + (i64::from(zone.hold_tenths) * 100).max(500);
    // The first page starts in place, so that a preview made on its arrival shows it.
    let clock_ms = elapsed_ms(zone, now) + entry_ms;
    let to_go = ((entry_ms - clock_ms % page_ms).max(0) / step_ms(zone)) as i32;
    (pages[(clock_ms / page_ms) as usize % pages.len()], (from_x.signum() * to_go, from_y.signum() * to_go))
}

fn top_of(zone: &Zone, page: &[Line]) -> i32 {
    offset(zone.vertical_align, i32::from(zone.area[3]) - total_height(page))
}

fn draw_zone(card: &Card, zone: &Zone, now: Instant) -> Picture {
    let (width, height) = (i32::from(zone.area[2]), i32::from(zone.area[3]));
    let mut picture = Picture::new(width as u32, height as u32, DARK);
    let travelled = |lap: i32| (elapsed_ms(zone, now) / step_ms(zone) % i64::from(lap)) as i32;
    let lines = break_lines(zone, width);
    match zone.effect {
        SCROLL_LEFT => {
            let lap = (lines[0].width + lines[0].height).max(width);
            for start in [0, lap] {
                draw_line(&mut picture, &lines[0], start - travelled(lap), top_of(zone, &lines));
            }
        }
        SCROLL_UP => {
            let lap = total_height(&lines).max(height);
            for start in [0, lap] {
                draw_lines(&mut picture, zone, &lines, 0, start - travelled(lap));
            }
        }
        BLINK if elapsed_ms(zone, now) / 500 % 2 == 1 => {}
        _ => {
            let (page, (right, down)) = page(card, zone, &lines, now);
            draw_lines(&mut picture, zone, page, right, top_of(zone, page) + down);
        }
    }
    picture
}

/// Yields at least one line, and only one for text that scrolls sideways.
fn break_lines(zone: &Zone, width: i32) -> Vec<Line> {
    let wraps = zone.effect != SCROLL_LEFT;
    let (mut lines, mut line) = (Vec::new(), Line::default());
    for span in &zone.spans {
        for c in span.text.chars() {
            let color = COLORS[usize::from(span.color) - 1];
            let letter = Letter { c: if c == '\n' { ' ' } else { c }, size: span.font_size.into(), color };
            if wraps && c == '\n' {
                line.height = line.height.max(letter.size);
                lines.push(std::mem::take(&mut line));
                continue;
            }
            if wraps && line.width > 0 && line.width + letter.width() > width {
                lines.push(std::mem::take(&mut line));
                line.is_wrapped = true;
            }
            line.width += letter.width();
            line.height = line.height.max(letter.size);
            line.letters.push(letter);
        }
    }
    lines.push(line);
    lines
}

fn paginate(mut lines: &[Line], height: i32) -> Vec<&[Line]> {
    let mut pages = Vec::new();
    while !lines.is_empty() {
        let fitting = (1..=lines.len()).take_while(|count| total_height(&lines[..*count]) <= height).count();
        pages.extend(lines.split_off(..fitting.max(1)));
    }
    pages
}

fn total_height(lines: &[Line]) -> i32 {
    lines.iter().map(|line| line.height).sum()
}

/// Alignments 1 to 3 put none, half or all of the spare room first.
fn offset(alignment: u16, spare: i32) -> i32 {
    spare * (i32::from(alignment) - 1) / 2
}

fn draw_lines(picture: &mut Picture, zone: &Zone, lines: &[Line], x: i32, mut y: i32) {
    for line in lines {
        draw_line(picture, line, x + offset(zone.align, i32::from(zone.area[2]) - line.width), y);
        y += line.height;
    }
}

fn draw_line(picture: &mut Picture, line: &Line, mut x: i32, y: i32) {
    for letter in &line.letters {
        let top = y + line.height - letter.size;
        picture.text(letter.c.encode_utf8(&mut [0; 4]), x, top, letter.size, letter.color);
        x += letter.width();
    }
}
