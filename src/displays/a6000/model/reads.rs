//! The ten reads, and what a model that follows a real unit can learn from that unit's replies.

use std::time::Instant;

use super::memory::*;
use super::{Fault, Processor};

impl Processor {
    pub(super) fn read(&self, what: u8, which: u8, now: Instant) -> Result<Vec<u8>, Fault> {
        let memory = &self.memory;
        let mode = usize::from(which & 0x0F);
        let blocks = |first: usize, count: usize| memory.layouts[mode][16 * first..][..16 * count].to_vec();
        Ok(match (what, which) {
            (0x00, 0) => self.status(now),
            (0x01, 0..=1) => memory.inputs[usize::from(which)].to_vec(),
            (0x02, _) => blocks(first_channel(which)? + usize::from(which >> 4 & 3), 1),
            (0x03, _) => blocks(first_channel(which)?, 4),
            (0x04, 0..=15) => blocks(0, 12),
            (0x05, 0) if self.hardware.four_screens => memory.screens.concat(),
            (0x05, 0) => memory.screens.iter().flat_map(|screens| &screens[..4]).copied().collect(),
            (0x06, 0..=15) => memory.panels[mode].to_vec(),
            // The five zeros are the HDR values, which no command sets.
            (0x07, 0) => [&memory.settings[..BORDERS], &[0; 5], &memory.settings[OUTPUTS[0]..]].concat(),
            (0x08, 0) => memory.settings[BORDERS..MODES].to_vec(),
            (0x09, 0) if self.quirks.unset_inputs => {
                let mut settings = memory.settings;
                (13..16).for_each(|mode| put(&mut settings, MODES + 10 * mode, &[0xFF; 4]));
                settings.to_vec()
            }
            (0x09, 0) => memory.settings.to_vec(),
            _ => return Err(Fault::Range("there is no such read")),
        })
    }

    fn status(&self, now: Instant) -> Vec<u8> {
        let (memory, hardware, mode) = (&self.memory, &self.hardware, self.memory.mode());
        // Both DVI-I sockets carry DVI.
        let [pip_a, pip_b] = memory.pip.map(|on| 0x08 | u8::from(on) << 1);
        let port = memory.selected_port as u8;
        let mut status = vec![
            u8::from(hardware.four_screens) << 2
                | u8::from(hardware.fifty_hertz) << 1
                | u8::from(memory.custom_is_60_hz),
            hardware.cards,
            hardware.signals | u8::from(!self.is_busy(now)),
            memory.sources[3] << 4 | memory.sources[2],
            memory.sources[1] << 4 | memory.sources[0],
            memory.pip_sources[1] << 4 | memory.pip_sources[0],
            pip_b << 4 | pip_a,
            (memory.window_mode << 4 | memory.output_mode) as u8,
            (memory.selected_window as u8) << 5 | mode[OVERLAY] & 0x1F,
            (0..4).map(|window| (mode[window] & 3) << (2 * window)).sum(),
            memory.resolution << 3 | (port % 4) << 1 | (port / 4),
            mode[FADE_AND_WINDOWS],
        ];
        status.extend(memory.custom_size);
        status
    }

    /// Takes over what a reply with this unit's address says. Only a real unit can know its signals.
    pub(super) fn learn(&mut self, what: u8, which: u8, data: &[u8]) -> Result<(), Fault> {
        let memory = &mut self.memory;
        let mode = usize::from(which & 0x0F);
        match (what, data.len()) {
            (0x00, 16) => self.learn_status(data),
            (0x01, 19) => put(&mut memory.inputs[usize::from(which & 1)], 0, data),
            (0x02, 16) => {
                let channel = first_channel(which)? + usize::from(which >> 4 & 3);
                put(&mut memory.layouts[mode], 16 * channel, data);
            }
            (0x03, 64) => put(&mut memory.layouts[mode], 16 * first_channel(which)?, data),
            (0x04, 192) => put(&mut memory.layouts[mode], 0, data),
            (0x08, 20) => put(&mut memory.settings, BORDERS, data),
            (0x09, 273) => put(&mut memory.settings, 0, data),
            _ => return Err(Fault::Length),
        }
        Ok(())
    }

    fn learn_status(&mut self, status: &[u8]) {
        let (memory, hardware) = (&mut self.memory, &mut self.hardware);
        let nibbles = |at: usize| [status[at] & 0x0F, status[at] >> 4];
        (hardware.four_screens, hardware.fifty_hertz) = (status[0] & 4 != 0, status[0] & 2 != 0);
        (hardware.cards, hardware.signals) = (status[1], status[2] & 0x7E);
        if status[2] & 1 == 1 {
            self.busy_until = None;
        }
        put(&mut memory.sources, 0, &[nibbles(4), nibbles(3)].concat());
        memory.pip_sources = nibbles(5);
        memory.pip = nibbles(6).map(|state| state & 7 == 2);
        [memory.output_mode, memory.window_mode] = nibbles(7).map(usize::from);
        memory.selected_window = usize::from(status[8] >> 5 & 3);
        memory.selected_port = usize::from((status[10] & 1) * 4 + (status[10] >> 1 & 3));
        memory.resolution = status[10] >> 3;
        memory.custom_is_60_hz = status[0] & 1 == 1;
        put(&mut memory.custom_size, 0, &status[12..]);
        let mode = memory.mode_mut();
        put(mode, 0, &[0, 2, 4, 6].map(|shift| status[9] >> shift & 3));
        (mode[OVERLAY], mode[FADE_AND_WINDOWS]) = (status[8] & 0x1F, status[11]);
    }
}
