//! Steps a device's jobs, and acts on what they ask for on the way.

use std::any::Any;
use std::time::Instant;

use super::command::Ticket;
use super::memory::Override;
use super::{Device, DeviceEvent};
use crate::port::Ending;
use crate::protocol::standard::{CONTROLS, DISPLAY};
use crate::protocol::{
    Answer, CheckedCommand, Code, Effect, Error, Exchange, Job, Kind, Moment, Nature, Purpose, Shown, Step,
};
use crate::screen::Update;

const MAX_WARNINGS: usize = 24;

/// On whose behalf a job runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Command { ticket: Ticket, deadline: Option<Instant>, is_own_deadline: bool },
    Update(Update),
    FollowUp,
    Poll,
}

impl Role {
    /// Who waits for the result.
    pub fn ticket(&self) -> Option<Ticket> {
        match self {
            Role::Command { ticket, .. } => Some(*ticket),
            Role::Update(update) => update.sender,
            Role::FollowUp | Role::Poll => None,
        }
    }

    /// The time limit that the sender gave.
    fn own_deadline(&self) -> Option<Instant> {
        match self {
            Role::Command { deadline, is_own_deadline, .. } => deadline.filter(|_| *is_own_deadline),
            Role::Update(update) => update.expires_at,
            Role::FollowUp | Role::Poll => None,
        }
    }

    fn purpose(&self) -> Purpose {
        match self {
            Role::Command { .. } => Purpose::Command,
            Role::Update(update) => update.purpose(),
            Role::FollowUp => Purpose::FollowUp,
            Role::Poll => Purpose::Poll,
        }
    }
}

enum Wait {
    Turn(Exchange),
    Wire,
    Until(Instant),
    Work(u64),
}

pub(super) struct RunningCommand {
    pub checked: CheckedCommand,
    pub role: Role,
    job: Job,
    wait: Wait,
    is_retry: bool,
    /// A frame that changes something has gone out.
    pub has_written: bool,
    /// Whether every frame so far was answered; none before the first.
    pub all_answered: Option<bool>,
    pub warnings: Vec<String>,
    pub shown: Option<Shown>,
    pub has_overwritten_text: bool,
    pub has_altered: bool,
}

impl RunningCommand {
    pub fn is_ready(&self) -> bool {
        matches!(self.wait, Wait::Turn(_))
    }

    pub fn take_exchange(&mut self) -> Option<Exchange> {
        match std::mem::replace(&mut self.wait, Wait::Wire) {
            Wait::Turn(exchange) => Some(exchange),
            other => {
                self.wait = other;
                None
            }
        }
    }

    pub fn wakes_at(&self) -> Option<Instant> {
        if let Wait::Until(time) = self.wait { Some(time) } else { None }
    }

    pub fn is_routine(&self) -> bool {
        matches!(&self.role, Role::Update(update) if update.is_routine)
    }

    /// When it is given up, if it is still waiting then for the frame that matters.
    pub fn expires_at(&self) -> Option<Instant> {
        let is_waiting = matches!(self.wait, Wait::Turn(_) | Wait::Until(_)) && !self.has_written;
        let deadline = match self.role {
            Role::Command { deadline, .. } if self.all_answered.is_none() && !self.is_retry => deadline,
            _ => self.role.own_deadline().filter(|_| self.checked.entry.spec.kind != Kind::Query),
        };
        deadline.filter(|_| is_waiting)
    }

