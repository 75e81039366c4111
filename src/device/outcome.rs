//! What follows from the end of a job: its result, the standing content and `state/display`.

use std::time::Instant;

use serde_json::json;

use super::command::{CommandResult, Status};
use super::running::{Role, RunningCommand};
use super::standing::Delivery;
use super::{DISPLAY, Device, DeviceEvent};
use crate::protocol::standard::{POWER, plain_text};
use crate::protocol::{CheckedCommand, Code, Kind, Outcome};

impl Device {
    pub(super) fn conclude(&mut self, running: RunningCommand, outcome: Outcome, now: Instant) {
        let RunningCommand { checked, role, has_written, all_answered, warnings, .. } = running;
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
        let delivery = match failure {
            Some(Code::Standby) => Delivery::Parked,
            Some(code) if code.is_outage() => Delivery::Due,
            _ => Delivery::Done,
        };
        if checked.is_content() || matches!(role, Role::Notice { .. } | Role::Uncover) {
            self.finish_dismissals(CommandResult { data: None, warnings: Vec::new(), ..result.clone() });
        }
        if let (Some(error), None, Delivery::Done) = (&result.error, role.ticket(), delivery) {
            self.events.push_back(DeviceEvent::Trouble(format!("{}: {error}", checked.name())));
        }
        if has_written && (checked.entry.spec.kind == Kind::OneShot || checked.name() == POWER.name) {
            self.restart_poll();
        }
        match role {
            Role::Command { .. } if failure.is_none() => self.note_success(checked),
            Role::Command { own_deadline, .. } if delivery != Delivery::Done => {
                result.warnings.extend(self.owe(checked, own_deadline.is_some(), delivery));
            }
            Role::Replay => {
                self.standing.set_delivery(&checked, delivery);
                if failure.is_none() {
                    self.show_in_state(&checked);
                    self.events.push_back(DeviceEvent::Remember);
                }
            }
            Role::Notice { ticket, is_first: true } if failure.is_some() => {
                self.notices.take_where(|notice| notice.ticket == ticket);
            }
            Role::Notice { .. } => self.notices.start_clock(now),
            Role::Uncover => self.set_covered(delivery == Delivery::Due),
            Role::Command { .. } | Role::FollowUp | Role::Poll => {}
        }
        if let Some(ticket) = role.ticket() {
            self.finish(ticket, result);
        }
    }

    pub(super) fn finish_dismissals(&mut self, result: CommandResult) {
        for ticket in std::mem::take(&mut self.dismissals) {
            self.finish(ticket, result.clone());
        }
    }

    fn note_success(&mut self, checked: CheckedCommand) {
        if checked.target.is_none() && checked.ends.is_empty() {
            return;
        }
        let ends_text = self.standing.iter().any(|item| item.name() == "text" && checked.replaces(item));
        if ends_text && checked.name() != "text" {
            self.set_state(DISPLAY, json!({"text": ""}));
        }
        self.show_in_state(&checked);
        self.standing.note(checked, Delivery::Done);
        self.events.push_back(DeviceEvent::Remember);
    }

    fn show_in_state(&mut self, delivered: &CheckedCommand) {
        let params = &delivered.params;
        let values = match delivered.name() {
            "text" => json!({"text": plain_text(params)}),
            "clear" => json!({"text": ""}),
            "brightness" => json!({"brightness": params["percent"]}),
            "power" => json!({"power": params["on"]}),
            _ => return,
        };
        self.set_state(DISPLAY, values);
    }
}
