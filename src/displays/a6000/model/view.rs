//! The wall in words and in pixels.

use std::time::Instant;

use serde::Serialize;
use serde_json::{Value, json};

use super::Processor;
use super::memory::*;
use crate::protocol::to_hex;
use crate::sim::{Picture, Rgb};

/// Canvas pixels to one of the picture.
const SCALE: u32 = 4;
const WALL: (u32, u32) = (CANVAS.0 / SCALE, CANVAS.1 / SCALE);
const LEGEND_HEIGHT: u32 = 64;
const NEUTRAL_BRIGHTNESS: u32 = 0x80;

const CARD_COLORS: [Rgb; 4] = [[22, 140, 120], [200, 110, 36], [44, 104, 204], [136, 76, 190]];
const NO_SIGNAL: Rgb = [44, 46, 54];
const LEGEND: Rgb = [24, 26, 32];
const WHITE: Rgb = [245, 246, 250];
const GREY: Rgb = [160, 166, 180];
const GREEN: Rgb = [70, 200, 110];
const RED: Rgb = [240, 96, 86];

/// The main or the sub picture of an input card.
#[derive(Serialize)]
struct Feed {
    source: &'static str,
    signal: bool,
    area: Rect,
}

#[derive(Serialize)]
struct Input {
    present: bool,
    #[serde(flatten)]
    main: Feed,
    pip: Option<Feed>,
}

#[derive(Serialize)]
struct Window {
    number: usize,
    on: bool,
    faded_out: bool,
    card: usize,
    layer: u8,
    area: Rect,
}

fn source_name(card: usize, code: u8) -> &'static str {
    let names = match code {
        0x01 => ["cvbs1", "cvbs2"],
        0x03 => ["hdmi1", "hdmi4"],
        0x04 => ["sdi1", "sdi2"],
        0x05 => ["hdmi2", "hdmi5"],
        0x06 => ["hdmi3", "hdmi6"],
        0x07 => ["dp1", "dp2"],
        _ => ["none"; 2],
    };
    names[card % 2]
}

impl Feed {
    fn summary(&self) -> String {
        format!("{}{}", self.source, if self.signal { "" } else { " (no signal)" })
    }
}

impl Processor {
    fn input(&self, card: usize) -> Input {
        let memory = &self.memory;
        let feed = |code, signal_bit: u8, area| Feed {
            source: source_name(card, code),
            signal: self.hardware.signals & (signal_bit << card) != 0,
            area,
        };
        let has_pip = memory.pip.get(card) == Some(&true);
        let main_area = if has_pip { Rect::read(&memory.inputs[card][3..]) } else { Rect::new(0, 0, FULL_HD) };
        Input {
            present: self.hardware.cards >> card & 1 == 1,
            main: feed(memory.sources[card], 0x08, main_area),
            pip: has_pip.then(|| feed(memory.pip_sources[card], 0x02, Rect::read(&memory.inputs[card][11..]))),
        }
    }

    fn windows(&self) -> [Window; 4] {
        let (memory, mode) = (&self.memory, self.memory.mode());
        std::array::from_fn(|index| Window {
            number: index + 1,
            on: mode[FADE_AND_WINDOWS] >> index & 1 == 1,
            faded_out: memory.faded_out[index],
            card: usize::from(mode[index] & 3),
            layer: mode[LAYERS + index],
            area: Rect::read(&memory.layouts[memory.window_mode][16 * index + 8..]),
        })
    }

    fn visible_windows(&self) -> Vec<Window> {
        self.windows().into_iter().filter(|window| window.on && !window.faded_out).collect()
    }

    fn summary(&self) -> String {
        let describe = |window: &Window| {
            let input = self.input(window.card);
            let pip = input.pip.map(|pip| format!(" + {}", pip.summary())).unwrap_or_default();
            format!("{} {}{pip}", window.number, input.main.summary())
        };
        let windows: Vec<_> = self.visible_windows().iter().map(describe).collect();
        let shown = if windows.is_empty() { "no window".into() } else { windows.join(" | ") };
        format!("M{}: {shown}", self.memory.window_mode)
    }

    pub(super) fn describe(&self, now: Instant) -> Value {
        let memory = &self.memory;
        let ((width, height), rate) = memory.output_format();
        json!({
            "text": self.summary(),
            "busy": self.is_busy(now),
            "mode": memory.window_mode,
            "output_mode": memory.output_mode,
            "resolution": format!("{width}x{height}@{rate}"),
            "brightness": memory.settings[WINDOW_BRIGHTNESS],
            "washed_out": self.quirks.clips_highlights && memory.settings[WINDOW_BRIGHTNESS] > 128,
            "output_brightness": OUTPUTS.map(|card| memory.settings[card + OUTPUT_BRIGHTNESS]),
            "inputs": ([0, 1, 2, 3].map(|card| self.input(card))),
            "windows": self.windows(),
            "selected_window": memory.selected_window + 1,
            "selected_port": memory.selected_port + 1,
            "vga_adjustments": memory.vga_adjustments,
            "memory": {
                "pip_sources": to_hex(&memory.pip_sources),
                "inputs": memory.inputs.map(|bytes| to_hex(&bytes)),
                "settings": to_hex(&memory.settings),
                "layouts": memory.layouts.map(|bytes| to_hex(&bytes)),
                "screens": memory.screens.map(|bytes| to_hex(&bytes)),
                "panels": memory.panels.map(|bytes| to_hex(&bytes)),
                "custom_size": to_hex(&memory.custom_size),
                "custom_is_60_hz": memory.custom_is_60_hz,
            },
        })
    }

