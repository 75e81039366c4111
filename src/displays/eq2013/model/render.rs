//! The zones as pixels. Of the effects, the moves and the blink are drawn; the rest show at once.

use std::time::Instant;

use super::{Card, Zone};
use crate::sim::{Picture, Rgb};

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
        panel.paste(&draw_zone(zone, now), zone.area[0].into(), zone.area[1].into());
    }
    panel
}

fn draw_zone(zone: &Zone, now: Instant) -> Picture {
    let (width, height) = (i32::from(zone.area[2]), i32::from(zone.area[3]));
    let mut picture = Picture::new(width as u32, height as u32, DARK);
    let elapsed_ms = now.saturating_duration_since(zone.since).as_millis() as i64;
    // The manual gives no unit for the speed; it is drawn as a delay between steps.
    let step_ms = 15 + 2 * i64::from(zone.speed);
    let travelled = |lap: i32| (elapsed_ms / step_ms % i64::from(lap)) as i32;
    let lines = break_lines(zone, width);
    match zone.effect {
        SCROLL_LEFT => {
            let lap = (lines[0].width + lines[0].height).max(width);
            let y = offset(zone.vertical_align, height - lines[0].height);
            for start in [0, lap] {
                draw_line(&mut picture, &lines[0], start - travelled(lap), y);
            }
        }
        SCROLL_UP => {
            let lap = total_height(&lines).max(height);
            for start in [0, lap] {
                draw_lines(&mut picture, zone, &lines, 0, start - travelled(lap));
            }
        }
        BLINK if elapsed_ms / 500 % 2 == 1 => {}
        effect => {
            let (from_x, from_y) = match effect {
                2 => (width, 0),
                3 => (-width, 0),
                4 => (0, height),
                5 => (0, -height),
                _ => (0, 0),
            };
            let pages = paginate(&lines, height);
            let entry_ms = i64::from((from_x + from_y).abs()) * step_ms;
            let page_ms = entry_ms + (i64::from(zone.hold_tenths) * 100).max(500);
            // The first page starts in place, so that a preview made on its arrival shows it.
            let clock_ms = elapsed_ms + entry_ms;
            let page = pages[(clock_ms / page_ms) as usize % pages.len()];
            let to_go = ((entry_ms - clock_ms % page_ms).max(0) / step_ms) as i32;
            let y = offset(zone.vertical_align, height - total_height(page));
            draw_lines(&mut picture, zone, page, from_x.signum() * to_go, y + from_y.signum() * to_go);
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
