//! Zones, and the lists of programs in them.

use std::collections::BTreeMap;
use std::time::Instant;

use super::Card;
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, longs, only_bits, require, within, words};
use super::files::nth_key;
use super::layout::{BLACK, read_rect};
use super::programs::Program;
use crate::sim::Rect;

/// The bit of STYLE that keeps a zone or a program in flash.
pub const SAVED: u32 = 2;
pub const EVERY_ZONE: u16 = 0xFFFF;
pub const MAX_PROGRAM_NUMBER: u8 = 63;
/// The manual leaves the limit to the card.
const MAX_ZONES: u16 = 16;
const EVERY_PROGRAM: u8 = 0xFF;

// The low bits of OP, where it selects programs.
const OP_SAVED: u8 = 1;
const OP_FALL_BACK: u8 = 2;
const OP_BOTH: u8 = 4;

#[derive(Default)]
pub struct Zones(pub BTreeMap<u16, Zone>);

pub struct Zone {
    pub area: Rect,
    pub is_saved: bool,
    pub programs: BTreeMap<Slot, Program>,
    /// The program with which play began at `since`. None is the first.
    pub first: Option<Slot>,
    pub since: Instant,
    /// Immediate text shows in its place, until its next program.
    pub is_overdrawn: bool,
}

/// Temporary and saved programs are numbered apart, and the temporary ones sort first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub is_saved: bool,
    pub number: u8,
}

impl Zones {
    pub fn restart(&mut self, at: Instant) {
        self.0.retain(|_, zone| zone.is_saved);
        for zone in self.0.values_mut() {
            zone.programs.retain(|slot, _| slot.is_saved);
            zone.programs.values_mut().for_each(|program| program.loaded = at);
            (zone.first, zone.since, zone.is_overdrawn) = (None, at, false);
        }
    }

    fn get(&self, id: u16) -> Result<&Zone, Refusal> {
        self.0.get(&id).ok_or(Refusal::NoSuchZone)
    }

    /// The zone with this id, or all of them.
    pub fn select(&mut self, id: u16) -> Result<impl Iterator<Item = &mut Zone>, Refusal> {
        if id != EVERY_ZONE {
            self.get(id)?;
        }
        Ok(self.0.iter_mut().filter(move |(own, _)| [**own, EVERY_ZONE].contains(&id)).map(|(_, zone)| zone))
    }
}

pub fn read_zone_id(fields: &mut Fields, may_be_all: bool) -> Result<u16, Fault> {
    fields.u16_in("WID", 1..=if may_be_all { EVERY_ZONE } else { EVERY_ZONE - 1 })
}

/// The area, and whether the zone is saved.
fn read_shape(fields: &mut Fields) -> Result<(Rect, bool), Fault> {
    let shape = (read_rect(fields)?, fields.flags("STYLE", SAVED)? != 0);
    fields.reserved(4)?;
    Ok(shape)
}

