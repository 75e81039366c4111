//! Drawing straight onto the screen.

use binrw::{BinRead, BinWrite, binrw};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::codec::{Counted, text_rules};
use super::fields::{Area, Encoding, Look, Placement, StoredImage};
use super::request::{Answer, Done, Hooks, compile, requests};
use super::scroller::{send, warn_if_hiding};
use super::{Card, pens};
use crate::charset::{self, Charset};
use crate::protocol::color::Color;
use crate::protocol::{Effect, Error, Purpose, Rect, Spec};

pub const MAX_TEXT_BYTES: usize = 1200;
pub const MAX_POINTS: usize = 315;
/// The root of the targets of text and images in a box.
pub const BOXES: &str = "screen/box";

requests! {
    /// Shows text in a box at once, without writing flash.
    #[brw(import(charset: Charset))]
    DrawText {
        #[serde(flatten)]
        pub area: Area,
        #[serde(flatten)]
        pub look: Look,
        /// Up to 1200 bytes, of which a Chinese character takes two.
        #[brw(args(charset))]
        pub text: Counted<MAX_TEXT_BYTES>,
    } = 0x0238, Spec::standing("draw_text") => Done, hooks;

    /// Shows an uploaded image in a box at once.
    DrawImage {
        #[serde(flatten)]
        area: Area,
        #[serde(flatten)]
        placement: Placement,
        #[serde(flatten)]
        image: StoredImage,
    } = 0x0240, Spec::standing("draw_image") => Done, hooks;

    /// Sets single pixels to the brush colour, which is black until `set_brush_color`.
    DrawPoints {
        #[serde(flatten)]
        points: Points,
    } = 0x0204, Spec::one_shot("draw_points").draws().main("points") => Done, hooks;

    /// Draws a horizontal or vertical line in the brush colour, both ends included.
    DrawLine { from: Point, to: Point } = 0x0210, Spec::one_shot("draw_line").draws() => Done, hooks;

    /// Fills a rectangle with the brush colour.
    FillRectangle {
        #[serde(flatten)]
        area: Area,
    } = 0x021C, Spec::one_shot("fill_rectangle").draws() => Done, hooks;

    /// Moves what a rectangle shows one pixel to the left.
    ShiftLeft {
        #[serde(flatten)]
        area: Area,
    } = 0x0244, Spec::one_shot("shift_left").draws() => Done, hooks;

    /// Moves what a rectangle shows one pixel to the right.
    ShiftRight {
        #[serde(flatten)]
        area: Area,
    } = 0x0245, Spec::one_shot("shift_right").draws() => Done, hooks;

    /// Moves what a rectangle shows one pixel up.
    ShiftUp {
        #[serde(flatten)]
        area: Area,
    } = 0x0246, Spec::one_shot("shift_up").draws() => Done, hooks;

    /// Moves what a rectangle shows one pixel down.
    ShiftDown {
        #[serde(flatten)]
        area: Area,
    } = 0x0247, Spec::one_shot("shift_down").draws() => Done, hooks;
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
struct Point {
    x: u16,
    y: u16,
}

#[binrw]
#[derive(Serialize, Deserialize, JsonSchema)]
struct Points {
    #[br(temp)]
    #[bw(calc = points.len() as u16)]
    count: u16,
    #[br(count = count)]
    #[schemars(length(min = 1, max = MAX_POINTS))]
    points: Vec<Point>,
}

fn box_target(area: Area) -> String {
    format!("{BOXES}/{},{},{},{}", area.x, area.y, area.width, area.height)
}

impl DrawPoints {
    pub fn new(points: &[(u16, u16)]) -> DrawPoints {
        DrawPoints { points: Points { points: points.iter().map(|&(x, y)| Point { x, y }).collect() } }
    }
}

impl DrawText {
    /// Whether the text fits its box. It is taken to fit if the font's size is unknown.
    fn fits(&self, cx: &Card) -> bool {
        let Some(size) = pens::font_size(cx, self.look.font) else { return true };
        let rules = text_rules(self.look.encoding.map_or_else(|| cx.driver().charset(), Encoding::charset));
        let bytes = charset::encode(self.text.0.trim_end(), rules).bytes;
        let is_break = |byte: &u8| *byte == b'\n' && !self.look.single_line;
        let columns = (u32::from(self.area.width) / size.div_ceil(2)).max(1) as usize;
        let rows: Vec<_> = bytes.split(is_break).map(|line| line.len().div_ceil(columns).max(1)).collect();
        let wraps = self.look.wrap && !self.look.single_line;
        let total: usize = rows.iter().sum();
        // A box may be lower than the font on purpose, since capitals don't fill its height.
        (wraps || total == rows.len()) && total <= (u32::from(self.area.height) / size).max(1) as usize
    }
}

/// The next text can no longer count on what the last one drew. `erased` is what the command has painted over.
fn note_drawing(cx: &Card, erased: Option<Area>) {
    cx.driver().composed = None;
    warn_if_hiding(cx);
    if erased.is_some_and(|area| cx.driver().playing.touches_text(area.into()) && cx.driver().scroller.zone().is_none())
    {
        cx.emit(Effect::OverwritesText);
    }
}

/// Implements `Hooks` for drawing commands. It takes a function that gives the area which the command erases, and then
/// any further hooks.
macro_rules! drawing_hooks {
    ($($name:ident),+: $erased:expr => $more:tt) => { $(drawing_hooks!(@one $name $erased => $more);)+ };
    (@one $name:ident $erased:expr => { $($more:item)* }) => {
        impl Hooks for $name {
            fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
                let erased: fn(&Self) -> Option<Area> = $erased;
                note_drawing(cx, erased(self));
            }

            $($more)*
        }
    };
}

