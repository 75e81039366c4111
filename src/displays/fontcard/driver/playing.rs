//! Which zones play programs, since those lie over text and drawings.

use std::collections::BTreeMap;

use serde_json::json;

use super::Card;
use super::lookup::{if_understood, is_worth_asking, unless_silent};
use super::zones::{GetZoneCount, Zones};
use crate::protocol::{Appearance, Error, Rect};

#[derive(Clone, Copy, Default)]
pub struct ZoneUse {
    pub area: Rect,
    pub has_saved: bool,
    pub has_temporary: bool,
}

#[derive(Clone, Default)]
pub struct Playing {
    /// The card's zones by number, except the one in which `text` scrolls.
    pub zones: BTreeMap<u16, ZoneUse>,
    /// The card has been asked for its zones, so that there are no others.
    pub is_listed: bool,
    /// Where the last text is to be seen.
    pub text_areas: Vec<Rect>,
}

impl Playing {
    pub fn select(&mut self, zones: Zones) -> impl Iterator<Item = &mut ZoneUse> {
        self.zones.iter_mut().filter(move |(number, _)| zones.holds(**number)).map(|(_, zone)| zone)
    }

    pub fn touches_text(&self, area: Rect) -> bool {
        self.text_areas.iter().any(|text| text.overlaps(area))
    }

    /// Whether there is a text, and all of it is in this area.
    pub fn lies_within(&self, area: Rect) -> bool {
        !self.text_areas.is_empty() && self.text_areas.iter().all(|text| area.contains(*text))
    }

    fn active(&self) -> impl Iterator<Item = (&u16, &ZoneUse)> {
        self.zones.iter().filter(|(_, zone)| zone.has_saved || zone.has_temporary)
    }

    fn over_text(&self) -> Option<(&u16, &ZoneUse)> {
        self.active().find(|(_, zone)| self.touches_text(zone.area))
    }

    pub fn appearance(&self) -> Appearance {
        Appearance { lines: None, is_playing: self.active().next().is_some(), hides_text: self.over_text().is_some() }
    }
}

/// Warns if a zone plays over the text that has just been shown.
pub async fn warn_if_hidden(cx: &Card) -> Result<(), Error> {
    let is_unknown = !cx.driver().playing.is_listed && !cx.driver().playing.text_areas.is_empty();
    if is_unknown && is_worth_asking::<GetZoneCount>(cx) {
        cx.driver().playing.is_listed = true;
        unless_silent(if_understood(cx.run("list_zones", json!({})).await))?;
    }
    let scrolls = cx.driver().scroller.zone().is_some();
    let beside = cx.driver().playing.active().map(|(number, _)| *number).next().filter(|_| scrolls);
    let hider = cx.driver().playing.over_text().map(|(number, zone)| (*number, zone.has_saved));
    if let Some((zone, is_saved)) = hider {
        let (kind, among) = if is_saved { ("saved", "both") } else { ("temporary", "temporary") };
        cx.warn(format!(
            "zone {zone} plays a {kind} program over this text, and may hide it; to end that, send delete_program \
             with {}, or delete_zone",
            json!({"zone": zone, "among": among})
        ));
    } else if let Some(zone) = beside {
        cx.warn(format!(
            "the text scrolls in a zone that fills the screen, and may hide zone {zone}; overflow page doesn't"
        ));
    }
    Ok(())
}
