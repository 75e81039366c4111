//! What a device does next, and when it next has something to do.

use std::time::{Duration, Instant};

use serde_json::json;

use super::command::{QueuedCommand, expired};
use super::running::{Role, RunningCommand};
use super::{CommandResult, Device, DeviceEvent, TEMPLATE_ID};
use crate::port::{Lane, Offer};
use crate::protocol::{Cadence, Error, Exchange, Moment, Standard};
use crate::screen::Due;

/// How long a device's own commands can keep its next screenful or a new value waiting.
const ROUTINE_PATIENCE: Duration = Duration::from_secs(1);

enum Next {
    FollowUp,
    Update(Due),
    /// By its place in the queue.
    Queued(usize),
}

impl Device {
    pub(super) fn offer(&self, now: Instant) -> Offer {
        if self.resting_until.is_some() {
            return Offer::default();
        }
        let (has_command, is_routine, has_poll) = match &self.command {
            Some(running) => (running.is_ready(), running.is_routine(), false),
            None => {
                let next = self.next(now);
                (next.is_some(), next.is_some_and(|next| self.is_routine(&next)), self.has_poll(now))
            }
        };
        let gives_way = is_routine || self.availability.is_doubtful();
        Offer { foreground: has_command && !gives_way, background: has_poll || (has_command && gives_way) }
    }

    fn has_poll(&self, now: Instant) -> bool {
        let is_due = || self.next_poll(now).is_some_and(|(_, due)| due <= now);
        self.poll.as_ref().map_or_else(is_due, RunningCommand::is_ready)
    }

    fn is_routine(&self, next: &Next) -> bool {
        matches!(next, Next::Update(due) if self.screen.routine_since(due).is_some())
    }

    /// Uses a turn. There is no exchange where what was begun needs none, or not yet.
    pub(super) fn take_turn(&mut self, lane: Lane, moment: Moment) -> Option<Exchange> {
        if self.command.is_none() {
            let is_for_commands = lane == Lane::Foreground || self.availability.is_doubtful();
            match self.next(moment.now).filter(|_| is_for_commands || !self.has_poll(moment.now)) {
                Some(next) => self.begin_next(next, moment),
                None => {
                    if self.poll.is_none() {
                        self.begin_poll(moment);
                    }
                    return self.poll.as_mut()?.take_exchange();
                }
            }
        }
        self.command.as_mut()?.take_exchange()
    }

    fn next(&self, now: Instant) -> Option<Next> {
        if !self.follow_ups.is_empty() {
            return Some(Next::FollowUp);
        }
        // With nothing else to ask a silent device, its standing content serves as the probe.
        let may_volunteer = !self.availability.is_silent()
            || !self.followers.is_empty()
            || self.screen.is_awaited()
            || (self.probe().is_none() && self.availability.is_offline_and_due(now));
        let backs_off = self.followers.is_empty() && self.availability.restore_at.is_some_and(|time| now < time);
        let due = self.due().filter(|due| may_volunteer && !(backs_off && matches!(due, Due::Standing(_))));
        let can_wait = |due: &Due| self.screen.routine_since(due).is_some_and(|since| now < since + ROUTINE_PATIENCE);
        match self.queue.next(|queued| self.is_held(queued)) {
            Some((place, queued)) if queued.checked.is(Standard::Notify) || due.as_ref().is_none_or(can_wait) => {
                Some(Next::Queued(place))
            }
            _ => due.map(Next::Update),
        }
    }

    /// Whether the display has yet to follow its screen or its template, and can.
    pub fn is_catching_up(&self) -> bool {
        let has_live_text = self.queue.iter().any(|queued| is_live(queued) && !self.is_held(queued));
        let is_there = self.cut_off.is_none() && !self.availability.is_silent();
        is_there && (has_live_text || self.due().is_some() || self.command.is_some())
    }

    fn due(&self) -> Option<Due> {
        self.screen.due(self.queue.iter().map(|queued| &queued.checked))
    }

    fn is_held(&self, queued: &QueuedCommand) -> bool {
        queued.checked.is_content() && (self.screen.has_notice() || (is_live(queued) && self.screen.delays_live_text()))
    }

    fn begin_next(&mut self, next: Next, moment: Moment) {
        match next {
            Next::FollowUp => {
                let command = self.follow_ups.pop_front().unwrap_or_default();
                self.begin_own(command, Role::FollowUp, moment);
            }
            Next::Update(due) => match self.screen.begin_update(due) {
                Ok((update, command)) => self.begin(command, Role::Update(update), moment),
                Err(error) => self.events.push_back(DeviceEvent::Trouble(error.to_string())),
            },
            Next::Queued(place) => {
                let queued = self.queue.remove(place);
                let ticket = queued.ticket;
                if let Err(error) = self.begin_queued(queued, moment) {
                    self.finish(ticket, error);
                }
            }
        }
        // What is stored must be up to date before the frame leaves, or a crash would have a notice spoken twice.
        if self.screen.take_unsaved() {
            self.events.push_back(DeviceEvent::Remember);
        }
    }

