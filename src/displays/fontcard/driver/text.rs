//! The standard `text`: one frame when it is still and in the card's font, a zone of its own when it scrolls.
//!
//! The requests here go out without their hooks, which would count them as a user's.

use schemars::JsonSchema;
use serde::Deserialize;

use super::codec::{Counted, check_length, text_rules};
use super::compose::{self, Item};
use super::drawing::{BOXES, DrawText, MAX_TEXT_BYTES};
use super::effects::{Arrival, Departure, TextEntry, TextExit};
use super::fields::{Area, Encoding, Look, Seconds, VerticalAlign};
use super::link::{self, Packet};
use super::power::Clear;
use super::programs::{PlayText, TextBody};
use super::request::compile;
use super::scroller::{self, Scroller, stop_programs, stop_scrolling, tidy};
use super::zones::{Save, Zones};
use super::{Card, Fontcard, background, pens, playing, settings};
use crate::charset::{self, Charset};
use crate::protocol::color::{Color, Palette};
use crate::protocol::{Command, Error, Field, Outcome, Overflow, Purpose, Rect, Spec, standard};
use crate::screen::layout::{Geometry, Layout, Options, Piece, Scrolling};

pub const TARGET: &str = "screen/text";
/// The height of the glyphs that are drawn as points.
const GLYPH_DOTS: u32 = 16;
/// The manual gives no unit for slowness. Real signs use 2 to 5, which suggests hundredths of a second a dot. A card
/// that is configured with this much or more must count milliseconds.
const SLOWNESS_IN_MS: u16 = 15;

/// Shows text on the whole screen in place of the old, without writing flash.
#[derive(Deserialize, JsonSchema)]
pub struct Text {
    /// Up to 1200 bytes, of which a Chinese character takes two.
    text: String,
    #[serde(flatten)]
    look: Look,
    /// Moves the text through the screen from right to left, on one line, even if it fits.
    #[serde(default)]
    scroll: bool,
    /// The larger, the slower it scrolls. By default as the device's key `slowness` says, which is 3.
    slowness: Option<u16>,
    /// What to do with text that doesn't fit; by default as the device's config says.
    overflow: Option<Overflow>,
}

/// A text laid out for this card.
struct Plan {
    layout: Layout,
    screen: Area,
    /// With the font that fits the panel.
    look: Look,
    font_size: u32,
}

impl Plan {
    fn top(&self) -> u32 {
        let spare = u32::from(self.screen.height).saturating_sub(self.layout.rows.len() as u32 * self.font_size);
        match self.look.placement.vertical_align {
            VerticalAlign::Top | VerticalAlign::Unspecified => 0,
            VerticalAlign::Middle => spare / 2,
            VerticalAlign::Bottom => spare,
        }
    }

    /// Where the text is to be seen.
    fn areas(&self) -> Vec<Rect> {
        let rows = self.layout.rows.iter().zip((self.top()..).step_by(self.font_size as usize));
        let pieces = rows.flat_map(|(row, y)| row.pieces.iter().map(move |piece| (piece, y)));
        let area = |(piece, y): (&Piece, u32)| match self.layout.scrolls() {
            true => Rect { x: 0, y, width: self.screen.width.into(), height: self.font_size },
            false => Rect { x: piece.x, y, width: piece.width, height: self.font_size },
        };
        pieces.filter(|(piece, _)| !piece.text.trim().is_empty()).map(area).collect()
    }
}

impl Text {
    /// The one frame that shows this text from a batch file, where nothing can scroll or page.
    pub fn for_batch(&self, cx: &Card, screen: Area) -> Result<Packet, Error> {
        if self.scroll && !self.text.is_empty() {
            return Err(Error::invalid("text can't scroll in a batch; use create_zone and play_text"));
        }
        let overflow = self.overflow.filter(|overflow| *overflow == Overflow::Reject).unwrap_or(Overflow::Clip);
        one_frame(cx, &self.plan(cx, screen, overflow, false, false)?)
    }

