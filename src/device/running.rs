//! Steps a device's jobs, and acts on what they ask for on the way.

use std::any::Any;
use std::time::Instant;

use super::memory::Override;
use super::order::Ticket;
use super::standing::Delivery;
use super::{Device, DeviceEvent};
use crate::port::Ending;
use crate::protocol::{Answer, Code, Effect, Error, Exchange, Invocation, Job, Moment, Nature, Purpose, Step};

const MAX_WARNINGS: usize = 24;

/// On whose behalf a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Request { ticket: Ticket, own_deadline: Option<Instant> },
    Notice { ticket: Ticket, is_first: bool },
    Replay,
    Uncover,
    FollowUp,
    Poll,
}

impl Role {
    /// Who waits for the result.
    pub fn ticket(self) -> Option<Ticket> {
        match self {
            Role::Request { ticket, .. } | Role::Notice { ticket, is_first: true } => Some(ticket),
            _ => None,
        }
    }

    fn purpose(self) -> Purpose {
        match self {
            Role::Request { .. } => Purpose::Command,
            Role::Notice { is_first: true, .. } => Purpose::Notice,
            Role::Notice { .. } | Role::Replay | Role::Uncover => Purpose::Replay,
            Role::FollowUp | Role::Poll => Purpose::Poll,
        }
    }
}

enum Wait {
    Turn(Exchange),
    Wire,
    Until(Instant),
    Work(u64),
}

pub(super) struct Task {
    pub invocation: Invocation,
    pub role: Role,
    job: Job,
    wait: Wait,
    is_retry: bool,
    /// A frame that changes something has gone out.
    pub has_written: bool,
    /// Whether every frame so far was answered; none before the first.
    pub all_answered: Option<bool>,
    pub warnings: Vec<String>,
}

impl Task {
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

