//! What follows from the end of a job: its result, and what the screen knows of the display.

use super::command::{CommandResult, Status, Ticket};
use super::running::{Role, RunningCommand};
use super::{Device, DeviceEvent};
use crate::protocol::{Code, Error, Kind, Moment, Outcome, Standard};
use crate::screen::{Delivery, Report};

pub(super) const KEPT: &str = "it is kept, and sent when the device can take it";

/// A command that has changed the screen, and whose result is that of the frames that follow from it.
pub(super) struct Follower {
    ticket: Ticket,
    /// None for one that shows no text, and so shares no warnings about it.
    warnings: Option<Vec<String>>,
}

impl Device {
    pub(super) fn conclude(&mut self, running: RunningCommand, outcome: Outcome, moment: Moment) {
        let RunningCommand {
            checked,
            role,
            has_written,
            all_answered,
            warnings,
            shown,
            has_overwritten_text,
            has_altered,
            ..
        } = running;
        let mut result = match outcome {
            Ok(data) => {
                let status = match all_answered {
                    Some(true) => Status::Confirmed,
                    Some(false) => Status::Sent,
                    None => self.status_without_frames(),
                };
                CommandResult { data, ..status.into() }
            }
            Err(error) if has_written => CommandResult { error: Some(error), ..Status::Failed.into() },
            Err(error) => error.into(),
        };
        result.warnings = warnings;
        let failure = result.error.as_ref().map(|error| error.code);
        let shows_text = shown.is_some() || (checked.is(Standard::Notify) && failure == Some(Code::Standby));
        let report = Report { command: &checked, failure, shown, has_overwritten_text, now: moment.now };
        let delivery = report.delivery();
        if let (Some(error), None, Delivery::Done) = (&result.error, role.ticket(), delivery) {
            self.events.push_back(DeviceEvent::Trouble(format!("{}: {error}", checked.name())));
        }
        if has_written && (checked.entry.spec.kind == Kind::OneShot || checked.is(Standard::Power)) {
            self.restart_poll();
        }
        if shows_text && self.screen.is_dark() {
            result.warnings.push("it isn't seen, since the display is switched off".into());
        }
        if matches!(role, Role::Command { .. })
            && has_overwritten_text
            && self.screen.is_paging()
            && !checked.fills_screen()
        {
            result
                .warnings
                .push("this ends the paging of the standing text, whose other screenfuls no longer show".into());
        }
        if checked.is(Standard::Notify) && shows_text && self.screen.is_unlit() {
            result.warnings.push("it may not be seen, since the brightness is 0".into());
        }
        let is_update = matches!(role, Role::Update(_));
        let ticket = match role {
            Role::Command { ticket, is_own_deadline, .. } => {
                if checked.is_content() && failure.is_none_or(Code::is_outage) {
                    self.finish_followers(&result);
                }
                self.screen.end_command(report);
                if failure.is_none() {
                    result.warnings.extend(self.screen.note(checked, Delivery::Done));
                } else if delivery != Delivery::Done {
                    result.warnings.extend(self.owe(checked, is_own_deadline, delivery, moment));
                }
                Some(ticket)
            }
            Role::Update(update) => {
                result.warnings.extend(update.warning.clone());
                if update.changes_picture(&checked) {
                    self.finish_followers(&result);
                }
                let (sender, warning) = self.screen.end_update(update, report);
                result.warnings.extend(warning);
                sender
            }
            Role::FollowUp | Role::Poll => None,
        };
        if has_altered {
            self.screen.note_alteration();
        }
        if self.screen.due(std::iter::empty()).is_none() && failure.is_none() {
            self.availability.finish_restore();
        } else if is_update && failure == Some(Code::Timeout) {
            self.availability.fail_restore(moment.now);
        }
        if self.command.is_none() {
            self.screen.settle(&self.instance.driver.appearance());
        }
        self.publish_screen();
        if let Some(ticket) = ticket {
            self.finish(ticket, result);
        }
    }

    /// For a command that was carried out with no frame of its own.
    pub(super) fn status_without_frames(&self) -> Status {
        if self.config.profile.replies { Status::Confirmed } else { Status::Sent }
    }

    /// The same, unless the device is known to be away.
    pub(super) fn result_without_frames(&self) -> CommandResult {
        let silence = || self.availability.is_silent().then(|| Error::new(Code::Timeout, "the device doesn't answer"));
        match self.cut_off.clone().or_else(silence) {
            Some(error) => CommandResult { warnings: vec![KEPT.into()], ..error.into() },
            None => self.status_without_frames().into(),
        }
    }

    /// Holds a command's result back until the display has followed the screen.
    pub(super) fn await_display(&mut self, ticket: Ticket, warnings: Option<Vec<String>>) {
        self.followers.push(Follower { ticket, warnings });
        if self.cut_off.is_some() {
            self.finish_followers(&self.result_without_frames());
        }
    }

    pub(super) fn finish_followers(&mut self, frames: &CommandResult) {
        let is_kept = frames.error.as_ref().is_some_and(|error| error.code.is_outage());
        for Follower { ticket, warnings } in std::mem::take(&mut self.followers) {
            // The frames' own warnings are the truer ones, since a trial knows less of the device.
            let mut warnings = warnings
                .map(|own| if frames.warnings.is_empty() { own } else { frames.warnings.clone() })
                .unwrap_or_default();
            warnings.retain(|warning| warning != KEPT);
            warnings.extend(is_kept.then(|| KEPT.into()));
            self.finish(ticket, CommandResult { data: None, warnings, ..frames.clone() });
        }
    }
}
