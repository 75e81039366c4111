//! The flash and the fonts and images in it.

use std::collections::BTreeMap;

use super::Card;
use super::batches::{Batch, Name};
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, longs, require, words};
use super::screen::MAX_DOTS;
use crate::sim::Picture;

pub const FLASH_BYTES: u32 = 4 << 20;
/// With the two factory fonts, this leaves free what the manual's example does.
const SYSTEM_BYTES: u32 = 299_008;
const SECTOR_BYTES: u32 = 4096;
const LOGFONT_BYTES: usize = 60;
const FACE_NAME_BYTES: usize = 32;
const MAX_FONT_HEIGHT: u32 = 256;

pub struct Files {
    pub fonts: BTreeMap<u8, Font>,
    pub images: BTreeMap<u16, Image>,
    pub batches: BTreeMap<Name, Batch>,
    /// The CRC-32 of the last firmware that was uploaded.
    pub firmware: Option<u32>,
}

impl Files {
    pub fn factory() -> Files {
        let fonts = BTreeMap::from([(1, Font::factory(16, 286_720)), (2, Font::factory(32, 1_134_592))]);
        Files { fonts, images: BTreeMap::new(), batches: BTreeMap::new(), firmware: None }
    }

    pub fn free_bytes(&self) -> u32 {
        let fonts = self.fonts.values().map(|font| font.file_size);
        let images = self.images.values().map(|image| image.file.len());
        let batches = self.batches.values().map(|batch| batch.file.len());
        let used: u32 =
            fonts.chain(images).chain(batches).map(|size| (size as u32).next_multiple_of(SECTOR_BYTES)).sum();
        FLASH_BYTES.saturating_sub(SYSTEM_BYTES + used)
    }

    pub fn font(&self, id: u8) -> Result<&Font, Refusal> {
        self.fonts.get(&id).ok_or(Refusal::FileNotFound)
    }

    pub fn image(&self, id: u16) -> Result<&Image, Refusal> {
        self.images.get(&id).ok_or(Refusal::FileNotFound)
    }
}

/// Checks the 16 bytes that begin font and batch files, and gives what follows them.
pub fn after_header(file: &[u8], magic: u16, data_offset: u32) -> Option<&[u8]> {
    let header = [words(&[magic, 0]), longs(&[file.len() as u32, 0, data_offset])].concat();
    file.strip_prefix(header.as_slice())
}

/// Only a font's header is kept, since the preview draws all text in its own typeface.
pub struct Font {
    pub height: u32,
    logfont: Vec<u8>,
    file_size: usize,
}

impl Font {
    fn factory(height: u32, file_size: usize) -> Font {
        const REGULAR: u32 = 400;
        const GB2312_CHARSET: u8 = 134;
        let style = [0, 0, 0, GB2312_CHARSET, 0, 0, 0, 0];
        let mut logfont = [&longs(&[height, height, 0, 0, REGULAR])[..], &style, b"SimSun"].concat();
        logfont.resize(LOGFONT_BYTES, 0);
        Font { height, logfont, file_size }
    }

    pub fn parse(file: &[u8]) -> Result<Font, Fault> {
        let logfont = after_header(file, 0x4B5A, 0x4C).and_then(|rest| rest.get(..LOGFONT_BYTES));
        let logfont = logfont.ok_or_else(|| Refusal::NotAFont.because("the font file's header is wrong"))?;
        // Windows, whose structure this is, also writes heights as negative numbers.
        let height = Fields::new(logfont).i32()?.unsigned_abs().clamp(2, MAX_FONT_HEIGHT);
        Ok(Font { height, logfont: logfont.to_vec(), file_size: file.len() })
    }
}

/// A BMP file, decoded only when it is drawn.
pub struct Image {
    pub width: u32,
    pub height: u32,
    pub has_palette: bool,
    info_header: [u8; 40],
    file: Vec<u8>,
}

