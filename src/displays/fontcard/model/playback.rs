//! What a zone shows at a given moment. All times here are in milliseconds.
//!
//! The manual says only that a larger speed is slower. The model takes it as hundredths of a second a
//! dot, which suits the values that real signs use. It shows every effect but the four slides as a wipe.

use super::layout::{BLACK, Block};
use super::programs::{Content, Mark, Motion, Program};
use super::screen::draw_clipped;
use super::zones::{Slot, Zone};
use super::{Card, clock, time_text};
use crate::sim::{Picture, Reading, Rect, Scrolling};

const ENDLESS: u64 = u64::MAX;

pub struct Playing<'a> {
    pub slot: Slot,
    pub program: &'a Program,
    pub elapsed: u64,
    pub total: u64,
}

impl Playing<'_> {
    pub fn is_over(&self) -> bool {
        self.elapsed >= self.total
    }

    /// A program without an exit effect stays on the screen when it is over.
    pub fn is_visible(&self) -> bool {
        !self.is_over() || self.program.motion.is_none_or(|motion| motion.exit == 0)
    }
}

/// A stretch of time in which a block and the width that is shown of its zone change evenly.
struct Phase {
    time: u64,
    place: [Rect; 2],
    shown_width: [i32; 2],
    /// How long the block is off, and then on again.
    blink_time: Option<u64>,
}

/// One pass of a program: entry, hold, blinking and exit.
fn phases(motion: Motion, home: Rect, zone: Rect) -> [Phase; 4] {
    let left = Rect { x: zone.x - home.width, ..home };
    let right = Rect { x: zone.x + zone.width, ..home };
    let above = Rect { y: zone.y - home.height, ..home };
    let below = Rect { y: zone.y + zone.height, ..home };
    // A block that is larger than its zone slides on until its end is in view.
    let (start, rest) = match motion.entry {
        2 => (right, Rect { x: home.x.min(right.x - home.width), ..home }),
        3 => (left, home),
        4 => (below, Rect { y: home.y.min(below.y - home.height), ..home }),
        5 => (above, home),
        _ => (home, home),
    };
    let end = match motion.exit {
        2 => Rect { x: left.x, ..rest },
        3 => Rect { x: right.x, ..rest },
        4 => Rect { y: above.y, ..rest },
        5 => Rect { y: below.y, ..rest },
        _ => rest,
    };
    let wiped = |effect: u16| if effect > 5 { 0 } else { zone.width };
    let moving = |place: [Rect; 2], shown_width: [i32; 2], speed: u16| {
        let [from, to] = place;
        let dots = from.x.abs_diff(to.x) + from.y.abs_diff(to.y) + shown_width[0].abs_diff(shown_width[1]);
        Phase { time: u64::from(dots) * u64::from(speed.max(1)) * motion.step_ms, place, shown_width, blink_time: None }
    };
    let still = |time, blink_time| Phase { time, place: [rest; 2], shown_width: [zone.width; 2], blink_time };
    let blink_time = u64::from(motion.blink_time.max(1)) * 10;
    [
        moving([start, rest], [wiped(motion.entry), zone.width], motion.entry_speed),
        // Even a pass with nothing to do takes a moment.
        still((u64::from(motion.hold) * 10).max(1), None),
        still(2 * blink_time * u64::from(motion.blinks), Some(blink_time)),
        moving([rest, end], [zone.width, wiped(motion.exit)], motion.exit_speed),
    ]
}

fn pass_time(phases: &[Phase]) -> u64 {
    phases.iter().map(|phase| phase.time).sum()
}

/// Where the block is this far into a pass, and how wide a part of the zone shows it.
fn pose(phases: &[Phase], mut time: u64) -> Option<(Rect, i32)> {
    for Phase { time: length, place: [from, to], shown_width, blink_time } in phases {
        if time >= *length {
            time -= length;
            continue;
        }
        let between = |from: i32, to: i32| from + (i64::from(to - from) * time as i64 / *length as i64) as i32;
        let place = Rect { x: between(from.x, to.x), y: between(from.y, to.y), ..*from };
        let is_lit = blink_time.is_none_or(|blink_time| time / blink_time % 2 == 1);
        return is_lit.then_some((place, between(shown_width[0], shown_width[1])));
    }
    None
}