drawing_hooks!(DrawText: |own| Some(own.area) => {
    fn sets(&self) -> String {
        box_target(self.area)
    }

    fn covers(&self) -> Option<Rect> {
        Some(self.area.into())
    }

    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        Some((&self.text.0, self.look.encoding))
    }

    fn color(&self) -> Option<Color> {
        self.look.color
    }

    /// On a card whose text doesn't erase its box, 9 over 100 would read 900.
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if cx.purpose() == Purpose::Command && !self.fits(cx) {
            cx.warn("the text is larger than its box, and the card cuts it, perhaps inside a number");
        }
        if !cx.driver().settings.clear_before_text {
            return Ok(());
        }
        // A text that is refused must leave the box as it was.
        compile(self, cx)?;
        let users_brush = pens::brush_color(cx).await?;
        pens::set_brush_for_now(cx, Color::BLACK).await?;
        send(cx, FillRectangle { area: self.area }).await?;
        pens::set_brush_for_now(cx, users_brush).await
    }
});

drawing_hooks!(DrawImage: |own| Some(own.area) => {
    fn sets(&self) -> String {
        box_target(self.area)
    }

    fn covers(&self) -> Option<Rect> {
        Some(self.area.into())
    }
});

impl Hooks for FillRectangle {
    fn covers(&self) -> Option<Rect> {
        Some(self.area.into())
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        pens::restore_brush(cx).await
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_drawing(cx, Some(self.area));
        if cx.driver().playing.lies_within(self.area.into()) && cx.driver().scroller.zone().is_none() {
            cx.emit(Effect::ErasesText);
        }
    }
}

drawing_hooks!(DrawPoints: |_| None => {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        pens::restore_brush(cx).await
    }
});

drawing_hooks!(DrawLine: |_| None => {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        match self.from.x == self.to.x || self.from.y == self.to.y {
            true => Ok(()),
            false => Err(Error::invalid("the card draws no slanted lines: from and to must share x or y")),
        }
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        self.complete(cx)?;
        pens::restore_brush(cx).await
    }
});

drawing_hooks!(ShiftLeft, ShiftRight, ShiftUp, ShiftDown: |_| None => {});
