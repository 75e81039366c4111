//! The single packets of a file transfer. The jobs in `upload` and `batch` send whole files with them.

use binrw::{BinRead, BinWrite, binrw};
use crc::{CRC_32_ISO_HDLC, Crc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::codec::{Name, check_length};
use super::files::{self, Image};
use super::request::{Answer, Done, Hooks, requests};
use super::settings::Font;
use super::{Card, power, source};
use crate::charset::Charset;
use crate::protocol::Spec;

pub const MAX_CHUNK_BYTES: usize = 1200;
/// The offset that opens a transfer, or asks for a file's size.
const OPENING: u32 = u32::MAX;

pub static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

// What is in a batch file can't be checked packet by packet, so its packets need maintenance.
requests! {
    /// The first packet of `upload_font`.
    BeginFontUpload {
        #[serde(flatten)]
        pub opening: Opening,
        #[serde(flatten)]
        pub font: Font,
    } = 0x0104, Spec::one_shot("begin_font_upload").flash() => Done;

    /// A middle packet of `upload_font`.
    SendFontChunk {
        #[serde(flatten)]
        chunk: Chunk,
    } = 0x0104, Spec::one_shot("send_font_chunk").flash() => Done;

    /// The last packet of `upload_font`.
    FinishFontUpload {
        #[serde(flatten)]
        closing: Closing,
    } = 0x0104, Spec::one_shot("finish_font_upload").flash() => Done, hooks;

    /// The first packet of `upload_image`.
    BeginImageUpload {
        #[serde(flatten)]
        pub opening: Opening,
        pub image: Image,
    } = 0x0604, Spec::one_shot("begin_image_upload").flash() => Done;

    /// A middle packet of `upload_image`.
    SendImageChunk {
        #[serde(flatten)]
        chunk: Chunk,
    } = 0x0604, Spec::one_shot("send_image_chunk").flash() => Done;

    /// The last packet of `upload_image`.
    FinishImageUpload {
        #[serde(flatten)]
        closing: Closing,
    } = 0x0604, Spec::one_shot("finish_image_upload").flash() => Done, hooks;

    /// The first packet of `upload_batch`.
    #[brw(import(charset: Charset))]
    BeginBatchUpload {
        #[serde(flatten)]
        pub opening: Opening,
        #[brw(args(charset))]
        pub name: Name,
    } = 0x0504, Spec::one_shot("begin_batch_upload").flash().maintenance() => Done;

    /// A middle packet of `upload_batch`.
    SendBatchChunk {
        #[serde(flatten)]
        chunk: Chunk,
    } = 0x0504, Spec::one_shot("send_batch_chunk").flash().maintenance() => Done;

    /// The last packet of `upload_batch`.
    FinishBatchUpload {
        #[serde(flatten)]
        closing: Closing,
    } = 0x0504, Spec::one_shot("finish_batch_upload").flash().maintenance() => Done, hooks;

    /// The first packet of `upload_firmware`.
    BeginFirmwareUpload {
        #[serde(flatten)]
        pub opening: Opening,
    } = 0x0096, Spec::one_shot("begin_firmware_upload").flash().maintenance() => Done;

    /// A middle packet of `upload_firmware`.
    SendFirmwareChunk {
        #[serde(flatten)]
        chunk: Chunk,
    } = 0x0096, Spec::one_shot("send_firmware_chunk").flash().maintenance() => Done;

    /// The last packet of `upload_firmware`.
    FinishFirmwareUpload {
        #[serde(flatten)]
        closing: Closing,
    } = 0x0096, Spec::one_shot("finish_firmware_upload").flash().maintenance() => Done, hooks;

    /// One packet of `download_batch`: the file's size, a piece of it, or at its end its CRC.
    #[brw(import(charset: Charset))]
    GetBatchChunk {
        /// Without it, the answer is the file's size.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[schemars(range(max = OPENING - 1))]
        #[br(map = |offset: u32| (offset != OPENING).then_some(offset))]
        #[bw(map = |offset| offset.unwrap_or(OPENING))]
        pub offset: Option<u32>,
        #[brw(args(charset))]
        pub name: Name,
    } = 0x0502, Spec::query("get_batch_chunk").main("name") => Piece;
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0xFFFF_FFFFu32)]
pub struct Opening {
    #[schemars(range(min = 1, max = OPENING - 1))]
    pub size_bytes: u32,
}

#[binrw]
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Chunk {
    #[schemars(range(max = OPENING - 1))]
    pub offset: u32,
    #[br(temp, assert((1..=MAX_CHUNK_BYTES).contains(&(size as usize))))]
    #[bw(calc = data.len() as u32)]
    size: u32,
    /// Up to 1200 bytes, in base64.
    #[serde(with = "source::in_base64")]
    #[schemars(with = "String")]
    #[br(count = size)]
    #[bw(try_map = |data: &Vec<u8>| check_length("data", data, MAX_CHUNK_BYTES).map(|()| data.clone()))]
    pub data: Vec<u8>,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Closing {
    #[schemars(range(min = 1, max = OPENING - 1))]
    pub size_bytes: u32,
    /// The CRC-32 of the size, as four bytes with the lowest first, and then the file.
    #[schemars(range(max = u32::MAX))]
    pub crc32: u32,
}

impl Closing {
    pub fn of(file: &[u8]) -> Self {
        let size_bytes = file.len() as u32;
        let mut digest = CRC.digest();
        digest.update(&size_bytes.to_le_bytes());
        digest.update(file);
        Closing { size_bytes, crc32: digest.finalize() }
    }
}

#[derive(Serialize, BinRead)]
#[serde(untagged)]
pub enum Piece {
    Size(Opening),
    Data(Chunk),
    End(Closing),
}

impl Hooks for FinishFontUpload {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        files::note_change(cx, "list_fonts");
    }
}

impl Hooks for FinishImageUpload {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        files::note_change(cx, "list_images");
    }
}

impl Hooks for FinishBatchUpload {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        files::note_change(cx, "list_batches");
    }
}

impl Hooks for FinishFirmwareUpload {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        power::note_restart(cx, power::UPGRADE_TIME);
    }
}
