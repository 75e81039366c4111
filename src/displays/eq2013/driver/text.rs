//! Text for the whole panel, and for one zone.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Eq2013;
use super::directives::{Area, Directives, Flash, Span, Style};
use super::zones::{self, Zone};
use crate::protocol::color::Color;
use crate::protocol::standard::{self, Clear, SCREEN};
use crate::protocol::{Command, Cx, Error, Outcome, Spec};

/// Replaces all zones with one that fills the panel and shows this text.
#[derive(Default, Deserialize, JsonSchema)]
pub struct Text {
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

impl Text {
    /// Adds the text and its whole style to a frame, and sends that.
    async fn send_in(self, frame: Directives, cx: &Cx<Eq2013>) -> Outcome {
        let mut spans = match (self.text, self.spans) {
            (Some(text), None) => vec![Span { text, color: None }],
            (None, Some(spans)) => spans,
            _ => return Err(Error::invalid("give either text or spans")),
        };
        let color = self.color.unwrap_or(Color::RED);
        for span in &mut spans {
            span.color.get_or_insert(color);
        }
        Directives { style: self.style.completed(self.scroll), spans, ..frame }.send(cx).await
    }
}

impl Command<Eq2013> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        let area = Some(Area::whole(cx.driver().settings));
        self.send_in(Directives { delete_zone: Some(0), area, ..Directives::for_zone(1) }, &cx).await
    }
}

impl Command<Eq2013> for Clear {
    const SPEC: Spec = standard::CLEAR;

    fn target(&self) -> String {
        SCREEN.into()
    }

    /// A card with no zone at all might fall back on its programs.
    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Text { text: Some(String::new()), ..Text::default() }.run(cx).await
    }
}

/// Replaces the text of one zone, and leaves the others.
#[derive(Deserialize, JsonSchema)]
pub struct FillZone {
    zone: Zone,
    #[serde(flatten)]
    text: Text,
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
        self.text.send_in(Directives { flash, ..Directives::for_zone(self.zone.0) }, &cx).await
    }
}
