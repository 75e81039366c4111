//! The fonts, images and batch files in the card's flash.

use std::time::Duration;

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::codec::{Name, padded_name};
use super::fields::Flag;
use super::frame::refusal::{BAD_FONT_NUMBER, BAD_IMAGE_NUMBER, NO_FILE, NO_FONT, NO_PATH};
use super::request::{Answer, Done, Hooks, requests};
use super::settings::Font;
use super::zones::Count;
use super::{Card, start_guard};
use crate::charset::Charset;
use crate::protocol::{Effect, Error, Spec};

/// What the card may answer for a file that isn't there.
const ABSENT: [u32; 5] = [NO_FILE, NO_PATH, BAD_FONT_NUMBER, NO_FONT, BAD_IMAGE_NUMBER];
const FOR_EVER: u16 = 0xFFFF;

requests! {
    /// Reads how many fonts there are.
    GetFontCount {} = 0x0100, Spec::query("get_font_count") => SmallCount;

    /// Reads the number of the font at a place in the card's list.
    GetFontNumber {
        /// From 0.
        pub index: u8,
    } = 0x0101, Spec::query("get_font_number").main("index") => Font;

    /// Reads a font's size and name.
    GetFontInfo {
        #[serde(flatten)]
        pub font: Font,
    } = 0x0102, Spec::query("get_font_info").main("font") => FontInfo, hooks;

    /// Reads a font's size and name, the name of its ASCII part and its file's version.
    GetFontDetails {
        #[serde(flatten)]
        font: Font,
    } = 0x0107, Spec::query("get_font_details").main("font") => FontDetails;

    /// Reads whether a font is there.
    FontExists {
        #[serde(flatten)]
        pub font: Font,
    } = 0x0103, Spec::query("font_exists").main("font") => Exists, hooks;

    /// Deletes a font.
    DeleteFont {
        #[serde(flatten)]
        pub font: Font,
    } = 0x0105, Spec::one_shot("delete_font").prepares().main("font").flash() => Done, hooks;

    /// Reads how many images there are.
    GetImageCount {} = 0x0600, Spec::query("get_image_count") => Count;

    /// Reads the number of the image at a place in the card's list.
    GetImageNumber {
        /// From 0.
        pub index: u16,
    } = 0x0601, Spec::query("get_image_number").main("index") => ImageNumber;

    /// Reads an image's size and depth.
    GetImageInfo { pub image: Image } = 0x0602, Spec::query("get_image_info").main("image") => ImageInfo;

    /// Reads whether an image is there.
    ImageExists { pub image: Image } = 0x0603, Spec::query("image_exists").main("image") => Exists, hooks;

    /// Deletes an image.
    DeleteImage { pub image: Image } = 0x0605, Spec::one_shot("delete_image").prepares().main("image").flash() => Done, hooks;

    /// Reads how many batch files there are.
    GetBatchCount {} = 0x0500, Spec::query("get_batch_count") => SmallCount;

    /// Reads the name of the batch file at a place in the card's list.
    GetBatchName {
        /// From 0.
        pub index: u8,
    } = 0x0501, Spec::query("get_batch_name").main("index") => BatchName;

    /// Reads whether a batch file is there.
    #[brw(import(charset: Charset))]
    BatchExists {
        #[brw(args(charset))]
        pub name: Name,
    } = 0x0503, Spec::query("batch_exists").main("name") => Exists, hooks;

    /// Deletes a batch file.
    #[brw(import(charset: Charset))]
    DeleteBatch {
        #[brw(args(charset))]
        pub name: Name,
    } = 0x0505, Spec::one_shot("delete_batch").prepares().main("name").flash() => Done, hooks;

    /// Renames a batch file.
    #[brw(import(charset: Charset))]
    RenameBatch {
        #[brw(args(charset))]
        pub name: Name,
        #[brw(args(charset))]
        pub new_name: Name,
    } = 0x0506, Spec::one_shot("rename_batch").prepares().flash() => Done, hooks;

    /// Runs the commands of a batch file.
    #[brw(import(charset: Charset))]
    RunBatch {
        #[brw(args(charset))]
        name: Name,
    } = 0x0507, Spec::one_shot("run_batch").draws().main("name") => Done, hooks;

    /// Runs the commands of a batch file one by one at an interval, as for an animation.
    #[brw(import(charset: Charset))]
    StartBatchLoop {
        #[serde(default)]
        channel: Channel,
        #[serde(flatten)]
        pace: Pace,
        #[brw(args(charset))]
        name: Name,
    } = 0x0508, Spec::one_shot("start_batch_loop").draws().lasting().main("name") => Done, hooks;

    /// Stops the batch file that runs on a channel.
    StopBatchLoop {
        #[serde(default)]
        #[brw(pad_after = 1)]
        pub channel: Channel,
    } = 0x0508, Spec::one_shot("stop_batch_loop").prepares().main("channel") => Done, hooks;
}

