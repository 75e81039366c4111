//! The card's current font, text colour and brush colour, on which text that names none depends.

use std::collections::BTreeMap;

use serde_json::json;

use super::fields::ColorByte;
use super::files::{FontInfo, GetFontInfo};
use super::lookup::{look_up, unless_silent};
use super::panel::Colors;
use super::request::{Answer, Done, Hooks};
use super::scroller::send;
use super::settings::{self, Font, GetBrushColor, GetFont, GetTextColor, Paint, SetBrushColor, SetFont, SetTextColor};
use super::{Card, link};
use crate::protocol::color::{Color, Palette};
use crate::protocol::{Effect, Error, Purpose};

/// Assumed for a card that doesn't report its font's size.
const USUAL_FONT_SIZE: u32 = 16;
/// The text colour to fall back on, since every panel has red LEDs.
const USUAL_TEXT_COLOR: Color = Color::RED;

/// The card's current font and colours, as a command last set them or the card last reported them.
#[derive(Clone, Default)]
pub struct Pens {
    font: Option<u8>,
    text_color: Option<Color>,
    brush_color: Option<Color>,
    /// The brush may still have the colour of a drawn character.
    is_brush_changed: bool,
    /// Which LEDs the card is set up for.
    pub panel: Option<Colors>,
    /// Heights in dots, by the font's number.
    pub font_sizes: BTreeMap<u8, u32>,
    /// The font that the last text named, and the size that it was taken to have.
    pub laid_out_for: Option<(Option<u8>, u32)>,
    /// The fonts that text has asked about. A card that won't tell isn't asked at every text.
    asked: Vec<Option<u8>>,
}

pub fn font_size(cx: &Card, named: Option<u8>) -> Option<u32> {
    let card = cx.driver();
    let told = |font: Option<u8>| card.pens.font_sizes.get(&font?).copied();
    told(named).or(card.settings.font_size.map(u32::from)).or(told(card.pens.font).filter(|_| named.is_none()))
}

/// Whether the card has nothing more to tell that decides what fits.
pub fn is_geometry_known(cx: &Card, font: Option<u8>) -> bool {
    !cx.replies() || (settings::known_screen(cx).is_some() && font_size(cx, font).is_some())
}

/// The font to name in a text's frames, and its size.
pub fn font_that_fits(cx: &Card, named: Option<u8>, height: u32) -> Result<(Option<u8>, u32), Error> {
    let Some(size) = font_size(cx, named) else {
        if let Some(font) = named.filter(|_| cx.purpose() != Purpose::Offline) {
            cx.warn(format!(
                "the card lacks font {font} or doesn't tell its size, so the text may be cut; list_fonts names its \
                 fonts, and font_size in the config gives the size"
            ));
        } else if height < USUAL_FONT_SIZE {
            cx.warn("the card doesn't tell its font's size, so the text may be cut; set font_size in the config");
        }
        return Ok((named, USUAL_FONT_SIZE.min(height)));
    };
    if size <= height {
        return Ok((named, size));
    }
    let fitting = cx.driver().pens.font_sizes.clone().into_iter().filter(|(_, size)| *size <= height);
    let fault = format!("the font is {size} dots high, and the panel only {height}");
    let (font, size) = fitting
        .max_by_key(|(_, size)| *size)
        .ok_or_else(|| Error::invalid(format!("{fault}; choose or upload a smaller one")))?;
    cx.warn(format!("{fault}, so font {font} of {size} dots is used"));
    Ok((Some(font), size))
}

/// Asks for a font's size if it is unknown, and tells whether it isn't the usual one.
pub async fn learn_font(cx: &Card, named: Option<u8>) -> Result<bool, Error> {
    if font_size(cx, named).is_some() || !link::may_ask(cx) || cx.driver().pens.asked.contains(&named) {
        return Ok(false);
    }
    cx.driver().pens.asked.push(named);
    let known = named.or(cx.driver().pens.font);
    let font = match known {
        Some(font) => Some(Font { font }),
        None => unless_silent(look_up(cx, GetFont {}).await)?,
    };
    if let Some(font) = font {
        unless_silent(look_up(cx, GetFontInfo { font }).await)?;
    }
    Ok(font_size(cx, named).is_some_and(|size| size != USUAL_FONT_SIZE))
}

/// A poll may find that the text which stands was laid out for another size.
fn check_layout(cx: &Card) {
    let Some((named, size)) = cx.driver().pens.laid_out_for else { return };
    if cx.purpose() == Purpose::Poll && font_size(cx, named).is_some_and(|actual| actual != size) {
        cx.driver().pens.laid_out_for = None;
        cx.emit(Effect::Redraw);
    }
}

pub async fn text_color(cx: &Card) -> Result<Color, Error> {
    if cx.driver().pens.text_color.is_none() {
        unless_silent(look_up(cx, GetTextColor {}).await)?;
    }
    Ok(cx.driver().pens.text_color.unwrap_or(USUAL_TEXT_COLOR))
}