    fn warn(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

impl Device {
    pub(super) fn begin(&mut self, invocation: Invocation, role: Role, moment: Moment) {
        self.events.extend(role.ticket().map(DeviceEvent::Started));
        let (job, step) = Job::start(&self.instance, &invocation, role.purpose(), moment);
        let task = Task {
            invocation,
            role,
            job,
            wait: Wait::Wire,
            is_retry: false,
            has_written: false,
            all_answered: None,
            warnings: Vec::new(),
        };
        self.carry_on(task, step, moment);
    }

    fn resume(&mut self, mut task: Task, answer: Answer, moment: Moment) {
        task.is_retry = false;
        let step = task.job.resume(answer, moment);
        self.carry_on(task, step, moment);
    }

    fn carry_on(&mut self, mut task: Task, step: Step, moment: Moment) {
        for effect in task.job.take_effects() {
            self.apply(effect, &mut task, moment.now);
        }
        task.wait = match step {
            Step::Done(outcome) => return self.conclude(task, outcome, moment.now),
            Step::Exchange(exchange) => Wait::Turn(exchange),
            Step::Sleep(duration) => Wait::Until(moment.now + duration),
            Step::Work(work) => {
                self.work_count += 1;
                self.events.push_back(DeviceEvent::Work(self.work_count, work));
                Wait::Work(self.work_count)
            }
        };
        self.put_back(task);
    }

    fn put_back(&mut self, task: Task) {
        let slot = if task.role == Role::Poll { &mut self.poll } else { &mut self.command };
        *slot = Some(task);
    }

    fn take_task(&mut self, wanted: impl Fn(&Wait) -> bool) -> Option<Task> {
        self.command.take_if(|task| wanted(&task.wait)).or_else(|| self.poll.take_if(|task| wanted(&task.wait)))
    }

    /// The command whose frame is on the wire, and whether a user asked for it.
    pub(super) fn on_the_wire(&self) -> Option<(&'static str, bool)> {
        let task = self.command.iter().chain(&self.poll).find(|task| matches!(task.wait, Wait::Wire))?;
        Some((task.invocation.name(), task.role.purpose() == Purpose::Poll))
    }

    pub(super) fn handle_ending(&mut self, exchange: Exchange, ending: Ending, moment: Moment) {
        let Some(mut task) = self.take_task(|wait| matches!(wait, Wait::Wire)) else { return };
        if exchange.nature != Nature::Read
            && !std::mem::replace(&mut task.has_written, true)
            && task.invocation.writes_flash
        {
            self.count_flash_write(moment.now);
        }
        let reply = match ending {
            Ending::TimedOut => return self.handle_silence(task, exchange, moment),
            Ending::Unanswered => None,
            Ending::Replied(reply) => {
                self.presence.clear_misses();
                self.set_online(true);
                Some(reply)
            }
        };
        task.all_answered = Some(task.all_answered.unwrap_or(true) && reply.is_some());
        self.resume(task, Answer::Exchanged(Ok(reply)), moment);
    }

    fn handle_silence(&mut self, mut task: Task, exchange: Exchange, moment: Moment) {
        let was_silent = self.presence.is_silent();
        self.presence.miss(self.config.poll_interval, moment.now);
        if !exchange.tagged {
            // A late reply would pass for the next one's, so it gets time to come and go.
            self.rest_until(moment.now + self.port.timeout);
        }
        let next_try = self.resting_until.unwrap_or(moment.now);
        let is_too_late =
            matches!(task.role, Role::Request { own_deadline: Some(deadline), .. } if deadline <= next_try);
        if !was_silent && !task.is_retry && !is_too_late && exchange.nature != Nature::Once {
            task.is_retry = true;
            task.wait = Wait::Turn(exchange);
            return self.put_back(task);
        }
        self.instance.driver.forget();
        if self.presence.is_silent() {
            self.set_online(false);
            self.set_up_again();
            if self.memory.followed.unsaved_line.take().is_some() {
                self.events.push_back(DeviceEvent::Remember);
            }
        }
        let waited = (self.port.timeout + exchange.patience).as_millis();
        let error = Error::new(Code::Timeout, format!("the device didn't answer within {waited} ms"));
        self.resume(task, Answer::Exchanged(Err(error)), moment);
    }

    /// Ends a job that can't go on. It is told so first, so that it can say how far it got.
    pub(super) fn break_off(&mut self, mut task: Task, error: Error, moment: Moment) {
        if matches!(task.wait, Wait::Turn(_) | Wait::Wire) {
            task.job.resume(Answer::Exchanged(Err(error.clone())), moment);
            for effect in task.job.take_effects() {
                self.apply(effect, &mut task, moment.now);
            }
        }
        self.instance.driver.forget();
        self.conclude(task, Err(error), moment.now);
    }

    pub(super) fn handle_product(&mut self, number: u64, product: Box<dyn Any + Send>, moment: Moment) {
        if let Some(task) = self.take_task(|wait| matches!(wait, Wait::Work(own) if *own == number)) {
            self.resume(task, Answer::Worked(product), moment);
        }
    }

    pub(super) fn wake_sleepers(&mut self, moment: Moment) {
        while let Some(task) = self.take_task(|wait| matches!(wait, Wait::Until(time) if *time <= moment.now)) {
            self.resume(task, Answer::Slept, moment);
        }
    }

    /// A suspended poll holds a frame that was built before the device's address or mode changed.
    pub(super) fn restart_poll(&mut self) {
        if let (Some(task), Some(polls)) = (self.poll.take(), &mut self.polls) {
            polls.make_due(task.invocation.name());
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

    fn apply(&mut self, effect: Effect, task: &mut Task, now: Instant) {
        match effect {
            Effect::Warning(warning) => task.warn(warning),
            Effect::State { group, values } => self.set_state(group, values),
            Effect::Address(actual) => {
                let configured = self.config.profile.address;
                self.memory.followed.address = (actual != configured).then_some(Override { configured, actual });
                self.advise(task);
            }
            Effect::Line { change, saved } => {
                self.memory.followed.follow_line(self.port.line, change, saved);
                self.advise(task);
            }
            Effect::Restarts(deaf_for) => {
                self.memory.followed.unsaved_line = None;
                self.rest_until(now + deaf_for);
                self.set_up_again();
                self.events.push_back(DeviceEvent::Remember);
            }
            // Two replays that each asked for a whole replay would never end.
            Effect::Restore if task.role == Role::Replay => {
                self.standing.mark_due(|_, state| state == Delivery::Parked)
            }
            Effect::Restore => self.send_content_again(),
            Effect::FollowUp(command) if self.follow_ups.contains(&command) => {}
            Effect::FollowUp(command) => self.follow_ups.push_back(command),
            Effect::PollSoon(command) => self.polls.iter_mut().for_each(|polls| polls.want(command)),
            Effect::FlashWrite => self.count_flash_write(now),
        }
    }

    fn advise(&mut self, task: &mut Task) {
        self.config_advice().into_iter().for_each(|advice| task.warn(advice));
        self.events.push_back(DeviceEvent::Remember);
    }
}
