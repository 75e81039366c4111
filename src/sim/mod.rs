//! What the models of devices share. A model is written from its manual and shares no codec with its
//! driver: frames in; replies, state and pixels out. Models serve tests, `simulate`, the demo and the preview.

mod picture;
mod reading;
mod rect;

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::protocol::Scan;

pub use picture::{Picture, Rgb};
pub use reading::{Piece, Reading, Scrolling, tidy};
pub use rect::Rect;

pub trait Model: Send {
    /// Whether the bytes (never none) begin with a frame of this device type, for any address and
    /// sound or not. `silent` says that the line has been quiet since their last byte.
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan;

    /// Acts on one frame as [`cut`](Model::cut) found it. No frame may panic it or grow it without bound.
    fn handle(&mut self, frame: &[u8], now: Instant) -> Response;

    /// Loses what the device loses with its power.
    fn power_cycle(&mut self, now: Instant);

    /// All that the device holds, as an object. On a display of text, `text` and `lines` hold only the
    /// characters that are wholly in view: `text` in one string, and `lines` as [`Reading::lines`] gives them.
    fn state(&mut self, now: Instant) -> Value;

    /// What a person in front of it would see.
    fn render(&mut self, now: Instant) -> Picture;

    /// The switches that give it the other outcome of what only hardware can settle, by name.
    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        Vec::new()
    }

    /// How long scrolling text takes to come into view at the usual speed.
    fn entry_time(&self) -> Duration {
        Duration::ZERO
    }

    /// The rate that a command has set, if any. A device at another rate than the line hears nothing.
    fn baud(&self) -> Option<u32> {
        None
    }

    /// For a model that stands for a real device: takes that device's address, however it came by it.
    fn assume_address(&mut self, _address: u32) {}

    /// For a model that stands for a real device: learns from a reply on its line, which may be
    /// anything. It comes before the frame that it answers is handled.
    fn overhear(&mut self, _reply: &[u8], _now: Instant) {}
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Response {
    /// Empty where the device stays silent.
    pub reply: Vec<u8>,
    /// How long the device takes to begin its reply.
    pub delay: Duration,
    /// The silence that the manual demands after this frame.
    pub pause: Duration,
    /// Where the sender broke the manual's rules. Any of these fails a test.
    pub violations: Vec<String>,
}

/// What a model is built from.
pub struct Setup<'a> {
    pub address: u32,
    /// The type's own config keys, with their defaults.
    pub settings: &'a Value,
    pub now: Instant,
}
