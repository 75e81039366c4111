//! From a user's picture to a BMP in the panel's colours.

use std::hash::{BuildHasher, RandomState};
use std::sync::{LazyLock, Mutex, PoisonError};

use image::{Rgb, RgbImage, RgbaImage, imageops};
use schemars::JsonSchema;
use serde::Deserialize;

use super::image_file;
use super::panel::Colors;
use crate::protocol::Error;
use crate::protocol::color::Color;

pub const MAX_SIDE: u32 = 2048;
/// An LED is on from this level.
const THRESHOLD: u8 = 128;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Fit {
    #[default]
    Contain,
    Cover,
    Stretch,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Wanted {
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub fit: Fit,
    /// What the picture is shrunk to where no size is asked for.
    pub screen: (u32, u32),
    pub colors: Colors,
}

#[derive(Clone)]
pub struct Bitmap {
    pub width: u32,
    pub height: u32,
    pub file: Vec<u8>,
    /// Why it doesn't look like the picture.
    pub warning: Option<String>,
}

impl Bitmap {
    /// The same picture in 24 bits a pixel.
    pub fn without_palette(self) -> Result<Bitmap, Error> {
        let mut file = std::io::Cursor::new(Vec::new());
        image::load_from_memory_with_format(&self.file, image::ImageFormat::Bmp)
            .and_then(|picture| picture.into_rgb8().write_to(&mut file, image::ImageFormat::Bmp))
            .map_err(|error| Error::invalid(format!("the image can't be written in 24 bits: {error}")))?;
        Ok(Bitmap { file: file.into_inner(), ..self })
    }
}

/// A file by its hash, what was wanted of it, and what came of that.
type Conversion = (u64, Wanted, Result<Bitmap, Error>);

/// Decoding takes much memory, so the lock lets only one picture at a time do it. The last result is kept for the other
/// cards of a group.
pub fn convert(file: &[u8], wanted: Wanted) -> Result<Bitmap, Error> {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    static LAST: Mutex<Option<Conversion>> = Mutex::new(None);
    let (hash, mut last) = (HASHER.hash_one(file), LAST.lock().unwrap_or_else(PoisonError::into_inner));
    last.take_if(|(former_hash, former_wanted, _)| (*former_hash, *former_wanted) != (hash, wanted));
    last.get_or_insert_with(|| (hash, wanted, convert_anew(file, wanted))).2.clone()
}

fn convert_anew(file: &[u8], wanted: Wanted) -> Result<Bitmap, Error> {
    let (picture, mut warning) = match image_file::decode(file)? {
        picture if picture.color().has_alpha() => {
            let mut picture = picture.into_rgba8();
            let warning = reveal(&mut picture, wanted.colors);
            (on_black(&picture), warning)
        }
        picture => (picture.into_rgb8(), None),
    };
    let picture = fitted(&picture, wanted);
    if picture.pixels().all(|pixel| leds(pixel.0, wanted.colors) == 0) {
        warning = Some("the image lights no LED: it is too dark, or its lines are too thin for this size".into());
    }
    Ok(Bitmap { width: picture.width(), height: picture.height(), file: to_bmp(&picture, wanted.colors), warning })
}

/// The LEDs that a pixel lights. Bits 0 to 2 are red, green and blue.
fn leds(pixel: [u8; 3], colors: Colors) -> u8 {
    let [red, green, blue] = pixel.map(|level| u8::from(level >= THRESHOLD));
    match colors {
        Colors::Mono => red | green | blue,
        Colors::Dual => red | green << 1,
        Colors::Full | Colors::Virtual => red | green << 1 | blue << 2,
    }
}

/// A dark logo on a transparent ground was made for white paper, and would vanish on a dark panel.
/// Lights one that is dark nearly all over, and gives a warning also for one that is so in part.
fn reveal(picture: &mut RgbaImage, colors: Colors) -> Option<String> {
    let is_unlit = |[red, green, blue, _]: [u8; 4]| leds([red, green, blue], colors) == 0;
    let figure = || picture.pixels().filter(|pixel| pixel[3] >= THRESHOLD);
    let size = figure().count();
    if size == 0 || size == picture.pixels().len() {
        return None;
    }
    match figure().filter(|pixel| is_unlit(pixel.0)).count() * 100 / size {
        ..10 => None,
        percent @ ..90 => Some(format!("{percent}% of the figure is too dark for the panel, and won't be seen")),
        _ => {
            for pixel in picture.pixels_mut().filter(|pixel| is_unlit(pixel.0)) {
                let bright = Color([pixel[0], pixel[1], pixel[2]]).brightened();
                let visible = if leds(bright.0, colors) == 0 { Color::WHITE } else { bright };
                pixel.0[..3].copy_from_slice(&visible.0);
            }
            Some("the image is dark on a transparent ground, so it is shown in bright colours".into())
        }
    }
}

fn on_black(picture: &RgbaImage) -> RgbImage {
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

/// Writes a BMP with one bit a pixel for a mono panel, and four for the others. The image crate can write neither
/// depth, and the card doesn't take its eight bits.
fn to_bmp(picture: &RgbImage, colors: Colors) -> Vec<u8> {
    const HEADER_BYTES: u32 = 14 + 40;
    let (width, height) = picture.dimensions();
    let level = |index: u8, bit: u8| if index >> bit & 1 == 1 { 0xFF } else { 0 };
    // Bits 0 to 2 of an index are red, green and blue; a palette has blue first.
    let (depth, palette): (u32, Vec<[u8; 4]>) = match colors {
        Colors::Mono => (1, vec![[0; 4], [0xFF, 0xFF, 0xFF, 0]]),
        _ => (4, (0..16).map(|index| [level(index, 2), level(index, 1), level(index, 0), 0]).collect()),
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
            row[(x * depth / 8) as usize] |= leds(picture[(x, y)].0, colors) << (8 - depth - x * depth % 8);
        }
        file.extend(row);
    }
    file
}
