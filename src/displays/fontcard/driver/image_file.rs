//! Reads a user's picture, and refuses one that is too large or cut short.

use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, Limits};

use super::packets::CRC;
use crate::protocol::Error;

/// A photo from a phone fits, and takes some 80 MiB for a moment.
const MAX_PIXELS: u64 = 16 << 20;
const MAX_SIDE: u32 = 16_384;

fn undecodable(error: ImageError) -> Error {
    Error::invalid(format!("the image can't be decoded: {error}"))
}

/// Reads only the header.
pub fn open(file: &[u8]) -> Result<impl ImageDecoder, Error> {
    use ImageFormat::{Bmp, Gif, Jpeg, Png, WebP};
    let format = image::guess_format(file).ok().filter(|format| matches!(format, Png | Jpeg | Gif | WebP | Bmp));
    let format = format.ok_or_else(|| Error::invalid("the image must be a PNG, JPEG, GIF, WebP or BMP"))?;
    let mut reader = ImageReader::with_format(Cursor::new(file), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MAX_PIXELS * 4);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(undecodable)?;
    let (width, height) = decoder.dimensions();
    let pixels = u64::from(width) * u64::from(height);
    if !(1..=MAX_PIXELS).contains(&pixels) || width.max(height) > MAX_SIDE {
        let limit = format!("the limit is {MAX_PIXELS} pixels, and {MAX_SIDE} a side");
        return Err(Error::invalid(format!("the image has {width}×{height} pixels; {limit}")));
    }
    Ok(decoder)
}

/// The picture the right way up; of an animation, its first frame.
pub fn decode(file: &[u8]) -> Result<DynamicImage, Error> {
    let mut decoder = open(file)?;
    if is_cut_short(file) {
        return Err(Error::invalid(format!("the image is cut short: it breaks off after {} bytes", file.len())));
    }
    let orientation = decoder.orientation().map_err(undecodable)?;
    let padded = padded_jpeg(file).map(|padded| fingerprint(&padded));
    let mut picture = DynamicImage::from_decoder(decoder).map_err(undecodable)?;
    if padded.is_some_and(|padded| padded != Some(CRC.checksum(picture.as_bytes()))) {
        return Err(Error::invalid("the image is cut short: its data ends before its last row"));
    }
    // Halve a very large picture now, since each later step copies it. It is still larger than any panel.
    if picture.as_bytes().len() as u64 > MAX_PIXELS || u64::from(picture.width() * picture.height()) > MAX_PIXELS / 4 {
        picture = picture.thumbnail_exact(picture.width().div_ceil(2), picture.height().div_ceil(2));
    }
    picture.apply_orientation(orientation);
    Ok(picture)
}

/// The decoders of these two formats make up what is missing. Those of the others fail.
fn is_cut_short(file: &[u8]) -> bool {
    match *file {
        [0xFF, 0xD8, ref segments @ ..] => end_of_jpeg(segments).is_none(),
        [b'R', b'I', b'F', b'F', a, b, c, d, ref content @ ..] => {
            content.len() < u32::from_le_bytes([a, b, c, d]) as usize
        }
        _ => false,
    }
}

/// A JPEG that was cut can still have its end marker, and the decoder doesn't tell. But bytes that are put before that
/// marker change the picture only if the decoder still wanted data there.
fn padded_jpeg(file: &[u8]) -> Option<Vec<u8>> {
    let end = end_of_jpeg(file.strip_prefix(&[0xFF, 0xD8])?)?;
    Some([&file[..file.len() - end.len()], &[0xA5; 64], end].concat())
}

fn fingerprint(file: &[u8]) -> Option<u32> {
    Some(CRC.checksum(DynamicImage::from_decoder(open(file).ok()?).ok()?.as_bytes()))
}

/// The file from its end marker on. Segments are skipped by their length, since a thumbnail inside one has an end marker of its own.
fn end_of_jpeg(mut rest: &[u8]) -> Option<&[u8]> {
    loop {
        let step = match *rest {
            [] => return None,
            [0xFF, 0xD9, ..] => return Some(rest),
            // Any marker but a restart has a length. In image data, a zero follows each 0xFF.
            [0xFF, 0xC0..=0xCF | 0xDA..=0xFE, high, low, ..] => 2 + usize::from(u16::from_be_bytes([high, low])),
            _ => 1,
        };
        rest = rest.get(step..).unwrap_or_default();
    }
}
