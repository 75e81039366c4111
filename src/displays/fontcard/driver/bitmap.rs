//! From a user's picture to a BMP in the panel's colours.

use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, Limits, Rgb, RgbImage, imageops};
use schemars::JsonSchema;
use serde::Deserialize;

use super::panel::Colors;
use crate::protocol::Error;

/// A photo from a phone fits, and takes some 100 MB for a moment.
const MAX_SOURCE_PIXELS: u64 = 16 << 20;
const MAX_SOURCE_SIDE: u32 = 16_384;
pub const MAX_SIDE: u32 = 2048;
/// An LED is on from this level.
const THRESHOLD: u8 = 128;

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Fit {
    #[default]
    Contain,
    Cover,
    Stretch,
}

#[derive(Clone, Copy)]
pub struct Wanted {
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub fit: Fit,
    /// What the picture is shrunk to where no size is asked for.
    pub screen: (u32, u32),
    pub colors: Colors,
}

pub struct Bitmap {
    pub width: u32,
    pub height: u32,
    pub file: Vec<u8>,
}

fn undecodable(error: ImageError) -> Error {
    Error::invalid(format!("the image can't be decoded: {error}"))
}

/// Reads only the header.
pub fn open(file: &[u8]) -> Result<impl ImageDecoder, Error> {
    let known = |format: &ImageFormat| matches!(format, ImageFormat::Png | ImageFormat::Jpeg | ImageFormat::Bmp);
    let format = image::guess_format(file).ok().filter(known);
    let format = format.ok_or_else(|| Error::invalid("the image must be a PNG, JPEG or BMP"))?;
    let mut reader = ImageReader::with_format(Cursor::new(file), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MAX_SOURCE_PIXELS * 4);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(undecodable)?;
    let (width, height) = decoder.dimensions();
    let pixels = u64::from(width) * u64::from(height);
    if !(1..=MAX_SOURCE_PIXELS).contains(&pixels) || width.max(height) > MAX_SOURCE_SIDE {
        let limit = format!("the limit is {MAX_SOURCE_PIXELS} pixels, and {MAX_SOURCE_SIDE} a side");
        return Err(Error::invalid(format!("the image has {width}×{height} pixels; {limit}")));
    }
    Ok(decoder)
}

pub fn convert(file: &[u8], wanted: Wanted) -> Result<Bitmap, Error> {
    let mut decoder = open(file)?;
    let orientation = decoder.orientation().map_err(undecodable)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(undecodable)?;
    picture.apply_orientation(orientation);
    let picture = fitted(&on_black(picture), wanted);
    Ok(Bitmap { width: picture.width(), height: picture.height(), file: to_bmp(&picture, wanted.colors) })
}

fn on_black(picture: DynamicImage) -> RgbImage {
    if !picture.color().has_alpha() {
        return picture.into_rgb8();
    }
    let picture = picture.into_rgba8();
    RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
        let [red, green, blue, alpha] = picture[(x, y)].0.map(u16::from);
        Rgb([red, green, blue].map(|level| (level * alpha / 255) as u8))
    })
}

/// The largest size of these proportions that fits the bounds.
fn within((width, height): (u32, u32), bounds: (u32, u32)) -> (u32, u32) {
    let scale = (f64::from(bounds.0) / f64::from(width)).min(f64::from(bounds.1) / f64::from(height));
    let scaled = |side| ((f64::from(side) * scale).round() as u32).max(1);
    (scaled(width), scaled(height))
}

fn fitted(picture: &RgbImage, wanted: Wanted) -> RgbImage {
    let own = picture.dimensions();
    let size = match (wanted.width, wanted.height) {
        (Some(width), Some(height)) => (width, height),
        (None, None) => {
            let bounds = (wanted.screen.0.min(own.0).min(MAX_SIDE), wanted.screen.1.min(own.1).min(MAX_SIDE));
            return resized(picture, within(own, bounds));
        }
        (width, height) => {
            return resized(picture, within(own, (width.unwrap_or(MAX_SIDE), height.unwrap_or(MAX_SIDE))));
        }
    };
    match wanted.fit {
        Fit::Stretch => resized(picture, size),
        Fit::Cover => {
            let (width, height) = within(size, own);
            let middle = imageops::crop_imm(picture, (own.0 - width) / 2, (own.1 - height) / 2, width, height);
            resized(&middle.to_image(), size)
        }
        Fit::Contain => {
            let (width, height) = within(own, size);
            let mut canvas = RgbImage::new(size.0, size.1);
            let (left, top) = ((size.0 - width) / 2, (size.1 - height) / 2);
            imageops::replace(&mut canvas, &resized(picture, (width, height)), left.into(), top.into());
            canvas
        }
    }
}

/// Averages when it shrinks, and keeps pixels sharp when it enlarges.
fn resized(picture: &RgbImage, (width, height): (u32, u32)) -> RgbImage {
    if width < picture.width() && height < picture.height() {
        return imageops::thumbnail(picture, width, height);
    }
    RgbImage::from_fn(width, height, |x, y| picture[(x * picture.width() / width, y * picture.height() / height)])
}

/// One bit a pixel for one colour, else four. The image crate writes neither, and the card doesn't take its eight.
fn to_bmp(picture: &RgbImage, colors: Colors) -> Vec<u8> {
    const HEADER_BYTES: u32 = 14 + 40;
    let (width, height) = picture.dimensions();
    let level = |index: u8, bit: u8| if index >> bit & 1 == 1 { 0xFF } else { 0 };
    // Bits 0 to 2 of an index are red, green and blue; a palette has blue first.
    let (depth, palette): (u32, Vec<[u8; 4]>) = match colors {
        Colors::Mono => (1, vec![[0; 4], [0xFF, 0xFF, 0xFF, 0]]),
        _ => (4, (0..16).map(|index| [level(index, 2), level(index, 1), level(index, 0), 0]).collect()),
    };
    let index = |pixel: &Rgb<u8>| {
        let [red, green, blue] = pixel.0.map(|level| u8::from(level >= THRESHOLD));
        match colors {
            Colors::Mono => red | green | blue,
            Colors::Dual => red | green << 1,
            Colors::Full | Colors::Virtual => red | green << 1 | blue << 2,
        }
    };
    let row_bytes = (width * depth).div_ceil(32) * 4;
    let (data_offset, data_bytes) = (HEADER_BYTES + 4 * palette.len() as u32, row_bytes * height);
    let file_header = [data_offset + data_bytes, 0, data_offset];
    let one_plane_and_depth = 1 | depth << 16;
    let info_header = [40, width, height, one_plane_and_depth, 0, data_bytes, 0, 0, 0, 0];
    let mut file = b"BM".to_vec();
    file.extend(file_header.into_iter().chain(info_header).flat_map(u32::to_le_bytes));
    file.extend(palette.as_flattened());
    for y in (0..height).rev() {
        let mut row = vec![0; row_bytes as usize];
        for x in 0..width {
            row[(x * depth / 8) as usize] |= index(&picture[(x, y)]) << (8 - depth - x * depth % 8);
        }
        file.extend(row);
    }
    file
}
