//! Reads a user's picture, and refuses one that is too large or cut short.

use std::io::Cursor;

use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageError, ImageFormat, ImageReader, Limits, Pixel, Primitive};

use super::packets::CRC;
use crate::protocol::Error;

/// A photo from a phone fits.
const MAX_PIXELS: u64 = 16 << 20;
/// What a decoder may take, for the picture and for its own work.
const MAX_MEMORY: u64 = 64 << 20;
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
    limits.max_alloc = Some(MAX_MEMORY);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(undecodable)?;
    let (width, height) = decoder.dimensions();
    let pixels = u64::from(width) * u64::from(height);
    if !(1..=MAX_PIXELS).contains(&pixels) || width.max(height) > MAX_SIDE {
        let limit = format!("the limit is {MAX_PIXELS} pixels, and {MAX_SIDE} a side");
        return Err(Error::invalid(format!("the image has {width}×{height} pixels; {limit}")));
    }
    let needed = decoder.total_bytes() + pixels * working_bytes_per_pixel(file, format);
    if needed > MAX_MEMORY {
        let (needed, most) = (needed.div_ceil(1 << 20), MAX_MEMORY >> 20);
        let advice = "Scale it down, or save it as a PNG of 8 bits or a baseline JPEG";
        let cost = format!("decoding it would take {needed} MiB, and the limit is {most}");
        return Err(Error::invalid(format!("the image has {width}×{height} pixels; {cost}. {advice}")));
    }
    Ok(decoder)
}

/// What a decoder holds beside the picture.
fn working_bytes_per_pixel(file: &[u8], format: ImageFormat) -> u64 {
    const ANIMATED: u8 = 0x02;
    const ALPHA: u8 = 0x10;
    match (format, file.get(12..21)) {
        (ImageFormat::Jpeg, _) => coefficient_bytes_per_pixel(file).unwrap_or(0),
        // A canvas, and a frame with its planes of colour and transparency.
        (ImageFormat::WebP, Some([b'V', b'P', b'8', b'X', .., flags])) if flags & ANIMATED != 0 => 11,
        (ImageFormat::WebP, Some([b'V', b'P', b'8', b'X', .., flags])) if flags & ALPHA != 0 => 7,
        (ImageFormat::WebP, Some([b'V', b'P', b'8', b' ', ..])) => 2,
        (ImageFormat::WebP | ImageFormat::Gif, _) => 4,
        _ => 0,
    }
}

/// The scans of a progressive JPEG refine all its coefficients, of which each sample has one of two bytes.
fn coefficient_bytes_per_pixel(jpeg: &[u8]) -> Option<u64> {
    let mut headers = jpeg_places(jpeg.get(2..)?).take_while(|rest| !rest.starts_with(&[0xFF, 0xDA]));
    let (count, components) = headers.find(|rest| rest.starts_with(&[0xFF, 0xC2]))?.get(9..)?.split_first()?;
    // Colour often has fewer samples than brightness, which has one for each pixel.
    let samples = components.chunks_exact(3).take((*count).into()).map(|own| u64::from((own[1] >> 4) * (own[1] & 15)));
    Some((2 * samples.clone().sum::<u64>()).div_ceil(samples.max()?.max(1)))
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
        picture = halved(picture);
    }
    picture.apply_orientation(orientation);
    Ok(picture)
}

fn halved(picture: DynamicImage) -> DynamicImage {
    match picture {
        DynamicImage::ImageLuma8(picture) => halve(picture).into(),
        DynamicImage::ImageLumaA8(picture) => halve(picture).into(),
        DynamicImage::ImageRgb8(picture) => halve(picture).into(),
        DynamicImage::ImageRgba8(picture) => halve(picture).into(),
        DynamicImage::ImageLuma16(picture) => halve(picture).into(),
        DynamicImage::ImageLumaA16(picture) => halve(picture).into(),
        DynamicImage::ImageRgb16(picture) => halve(picture).into(),
        DynamicImage::ImageRgba16(picture) => halve(picture).into(),
        other => other,
    }
}

/// Averages each four pixels within the picture's own memory, which the image crate can't.
fn halve<P>(picture: ImageBuffer<P, Vec<P::Subpixel>>) -> ImageBuffer<P, Vec<P::Subpixel>>
where
    P: Pixel<Subpixel: Into<u32> + TryFrom<u32>>,
{
    let ((width, height), channels) = (picture.dimensions(), usize::from(P::CHANNEL_COUNT));
    let place = |x: u32, y: u32| (y.min(height - 1) * width + x.min(width - 1)) as usize * channels;
    let (mut samples, mut written) = (picture.into_raw(), 0);
    for (x, y) in (0..height).step_by(2).flat_map(|y| (0..width).step_by(2).map(move |x| (x, y))) {
        let block = [place(x, y), place(x + 1, y), place(x, y + 1), place(x + 1, y + 1)];
        for channel in 0..channels {
            let sum: u32 = block.iter().map(|place| samples[place + channel].into()).sum();
            samples[written] = ((sum + 2) / 4).try_into().unwrap_or(P::Subpixel::DEFAULT_MAX_VALUE);
            written += 1;
        }
    }
    samples.truncate(written);
    samples.shrink_to_fit();
    ImageBuffer::from_raw(width.div_ceil(2), height.div_ceil(2), samples).expect("each block has given one pixel")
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

/// The file from its end marker on.
fn end_of_jpeg(segments: &[u8]) -> Option<&[u8]> {
    jpeg_places(segments).find(|rest| rest.starts_with(&[0xFF, 0xD9]))
}

/// The rest of the file from each place where a marker may stand. Segments are skipped by their length, since a
/// thumbnail inside one has markers of its own.
fn jpeg_places(segments: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(segments), |rest| match **rest {
        // Any marker but a restart has a length. In image data, a zero follows each 0xFF.
        [0xFF, 0xC0..=0xCF | 0xDA..=0xFE, high, low, ..] => {
            rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..)
        }
        _ => rest.get(1..),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decoders_memory_follows_the_kind_of_file() {
        // A frame header of ITU-T T.81, B.2.2, with each component's sampling factors.
        let jpeg = |marker: u8, factors: &[u8]| {
            let count = factors.len() as u8;
            let components = factors.iter().flat_map(|factors| [1, *factors, 0]);
            let file = [0xFF, 0xD8, 0xFF, marker, 0, 8 + 3 * count, 8, 0, 16, 0, 16, count].into_iter();
            working_bytes_per_pixel(&Vec::from_iter(file.chain(components)), ImageFormat::Jpeg)
        };
        assert_eq!(jpeg(0xC0, &[0x11; 3]), 0);
        assert_eq!([&[0x11][..], &[0x22, 0x11, 0x11], &[0x11; 3], &[0x11; 4]].map(|own| jpeg(0xC2, own)), [2, 3, 6, 8]);

        let webp = |chunk: &[u8], flags: u8| {
            working_bytes_per_pixel(&[b"RIFF....WEBP", chunk, b"....", &[flags]].concat(), ImageFormat::WebP)
        };
        assert_eq!([webp(b"VP8 ", 0x12), webp(b"VP8L", 0x2F), webp(b"VP8X", 0x10), webp(b"VP8X", 0x12)], [2, 4, 7, 11]);
    }
}
