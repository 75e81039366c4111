//! The screen's size, the pen, and what the card says about itself.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Card;
use super::fields::{Area, ColorByte};
use super::lookup::{look_up, unless_silent};
use super::request::{Answer, Done, Hooks, requests};
use crate::protocol::color::Color;
use crate::protocol::{Effect, Error, Purpose, Spec};

/// For a card that is neither configured nor can be asked.
const DEFAULT_SIZE: Size = Size { width: 128, height: 32 };

requests! {
    /// Reads the screen's size in pixels.
    GetScreenSize {} = 0x001F, Spec::query("get_screen_size") => Size as "screen", hooks;

    /// Tells the card the size of its screen, in pixels.
    SetScreenSize {
        #[serde(flatten)]
        size: Size,
    } = 0x0020, Spec::one_shot("set_screen_size").prepares().flash() => Done as "screen", hooks;

    /// Reads the font that the card starts with.
    GetDefaultFont {} = 0x003D, Spec::query("get_default_font") => Font;

    /// Sets the font that the card starts with.
    SetDefaultFont {
        #[serde(flatten)]
        font: Font,
    } = 0x003E, Spec::one_shot("set_default_font").main("font").flash() => Done;

    /// Reads the current font.
    GetFont {} = 0x003F, Spec::query("get_font") => Font, hooks;

    /// Sets the font of later text that names none.
    SetFont {
        #[serde(flatten)]
        pub font: Font,
    } = 0x0040, Spec::one_shot("set_font").prepares().lasting().main("font") => Done, hooks;

    /// Reads the text colour that the card starts with.
    GetDefaultTextColor {} = 0x0041, Spec::query("get_default_text_color") => Paint;

    /// Sets the text colour that the card starts with.
    SetDefaultTextColor { color: ColorByte }
        = 0x0042, Spec::one_shot("set_default_text_color").main("color").flash() => Done, hooks;

    /// Reads the current text colour.
    GetTextColor {} = 0x0043, Spec::query("get_text_color") => Paint, hooks;

    /// Sets the colour of later text that names none.
    SetTextColor { pub color: ColorByte } = 0x0044, Spec::one_shot("set_text_color").prepares().lasting().main("color") => Done, hooks;

    /// Reads the brush colour that the card starts with.
    GetDefaultBrushColor {} = 0x0049, Spec::query("get_default_brush_color") => Paint;

    /// Sets the brush colour that the card starts with.
    SetDefaultBrushColor { color: ColorByte }
        = 0x004A, Spec::one_shot("set_default_brush_color").main("color").flash() => Done, hooks;

    /// Reads the current brush colour.
    GetBrushColor {} = 0x004B, Spec::query("get_brush_color") => Paint, hooks;

    /// Sets the colour that `fill_rectangle` uses.
    SetBrushColor { pub color: ColorByte } = 0x004C, Spec::one_shot("set_brush_color").prepares().lasting().main("color") => Done, hooks;

    /// Reads the card's code page: 437 is English, 936 simplified and 950 traditional Chinese.
    GetLocale {} = 0x0051, Spec::query("get_locale") => Locale as "system", hooks;

    /// Reads the versions of the hardware and the firmware.
    GetVersion {} = 0x006D, Spec::query("get_version") => Version as "system";

    /// Reads how much flash is free.
    GetFlashFree {} = 0x0071, Spec::query("get_flash_free") => FlashFree as "flash", hooks;

    /// Reads the size of the flash.
    GetFlashTotal {} = 0x0072, Spec::query("get_flash_total") => FlashTotal as "flash", hooks;
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Size {
    #[schemars(range(min = 1))]
    pub width: u16,
    #[schemars(range(min = 1))]
    pub height: u16,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Font {
    /// The font's number on the card.
    #[schemars(range(min = 1, max = 254))]
    pub font: u8,
}

impl Hooks for SetDefaultTextColor {
    fn color(&self) -> Option<Color> {
        Some(self.color.0)
    }
}

impl Hooks for SetDefaultBrushColor {
    fn color(&self) -> Option<Color> {
        unless_eraser(self.color.0)
    }
}

/// A black brush is the way to erase, and needs no warning.
pub fn unless_eraser(brush: Color) -> Option<Color> {
    (brush != Color::BLACK).then_some(brush)
}

#[derive(Serialize, BinRead)]
pub struct Paint {
    pub color: ColorByte,
}

#[derive(Serialize, BinRead)]
pub struct Locale {
    locale: u16,
}

#[derive(Serialize, BinRead)]
pub struct Version {
    #[br(map = |number: u32| format!("{number:08X}"))]
    hardware_version: String,
    #[br(map = |number: u32| format!("{number:08X}"))]
    firmware_version: String,
}

#[derive(Serialize, BinRead)]
pub struct FlashFree {
    pub free_bytes: u32,
}

#[derive(Serialize, BinRead)]
pub struct FlashTotal {
    total_bytes: u32,
}

impl Hooks for GetScreenSize {
    fn after(&self, cx: &Card, answer: Option<&Answer<Size>>) {
        cx.driver().size = answer.map(|answer| answer.reply).filter(|size| size.width > 0 && size.height > 0);
    }
}

impl Hooks for SetScreenSize {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        cx.driver().size = Some(self.size);
        if configured_size(cx).is_some_and(|size| size != self.size) {
            cx.warn("the config gives another width and height, which text goes on using; change them there");
        }
        cx.emit(Effect::Restore);
    }
}

impl Hooks for GetLocale {
    fn after(&self, cx: &Card, answer: Option<&Answer<Locale>>) {
        let Some(Answer { reply, .. }) = answer else { return };
        let mut card = cx.driver();
        let assumed = card.charset();
        card.locale = Some(reply.locale);
        // Text that was sent before the card told its locale was in the wrong charset, so send it again.
        if card.charset() != assumed && cx.purpose() == Purpose::Poll {
            cx.emit(Effect::Restore);
        }
    }
}

fn publish_flash_used(cx: &Card) {
    let (total, free) = cx.driver().flash;
    if let Some((total, free)) = total.zip(free) {
        cx.set_state("storage", json!({"used_bytes": total.saturating_sub(free)}));
    }
}

impl Hooks for GetFlashFree {
    fn after(&self, cx: &Card, answer: Option<&Answer<FlashFree>>) {
        cx.driver().flash.1 = answer.map(|answer| answer.reply.free_bytes);
        publish_flash_used(cx);
    }
}

impl Hooks for GetFlashTotal {
    fn after(&self, cx: &Card, answer: Option<&Answer<FlashTotal>>) {
        cx.driver().flash.0 = answer.map(|answer| answer.reply.total_bytes);
        publish_flash_used(cx);
    }
}

fn configured_size(cx: &Card) -> Option<Size> {
    let settings = &cx.driver().settings;
    Some(Size { width: settings.width?, height: settings.height? })
}

/// The screen as far as it is known.
pub fn known_screen(cx: &Card) -> Option<Area> {
    let Size { width, height } = configured_size(cx).or_else(|| cx.driver().size)?;
    Some(Area { x: 0, y: 0, width, height })
}

/// The whole screen, for which the card is asked until it has told.
pub async fn screen(cx: &Card) -> Result<Area, Error> {
    if known_screen(cx).is_none() {
        look_up(cx, GetScreenSize {}).await?;
    }
    Ok(known_screen(cx).unwrap_or_else(|| {
        let Size { width, height } = DEFAULT_SIZE;
        if cx.purpose() != Purpose::Offline {
            cx.warn(format!("the screen is taken to be {width}×{height}; set width and height in the config"));
        }
        Area { x: 0, y: 0, width, height }
    }))
}

/// Asks for the card's locale, if it is unknown and this text depends on it.
pub async fn learn_locale_for(cx: &Card, text: &str) -> Result<(), Error> {
    if text.is_ascii() { Ok(()) } else { learn_locale(cx).await }
}

pub async fn learn_locale(cx: &Card) -> Result<(), Error> {
    let is_known = {
        let card = cx.driver();
        card.settings.locale.or(card.locale).is_some()
    };
    if !is_known {
        unless_silent(look_up(cx, GetLocale {}).await)?;
    }
    Ok(())
}
