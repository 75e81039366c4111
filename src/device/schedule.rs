//! What a device does next, and when it next has something to do.

use std::time::Instant;

use serde::Deserialize;
use serde_json::json;

use super::command::{QueuedCommand, Status, expired};
use super::notices::Notice;
use super::running::{Role, RunningCommand};
use super::standing::{for_replay, is_replayable};
use super::{Device, DeviceEvent};
use crate::port::{Lane, Offer};
use crate::protocol::notice::{DISMISS, Dismiss, NOTIFY};
use crate::protocol::{Cadence, CheckedCommand, Error, Exchange, Moment};
use crate::schema::excerpt;

enum Next<'a> {
    FollowUp,
    Replay(&'a CheckedCommand),
    ShowNotice,
    /// The last notice has ended.
    Uncover,
    Queued,
}

impl Device {
    pub(super) fn offer(&self, now: Instant) -> Offer {
        if self.resting_until.is_some() {
            return Offer::default();
        }
        let (has_command, has_poll) = match &self.command {
            Some(running) => (running.is_ready(), false),
            None => (
                self.next(now).is_some(),
                self.poll
                    .as_ref()
                    .map_or_else(|| self.next_poll(now).is_some_and(|(_, due)| due <= now), RunningCommand::is_ready),
            ),
        };
        let is_doubtful = self.availability.is_doubtful();
        Offer { foreground: has_command && !is_doubtful, background: has_poll || (has_command && is_doubtful) }
    }

    /// Uses a turn. There is no exchange where what was begun needs none, or not yet.
    pub(super) fn take_turn(&mut self, lane: Lane, moment: Moment) -> Option<Exchange> {
        let is_for_commands = lane == Lane::Foreground || self.availability.is_doubtful();
        if self.command.is_none() && is_for_commands && self.next(moment.now).is_some() {
            self.begin_next(moment);
        } else if self.command.is_none() {
            if self.poll.is_none() {
                self.begin_poll(moment);
            }
            return self.poll.as_mut()?.take_exchange();
        }
        self.command.as_mut()?.take_exchange()
    }