    fn slowness(&self, cx: &Card) -> u16 {
        self.slowness.unwrap_or(cx.driver().settings.slowness)
    }

    fn charset(&self, cx: &Card) -> Charset {
        self.look.encoding.map_or_else(|| cx.driver().charset(), Encoding::charset)
    }

    fn plan(
        &self,
        cx: &Card,
        screen: Area,
        overflow: Overflow,
        may_draw: bool,
        can_scroll: bool,
    ) -> Result<Plan, Error> {
        let (font, font_size) = pens::font_that_fits(cx, self.look.font, screen.height.into())?;
        let unit_ms = if cx.driver().settings.slowness < SLOWNESS_IN_MS { 10 } else { 1 };
        let step_ms = u32::from(self.slowness(cx).max(1)) * unit_ms;
        let scrolling =
            Scrolling { max_bytes: MAX_TEXT_BYTES, speed: 1000.0 / f64::from(step_ms), distance: screen.width.into() };
        let draws = may_draw && cx.driver().settings.draw_missing;
        let geometry = Geometry {
            width: screen.width.into(),
            rows: if self.look.single_line { 1 } else { (u32::from(screen.height) / font_size).max(1) as usize },
            narrow: font_size.div_ceil(2),
            rules: text_rules(self.charset(cx)),
            is_grid: false,
            aligns_wide: false,
            drawing_scale: Some(font_size / GLYPH_DOTS).filter(|scale| draws && *scale > 0),
            draws_alphabets: false,
            scrolling: can_scroll.then_some(scrolling),
        };
        let text = if self.look.single_line { &self.text.lines().collect::<Vec<_>>().join(" ") } else { &self.text };
        let options = Options { align: self.look.placement.align, overflow, scroll: self.scroll };
        let layout = Layout::for_command(cx, Field::plain(text), &geometry, options)?;
        Ok(Plan {
            layout,
            screen,
            look: Look { font, color: pens::visible_color(cx, self.look.color), ..self.look },
            font_size,
        })
    }

    async fn show(&self, cx: &Card, screen: Area) -> Result<(), Error> {
        let overflow = self.overflow.unwrap_or_default();
        let mut plan = self.plan(cx, screen, overflow, true, true)?;
        if plan.layout.scrolls() {
            // Compiled first, so that a text which is refused changes nothing.
            let program = compile(&self.program(cx, &plan), cx)?;
            cover(cx).await?;
            if !scroller::start(cx, program, screen, self.scroll).await? {
                cx.warn("the text doesn't scroll, since the card has no zone for it");
                plan = self.plan(cx, screen, overflow, true, false)?;
            }
        }
        if !plan.layout.scrolls() {
            show_still(cx, &plan).await?;
        }
        cx.driver().playing.text_areas = plan.areas();
        cx.driver().pens.laid_out_for = Some((self.look.font, plan.font_size));
        warn_if_dark(cx, &mut plan);
        plan.layout.report(cx);
        Ok(())
    }

    fn program(&self, cx: &Card, plan: &Plan) -> PlayText {
        let body = TextBody {
            look: Look { single_line: true, ..plan.look },
            arrival: Arrival { entry: TextEntry::MoveLeft, entry_slowness: self.slowness(cx), hold_s: Seconds(0.0) },
            departure: Departure { exit: TextExit::MoveLeft, exit_slowness: self.slowness(cx), times: None },
            text: Counted(plan.layout.text()),
        };
        PlayText { zone: Zones::ALL, save: Save(false), body }
    }
}

/// Loops and programs would paint over a notice or a page. They are sent again after it.
async fn cover(cx: &Card) -> Result<(), Error> {
    if cx.purpose() == Purpose::Cover {
        background::stop_loops(cx).await?;
        stop_programs(cx).await?;
    }
    Ok(())
}