impl Card {
    pub(super) fn zone_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let writes_flash = match code {
            0x0303 => self.create_zone(fields)?,
            0x0304 => self.change_zone(fields)?,
            0x0305 => self.delete_zones(fields)?,
            0x030F => self.delete_programs(fields)?,
            _ => return self.zone_query(code, fields),
        };
        if writes_flash { self.wrote_flash() } else { DONE }
    }

    fn zone_query(&self, code: u16, fields: &mut Fields) -> Outcome {
        let mut zone = || Ok::<_, Fault>(self.zones.get(read_zone_id(fields, false)?)?);
        match code {
            0x0300 => Ok(words(&[self.zones.0.len() as u16])),
            0x0301 => Ok(words(&[*nth_key(&self.zones.0, fields.u16()?)?])),
            0x0302 => {
                let Zone { area, is_saved, .. } = zone()?;
                let area = [area.x, area.y, area.width, area.height].map(|part| part as u16);
                Ok([words(&area), longs(&[if *is_saved { SAVED } else { 0 }, 0])].concat())
            }
            0x030A | 0x030B => {
                let playing = self.playing(zone()?).ok_or(Refusal::NoSuchProgram)?;
                let milliseconds = |time: u64| u32::try_from(time).unwrap_or(u32::MAX);
                match code {
                    0x030A => Ok(longs(&[playing.elapsed, playing.total].map(milliseconds))),
                    _ if playing.is_over() => Err(Refusal::FinishedPlaying.into()),
                    _ => Ok(vec![playing.slot.number]),
                }
            }
            0x030D => {
                let (zone, is_saved) = (zone()?, fields.u16_in("OP", 0..=1)? == 1);
                let slots = zone.programs.keys().filter(|slot| slot.is_saved == is_saved);
                let numbers: Vec<u8> = slots.map(|slot| slot.number).collect();
                Ok([vec![numbers.len() as u8], numbers].concat())
            }
            0x030E => {
                let (zone, [op, number]) = (zone()?, fields.array()?);
                only_bits("OP", op.into(), (OP_SAVED | OP_FALL_BACK | OP_BOTH).into())?;
                within("the program number", number, 0..=MAX_PROGRAM_NUMBER)?;
                let find = |is_saved| zone.programs.get_key_value(&Slot { is_saved, number });
                let wants_saved = op & OP_SAVED != 0;
                let other = find(!wants_saved).filter(|_| op & (OP_FALL_BACK | OP_BOTH) != 0);
                let (slot, program) = find(wants_saved).or(other).ok_or(Refusal::NoSuchProgram)?;
                Ok(program.bytes(*slot))
            }
            _ => Err(Fault::unknown_command()),
        }
    }

    // Each of the changes below tells whether it wrote to the flash.

    fn create_zone(&mut self, fields: &mut Fields) -> Result<bool, Fault> {
        let (id, replaces) = (read_zone_id(fields, false)?, fields.u16_in("OP", 0..=1)? == 1);
        let (area, is_saved) = read_shape(fields)?;
        if id > MAX_ZONES {
            return Err(Refusal::OutOfRange.into());
        }
        if !replaces && self.zones.0.contains_key(&id) {
            return Err(
                if self.quirks.other_zone_error { Refusal::BadParameter } else { Refusal::AlreadyExists }.into()
            );
        }
        let zone =
            Zone { area, is_saved, programs: BTreeMap::new(), first: None, since: self.now, is_overdrawn: false };
        let replaced = self.zones.0.insert(id, zone);
        Ok(is_saved || replaced.is_some_and(|zone| zone.is_saved))
    }

    fn change_zone(&mut self, fields: &mut Fields) -> Result<bool, Fault> {
        let (id, (area, is_saved)) = (read_zone_id(fields, false)?, read_shape(fields)?);
        let zone = self.zones.0.get_mut(&id).ok_or(Refusal::NoSuchZone)?;
        let writes_flash = zone.is_saved || is_saved;
        (zone.area, zone.is_saved) = (area, is_saved);
        if !is_saved {
            // Where a saved and a temporary program share a number, the temporary one stays.
            for (slot, program) in std::mem::take(&mut zone.programs) {
                zone.programs.entry(Slot { is_saved, ..slot }).or_insert(program);
            }
            zone.first = zone.first.map(|slot| Slot { is_saved, ..slot });
        }
        Ok(writes_flash)
    }

    fn delete_zones(&mut self, fields: &mut Fields) -> Result<bool, Fault> {
        let id = read_zone_id(fields, true)?;
        let mut writes_flash = false;
        for zone in self.zones.select(id)? {
            writes_flash |= zone.is_saved;
            self.screen.fill(zone.area, BLACK);
        }
        self.zones.0.retain(|own, _| ![*own, EVERY_ZONE].contains(&id));
        Ok(writes_flash)
    }

    /// The manual's own example sets the reserved bits of OP, so they pass.
    fn delete_programs(&mut self, fields: &mut Fields) -> Result<bool, Fault> {
        let (id, [op, number]) = (read_zone_id(fields, true)?, fields.array()?);
        require(number <= MAX_PROGRAM_NUMBER || number == EVERY_PROGRAM, "the program number must be 0 to 63, or 255")?;
        let is_meant = |slot: &Slot| {
            [slot.number, EVERY_PROGRAM].contains(&number)
                && (op & OP_BOTH != 0 || slot.is_saved == (op & OP_SAVED != 0))
        };
        let mut writes_flash = false;
        for zone in self.zones.select(id)?.filter(|zone| zone.programs.keys().any(is_meant)) {
            writes_flash |= zone.programs.keys().any(|slot| slot.is_saved && is_meant(slot));
            zone.programs.retain(|slot, _| !is_meant(slot));
            (zone.first, zone.since) = (None, self.now);
        }
        Ok(writes_flash)
    }
}