pub fn is_text_black(cx: &Card) -> bool {
    cx.driver().pens.text_color.is_some_and(|color| Palette::BASIC.nearest(color) == Color::BLACK)
}

/// What to tell a user who may not get the colour that they asked for.
pub fn color_warning(cx: &Card, wanted: Color) -> Option<String> {
    let leds = match (cx.driver().pens.panel, Palette::BASIC.nearest(wanted).0) {
        (_, [0, 0, 0]) => None,
        (Some(Colors::Mono), [0, _, _]) => Some("only red LEDs"),
        (Some(Colors::Dual), [0, 0, _]) => Some("only red and green LEDs"),
        _ => None,
    };
    let unseen = leds.map(|leds| format!("color \"{wanted}\" may not be seen, since the card is set up for {leds}"));
    unseen.or_else(|| Palette::BASIC.warning(wanted))
}

/// A notice or a page that names no colour doesn't inherit one that lights nothing.
pub fn visible_color(cx: &Card, named: Option<Color>) -> Option<Color> {
    named.or((cx.purpose() == Purpose::Cover && is_text_black(cx)).then_some(USUAL_TEXT_COLOR))
}

pub async fn brush_color(cx: &Card) -> Result<Color, Error> {
    if cx.driver().pens.brush_color.is_none() {
        unless_silent(look_up(cx, GetBrushColor {}).await)?;
    }
    Ok(*cx.driver().pens.brush_color.get_or_insert(Color::BLACK))
}

/// Sets the brush without taking that for the user's choice.
pub async fn set_brush_for_now(cx: &Card, color: Color) -> Result<(), Error> {
    cx.driver().pens.is_brush_changed = true;
    send(cx, SetBrushColor { color: ColorByte(color) }).await?;
    let pens = &mut cx.driver().pens;
    pens.is_brush_changed = pens.brush_color != Some(color);
    Ok(())
}

/// Puts the user's brush colour back, if a text broke off while it was drawing characters. A command that uses the
/// brush calls this first.
pub async fn restore_brush(cx: &Card) -> Result<(), Error> {
    let owed = Some(&cx.driver().pens).filter(|pens| pens.is_brush_changed).and_then(|pens| pens.brush_color);
    match owed {
        Some(color) => set_brush_for_now(cx, color).await,
        None => Ok(()),
    }
}

impl Pens {
    /// The card may have other defaults now, or a batch may have set them.
    pub fn forget(&mut self) {
        let brush_color = self.brush_color.filter(|_| self.is_brush_changed);
        *self = Pens {
            font_sizes: std::mem::take(&mut self.font_sizes),
            panel: self.panel,
            brush_color,
            is_brush_changed: self.is_brush_changed,
            ..Pens::default()
        };
    }
}

impl Hooks for GetFont {
    fn after(&self, cx: &Card, answer: Option<&Answer<Font>>) {
        cx.driver().pens.font = answer.map(|answer| answer.reply.font);
        check_layout(cx);
    }
}

impl Hooks for GetFontInfo {
    fn after(&self, cx: &Card, answer: Option<&Answer<FontInfo>>) {
        // Windows gives a height without the space between lines as a negative number.
        let height =
            answer.map(|answer| answer.reply.height.unsigned_abs()).filter(|height| (1..=1024).contains(height));
        cx.driver().pens.font_sizes.extend(height.map(|height| (self.font.font, height)));
        check_layout(cx);
    }
}

impl Hooks for SetFont {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if cx.purpose() == Purpose::Command {
            if cx.driver().pens.font.is_none() {
                unless_silent(look_up(cx, GetFont {}).await)?;
            }
            let former = cx.driver().pens.font;
            former.into_iter().for_each(|font| cx.emit(Effect::Pin { key: "font", value: font.into() }));
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let mut card = cx.driver();
        (card.pens.font, card.pens.laid_out_for, card.composed) = (Some(self.font.font), None, None);
        card.pens.asked.clear();
    }
}

impl Hooks for GetTextColor {
    fn after(&self, cx: &Card, answer: Option<&Answer<Paint>>) {
        cx.driver().pens.text_color = answer.map(|answer| answer.reply.color.0);
    }
}

impl Hooks for SetTextColor {
    fn color(&self) -> Option<Color> {
        Some(self.color.0)
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if cx.purpose() == Purpose::Command {
            cx.emit(Effect::Pin { key: "color", value: json!(text_color(cx).await?) });
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let mut card = cx.driver();
        (card.pens.text_color, card.composed) = (Some(self.color.0), None);
    }
}

impl Hooks for GetBrushColor {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        restore_brush(cx).await
    }

    fn after(&self, cx: &Card, answer: Option<&Answer<Paint>>) {
        cx.driver().pens.brush_color = answer.map(|answer| answer.reply.color.0);
    }
}

impl Hooks for SetBrushColor {
    fn color(&self) -> Option<Color> {
        settings::unless_eraser(self.color.0)
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let pens = &mut cx.driver().pens;
        (pens.brush_color, pens.is_brush_changed) = (Some(self.color.0), false);
    }
}
