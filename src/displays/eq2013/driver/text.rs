//! Text for the whole panel, and for one zone.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Eq2013;
use super::directives::{Area, Directives, Flash, MOST_TEXT_BYTES, Span, Style, TEXT_ZONE};
use super::effect::Effect;
use super::zones::{self, Zone};
use crate::charset;
use crate::protocol::color::Color;
use crate::protocol::standard::{self, Align, Clear, SCREEN};
use crate::protocol::{self, Command, Cx, Error, Field, Outcome, Overflow, Spec};
use crate::screen::layout::{Geometry, Layout, Options, Scrolling};

#[derive(Default, Deserialize, JsonSchema)]
struct Content {
    /// Up to 1024 bytes; a Chinese character takes two.
    text: Option<String>,
    /// In place of `text`: pieces, each with its colour.
    #[schemars(length(min = 1, max = 128))]
    spans: Option<Vec<Span>>,
    /// By default red. The card has red, green and yellow, and shows the nearest.
    color: Option<Color>,
    /// Makes `scroll_left` the default effect, in place of `immediate`.
    #[serde(default)]
    scroll: bool,
    #[serde(flatten)]
    style: Style,
}

impl Content {
    /// With a colour for every span and every directive set.
    fn complete(self, cx: &Cx<Eq2013>) -> Result<(Vec<Span>, Style), Error> {
        let mut spans = match (self.text, self.spans) {
            (Some(text), None) => vec![Span { text, color: None }],
            (None, Some(spans)) => spans,
            _ => return Err(Error::invalid("give either text or spans")),
        };
        let color = self.color.unwrap_or(Color::RED);
        for span in &mut spans {
            span.color.get_or_insert(color);
        }
        let style = self.style.completed(self.scroll);
        let is_blank = spans.iter().all(|span| span.text.is_empty());
        let font_size = style.font_size.filter(|_| !is_blank).map(|size| font_that_fits(cx, size)).transpose()?;
        Ok((spans, Style { font_size: font_size.or(style.font_size), ..style }))
    }
}

fn font_that_fits(cx: &Cx<Eq2013>, wanted: u8) -> Result<u8, Error> {
    let height = cx.driver().settings.height;
    let fault = format!("font_size {wanted} is taller than the panel, which is {height} dots high");
    match [32, 24, 16].into_iter().find(|size| *size <= wanted && u16::from(*size) <= height) {
        None => Err(Error::invalid(format!("{fault}, and the card has none below 16"))),
        Some(size) => {
            if size < wanted {
                cx.warn(format!("{fault}, so {size} is used"));
            }
            Ok(size)
        }
    }
}

/// Replaces all zones with one that fills the panel and shows this text.
#[derive(Deserialize, JsonSchema)]
pub struct Text {
    #[serde(flatten)]
    content: Content,
    /// What to do with text that doesn't fit; by default as the device's config says.
    overflow: Option<Overflow>,
}

fn geometry(cx: &Cx<Eq2013>, style: Style) -> Geometry {
    let (panel, size) = (cx.driver().settings, u32::from(style.font_size.unwrap_or(16)));
    let speed = 1000.0 / step_ms(style);
    Geometry {
        width: panel.width.into(),
        // The card moves any number of rows up through the panel.
        rows: if style.effect == Some(Effect::ScrollUp) {
            usize::MAX
        } else {
            (u32::from(panel.height) / size).max(1) as usize
        },
        narrow: size / 2,
        rules: panel.line_break.rules(),
        is_grid: true,
        aligns_wide: false,
        drawing_scale: None,
        draws_alphabets: false,
        scrolling: Some(Scrolling { max_bytes: MOST_TEXT_BYTES, speed, distance: panel.width.into() }),
    }
}

/// The time that a move of one dot is taken to need.
fn step_ms(style: Style) -> f64 {
    15.0 + 2.0 * f64::from(style.speed.unwrap_or_default())
}

