//! The blue STN panel: light dots on blue, behind a dark bezel.

use std::time::Instant;

use super::Terminal;
use crate::sim::{Picture, Rgb};

const DOTS: (i32, i32) = (128, 64);
const PITCH: i32 = 5;
const BEZEL: i32 = 10;
const MARGIN: i32 = BEZEL + 14;
const GLASS: Rgb = [22, 56, 214];
const UNLIT_DOT: Rgb = [30, 68, 228];
const LIT_DOT: Rgb = [228, 240, 255];
const FADE_S: f32 = 1.0;

pub fn panel(terminal: &Terminal, now: Instant) -> Picture {
    let mut dots = Picture::new(DOTS.0 as u32, DOTS.1 as u32, UNLIT_DOT);
    let ink = blend(UNLIT_DOT, LIT_DOT, contrast(terminal, now));
    for (row, text) in (0..).zip(terminal.rows()) {
        dots.text(&text, 0, row * 16, 16, ink);
    }
    let level = if terminal.backlight_on { f32::from(terminal.backlight_level) / 255.0 } else { 0.0 };
    let lit = |color| blend([0; 3], color, 0.2 + 0.8 * level.sqrt());

    let (width, height) = (DOTS.0 * PITCH + 2 * MARGIN, DOTS.1 * PITCH + 2 * MARGIN);
    let mut panel = Picture::new(width as u32, height as u32, [18, 18, 20]);
    panel.fill(BEZEL, BEZEL, width - 2 * BEZEL, height - 2 * BEZEL, lit(GLASS));
    for (x, y) in (0..DOTS.1).flat_map(|y| (0..DOTS.0).map(move |x| (x, y))) {
        let color = lit(dots.get(x, y).unwrap_or(UNLIT_DOT));
        panel.fill(MARGIN + x * PITCH, MARGIN + y * PITCH, PITCH - 1, PITCH - 1, color);
    }
    panel
}

fn contrast(terminal: &Terminal, now: Instant) -> f32 {
    let Some(fade) = terminal.fade else { return 1.0 };
    let progress = (now.saturating_duration_since(fade.since).as_secs_f32() / FADE_S).min(1.0);
    if fade.out { 1.0 - progress } else { progress }
}

fn blend(from: Rgb, to: Rgb, share: f32) -> Rgb {
    std::array::from_fn(|index| (f32::from(from[index]) * (1.0 - share) + f32::from(to[index]) * share).round() as u8)
}