    fn next(&self, now: Instant) -> Option<Next<'_>> {
        let is_covered = self.notices.is_active();
        // With nothing else to ask a silent device, its standing content serves as the probe.
        let may_volunteer = !self.availability.is_silent()
            || !self.dismissals.is_empty()
            || (self.probe().is_none() && self.availability.probe_at.is_some_and(|time| time <= now));
        let is_held = |item: &CheckedCommand| {
            let mut waiting = self.queue.iter().map(|queued| &queued.checked);
            (item.is_content() && (is_covered || self.memory.covered))
                || waiting.any(|newer| newer.target.is_some() && newer.replaces(item))
        };
        if !self.follow_ups.is_empty() {
            Some(Next::FollowUp)
        } else if let Some(item) = self.standing.due().find(|item| may_volunteer && !is_held(item)) {
            Some(Next::Replay(item))
        } else if self.notices.top().is_some_and(|top| top.needs_showing && (top.awaited || may_volunteer)) {
            Some(Next::ShowNotice)
        } else if self.memory.covered && !is_covered && may_volunteer {
            Some(Next::Uncover)
        } else {
            self.queue.next_place(is_covered).map(|_| Next::Queued)
        }
    }

    fn begin_next(&mut self, moment: Moment) {
        match self.next(moment.now) {
            Some(Next::FollowUp) => {
                let command = self.follow_ups.pop_front().unwrap_or_default();
                self.begin_own(command, Role::FollowUp, moment);
            }
            Some(Next::Replay(item)) => self.begin(for_replay(item), Role::Replay, moment),
            Some(Next::ShowNotice) => {
                if let Some((ticket, checked, is_first)) = self.notices.begin_showing() {
                    self.set_covered(true);
                    self.begin(checked, Role::Notice { ticket, is_first }, moment);
                }
            }
            Some(Next::Uncover) => self.uncover(moment),
            Some(Next::Queued) => {
                if let Some(queued) = self.queue.pop(self.notices.is_active()) {
                    self.begin_queued(queued, moment);
                }
            }
            None => {}
        }
    }

    fn begin_queued(&mut self, queued: QueuedCommand, moment: Moment) {
        let ticket = queued.ticket;
        let begun = match queued.checked.name() {
            NOTIFY => self.notices.add(queued, moment.now).map(|replaced| self.retire(replaced)),
            DISMISS => self.dismiss(&queued),
            _ => self.check_flash(&queued.checked, moment.now).map(|()| {
                let own_deadline = queued.deadline.filter(|_| queued.has_own_deadline);
                self.begin(queued.checked, Role::Command { ticket, own_deadline }, moment);
            }),
        };
        if let Err(error) = begun {
            self.finish(ticket, error);
        }
    }

    fn dismiss(&mut self, queued: &QueuedCommand) -> Result<(), Error> {
        let name = Dismiss::deserialize(&queued.checked.params).ok().and_then(|params| params.notice);
        let (notice, was_on_top) = self.notices.dismiss(name.as_deref()).ok_or_else(|| {
            Error::invalid(match &name {
                Some(name) => format!("no notice called \"{}\" is showing or waiting", excerpt(name)),
                None => "no notice is showing".into(),
            })
        })?;
        self.events.push_back(DeviceEvent::Started(queued.ticket));
        self.retire(Some(notice));
        match was_on_top && self.memory.covered {
            true => self.dismissals.push(queued.ticket),
            false => self.finish(queued.ticket, self.status_without_frames()),
        }
        Ok(())
    }

    /// For a command that was carried out with no frame of its own.
    pub(super) fn status_without_frames(&self) -> Status {
        if self.config.profile.replies { Status::Confirmed } else { Status::Sent }
    }

    fn retire(&mut self, notice: Option<Notice>) {
        if let Some(unshown) = notice.filter(|notice| notice.awaited) {
            self.finish(unshown.ticket, Status::Superseded);
        }
    }

    fn uncover(&mut self, moment: Moment) {
        self.standing.mark_due(|item, _| item.is_content());
        let overwrites = |item: &CheckedCommand| matches!(item.name(), "text" | "clear") && is_replayable(item);
        let waiting = self.queue.iter().filter(|queued| queued.deadline.is_none());
        if self.standing.iter().chain(waiting.map(|queued| &queued.checked)).any(overwrites) {
            self.set_covered(false);
        } else {
            self.begin_own(DISMISS, Role::Uncover, moment);
        }
    }

    pub(super) fn set_covered(&mut self, covered: bool) {
        if std::mem::replace(&mut self.memory.covered, covered) != covered {
            self.events.push_back(DeviceEvent::Remember);
        }
    }

    /// The poll that tells whether the device is there.
    pub(super) fn probe(&self) -> Option<&'static str> {
        self.polls.as_ref()?;
        self.instance.driver.polls().iter().find(|poll| poll.cadence == Cadence::Often).map(|poll| poll.command)
    }

    fn next_poll(&self, now: Instant) -> Option<(&'static str, Instant)> {
        match self.availability.probe_at {
            Some(time) => Some((self.probe()?, time)),
            None => self.polls.as_ref()?.next(&self.instance.driver.polls(), now),
        }
    }

    fn begin_poll(&mut self, moment: Moment) {
        let (Some((command, _)), Some(polls)) = (self.next_poll(moment.now), &mut self.polls) else { return };
        polls.begin(command, moment.now);
        if self.availability.is_doubtful() {
            // Even a probe that ends without a timeout or a reply must not run again at once.
            self.availability.probe_at = Some(moment.now + polls.interval());
        }
        self.begin_own(command, Role::Poll, moment);
    }

    fn begin_own(&mut self, command: &str, role: Role, moment: Moment) {
        match self.config.kind.command(command).and_then(|entry| entry.check(json!({}))) {
            Ok(checked) => self.begin(checked, role, moment),
            Err(error) => {
                self.set_covered(self.memory.covered && role != Role::Uncover);
                self.events.push_back(DeviceEvent::Trouble(error.to_string()));
            }
        }
    }

    pub(super) fn handle_timeout(&mut self, moment: Moment) {
        let now = moment.now;
        self.resting_until.take_if(|until| *until <= now);
        for queued in self.queue.take_where(|queued| queued.deadline.is_some_and(|deadline| deadline <= now)) {
            self.finish(queued.ticket, expired());
        }
        for notice in self.notices.take_ended(now).iter().filter(|notice| notice.awaited) {
            self.finish(notice.ticket, expired());
        }
        if self.cut_off.is_some() || self.availability.is_silent() {
            self.notices.start_clock(now);
        }
        self.wake_sleepers(moment);
        if self.command.is_none() {
            self.repaint_if_due(now);
            if !self.dismissals.is_empty() && self.next(now).is_none() {
                self.finish_dismissals(self.status_without_frames().into());
            }
        }
    }

    fn repaint_if_due(&mut self, now: Instant) {
        let interval = self.instance.driver.repaint_interval();
        if self.repaint_at.take_if(|time| *time <= now).is_some() && interval.is_some() {
            self.instance.driver.forget();
            self.send_content_again();
        }
        self.repaint_at = interval.map(|interval| self.repaint_at.unwrap_or(now + interval));
    }

    /// The next time after `now` at which something changes by itself.
    pub(super) fn next_timeout(&self, now: Instant) -> Option<Instant> {
        let sleepers = self.command.iter().chain(&self.poll).filter_map(RunningCommand::wakes_at);
        let poll = self.next_poll(now).map(|(_, due)| due);
        let chores = [self.resting_until, self.repaint_at, self.availability.probe_at, poll];
        let chores = chores.into_iter().flatten().filter(|time| *time > now);
        sleepers.chain(self.queue.next_deadline()).chain(self.notices.next_timeout()).chain(chores).min()
    }
}
