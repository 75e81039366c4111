//! The captions over a PAL video frame.

use std::time::Instant;

use super::Ql62;
use crate::charset::Charset;
use crate::sim::{Picture, Piece, Reading, Rect, Rgb, Scrolling};

const WIDTH: i32 = 720;
const HEIGHT: i32 = 576;
/// The part of a line that a monitor is sure to show.
const SAFE_WIDTH: i32 = 648;
const FACTORY_X: i32 = 47;

pub fn frame(unit: &Ql62, now: Instant) -> Picture {
    let mut picture = scenery();
    let (still, scrolling) = unit.showing(now);
    for (row, x, y) in still_rows(unit, &still) {
        let size = unit.variant.glyph_size;
        shade(&mut picture, [x, y, Picture::text_width(&row, size), size], unit.live.still_layout.shade);
        write(&mut picture, unit, &row, x, y);
    }
    if let Some(travelled) = scrolled(unit, now).filter(|_| !scrolling.is_empty()) {
        let layout = unit.live.scrolling_layout;
        let (y, border) = (i32::from(layout.y), i32::from(layout.bar_height));
        shade(&mut picture, [0, y - border, WIDTH, unit.variant.glyph_size + 2 * border], layout.shade);
        // The text starts in view, so that a preview made on its arrival shows it.
        write(&mut picture, unit, &scrolling, WIDTH - travelled, y);
    }
    picture
}

/// What can be read of the still caption, and of the scrolling one.
pub fn readings(unit: &Ql62, now: Instant) -> [Reading; 2] {
    let (still, scrolling) = unit.showing(now);
    let (frame, size) = (Rect { x: 0, y: 0, width: WIDTH, height: HEIGHT }, unit.variant.glyph_size);
    let [mut standing, mut passing] = [Reading::default(), Reading::default()];
    let rows = still_rows(unit, &still).into_iter().map(|(row, x, y)| Piece::row(&row, x, y, size));
    standing.add(rows, frame, Scrolling::default());
    if !scrolling.trim().is_empty() {
        let y = unit.live.scrolling_layout.y.into();
        standing.cover(Rect { y, height: size, ..frame });
        passing.add([Piece::row(&scrolling, 0, y, size)], frame, Scrolling { sideways: true, vertically: false });
    }
    [standing, passing]
}

/// How far the scrolling caption is into its pass; none after the last.
pub fn scrolled(unit: &Ql62, now: Instant) -> Option<i32> {
    let layout = unit.live.scrolling_layout;
    let text = Charset::Gb2312.decode(&unit.live.scrolling);
    let pass = (WIDTH + Picture::text_width(&text, unit.variant.glyph_size)) as u128;
    let pixels_per_second = 15 * u128::from(16 - layout.slowness);
    let elapsed = now.saturating_duration_since(unit.scrolling_since);
    let travelled = WIDTH as u128 / 2 + elapsed.as_millis() * pixels_per_second / 1000;
    layout.passes.is_none_or(|passes| travelled / pass < passes.into()).then_some((travelled % pass) as i32)
}

/// The rows that the unit has room for, each with its top left corner.
fn still_rows(unit: &Ql62, text: &str) -> Vec<(String, i32, i32)> {
    let (layout, size) = (unit.live.still_layout, unit.variant.glyph_size);
    let (row_width, most_rows) = match (unit.variant.has_rows, layout.four_rows) {
        (true, true) if unit.keeps_two_rows && unit.live.still.len() < 2 * 19 => (8 * size, 2),
        (true, true) => (8 * size, 4),
        (true, false) => (SAFE_WIDTH, 1),
        (false, _) => (SAFE_WIDTH / size * size, 3),
    };
    let slack = SAFE_WIDTH - row_width;
    let indent = match layout.position {
        0 => slack,
        1 => 0,
        _ => slack / 2,
    };
    let x = (WIDTH - SAFE_WIDTH) / 2 + indent + i32::from(unit.live.scrolling_layout.x) - FACTORY_X;
    let tops = (i32::from(layout.y)..).step_by(size as usize + usize::from(layout.row_gap));
    rows(text, size, row_width).into_iter().zip(tops).take(most_rows).map(|(row, y)| (row, x, y)).collect()
}

fn rows(text: &str, size: i32, row_width: i32) -> Vec<String> {
    let mut rows: Vec<String> = Vec::new();
    for c in text.chars() {
        match rows.last_mut() {
            Some(row) if Picture::text_width(&format!("{row}{c}"), size) <= row_width => row.push(c),
            _ => rows.push(c.into()),
        }
    }
    rows
}

fn write(picture: &mut Picture, unit: &Ql62, text: &str, x: i32, y: i32) {
    let (size, level) = (unit.variant.glyph_size, 255 - 35 * unit.live.scrolling_layout.dimness);
    picture.text(text, x + 2, y + 2, size, [16; 3]);
    for stroke in 0..2 {
        picture.text(text, x + stroke, y, size, [level; 3]);
    }
}

fn shade(picture: &mut Picture, [left, top, width, height]: [i32; 4], depth: u8) {
    let kept = 3 - u16::from(depth);
    for (x, y) in (top..top + height).flat_map(|y| (left..left + width).map(move |x| (x, y))) {
        if let Some(color) = picture.get(x, y) {
            picture.set(x, y, color.map(|level| (u16::from(level) * kept / 3) as u8));
        }
    }
}

/// Hills at dusk, standing in for the camera's picture.
fn scenery() -> Picture {
    const HILLS: [(f32, f32, Rgb); 3] =
        [(270.0, 95.0, [52, 74, 104]), (370.0, 140.0, [36, 62, 78]), (470.0, 190.0, [24, 48, 52])];
    let mut picture = Picture::new(WIDTH as u32, HEIGHT as u32, [0; 3]);
    for y in 0..HEIGHT {
        let glow = (y / 4) as u8;
        picture.fill(0, y, WIDTH, 1, [40 + glow, 72 + glow / 2, 136]);
    }
    for (level, stretch, color) in HILLS {
        for x in 0..WIDTH {
            let phase = x as f32 / stretch + level;
            let ridge = level + 26.0 * phase.sin() + 9.0 * (2.7 * phase).sin();
            picture.fill(x, ridge as i32, 1, HEIGHT, color);
        }
    }
    picture
}
