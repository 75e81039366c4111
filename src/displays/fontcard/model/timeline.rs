//! What the card does by itself. Nothing runs between calls: each call first catches up.

use std::time::Instant;

use super::Card;

/// Past this many steps and stored commands in one call, the rest of the gap is skipped.
const MAX_WORK: u64 = 4096;

#[derive(Clone, Copy)]
enum Happening {
    ScheduledPower { on: bool },
    Event(usize),
    LoopStep(usize),
}

impl Card {
    pub(super) fn advance(&mut self, now: Instant) {
        for running in self.loops.iter_mut().flatten() {
            running.skip_towards(now);
        }
        let commands_before = self.stored_commands_run;
        for step in 0.. {
            let upcoming = self.upcoming();
            let Some(first) = upcoming.iter().map(|(due, _)| *due).min().filter(|due| *due <= now) else { break };
            if step + self.stored_commands_run - commands_before > MAX_WORK {
                break;
            }
            self.now = self.now.max(first);
            // Run everything that is due at this instant now. The next search finds only times of day that lie after
            // it.
            for (_, happening) in upcoming.into_iter().filter(|(due, _)| *due == first) {
                match happening {
                    Happening::ScheduledPower { on } => self.set_power(on),
                    Happening::Event(slot) => self.fire_event(slot),
                    Happening::LoopStep(channel) => self.step_loop(channel),
                }
            }
        }
        self.now = self.now.max(now);
    }

    fn upcoming(&self) -> Vec<(Instant, Happening)> {
        let schedule = self.settings.schedule.iter().filter(|schedule| schedule.is_enabled);
        let power = schedule
            .flat_map(|schedule| [(schedule.off, false), (schedule.on, true)])
            .map(|(alarm, on)| (self.clock.next(alarm, self.now), Happening::ScheduledPower { on }));
        let events = (0..self.events.slots.len()).map(|slot| (self.event_due(slot), Happening::Event(slot)));
        let loops = self.loops.iter().enumerate().map(|(channel, running)| {
            (running.as_ref().and_then(|running| running.due()), Happening::LoopStep(channel))
        });
        power.chain(events).chain(loops).filter_map(|(due, happening)| Some((due?, happening))).collect()
    }
}
