//! What drivers and the screen tell each other about the picture on a display.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::color::Color;
use super::standard::Align;

/// What to do with text that doesn't fit, even when it is wrapped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Overflow {
    #[default]
    Auto,
    Scroll,
    Page,
    Clip,
    Reject,
}

/// How a text was made to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fit {
    AsTyped,
    Wrapped,
    Scrolling,
    Paged,
    Clipped,
}

/// A text with a place of its own on a line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Field {
    pub spans: Vec<Span>,
    pub align: Option<Align>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Span {
    pub text: String,
    pub color: Option<Color>,
}

impl Field {
    pub fn plain(text: &str) -> Field {
        Field { spans: vec![Span { text: text.into(), color: None }], align: None }
    }
}

/// What the screen asks of a `text` command, beyond the parameters that users can give.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TextRequest {
    /// Which screenful of a paged text to show, from 0; none for a text that is new.
    pub screen: Option<usize>,
    /// A page's lines of fields, in place of the `text` parameter.
    pub lines: Option<Arc<[Vec<Field>]>>,
    /// It shows a page, which has a style of its own.
    pub is_page: bool,
}

/// A text as a driver has put it on the display.
#[derive(Clone, Debug, PartialEq)]
pub struct Shown {
    pub lines: Vec<String>,
    pub fit: Fit,
    /// This screenful's number from 0, and how many the text has.
    pub screen: usize,
    pub screens: usize,
    /// How long a passer-by needs for one screenful, or for one pass of a scrolling text.
    pub reading_time: Duration,
}

/// What a driver knows of the picture, beyond the commands that stand.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Appearance {
    /// All that the display reads, top to bottom, if that is known.
    pub lines: Option<Vec<String>>,
    /// The device plays something of its own, such as a saved program.
    pub is_playing: bool,
    /// What it plays lies over the last text.
    pub hides_text: bool,
}

/// In the driver's own unit, such as dots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
    pub fn right(self) -> u32 {
        self.x + self.width
    }

    pub fn bottom(self) -> u32 {
        self.y + self.height
    }

    pub fn contains(self, other: Rect) -> bool {
        self.x <= other.x && self.y <= other.y && other.right() <= self.right() && other.bottom() <= self.bottom()
    }

    pub fn overlaps(self, other: Rect) -> bool {
        self.x < other.right() && other.x < self.right() && self.y < other.bottom() && other.y < self.bottom()
    }

    /// The parts of this that lie outside all of the others. Past `MAX_PARTS` it stops cutting, and yields too much.
    pub fn without(self, others: impl IntoIterator<Item = Rect>) -> Vec<Rect> {
        const MAX_PARTS: usize = 32;
        let mut parts = vec![self];
        for other in others.into_iter().filter(|other| other.overlaps(self)) {
            if parts.len() <= MAX_PARTS {
                parts = parts.into_iter().flat_map(|part| part.around(other)).collect();
            }
        }
        parts
    }

    fn around(self, hole: Rect) -> Vec<Rect> {
        if !self.overlaps(hole) {
            return vec![self];
        }
        let (top, bottom) = (self.y.max(hole.y), self.bottom().min(hole.bottom()));
        let middle = Rect { y: top, height: bottom - top, ..self };
        let parts = [
            Rect { height: top - self.y, ..self },
            Rect { width: hole.x.saturating_sub(self.x), ..middle },
            Rect { x: hole.right(), width: self.right().saturating_sub(hole.right()), ..middle },
            Rect { y: bottom, height: self.bottom() - bottom, ..self },
        ];
        parts.into_iter().filter(|part| part.width > 0 && part.height > 0).collect()
    }
}