    fn begin_queued(&mut self, mut queued: QueuedCommand, moment: Moment) -> Result<(), Error> {
        if queued.checked.is(Standard::Notify) {
            // From here on the screen keeps it across a crash.
            self.events.push_back(DeviceEvent::Started(queued.ticket));
            return self.add_notice(queued, moment);
        }
        if queued.checked.is(Standard::Text) {
            let is_live = is_live(&queued);
            self.screen.begin_text(&mut queued.checked, is_live);
        }
        if self.screen.takes(&queued.checked) {
            return self.hand_to_screen(queued, moment);
        }
        self.check_flash(&queued.checked, moment.now)?;
        let QueuedCommand { ticket, checked, deadline, has_own_deadline: is_own_deadline, .. } = queued;
        self.begin(checked, Role::Command { ticket, deadline, is_own_deadline }, moment);
        Ok(())
    }

    pub(super) fn hand_to_screen(&mut self, queued: QueuedCommand, moment: Moment) -> Result<(), Error> {
        let mut warnings = self.try_out(&queued.checked, moment)?;
        let accepted = self.screen.accept(queued.checked, moment)?;
        self.publish_screen();
        match accepted.warning {
            None if accepted.data.is_some() => {
                self.finish(
                    queued.ticket,
                    CommandResult { data: accepted.data, ..self.status_without_frames().into() },
                );
            }
            Some(warning) => {
                let result = self.result_without_frames();
                warnings.extend(result.warnings.iter().cloned().chain([warning]));
                self.finish(queued.ticket, CommandResult { warnings, ..result });
            }
            None => self.await_display(queued.ticket, Some(warnings)),
        }
        Ok(())
    }

    /// The poll that tells whether the device is there.
    pub(super) fn probe(&self) -> Option<&'static str> {
        self.polls.as_ref().and_then(|_| self.first_poll())
    }

    pub(super) fn first_poll(&self) -> Option<&'static str> {
        self.instance.driver.polls().iter().find(|poll| poll.cadence == Cadence::Often).map(|poll| poll.command)
    }

    fn next_poll(&self, now: Instant) -> Option<(&'static str, Instant)> {
        match self.availability.probe_at {
            // A device without polls is probed only to end an outage, and only if it is owed no content.
            Some(time) if self.availability.is_silent() => Some((self.first_poll()?, time)),
            Some(time) => Some((self.probe()?, time)),
            None => self.polls.as_ref()?.next(&self.instance.driver.polls(), now),
        }
    }

    fn begin_poll(&mut self, moment: Moment) {
        let Some((command, _)) = self.next_poll(moment.now) else { return };
        self.polls.iter_mut().for_each(|polls| polls.begin(command, moment.now));
        self.availability.begin_probe(self.config.poll_interval, moment.now);
        self.begin_own(command, Role::Poll, moment);
    }

    fn begin_own(&mut self, command: &str, role: Role, moment: Moment) {
        match self.config.kind.command(command).and_then(|entry| entry.check(json!({}))) {
            Ok(checked) => self.begin(checked, role, moment),
            Err(error) => self.events.push_back(DeviceEvent::Trouble(error.to_string())),
        }
    }

    pub(super) fn handle_timeout(&mut self, moment: Moment) {
        let now = moment.now;
        self.resting_until.take_if(|until| *until <= now);
        for queued in self.queue.take_where(|queued| queued.deadline.is_some_and(|deadline| deadline <= now)) {
            self.finish(queued.ticket, expired());
        }
        if let Some(running) = self.command.take_if(|running| running.expires_at().is_some_and(|time| time <= now)) {
            self.break_off(running, expired(), moment);
        }
        self.advance_screen(moment);
        for raw in self.timers.poll(moment, &mut self.memory.timer_runs) {
            self.events.extend([DeviceEvent::Remember, DeviceEvent::Timer(raw)]);
        }
        self.wake_sleepers(moment);
        if self.command.is_none() {
            self.repaint_if_due(now);
            if !self.followers.is_empty()
                && self.due().is_none()
                && self.queue.next(|queued| self.is_held(queued) || !queued.checked.fills_screen()).is_none()
            {
                self.finish_followers(&self.result_without_frames());
            }
        }
    }

    fn repaint_if_due(&mut self, now: Instant) {
        let interval = self.instance.driver.repaint_interval();
        if self.repaint_at.take_if(|time| *time <= now).is_some() && interval.is_some() {
            match self.instance.driver.repaint_command() {
                Some(_) if self.cut_off.is_some() || self.availability.is_silent() || !self.follow_ups.is_empty() => {}
                Some(command) => self.follow_ups.push_back(command),
                None => {
                    self.instance.driver.forget();
                    self.screen.send_again();
                }
            }
        }
        self.repaint_at = interval.map(|interval| self.repaint_at.unwrap_or(now + interval));
    }

    /// The next time after `now` at which something changes by itself.
    pub(super) fn next_timeout(&self, now: Instant) -> Option<Instant> {
        let sleepers = self.command.iter().chain(&self.poll).filter_map(RunningCommand::wakes_at);
        let expiry = self.command.as_ref().and_then(RunningCommand::expires_at);
        let poll = self.next_poll(now).map(|(_, due)| due);
        let chores = [
            self.resting_until,
            self.repaint_at,
            self.availability.probe_at,
            self.availability.restore_at,
            poll,
            self.timers.next_timeout(),
        ];
        let chores = chores.into_iter().flatten().filter(|time| *time > now);
        sleepers.chain(self.queue.next_deadline()).chain(expiry).chain(self.screen.next_change(now)).chain(chores).min()
    }
}

fn is_live(queued: &QueuedCommand) -> bool {
    queued.id.as_deref() == Some(TEMPLATE_ID)
}
