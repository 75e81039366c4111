//! The screen as the person who controls it sees it: where the controls stand, and what waits to be shown.

use std::time::Instant;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::pages::TEXT;
use super::{Scope, Screen};
use crate::protocol::color::Color;
use crate::protocol::notice::{NOTICE_DURATION, default_duration};
use crate::protocol::standard::plain_text;
use crate::protocol::{CheckedCommand, Standard};

impl Screen {
    /// Takes what a driver has read of the controls from its device.
    pub fn note_polled(&mut self, values: Value) {
        let Value::Object(values) = values else { return };
        let awaited = values.clone().into_iter().filter(|(key, _)| self.unpolled.contains_key(key));
        self.set_display(awaited.collect());
        self.polled.extend(values);
    }

    /// `state/controls`. What a command has set goes over what was polled, and the standing text's own style over
    /// that of `set_style`.
    pub fn controls(&self) -> Map<String, Value> {
        let mut controls = self.polled.clone();
        for setting in [Standard::Brightness, Standard::Power].map(Standard::name) {
            controls.extend(self.display.get(setting).map(|value| (setting.into(), value.clone())));
        }
        if self.kind.entry(Standard::Text.name()).is_none() {
            return controls;
        }
        let text = self.standing.text().map(|text| &text.params).or(self.pages.find(TEXT).map(|page| &page.params));
        let own = |key: &str| text?.get(key).filter(|value| !value.is_null());
        let style = |key: &str| own(key).or(self.style.get(key));
        let wanted = style("color").and_then(|color| Color::deserialize(color).ok());
        if let Some(shown) = self.kind.colors.zip(wanted).map(|(palette, wanted)| palette.nearest(wanted)) {
            controls.extend([("color".into(), json!(shown)), ("rgb".into(), json!(shown.0))]);
        }
        if self.kind.scrolls {
            controls.insert("scroll".into(), style("scroll").cloned().unwrap_or(false.into()));
        }
        let duration = self.style.get(NOTICE_DURATION).cloned();
        controls.insert(NOTICE_DURATION.into(), duration.unwrap_or((default_duration() as u32).into()));
        controls
    }

    /// Gives a `notify` the duration of `set_style`, unless it has its own.
    pub fn time_notice(&self, notify: &mut CheckedCommand) {
        if let Some(duration) = self.style.get(NOTICE_DURATION).filter(|_| notify.params["duration_s"].is_null()) {
            notify.params_mut()["duration_s"] = duration.clone();
        }
    }

    /// The pages as `list_pages` gives them, the names of those that were sent and the notices, each in their order, and
    /// the style.
    pub fn summary(&self, now: Instant) -> Value {
        let notices = self.notices.iter();
        let notices = notices.map(|notice| json!({"name": notice.name, "text": plain_text(&notice.command.params)}));
        let sent = Vec::from_iter(self.pages.sent.iter().map(|page| &page.name));
        json!({"pages": self.list_pages(now)["pages"].take(), "sent": sent, "notices": Vec::from_iter(notices), "style": self.style})
    }

    /// What another screen needs to lay a text or a page out as this one would: the values and the style.
    pub fn defaults(&self) -> (Scope, Value) {
        (self.pages.scope.clone(), self.style.clone().into())
    }
}
