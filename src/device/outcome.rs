//! What follows from the end of a job: its result, the standing content and `state/display`.

use std::time::Instant;

use serde_json::json;

use super::order::{Status, Verdict};
use super::running::{Role, Task};
use super::standing::Delivery;
use super::{DISPLAY, Device, DeviceEvent};
use crate::protocol::standard::{POWER, plain_text};
use crate::protocol::{Code, Invocation, Kind, Outcome};

impl Device {
    pub(super) fn conclude(&mut self, task: Task, outcome: Outcome, now: Instant) {
        let Task { invocation, role, has_written, all_answered, warnings, .. } = task;
        let mut verdict = match outcome {
            Ok(data) => {
                let status = match all_answered {
                    Some(true) => Status::Confirmed,
                    Some(false) => Status::Sent,
                    None => self.status_without_frames(),
                };
                Verdict { data, ..status.into() }
            }
            Err(error) if has_written => Verdict { error: Some(error), ..Status::Failed.into() },
            Err(error) => error.into(),
        };
        verdict.warnings = warnings;
        let failure = verdict.error.as_ref().map(|error| error.code);
        let delivery = match failure {
            Some(Code::Standby) => Delivery::Parked,
            Some(code) if code.is_outage() => Delivery::Due,
            _ => Delivery::Done,
        };
        if invocation.is_content() || matches!(role, Role::Notice { .. } | Role::Uncover) {
            self.finish_dismissals(Verdict { data: None, warnings: Vec::new(), ..verdict.clone() });
        }
        if let (Some(error), None, Delivery::Done) = (&verdict.error, role.ticket(), delivery) {
            self.events.push_back(DeviceEvent::Trouble(format!("{}: {error}", invocation.name())));
        }
        if has_written && (invocation.entry.spec.kind == Kind::OneShot || invocation.name() == POWER.name) {
            self.restart_poll();
        }
        match role {
            Role::Request { .. } if failure.is_none() => self.note_success(invocation),
            Role::Request { own_deadline, .. } if delivery != Delivery::Done => {
                verdict.warnings.extend(self.owe(invocation, own_deadline.is_some(), delivery));
            }
            Role::Replay => {
                self.standing.set_delivery(&invocation, delivery);
                if failure.is_none() {
                    self.show_in_state(&invocation);
                    self.events.push_back(DeviceEvent::Remember);
                }
            }
            Role::Notice { ticket, is_first: true } if failure.is_some() => {
                self.notices.take_where(|notice| notice.ticket == ticket);
            }
            Role::Notice { .. } => self.notices.start_clock(now),
            Role::Uncover => self.set_covered(delivery == Delivery::Due),
            Role::Request { .. } | Role::FollowUp | Role::Poll => {}
        }
        if let Some(ticket) = role.ticket() {
            self.finish(ticket, verdict);
        }
    }

    pub(super) fn finish_dismissals(&mut self, verdict: Verdict) {
        for ticket in std::mem::take(&mut self.dismissals) {
            self.finish(ticket, verdict.clone());
        }
    }

    fn note_success(&mut self, invocation: Invocation) {
        if invocation.target.is_none() && invocation.ends.is_empty() {
            return;
        }
        let ends_text = self.standing.iter().any(|item| item.name() == "text" && invocation.replaces(item));
        if ends_text && invocation.name() != "text" {
            self.set_state(DISPLAY, json!({"text": ""}));
        }
        self.show_in_state(&invocation);
        self.standing.note(invocation, Delivery::Done);
        self.events.push_back(DeviceEvent::Remember);
    }

    fn show_in_state(&mut self, delivered: &Invocation) {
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