/// The image's number on the card.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Image(#[schemars(range(min = 1, max = 65534))] pub u16);

/// Each channel runs one batch file.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Channel(#[schemars(range(max = 3))] pub u8);

impl Channel {
    fn target(self) -> String {
        format!("loop/{}", self.0)
    }
}

// After the byte that says "start".
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 1u8)]
struct Pace {
    /// The time between two commands.
    #[serde(default = "a_second")]
    #[schemars(range(min = 0, max = 2.55))]
    #[br(map = |hundredths: u8| f64::from(hundredths) / 100.0)]
    #[bw(map = |seconds| (seconds * 100.0).round() as u8)]
    interval_s: f64,
    /// How often the file runs; by default until it is stopped.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1))]
    #[br(map = |repeats: u16| repeats.checked_add(1))]
    #[bw(map = |times| times.map_or(FOR_EVER, |times| times - 1))]
    times: Option<u16>,
}

fn a_second() -> f64 {
    1.0
}

#[derive(Serialize, BinRead)]
pub struct SmallCount {
    pub count: u8,
}

#[derive(Serialize, BinRead)]
pub struct Exists {
    #[br(calc = true)]
    exists: bool,
}

// Windows' LOGFONT.
#[derive(Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct FontInfo {
    pub height: i32,
    width: i32,
    #[br(pad_before = 8)]
    weight: i32,
    italic: Flag,
    underline: Flag,
    strike_out: Flag,
    #[br(pad_after = 4)]
    windows_charset: u8,
    #[br(map = |field: [u8; 32]| padded_name(&field, charset))]
    name: String,
}

#[derive(Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct FontDetails {
    #[br(pad_after = 2)]
    file_version: u16,
    #[serde(flatten)]
    #[br(args(charset))]
    info: FontInfo,
    #[br(map = |field: [u8; 32]| padded_name(&field, charset))]
    ascii_name: String,
}

#[derive(Serialize, BinRead)]
pub struct ImageNumber {
    pub image: Image,
}

// Windows' BITMAPINFOHEADER.
#[derive(Serialize, BinRead)]
pub struct ImageInfo {
    #[br(pad_before = 4)]
    width: i32,
    #[br(map = i32::unsigned_abs)]
    height: u32,
    #[br(pad_before = 2)]
    bits_per_pixel: u16,
}

#[derive(Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct BatchName {
    #[br(args(charset))]
    pub name: Name,
}

fn absence(number: u32) -> Option<Value> {
    ABSENT.contains(&number).then(|| json!({"exists": false}))
}

/// Polls this inventory and the free flash soon, after a command has changed them.
pub fn note_change(cx: &Card, inventory: &'static str) {
    if cx.replies() {
        cx.emit(Effect::PollSoon(inventory));
        cx.emit(Effect::PollSoon("get_flash_free"));
    }
}

impl Hooks for FontExists {
    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        absence(number)
    }
}

impl Hooks for ImageExists {
    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        absence(number)
    }
}

impl Hooks for BatchExists {
    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        absence(number)
    }
}

impl Hooks for DeleteFont {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_change(cx, "list_fonts");
    }
}

impl Hooks for DeleteImage {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_change(cx, "list_images");
    }
}

impl Hooks for DeleteBatch {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_change(cx, "list_batches");
    }
}

impl Hooks for RenameBatch {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        start_guard::check_renaming(cx, &self.name, &self.new_name).await
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_change(cx, "list_batches");
    }
}

/// A batch may make zones, and a brightness that it sets is no sign of a restart.
fn note_batch_run(cx: &Card) {
    let mut card = cx.driver();
    card.lose_screen();
    card.changes.has_run_batch = true;
    drop(card);
    super::zones::list_again(cx);
}

impl Hooks for RunBatch {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_batch_run(cx);
    }
}

impl Hooks for StartBatchLoop {
    /// Only an endless loop is started again after a notice or a restart.
    fn sets(&self) -> String {
        if self.pace.times.is_none() { self.channel.target() } else { String::new() }
    }

    fn undoes(&self) -> Vec<String> {
        vec![self.channel.target()]
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        let step = Duration::from_secs_f64(self.pace.interval_s);
        super::background::note_loop(cx, self.channel, &self.name, step, self.pace.times).await
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_batch_run(cx);
    }

    fn data_of_refusal(&self, cx: &Card, _: u32) -> Option<Value> {
        cx.driver().background.note_stop(self.channel);
        None
    }
}

impl Hooks for StopBatchLoop {
    fn undoes(&self) -> Vec<String> {
        vec![self.channel.target()]
    }

    /// What the loop drew last stays on the screen.
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        if cx.driver().background.note_stop(self.channel) {
            cx.driver().composed = None;
            cx.emit(crate::protocol::Effect::Altered);
        }
    }
}