    fn warn(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

impl Device {
    pub(super) fn begin(&mut self, checked: CheckedCommand, role: Role, moment: Moment) {
        self.events.extend(role.ticket().map(DeviceEvent::Started));
        let (job, step) = Job::start(&self.instance, &self.screen.styled(&checked), role.purpose(), moment);
        let running = RunningCommand {
            checked,
            role,
            job,
            wait: Wait::Wire,
            is_retry: false,
            has_written: false,
            all_answered: None,
            warnings: Vec::new(),
            shown: None,
            has_overwritten_text: false,
            has_altered: false,
        };
        self.carry_on(running, step, moment);
    }

    fn resume(&mut self, mut running: RunningCommand, answer: Answer, moment: Moment) {
        running.is_retry = false;
        let step = running.job.resume(answer, moment);
        self.carry_on(running, step, moment);
    }

    fn carry_on(&mut self, mut running: RunningCommand, step: Step, moment: Moment) {
        for effect in running.job.take_effects() {
            self.apply(effect, &mut running, moment.now);
        }
        running.wait = match step {
            Step::Done(outcome) => return self.conclude(running, outcome, moment),
            Step::Exchange(exchange) => Wait::Turn(exchange),
            Step::Sleep(duration) => Wait::Until(moment.now + duration),
            Step::Work(work) => {
                self.work_count += 1;
                self.events.push_back(DeviceEvent::Work(self.work_count, work));
                Wait::Work(self.work_count)
            }
        };
        self.put_back(running);
    }

    fn put_back(&mut self, running: RunningCommand) {
        let slot = if running.role == Role::Poll { &mut self.poll } else { &mut self.command };
        *slot = Some(running);
    }

    fn take_running(&mut self, wanted: impl Fn(&Wait) -> bool) -> Option<RunningCommand> {
        self.command
            .take_if(|running| wanted(&running.wait))
            .or_else(|| self.poll.take_if(|running| wanted(&running.wait)))
    }

    /// The command whose frame is on the wire, and whether a user asked for it.
    pub(super) fn on_the_wire(&self) -> Option<(&'static str, bool)> {
        let running = self.command.iter().chain(&self.poll).find(|running| matches!(running.wait, Wait::Wire))?;
        Some((running.checked.name(), matches!(running.role, Role::Poll | Role::FollowUp)))
    }

    pub(super) fn handle_ending(&mut self, exchange: Exchange, ending: Ending, moment: Moment) {
        let Some(mut running) = self.take_running(|wait| matches!(wait, Wait::Wire)) else { return };
        if exchange.nature != Nature::Read
            && !std::mem::replace(&mut running.has_written, true)
            && running.checked.writes_flash
        {
            self.count_flash_write(moment.now);
        }
        let reply = match ending {
            Ending::TimedOut => return self.handle_silence(running, exchange, moment),
            Ending::Unanswered => None,
            Ending::Replied(reply) => {
                self.availability.clear_misses();
                self.availability.last_reply = Some(moment.now);
                self.set_online(true);
                Some(reply)
            }
        };
        running.all_answered = Some(running.all_answered.unwrap_or(true) && reply.is_some());
        self.resume(running, Answer::Exchanged(Ok(reply)), moment);
    }

    fn handle_silence(&mut self, mut running: RunningCommand, exchange: Exchange, moment: Moment) {
        let was_silent = self.availability.is_silent();
        self.availability.miss(self.config.poll_interval, moment.now);
        if !exchange.tagged {
            // A late reply would pass for the next one's, so it gets time to come and go.
            self.rest_until(moment.now + self.port.timeout);
        }
        let next_try = self.resting_until.unwrap_or(moment.now);
        let is_too_late = running.role.own_deadline().is_some_and(|deadline| deadline <= next_try);
        if !was_silent && !running.is_retry && !is_too_late && exchange.nature != Nature::Once {
            running.is_retry = true;
            running.wait = Wait::Turn(exchange);
            return self.put_back(running);
        }
        self.instance.driver.forget();
        if self.availability.is_silent() {
            // One command may be all that it loses, so its probe has the last word.
            match was_silent || running.role == Role::Poll || self.first_poll().is_none() {
                true => self.set_online(false),
                false => self.availability.probe_at = Some(moment.now),
            }
            self.set_up_again();
            if self.memory.followed.unsaved_line.take().is_some() {
                self.events.push_back(DeviceEvent::Remember);
            }
        }
        let waited = (self.port.timeout + exchange.patience).as_millis();
        let error = Error::new(Code::Timeout, format!("the device didn't answer within {waited} ms"));
        self.resume(running, Answer::Exchanged(Err(error)), moment);
    }

    /// Ends a job that can't go on. It is told so first, so that it can say how far it got.
    pub(super) fn break_off(&mut self, mut running: RunningCommand, error: Error, moment: Moment) {
        if matches!(running.wait, Wait::Turn(_) | Wait::Wire) {
            running.job.resume(Answer::Exchanged(Err(error.clone())), moment);
            for effect in running.job.take_effects() {
                self.apply(effect, &mut running, moment.now);
            }
        }
        self.instance.driver.forget();
        self.conclude(running, Err(error), moment);
    }

    pub(super) fn handle_product(&mut self, number: u64, product: Box<dyn Any + Send>, moment: Moment) {
        if let Some(running) = self.take_running(|wait| matches!(wait, Wait::Work(own) if *own == number)) {
            self.resume(running, Answer::Worked(product), moment);
        }
    }

    pub(super) fn wake_sleepers(&mut self, moment: Moment) {
        while let Some(running) = self.take_running(|wait| matches!(wait, Wait::Until(time) if *time <= moment.now)) {
            self.resume(running, Answer::Slept, moment);
        }
    }

    /// A suspended poll holds a frame that was built before the device's address or mode changed.
    pub(super) fn restart_poll(&mut self) {
        if let (Some(running), Some(polls)) = (self.poll.take(), &mut self.polls) {
            polls.make_due(running.checked.name());
        }
    }

    fn rest_until(&mut self, time: Instant) {
        self.resting_until = self.resting_until.max(Some(time));
    }

    fn count_flash_write(&mut self, now: Instant) {
        self.flash.spend(now);
        self.memory.flash_writes = self.memory.flash_writes.saturating_add(1);
        self.events.push_back(DeviceEvent::Remember);
    }

    fn apply(&mut self, effect: Effect, running: &mut RunningCommand, now: Instant) {
        match effect {
            Effect::Warning(warning) => running.warn(warning),
            Effect::State { group: DISPLAY, values } => self.screen.set_display(values),
            Effect::State { group: CONTROLS, values } => self.screen.note_polled(values),
            Effect::State { group, values } => self.set_state(group, values),
            Effect::Address(actual) => {
                let configured = self.config.profile.address;
                self.memory.followed.address = (actual != configured).then_some(Override { configured, actual });
                self.advise(running);
            }
            Effect::Line { change, saved } => {
                self.memory.followed.follow_line(self.port.line, change, saved);
                self.advise(running);
            }
            Effect::Restarts(deaf_for) => {
                self.memory.followed.unsaved_line = None;
                self.rest_until(now + deaf_for);
                self.set_up_again();
                self.events.push_back(DeviceEvent::Remember);
            }
            // Two updates that each asked for everything to be sent again would never end.
            Effect::Restore if matches!(running.role, Role::Update(_)) => self.screen.send_parked(),
            Effect::Restore => self.screen.send_again(),
            Effect::Redraw if matches!(running.role, Role::Update(_)) => {}
            Effect::Redraw => self.screen.redraw(),
            Effect::Covered => self.screen.take_back(),
            Effect::Shown(shown) => running.shown = Some(shown),
            Effect::OverwritesText => running.has_overwritten_text = true,
            Effect::ErasesText => self.screen.erase_text(),
            Effect::Altered => running.has_altered = true,
            Effect::Ends(target) => self.screen.end(&target),
            Effect::Pin { key, value } => self.screen.pin(key, &value),
            Effect::FollowUp(command) if self.follow_ups.contains(&command) => {}
            Effect::FollowUp(command) => self.follow_ups.push_back(command),
            Effect::PollSoon(command) => self.polls.iter_mut().for_each(|polls| polls.want(command)),
            Effect::FlashWrite => self.count_flash_write(now),
        }
    }

    fn advise(&mut self, running: &mut RunningCommand) {
        self.config_advice().into_iter().for_each(|advice| running.warn(advice));
        self.events.push_back(DeviceEvent::Remember);
    }
}