fn warn_if_dark(cx: &Card, plan: &mut Plan) {
    if plan.layout.shown.lines.is_empty() {
        return;
    }
    if cx.driver().brightness == Some(0) {
        cx.warn("it may not be seen, since the brightness is 0");
    }
    let is_black =
        plan.look.color.map_or_else(|| pens::is_text_black(cx), |color| Palette::BASIC.nearest(color) == Color::BLACK);
    if is_black && !plan.layout.has_colors() {
        plan.layout.shown.lines.clear();
        if plan.look.color.is_none() {
            cx.warn("it isn't seen, since set_text_color has made text black");
        }
    }
}

/// The card takes no text of zero bytes.
fn one_frame(cx: &Card, plan: &Plan) -> Result<Packet, Error> {
    match plan.layout.text() {
        text if text.is_empty() => compile(&Clear {}, cx),
        text => compile(&DrawText { area: plan.screen, look: plan.look, text: Counted(text) }, cx),
    }
}

enum Drawing {
    Frame(Packet),
    Items(Vec<Item>),
}

async fn show_still(cx: &Card, plan: &Plan) -> Result<(), Error> {
    let mut pieces = plan.layout.rows.iter().flat_map(|row| &row.pieces);
    let has_drawn = pieces.any(|piece| piece.text.chars().any(|c| plan.layout.geometry.is_drawn(c)));
    let drawing = match has_drawn || cx.text_request().lines.is_some() {
        true => Drawing::Items(compose::items(
            &plan.layout.rows,
            &plan.layout.geometry,
            plan.look,
            plan.top(),
            plan.font_size,
        )),
        false => Drawing::Frame(one_frame(cx, plan)?),
    };
    cover(cx).await?;
    // The text doesn't wait for look-ups, which seldom find anything and may go unanswered.
    if cx.driver().scroller == Scroller::Unknown && link::may_ask(cx) {
        draw(cx, &drawing, plan).await?;
        if !stop_scrolling(cx).await? {
            return Ok(());
        }
    } else {
        stop_scrolling(cx).await?;
    }
    draw(cx, &drawing, plan).await
}

async fn draw(cx: &Card, drawing: &Drawing, plan: &Plan) -> Result<(), Error> {
    match drawing {
        Drawing::Items(items) => compose::draw(cx, items).await,
        Drawing::Frame(packet) => {
            cx.driver().composed = None;
            let wants_clearing = cx.driver().settings.clear_before_text;
            if wants_clearing && !plan.layout.shown.lines.is_empty() {
                tidy(cx, Clear {}).await?;
            }
            link::send(cx, packet.clone()).await.map(drop)
        }
    }
}

impl Command<Fontcard> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        TARGET.into()
    }

    fn ends(&self) -> Vec<String> {
        vec![BOXES.into()]
    }

    async fn run(self, cx: Card) -> Outcome {
        if !self.text.is_ascii() || cx.text_request().lines.is_some() {
            settings::learn_locale(&cx).await?;
        }
        let rules = text_rules(self.charset(&cx));
        if self.text.len() > MAX_TEXT_BYTES / 2 {
            check_length("the text", &charset::encode(&self.text, rules).bytes, MAX_TEXT_BYTES)?;
        }
        if cx.driver().is_trial && !pens::is_geometry_known(&cx, self.look.font) {
            // The layout needs answers from the card, which a trial can't get. So only the characters are checked here.
            let draws = cx.driver().settings.draw_missing && !self.scroll;
            return cx
                .note_substitutions(&charset::adapt(&self.text, rules.charset, draws).substitutions)
                .map(|()| None);
        }
        let screen = settings::screen(&cx).await?;
        if self.look.font.is_some() || u32::from(screen.height) < GLYPH_DOTS {
            pens::learn_font(&cx, self.look.font).await?;
        }
        self.show(&cx, screen).await?;
        // Nearly every card's font is the assumed one, so the first text doesn't wait for the question.
        let is_blank = cx.driver().playing.text_areas.is_empty();
        if !is_blank && pens::learn_font(&cx, self.look.font).await? {
            self.show(&cx, screen).await?;
        }
        playing::warn_if_hidden(&cx).await?;
        if !is_blank {
            background::warn_of_loops(&cx);
        }
        Ok(None)
    }
}
