//! What the panel's zones hold, as far as the frames that were sent tell.

use std::collections::BTreeMap;

use super::directives::{Area, Directives, Flash};
use super::effect::Effect;
use super::frame::LineBreak;
use crate::charset;
use crate::protocol::{Appearance, Rect};

#[derive(Clone, Default)]
pub struct Panel {
    zones: BTreeMap<u8, Zone>,
    /// All zones have been deleted once, so that the card has no others.
    is_complete: bool,
    pub plays_program: bool,
}

#[derive(Clone)]
struct Zone {
    area: Option<Area>,
    /// None where the card lays the text out by rules of its own.
    lines: Option<Vec<String>>,
}

impl Panel {
    pub fn note(&mut self, frame: &Directives, line_break: LineBreak) {
        if let Some(deleted) = frame.delete_zone {
            self.zones.retain(|zone, _| deleted != 0 && *zone != deleted);
            self.is_complete |= deleted == 0;
        }
        self.plays_program &= frame.spans.is_empty();
        let Some(number) = frame.zone else { return self.is_complete &= frame.spans.is_empty() };
        let zone = self.zones.entry(number).or_insert(Zone { area: None, lines: Some(Vec::new()) });
        if frame.area.is_some() || frame.flash == Some(Flash::Erase) {
            *zone = Zone { area: frame.area.or(zone.area), lines: Some(Vec::new()) };
        }
        if !frame.spans.is_empty() {
            zone.lines = zone.area.and_then(|area| lines(frame, area, line_break));
        }
    }

    pub fn is_overfull(&self, zone: u8) -> bool {
        self.zones.get(&zone).is_some_and(|zone| zone.area.is_some() && zone.lines.is_none())
    }

    pub fn appearance(&self) -> Appearance {
        Appearance { lines: self.lines(), is_playing: self.plays_program, hides_text: false }
    }

    fn lines(&self) -> Option<Vec<String>> {
        let mut filled = Vec::<(Rect, &[String])>::new();
        for zone in self.zones.values().filter(|zone| zone.lines.as_ref().is_none_or(|lines| !lines.is_empty())) {
            let Area { x, y, width, height } = zone.area?;
            let area = Rect { x: x.into(), y: y.into(), width: width.into(), height: height.into() };
            if filled.iter().any(|(other, _)| other.overlaps(area)) {
                return None;
            }
            filled.push((area, zone.lines.as_ref()?));
        }
        filled.sort_by_key(|(area, _)| (area.y, area.x));
        (self.is_complete && !self.plays_program)
            .then(|| filled.into_iter().flat_map(|(_, lines)| lines).cloned().collect())
    }
}

/// A frame's text, if it shows as it was typed.
fn lines(frame: &Directives, area: Area, line_break: LineBreak) -> Option<Vec<String>> {
    let size = usize::from(frame.style.font_size?);
    let text: String = frame.spans.iter().map(|span| span.text.as_str()).collect();
    let text = line_break.as_shown(&text);
    let scrolls = frame.style.effect? == Effect::ScrollLeft;
    let text = if scrolls { text.replace('\n', " ") } else { text };
    let is_narrow =
        |line: &str| scrolls || charset::encode(line, line_break.rules()).bytes.len() * size / 2 <= area.width.into();
    let fits = text.lines().all(is_narrow) && text.lines().count() * size <= area.height.into();
    fits.then(|| text.lines().map(str::trim).filter(|line| !line.is_empty()).map(Into::into).collect())
}