impl Card {
    /// Temporary programs play once, in turn. Then the saved ones do, and several of them go round.
    pub(super) fn playing<'a>(&self, zone: &'a Zone) -> Option<Playing<'a>> {
        let list = |is_saved: bool| {
            let programs = zone.programs.iter().filter(|(slot, _)| slot.is_saved == is_saved);
            let mut list: Vec<_> = programs
                .map(|(&slot, program)| Playing { slot, program, elapsed: 0, total: self.total_time(program, zone) })
                .collect();
            let first = list.iter().position(|playing| Some(playing.slot) == zone.first);
            list.rotate_left(first.unwrap_or(0));
            list
        };
        let temporary = if zone.first.is_some_and(|slot| slot.is_saved) { Vec::new() } else { list(false) };
        let saved = list(true);
        let length = |list: &[Playing]| list.iter().map(|playing| playing.total).fold(0, u64::saturating_add);
        let mut time = self.now.saturating_duration_since(zone.since).as_millis() as u64;
        if let Some(after) = time.checked_sub(length(&temporary)).filter(|_| saved.len() > 1) {
            time = length(&temporary) + after % length(&saved);
        }
        let mut last = None;
        for playing in temporary.into_iter().chain(saved) {
            if time < playing.total {
                return Some(Playing { elapsed: time, ..playing });
            }
            time -= playing.total;
            last = Some(Playing { elapsed: playing.total, ..playing });
        }
        last
    }

    fn total_time(&self, program: &Program, zone: &Zone) -> u64 {
        let Some(motion) = program.motion.filter(|motion| motion.times != u16::MAX) else { return ENDLESS };
        let pass = self
            .block(program, zone.area)
            .map_or(1, |block| pass_time(&phases(motion, program.format.place(&block, zone.area), zone.area)));
        pass * u64::from(motion.times)
    }

    /// What a program reads now, unless it is a picture.
    pub(super) fn program_text(&self, program: &Program) -> Option<String> {
        let time = |offset: &i32| clock::shifted(self.clock.at(self.now), (*offset).into());
        match &program.content {
            Content::Text(text) => Some(text.clone()),
            Content::Image(_) | Content::QrCode { .. } => None,
            Content::SimpleClock { offset } => Some(time_text::clock("%HH:%mm", time(offset))),
            Content::Clock { offset, pattern } => Some(time_text::clock(pattern, time(offset))),
            Content::Timer { offset, mark, counts_down, pattern } => {
                let since = match mark {
                    Mark::Absolute(mark) => time(offset).duration_since(*mark).as_secs(),
                    Mark::Relative { seconds } => {
                        self.now.saturating_duration_since(program.loaded).as_secs() as i64 - seconds
                    }
                };
                Some(time_text::timer(pattern, if *counts_down { -since } else { since }.max(0)))
            }
        }
    }

    /// None for an image that has since been deleted.
    fn block<'a>(&'a self, program: &'a Program, area: Rect) -> Option<Block<'a>> {
        let text = match &program.content {
            Content::Image(id) => return self.files.image(*id).ok().map(Block::Image),
            Content::QrCode { code, .. } => return Some(Block::qr_code(code, area)),
            _ => self.program_text(program)?,
        };
        Some(self.text_block(&text, program.format, area))
    }

    /// Lays a zone over what can be read. An effect or a blink hides nothing, since it passes.
    pub(super) fn read_zone(&self, zone: &Zone, reading: &mut Reading) -> Option<()> {
        let playing = self.playing(zone).filter(Playing::is_visible)?;
        let (area, program) = (zone.area, playing.program);
        let block = self.block(program, area)?;
        let home = program.format.place(&block, area);
        let (place, scrolling) = match program.motion {
            None => (home, Scrolling::default()),
            Some(motion) => {
                let sideways = !playing.is_over() && (matches!(motion.entry, 2 | 3) || motion.exit == 2);
                let vertically = !playing.is_over() && (matches!(motion.entry, 4 | 5) || motion.exit == 4);
                let [_, hold, ..] = phases(motion, home, area);
                (hold.place[0], Scrolling { sideways, vertically })
            }
        };
        reading.cover(area);
        reading.add(block.rows(place, self.pens.panel_colors()), area.overlap(self.screen.bounds())?, scrolling);
        Some(())
    }

    pub(super) fn draw_zone(&self, zone: &Zone, dots: &mut Picture) -> Option<()> {
        let playing = self.playing(zone).filter(Playing::is_visible)?;
        let (area, program) = (zone.area, playing.program);
        let block = match program.content {
            Content::SimpleClock { .. } if self.clock.at(self.now).millisecond() >= 500 => {
                self.text_block(&self.program_text(program)?.replace(':', " "), program.format, area)
            }
            _ => self.block(program, area)?,
        };
        let home = program.format.place(&block, area);
        dots.fill(area.x, area.y, area.width, area.height, BLACK);
        let (place, width) = match program.motion.map(|motion| phases(motion, home, area)) {
            None => (home, area.width),
            Some([_, hold, ..]) if playing.is_over() => (hold.place[0], area.width),
            Some(phases) => pose(&phases, playing.elapsed % pass_time(&phases))?,
        };
        draw_clipped(dots, &block, place, Rect { width, ..area }.overlap(self.screen.bounds())?);
        Some(())
    }
}
