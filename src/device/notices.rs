//! `notify` and `dismiss`, from the queue to the screen.

use serde::Deserialize;

use super::command::{CommandResult, QueuedCommand, RawCommand, Status};
use super::outcome::KEPT;
use super::{Device, DeviceEvent};
use crate::protocol::notice::Dismiss;
use crate::protocol::{Code, Error, Moment, Standard};
use crate::schema::excerpt;
use crate::screen::Notice;

impl Device {
    pub(super) fn add_notice(&mut self, mut queued: QueuedCommand, moment: Moment) -> Result<(), Error> {
        self.screen.time_notice(&mut queued.checked);
        let expires_at = queued.deadline.filter(|_| queued.has_own_deadline);
        let notice = Notice::new(queued.checked, queued.id, queued.priority, expires_at, Some(queued.ticket))?;
        if let Some(replaced) = self.screen.add_notice(notice, moment.now)? {
            self.finish(replaced, Status::Superseded);
        }
        Ok(())
    }

    /// The result for a `notify` that a crash has left without one, if its notice has outlived the crash.
    pub fn kept_notice(&mut self, raw: &RawCommand, moment: Moment) -> Option<CommandResult> {
        let notify = self.config.kind.entry(&raw.command).filter(|entry| entry.spec.standard == Some(Standard::Notify));
        let (checked, _) = raw.payload.parse(notify?).ok()?;
        self.advance_screen(moment);
        let error = Error::new(Code::Interrupted, "the agent stopped before the notice was known to show");
        self.screen.holds_notice(&checked).then(|| CommandResult { warnings: vec![KEPT.into()], ..error.into() })
    }

    /// It never waits in the queue, so that nothing can keep it from getting through.
    pub(super) fn dismiss(&mut self, dismiss: &QueuedCommand) -> Result<(), Error> {
        let name = Dismiss::deserialize(&*dismiss.checked.params).ok().and_then(|params| params.notice);
        let ended = self.screen.dismiss(name.as_deref());
        let is_meant = |queued: &&QueuedCommand| {
            let own_name = queued.checked.params["notice"].as_str().or(queued.id.as_deref());
            queued.checked.is(Standard::Notify) && name.as_ref().is_none_or(|name| own_name == Some(name))
        };
        let most = if name.is_some() { usize::MAX } else { usize::from(ended.is_none()) };
        let queued: Vec<_> = self.queue.iter().filter(is_meant).map(|queued| queued.ticket).take(most).collect();
        if ended.is_none() && queued.is_empty() {
            return Err(Error::invalid(match &name {
                Some(name) => format!("no notice called \"{}\" is showing or waiting", excerpt(name)),
                None => "no notice is showing".into(),
            }));
        }
        self.events.push_back(DeviceEvent::Started(dismiss.ticket));
        self.queue.take_where(|other| queued.contains(&other.ticket));
        for unseen in ended.and_then(|notice| notice.sender).into_iter().chain(queued) {
            self.finish(unseen, Status::Superseded);
        }
        self.await_display(dismiss.ticket, None);
        Ok(())
    }
}
