//! The strip under a preview, which keeps it from being taken for a camera's picture.

use crate::sim::{Picture, Rgb};

/// Holds the longest label.
const LEAST_WIDTH: u32 = 480;
const STRIP: Rgb = [16, 18, 22];
const GREY: Rgb = [140, 147, 160];
const RED: Rgb = [176, 32, 32];
const AMBER: Rgb = [140, 84, 0];
const BLUE: Rgb = [36, 87, 214];
const WHITE: Rgb = [255; 3];

/// Why the device may show something else.
#[derive(Clone, Copy, Default)]
pub struct Caveats {
    pub is_offline: bool,
    pub has_missed_frames: bool,
}

pub fn labelled(mut picture: Picture, caveats: Caveats) -> Picture {
    let (warning, ground, ink) = match (caveats.is_offline, caveats.has_missed_frames) {
        (false, false) => ("", STRIP, GREY),
        (false, true) => ("FRAMES MISSED - ", AMBER, WHITE),
        (true, false) => ("OFFLINE - ", RED, WHITE),
        (true, true) => ("OFFLINE, FRAMES MISSED - ", RED, WHITE),
    };
    if caveats.is_offline {
        picture.dim();
    }
    with_strip(&picture, &format!("{warning}computed from what was sent"), ground, ink)
}

pub(super) fn labelled_as_draft(picture: &Picture) -> Picture {
    with_strip(picture, "DRAFT - not sent yet", BLUE, WHITE)
}

fn with_strip(picture: &Picture, label: &str, ground: Rgb, ink: Rgb) -> Picture {
    let width = picture.width().max(LEAST_WIDTH);
    let size = if width >= 2 * LEAST_WIDTH { 32 } else { 16 };
    let mut whole = Picture::new(width, picture.height() + size as u32 * 3 / 2, ground);
    whole.paste(picture, (width - picture.width()) as i32 / 2, 0);
    let top = picture.height() as i32 + size / 4;
    whole.text(label, size / 2, top, size, ink);
    whole
}
