//! Drawing straight onto the screen.

use binrw::{BinRead, BinWrite, binrw};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Card;
use super::codec::Counted;
use super::fields::{Area, Encoding, Look, Placement, StoredImage};
use super::request::{Done, Hooks, requests};
use crate::charset::Charset;
use crate::protocol::color::Color;
use crate::protocol::{Error, Spec};

pub const MAX_TEXT_BYTES: usize = 1200;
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
    } = 0x0204, Spec::one_shot("draw_points").on_screen().main("points") => Done;

    /// Draws a horizontal or vertical line in the brush colour, both ends included.
    DrawLine { from: Point, to: Point } = 0x0210, Spec::one_shot("draw_line").on_screen() => Done, hooks;

    /// Fills a rectangle with the brush colour.
    FillRectangle {
        #[serde(flatten)]
        area: Area,
    } = 0x021C, Spec::one_shot("fill_rectangle").on_screen() => Done;

    /// Moves what a rectangle shows one pixel to the left.
    ShiftLeft {
        #[serde(flatten)]
        area: Area,
    } = 0x0244, Spec::one_shot("shift_left").on_screen() => Done;

    /// Moves what a rectangle shows one pixel to the right.
    ShiftRight {
        #[serde(flatten)]
        area: Area,
    } = 0x0245, Spec::one_shot("shift_right").on_screen() => Done;

    /// Moves what a rectangle shows one pixel up.
    ShiftUp {
        #[serde(flatten)]
        area: Area,
    } = 0x0246, Spec::one_shot("shift_up").on_screen() => Done;

    /// Moves what a rectangle shows one pixel down.
    ShiftDown {
        #[serde(flatten)]
        area: Area,
    } = 0x0247, Spec::one_shot("shift_down").on_screen() => Done;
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
    #[schemars(length(min = 1, max = 315))]
    points: Vec<Point>,
}

fn box_target(area: Area) -> String {
    format!("{BOXES}/{},{},{},{}", area.x, area.y, area.width, area.height)
}

impl Hooks for DrawText {
    fn sets(&self) -> String {
        box_target(self.area)
    }

    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        Some((&self.text.0, self.look.encoding))
    }

    fn color(&self) -> Option<Color> {
        self.look.color
    }
}

impl Hooks for DrawImage {
    fn sets(&self) -> String {
        box_target(self.area)
    }
}

impl Hooks for DrawLine {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        match self.from.x == self.to.x || self.from.y == self.to.y {
            true => Ok(()),
            false => Err(Error::invalid("the card draws no slanted lines: from and to must share x or y")),
        }
    }
}
