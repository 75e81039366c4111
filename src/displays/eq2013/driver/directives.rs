//! The frame of the text protocol, from which every command but the program switches is made.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::effect::Effect;
use super::{Eq2013, Settings, frame, programs, zones};
use crate::charset::Rules;
use crate::protocol::color::{Color, Palette};
use crate::protocol::standard::{Align, SCREEN};
use crate::protocol::{self, Command, Cx, Error, Nature, Outcome, Spec};

/// The protocol has no escape for its delimiters.
pub const TEXT_RULES: Rules = Rules { line_breaks: true, reserved: "%$#", ..Rules::GB2312 };
/// The manual names no limit; this one keeps a frame to about a second at 9600 baud.
pub const MOST_TEXT_BYTES: usize = 1024;
pub const TEXT_ZONE: u8 = 1;
/// In the order of their codes.
pub const PALETTE: Palette = Palette(&[Color::RED, Color::GREEN, Color::YELLOW]);

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerticalAlign {
    Top,
    Middle,
    Bottom,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Flash {
    Save,
    Erase,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Area {
    #[serde(default)]
    #[schemars(range(max = 9999))]
    pub x: u16,
    #[serde(default)]
    #[schemars(range(max = 9999))]
    pub y: u16,
    #[schemars(range(min = 1, max = 9999))]
    pub width: u16,
    #[schemars(range(min = 1, max = 9999))]
    pub height: u16,
}

impl Area {
    pub fn whole(panel: Settings) -> Self {
        Area { x: 0, y: 0, width: panel.width, height: panel.height }
    }

    pub fn fits(self, panel: Settings) -> bool {
        self.x + self.width <= panel.width && self.y + self.height <= panel.height
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Span {
    pub text: String,
    pub color: Option<Color>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Style {
    /// How the text enters.
    pub effect: Option<Effect>,
    /// Of the effect, in the card's own steps.
    #[schemars(range(min = 1, max = 99))]
    pub speed: Option<u8>,
    /// How long the text stays, to a tenth of a second.
    #[schemars(range(min = 0, max = 999.9))]
    pub hold_s: Option<f64>,
    /// In dots.
    #[schemars(extend("enum" = [16, 24, 32, null]))]
    pub font_size: Option<u8>,
    pub align: Option<Align>,
    pub vertical_align: Option<VerticalAlign>,
}

impl Style {
    /// With every directive set, so that nothing of an earlier frame carries over.
    pub fn completed(self, scroll: bool) -> Style {
        let effect = self.effect.unwrap_or(if scroll { Effect::ScrollLeft } else { Effect::Immediate });
        let never_rests = matches!(effect, Effect::ScrollLeft | Effect::ScrollUp);
        Style {
            effect: Some(effect),
            speed: self.speed.or(Some(10)),
            hold_s: self.hold_s.or(Some(if never_rests { 0.0 } else { 2.0 })),
            font_size: self.font_size.or(Some(16)),
            align: self.align.or(Some(Align::Left)),
            vertical_align: self.vertical_align.or(Some(VerticalAlign::Middle)),
        }
    }
}

/// Sends one frame with only the directives given, in this order. For the rest the card keeps what it had.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Directives {
    /// Deletes this zone; 0 deletes all.
    #[schemars(range(max = 16))]
    pub delete_zone: Option<u8>,
    /// Selects this zone.
    #[schemars(range(min = 1, max = 16))]
    pub zone: Option<u8>,
    /// Creates the zone here.
    pub area: Option<Area>,
    #[serde(flatten)]
    pub style: Style,
    /// The text, in pieces.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 128))]
    pub spans: Vec<Span>,
    /// Saves the zone's content to flash, or erases it.
    pub flash: Option<Flash>,
}

impl Directives {
    pub fn for_zone(zone: u8) -> Self {
        Directives { zone: Some(zone), ..Directives::default() }
    }

    /// What stands between the address and the end mark.
    pub fn body(&self, encode: impl Fn(&str) -> Result<Vec<u8>, Error>) -> Result<Vec<u8>, Error> {
        let style = self.style;
        // The choices of an alignment, a colour and a flash action count from 1.
        let head = [
            self.delete_zone.map(|zone| format!("%ZD{zone:02}")),
            self.zone.map(|zone| format!("%ZI{zone:02}")),
            self.area.map(|Area { x, y, width, height }| format!("%ZC{x:04}{y:04}{width:04}{height:04}")),
            style.effect.map(|effect| format!("%ZA{:02}", effect as u8)),
            style.speed.map(|speed| format!("%ZS{speed:02}")),
            style.hold_s.map(|seconds| format!("%ZH{:04}", (seconds * 10.0).round() as u16)),
            style.font_size.map(|size| format!("%F{size}")),
            style.align.map(|align| format!("%AH{}", align as u8 + 1)),
            style.vertical_align.map(|align| format!("%AV{}", align as u8 + 1)),
        ];
        let mut body: Vec<u8> = head.into_iter().flatten().flat_map(String::into_bytes).collect();
        let mut text_bytes = 0;
        // Without any text the card would keep its old one, so one empty span stays and becomes a space.
        let is_blank = self.spans.iter().all(|span| span.text.is_empty());
        for (_, span) in (0..).zip(&self.spans).filter(|(at, span)| !span.text.is_empty() || (is_blank && *at == 0)) {
            let text = encode(&span.text)?;
            text_bytes += text.len();
            body.extend(span.color.map(|color| format!("%C{}", PALETTE.index(color) + 1)).unwrap_or_default().bytes());
            body.extend(if text.is_empty() { b" ".into() } else { text });
        }
        if text_bytes > MOST_TEXT_BYTES {
            return Err(Error::too_long_encoded("text", text_bytes, MOST_TEXT_BYTES));
        }
        body.extend(self.flash.map(|flash| format!("%ZF{}", flash as u8 + 1)).unwrap_or_default().bytes());
        Ok(body)
    }

    pub async fn send(self, cx: &Cx<Eq2013>) -> Outcome {
        let line_break = cx.driver().settings.line_break;
        let body = self.body(|text| Ok(line_break.apply(&cx.encode_text(text, line_break.rules())?)))?;
        let warnings: BTreeSet<_> = self.spans.iter().filter_map(|span| PALETTE.warning(span.color?)).collect();
        warnings.into_iter().for_each(|warning| cx.warn(warning));
        let bytes = [format!("!#{:03}", cx.address()).as_bytes(), &body, b"$$"].concat();
        cx.exchange(frame::exchange(bytes, Nature::Idempotent, cx.replies())).await?;
        cx.driver().panel.note(&self, line_break);
        if self.overwrites_text() {
            cx.emit(protocol::Effect::OverwritesText);
        }
        if !self.spans.is_empty() {
            programs::report(cx, None);
        }
        Ok(None)
    }

    /// Sends the frame of a one-shot. That is never replayed, so if it overwrites the standing text, the agent must
    /// forget that text.
    pub async fn send_once(self, cx: &Cx<Eq2013>) -> Outcome {
        let erases_text = self.overwrites_text();
        self.send(cx).await?;
        if erases_text {
            cx.emit(protocol::Effect::ErasesText);
        }
        Ok(None)
    }

    fn overwrites_text(&self) -> bool {
        let changes_zone = self.area.is_some() || !self.spans.is_empty() || self.flash == Some(Flash::Erase);
        (self.zone == Some(TEXT_ZONE) && changes_zone) || self.delete_zone == Some(TEXT_ZONE)
    }
}

impl Command<Eq2013> for Directives {
    const SPEC: Spec = Spec::one_shot("send_directives").draws();

    fn ends(&self) -> Vec<String> {
        self.delete_zone.map(|zone| if zone == 0 { SCREEN.into() } else { zones::target(zone) }).into_iter().collect()
    }

    fn writes_flash(&self) -> bool {
        self.flash.is_some()
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        if self == Directives::default() {
            return Err(Error::invalid("give at least one directive, or spans"));
        }
        self.send_once(&cx).await
    }
}