/// The card aligns whole rows. A page's fields are put in their places with spaces.
fn spans_of(layout: &Layout, geometry: &Geometry, usual: Option<Color>, has_fields: bool) -> Vec<Span> {
    let (mut spans, mut gap) = (Vec::<Span>::new(), String::new());
    for (index, row) in layout.rows.iter().enumerate() {
        let mut end = row.pieces.first().filter(|_| !has_fields).map_or(0, |first| first.x);
        match spans.last_mut().filter(|_| index > 0) {
            Some(last) => last.text.push('\n'),
            None => gap.extend((index > 0).then_some('\n')),
        }
        for piece in &row.pieces {
            let room = piece.x.saturating_sub(std::mem::replace(&mut end, piece.x + piece.width));
            let text = std::mem::take(&mut gap) + &" ".repeat((room / geometry.space()) as usize) + &piece.text;
            let color = piece.color.or(usual);
            match spans.last_mut().filter(|last| last.color == color && last.text.ends_with('\n')) {
                Some(last) => last.text += &text,
                None => spans.push(Span { text, color }),
            }
        }
    }
    if spans.is_empty() { vec![Span { text: gap, color: usual }] } else { spans }
}

impl Command<Eq2013> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        let (own, mut style) = self.content.complete(&cx)?;
        let line_break = cx.driver().settings.line_break;
        // The limit holds for the whole text, though it may go out a screenful at a time.
        Directives { spans: own.clone(), ..Directives::default() }
            .body(|text| Ok(charset::encode(text, line_break.rules()).bytes))?;
        let (geometry, usual) = (geometry(&cx, style), own.first().and_then(|span| span.color));
        let span = |span: Span| protocol::Span { text: span.text, color: span.color };
        let field = Field { spans: own.into_iter().map(span).collect(), align: None };
        let scroll = style.effect == Some(Effect::ScrollLeft);
        let options =
            Options { align: style.align.unwrap_or_default(), overflow: self.overflow.unwrap_or_default(), scroll };
        let mut layout = Layout::for_command(&cx, field, &geometry, options)?;
        let has_fields = cx.text_request().lines.is_some() && !layout.scrolls();
        let spans = spans_of(&layout, &geometry, usual, has_fields);
        if has_fields {
            style.align = Some(Align::Left);
        } else if layout.scrolls() && !scroll {
            if style.effect != Some(Effect::Immediate) {
                cx.warn("effect ignored: the text doesn't fit, and scrolls; overflow page keeps the effect");
            }
            (style.effect, style.hold_s) = (Some(Effect::ScrollLeft), Some(0.0));
        }
        if style.effect == Some(Effect::ScrollUp) {
            let dots = layout.rows.len() as u32 * 2 * geometry.narrow + u32::from(cx.driver().settings.height);
            layout.shown.fit = protocol::Fit::Scrolling;
            layout.shown.reading_time = std::time::Duration::from_secs_f64(f64::from(dots) * step_ms(style) / 1000.0);
        }
        let area = Some(Area::whole(cx.driver().settings));
        Directives { delete_zone: Some(0), area, style, spans, ..Directives::for_zone(TEXT_ZONE) }.send(&cx).await?;
        layout.shown.lines.iter_mut().for_each(|row| *row = line_break.as_shown(row));
        layout.report(&cx);
        Ok(None)
    }
}

impl Command<Eq2013> for Clear {
    const SPEC: Spec = standard::CLEAR;

    fn target(&self) -> String {
        SCREEN.into()
    }

    /// Shows a blank text instead of deleting the zones, since a card with no zone might fall back on its stored
    /// programs.
    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Text { content: Content { text: Some(String::new()), ..Content::default() }, overflow: None }.run(cx).await
    }
}

/// Replaces the text of one zone, and leaves the others.
#[derive(Deserialize, JsonSchema)]
pub struct FillZone {
    zone: Zone,
    #[serde(flatten)]
    content: Content,
    /// Keeps the content in flash, to show after a restart.
    #[serde(default)]
    save: bool,
}

impl Command<Eq2013> for FillZone {
    const SPEC: Spec = Spec::standing("fill_zone").resend_unsaved();

    fn target(&self) -> String {
        zones::content_target(self.zone.0)
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        let flash = self.save.then_some(Flash::Save);
        let (spans, style) = self.content.complete(&cx)?;
        let has_digits = spans.iter().any(|span| span.text.contains(|c: char| c.is_ascii_digit()));
        Directives { flash, spans, style, ..Directives::for_zone(self.zone.0) }.send(&cx).await?;
        if has_digits && cx.driver().panel.is_overfull(self.zone.0) {
            cx.warn("the text is larger than its zone, and the card breaks it, perhaps inside a number");
        }
        Ok(None)
    }
}
