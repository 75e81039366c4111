//! The card from outside: its state, and its lit dots.

use serde_json::{Map, Value, json};

use super::Card;
use super::batches::Name;
use super::events::EVENT_NAMES;
use super::layout::BLACK;
use super::programs::{Content, Program};
use super::settings::MAX_BRIGHTNESS;
use super::zones::{Slot, Zone};
use crate::sim::{Picture, Reading};

impl Card {
    pub(super) fn describe(&self) -> Value {
        let names = |names: &mut dyn Iterator<Item = &Name>| -> Vec<_> {
            names.map(|name| self.charset().decode(name)).collect()
        };
        let events = EVENT_NAMES.iter().zip(&self.events.slots).filter_map(|(name, event)| {
            let event = event.as_ref()?;
            Some((name.to_string(), json!({"enabled": event.is_enabled, "batches": names(&mut event.batches.iter())})))
        });
        let mut loops = self.loops.iter().flatten().filter(|each| each.due().is_some()).map(|each| &each.name);
        let reading = self.reading();
        json!({
            "text": reading.text(),
            "lines": reading.lines(),
            "brightness": self.pens.brightness,
            "default_brightness": self.settings.pens.brightness,
            "power": self.is_on,
            "address": self.settings.address,
            "uid": hex::encode_upper(self.uid),
            "baud": self.settings.baud,
            "silent": self.settings.is_silent,
            "width": self.settings.size.0,
            "height": self.settings.size.1,
            "font": self.pens.font,
            "text_color": self.pens.text_color,
            "brush_color": self.pens.brush_color,
            "clock": self.clock.at(self.now).strftime("%Y-%m-%dT%H:%M:%S").to_string(),
            "flash_writes": self.flash_writes,
            "flash_free_bytes": self.files.free_bytes(),
            "fonts": Vec::from_iter(self.files.fonts.keys()),
            "images": Vec::from_iter(self.files.images.keys()),
            "batches": names(&mut self.files.batches.keys()),
            "firmware_crc32": self.files.firmware,
            "loops": names(&mut loops),
            "events": Map::from_iter(events),
            "zones": Vec::from_iter(self.zones.0.iter().map(|(id, zone)| self.describe_zone(*id, zone))),
            "spoken": self.speech.spoken,
            "speaking": self.speech.is_busy(self.now),
            "speech_asleep": self.speech.is_asleep,
            "volume": self.speech.volume,
            "outputs": self.outputs,
            "reboots": self.reboots,
        })
    }

    fn describe_zone(&self, id: u16, zone: &Zone) -> Value {
        let describe = |(slot, program): (&Slot, &Program)| {
            let (kind, content) = match &program.content {
                Content::Image(id) => (program.kind, json!(id)),
                Content::QrCode { text, .. } => ("qr_code", json!(text)),
                _ => (program.kind, json!(self.program_text(program))),
            };
            json!({
                "number": slot.number,
                "saved": slot.is_saved,
                "kind": kind,
                "content": content,
                "ms_per_dot": program.motion.map(|motion| u64::from(motion.entry_speed.max(1)) * motion.step_ms),
                "blinks": program.motion.is_some_and(|motion| motion.blinks > 0),
            })
        };
        json!({
            "id": id,
            "x": zone.area.x,
            "y": zone.area.y,
            "width": zone.area.width,
            "height": zone.area.height,
            "saved": zone.is_saved,
            "programs": Vec::from_iter(zone.programs.iter().map(describe)),
        })
    }

    fn is_lit(&self) -> bool {
        self.is_on && self.now >= self.deaf_until
    }

    fn reading(&self) -> Reading {
        if !self.is_lit() {
            return Reading::default();
        }
        let mut reading = self.screen.reading();
        for zone in self.zones.0.values().filter(|zone| !zone.is_overdrawn) {
            self.read_zone(zone, &mut reading);
        }
        reading
    }

    /// One pixel an LED.
    pub(super) fn lit_dots(&self) -> Picture {
        let mut dots = self.screen.dots.clone();
        let mut panel = Picture::new(dots.width(), dots.height(), BLACK);
        if !self.is_lit() {
            return panel;
        }
        for zone in self.zones.0.values().filter(|zone| !zone.is_overdrawn) {
            self.draw_zone(zone, &mut dots);
        }
        // The eye sees a dimmed LED as brighter than its share of the time.
        let level = (255.0 * (f32::from(self.pens.brightness) / f32::from(MAX_BRIGHTNESS)).powf(0.4)) as u8;
        let bounds = self.screen.bounds();
        for (x, y) in (0..bounds.height).flat_map(|y| (0..bounds.width).map(move |x| (x, y))) {
            let mut color = dots.get(x, y).unwrap_or(BLACK).map(|channel| channel.min(level));
            color[self.pens.panel_colors()..].fill(0);
            panel.set(if self.pens.is_mirrored() { bounds.width - 1 - x } else { x }, y, color);
        }
        panel
    }
}