    pub(super) fn draw(&self, now: Instant) -> Picture {
        let mut picture = Picture::new(WALL.0, WALL.1 + LEGEND_HEIGHT, [0; 3]);
        let mut windows = self.visible_windows();
        windows.sort_by_key(|window| window.layer);
        for window in windows {
            let area = scaled(window.area, CANVAS, WALL);
            if area.width > 0 && area.height > 0 {
                picture.paste(&self.draw_window(&window, (area.width, area.height)), area.x as i32, area.y as i32);
            }
        }
        picture.paste(&self.draw_legend(now), 0, WALL.1 as i32);
        picture
    }

    fn draw_window(&self, window: &Window, size: (u32, u32)) -> Picture {
        let settings = &self.memory.settings;
        let levels = [settings[WINDOW_BRIGHTNESS + window.number], settings[OUTPUTS[0] + OUTPUT_BRIGHTNESS]];
        let percent = levels.iter().fold(100, |percent, level| percent * u32::from(*level) / NEUTRAL_BRIGHTNESS);
        let mut picture = Picture::new(size.0, size.1, [0; 3]);
        let input = self.input(window.card);
        let paste_feed = |picture: &mut Picture, feed: Feed, share: u32| {
            let area = scaled(feed.area, FULL_HD, size);
            let color = shade(CARD_COLORS[window.card], percent.min(150) * share / 100);
            picture.paste(&draw_feed(&feed, area, color), area.x as i32, area.y as i32);
        };
        paste_feed(&mut picture, input.main, 100);
        picture.text(&format!("Window {}", window.number), 12, 10, 16, WHITE);
        if let Some(pip) = input.pip {
            paste_feed(&mut picture, pip, 65);
        }
        match settings[BORDERS + 5 * (window.number - 1)..][..5] {
            [1, red, green, blue, width] => outline(&mut picture, u32::from(width).div_ceil(SCALE), [red, green, blue]),
            _ => outline(&mut picture, 1, [0; 3]),
        }
        picture
    }

    fn draw_legend(&self, now: Instant) -> Picture {
        let mut legend = Picture::new(WALL.0, LEGEND_HEIGHT, LEGEND);
        for (card, letter) in ('A'..='D').enumerate() {
            let (input, x) = (self.input(card), 16 + 180 * card as i32);
            let (condition, color) = match (input.present, input.main.signal) {
                (false, _) => ("no card", GREY),
                (true, false) => ("no signal", RED),
                (true, true) => ("signal", GREEN),
            };
            legend.fill(x, 14, 6, 36, CARD_COLORS[card]);
            legend.text(&format!("Input {letter}  {}", input.main.source.to_uppercase()), x + 16, 14, 16, WHITE);
            legend.text(condition, x + 16, 34, 16, color);
        }
        let ((width, height), rate) = self.memory.output_format();
        let busy = if self.is_busy(now) { "  switching" } else { "" };
        legend.text(&format!("Mode {}{busy}", self.memory.window_mode), 752, 14, 16, WHITE);
        legend.text(&format!("{width}x{height} at {rate} Hz"), 752, 34, 16, GREY);
        legend
    }
}

/// A rectangle on a surface of one size, on a surface of another, and cut to it.
fn scaled(area: Rect, from: (u32, u32), to: (u32, u32)) -> Rect {
    let across = |value: u32| value.min(from.0) * to.0 / from.0;
    let down = |value: u32| value.min(from.1) * to.1 / from.1;
    let (x, y) = (across(area.x), down(area.y));
    Rect::new(x, y, (across(area.x + area.width) - x, down(area.y + area.height) - y))
}

fn shade(color: Rgb, percent: u32) -> Rgb {
    color.map(|level| (u32::from(level) * percent / 100).min(255) as u8)
}

fn outline(picture: &mut Picture, thickness: u32, color: Rgb) {
    let (width, height, thickness) = (picture.width() as i32, picture.height() as i32, thickness as i32);
    picture.fill(0, 0, width, thickness, color);
    picture.fill(0, height - thickness, width, thickness, color);
    picture.fill(0, 0, thickness, height, color);
    picture.fill(width - thickness, 0, thickness, height, color);
}

fn draw_feed(feed: &Feed, area: Rect, color: Rgb) -> Picture {
    let mut picture = Picture::new(area.width, area.height, NO_SIGNAL);
    let (width, height) = (area.width as i32, area.height as i32);
    if feed.signal {
        for row in 0..area.height {
            picture.fill(0, row as i32, width, 1, shade(color, 110 - 50 * row / area.height));
        }
    }
    let size = (height / 80).min(width / 96).clamp(1, 4) * 16;
    let top = (height - size) / 2;
    let mut centred = |text: &str, y, size, color| {
        picture.text(text, (width - Picture::text_width(text, size)) / 2, y, size, color);
    };
    centred(&feed.source.to_uppercase(), top, size, if feed.signal { WHITE } else { GREY });
    if !feed.signal {
        centred("no signal", top + size + 4, 16, RED);
    }
    picture
}