impl Image {
    pub fn parse(file: Vec<u8>) -> Result<Image, Fault> {
        let not_bmp = || Refusal::BadImage.because("the image is no uncompressed BMP of 1, 4, 16, 24 or 32 bits");
        let info_header = *file.get(14..).and_then(|rest| rest.first_chunk()).ok_or_else(not_bmp)?;
        let mut info = Fields::new(&info_header[4..]);
        let (width, height) = (info.i32()?.unsigned_abs(), info.i32()?.unsigned_abs());
        let ([_planes, depth], compression) = (info.words()?, info.u32()?);
        if ![1, 4, 16, 24, 32].contains(&depth) || compression != 0 {
            return Err(not_bmp());
        }
        if u64::from(width) * u64::from(height) > MAX_DOTS.into() {
            return Err(Refusal::BadImage.into());
        }
        let image = Image { width, height, has_palette: depth < 16, info_header, file };
        image.decode().ok_or_else(not_bmp)?;
        Ok(image)
    }

    fn decode(&self) -> Option<image::RgbImage> {
        image::load_from_memory_with_format(&self.file, image::ImageFormat::Bmp).ok().map(|image| image.into_rgb8())
    }

    /// Each LED is either on or off.
    pub fn draw(&self, onto: &mut Picture, left: i32, top: i32) {
        for (x, y, pixel) in self.decode().unwrap_or_default().enumerate_pixels() {
            onto.set(left + x as i32, top + y as i32, pixel.0.map(|level| if level < 128 { 0 } else { 255 }));
        }
    }
}

pub fn read_font_id(fields: &mut Fields) -> Result<u8, Fault> {
    fields.u8_in("FID", 1..=254)
}

pub fn read_image_id(fields: &mut Fields) -> Result<u16, Fault> {
    fields.u16_in("BID", 1..=65534)
}

/// Reads BMPSRC and SRCDATA where they name a stored image.
pub fn read_image_source(fields: &mut Fields) -> Result<u16, Fault> {
    require(fields.words()? == [0, 0, 2, 0], "BMPSRC must be type 0, version 0 and size 2")?;
    read_image_id(fields)
}

/// The key at this index of a directory.
pub fn nth_key<K, V>(directory: &BTreeMap<K, V>, index: impl Into<usize>) -> Result<&K, Refusal> {
    directory.keys().nth(index.into()).ok_or(Refusal::OutOfRange)
}

impl Card {
    pub(super) fn font_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let files = &mut self.files;
        match code {
            0x0100 => Ok(vec![files.fonts.len() as u8]),
            0x0101 => Ok(vec![*nth_key(&files.fonts, fields.u8()?)?]),
            0x0102 => Ok(files.font(read_font_id(fields)?)?.logfont.clone()),
            0x0103 => files.font(read_font_id(fields)?).map_err(Fault::from).and(DONE),
            0x0105 => {
                files.fonts.remove(&read_font_id(fields)?).ok_or(Refusal::FileNotFound)?;
                self.wrote_flash()
            }
            0x0107 => {
                let logfont = &files.font(read_font_id(fields)?)?.logfont;
                let second_face = &logfont[LOGFONT_BYTES - FACE_NAME_BYTES..];
                Ok([&words(&[0, (LOGFONT_BYTES + FACE_NAME_BYTES) as u16]), &logfont[..], second_face].concat())
            }
            _ => Err(Fault::unknown_command()),
        }
    }

    pub(super) fn image_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let files = &mut self.files;
        match code {
            0x0600 => Ok(words(&[files.images.len() as u16])),
            0x0601 => Ok(words(&[*nth_key(&files.images, fields.u16()?)?])),
            0x0602 => Ok(files.image(read_image_id(fields)?)?.info_header.to_vec()),
            0x0603 => files.image(read_image_id(fields)?).map_err(Fault::from).and(DONE),
            0x0605 => {
                files.images.remove(&read_image_id(fields)?).ok_or(Refusal::FileNotFound)?;
                self.wrote_flash()
            }
            _ => Err(Fault::unknown_command()),
        }
    }
}
