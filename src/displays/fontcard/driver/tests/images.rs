//! Pictures that would upload as something else than they show.

use std::io::Cursor;

use image::{DynamicImage, Frame, ImageFormat, Rgba, RgbaImage};

use super::super::source::in_base64;
use super::uploads::uploaded;
use super::{Effect, card, json};

const CLEAR: [u8; 4] = [0; 4];

fn file(picture: RgbaImage, format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    DynamicImage::from(picture).write_to(&mut file, format).unwrap();
    file.into_inner()
}

fn row(pixels: &[[u8; 4]]) -> RgbaImage {
    RgbaImage::from_fn(pixels.len() as u32, 1, |x, _| Rgba(pixels[x as usize]))
}

/// The pixels that the card gets, and the warnings.
fn upload(file: &[u8], colors: &str) -> (Vec<[u8; 3]>, String) {
    let run = card().ok("upload_image", json!({"image": 1, "data": in_base64::encode(file), "colors": colors}));
    let stored = image::load_from_memory(&uploaded(&run, 0x0604)).unwrap().into_rgb8();
    let warning = |effect: &Effect| if let Effect::Warning(text) = effect { text.clone() } else { String::new() };
    (stored.pixels().map(|pixel| pixel.0).collect(), run.effects.iter().map(warning).collect())
}

#[test]
fn a_dark_logo_is_made_visible_or_warned_about() {
    let [black, navy, red] = [[0, 0, 0, 255], [0, 0, 96, 255], [255, 0, 0, 255]];
    for (pixels, colors, shown, warning) in [
        ([black, navy, CLEAR], "full", [[255; 3], [0, 0, 255], [0; 3]], "shown in bright colours"),
        ([black, navy, CLEAR], "dual", [[255, 255, 0], [255, 255, 0], [0; 3]], "shown in bright colours"),
        ([black, red, CLEAR], "full", [[0; 3], [255, 0, 0], [0; 3]], "50% of the figure is too dark"),
        ([black, navy, black], "full", [[0; 3]; 3], "lights no LED"),
        ([CLEAR; 3], "mono", [[0; 3]; 3], "lights no LED"),
        ([black, red, black], "full", [[0; 3], [255, 0, 0], [0; 3]], ""),
    ] {
        let (stored, warned) = upload(&file(row(&pixels), ImageFormat::Png), colors);
        assert_eq!(stored, shown, "{pixels:?}");
        assert!(warned.contains(warning) && warned.is_empty() == warning.is_empty(), "{pixels:?}: {warned}");
    }
}

#[test]
fn an_animation_gives_its_first_frame() {
    let mut gif = Vec::new();
    let frames = [[255, 0, 0, 255], [0, 255, 0, 255]].map(|color| Frame::new(row(&[color])));
    image::codecs::gif::GifEncoder::new(&mut gif).encode_frames(frames).unwrap();
    assert_eq!(upload(&gif, "full").0, [[255, 0, 0]]);
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = RgbaImage::from_fn(32, 32, |_, _| Rgba([random.u8(..4) * 85, random.u8(..4) * 85, 255, 255]));
    let mut files = [ImageFormat::Jpeg, ImageFormat::Png, ImageFormat::Gif, ImageFormat::WebP, ImageFormat::Bmp]
        .map(|format| file(noise.clone(), format));
    // A camera's JPEG has a thumbnail, with an end marker, in a segment at its start.
    files[0].splice(2..2, [0xFF, 0xE2, 0, 6, 0xFF, 0xD8, 0xFF, 0xD9]);
    for whole in files {
        upload(&[&whole[..], b"trailing bytes"].concat(), "full");
        for tenths in 1..10 {
            let data = in_base64::encode(&whole[..whole.len() * tenths / 10]);
            let error = card().error("upload_image", json!({"image": 1, "data": data}));
            assert!(error.message.contains("cut short") || error.message.contains("can't be decoded"), "{error:?}");
        }
    }
}

#[test]
fn a_jpeg_that_is_cut_short_is_refused_though_it_has_an_end_marker() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = RgbaImage::from_fn(64, 64, |_, _| Rgba([random.u8(..), random.u8(..), 255, 255]));
    let whole = file(noise, ImageFormat::Jpeg);
    for tenths in 4..10 {
        let data = in_base64::encode(&[&whole[..whole.len() * tenths / 10], &[0xFF, 0xD9]].concat());
        let error = card().error("upload_image", json!({"image": 1, "data": data}));
        assert!(error.message.contains("cut short"), "{error:?}");
    }
}
