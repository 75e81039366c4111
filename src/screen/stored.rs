//! What a screen keeps across restarts. This is a stored format: new fields need defaults, and old
//! ones keep their meaning.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::list_change::ListChange;
use super::{Delivery, Epoch, Notice, Page, Screen};
use crate::protocol::payload::Priority;
use crate::protocol::{CheckedCommand, Error, Standard};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Stored {
    standing: Vec<StoredCommand>,
    /// `state/display`.
    pub display: Map<String, Value>,
    /// A notice or a page may be on the display.
    covered: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ended: Vec<String>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    style: Map<String, Value>,
    /// In the order of showing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notices: Vec<StoredNotice>,
    /// Those that were sent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pages: Vec<StoredPage>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct StoredPage {
    params: Arc<Value>,
    ends_at: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct StoredCommand {
    command: String,
    params: Arc<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct StoredNotice {
    params: Arc<Value>,
    name: Option<String>,
    priority: Priority,
    /// None: until dismissed.
    remaining_ms: Option<u64>,
    running_since: Option<Timestamp>,
    is_new: bool,
    expires_at: Option<Timestamp>,
}

/// A [`Stored`] as it differs from the one before.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredChange {
    standing: ListChange<StoredCommand>,
    /// None where it has stayed.
    display: Option<Map<String, Value>>,
    covered: bool,
    ended: ListChange<String>,
    style: Map<String, Value>,
    notices: ListChange<StoredNotice>,
    pages: ListChange<StoredPage>,
}

impl Stored {
    pub fn change_since(&self, former: &Stored) -> StoredChange {
        StoredChange {
            standing: ListChange::between(&former.standing, &self.standing),
            display: (self.display != former.display).then(|| self.display.clone()),
            covered: self.covered,
            ended: ListChange::between(&former.ended, &self.ended),
            style: self.style.clone(),
            notices: ListChange::between(&former.notices, &self.notices),
            pages: ListChange::between(&former.pages, &self.pages),
        }
    }

    /// None for a change that doesn't fit.
    pub fn changed(&self, change: StoredChange) -> Option<Stored> {
        Some(Stored {
            standing: change.standing.applied_to(&self.standing)?,
            display: change.display.unwrap_or_else(|| self.display.clone()),
            covered: change.covered,
            ended: change.ended.applied_to(&self.ended)?,
            style: change.style,
            notices: change.notices.applied_to(&self.notices)?,
            pages: change.pages.applied_to(&self.pages)?,
        })
    }

    /// For a host that has rebooted and doesn't know the time: what had a time limit may be long over.
    pub fn drop_timed(&mut self) {
        let is_timed =
            |notice: &StoredNotice| notice.remaining_ms.is_some() || notice.expires_at.is_some() && notice.is_new;
        self.notices.retain(|notice| !is_timed(notice));
        self.pages.retain(|page| page.ends_at.is_none());
    }

    /// Whether an alarm has come or gone, which a power cut must not undo.
    pub fn differs_in_alarms(&self, other: &Stored) -> bool {
        fn alarms(stored: &Stored) -> impl Iterator<Item = &Value> {
            stored.notices.iter().filter(|notice| notice.remaining_ms.is_none()).map(|notice| &*notice.params)
        }
        alarms(self).ne(alarms(other))
    }
}

impl Screen {
    pub fn store(&self, epoch: Epoch) -> Stored {
        let command =
            |item: &CheckedCommand| StoredCommand { command: item.name().into(), params: item.params.clone() };
        let notice = |notice: &Notice| StoredNotice {
            params: notice.command.params.clone(),
            name: notice.name.clone(),
            priority: notice.priority,
            remaining_ms: notice.remaining.map(|left| left.as_millis() as u64),
            running_since: notice.running_since.map(|since| epoch.to_time(since)),
            is_new: notice.is_new,
            expires_at: notice.expires_at.map(|time| epoch.to_time(time)),
        };
        let page = |page: &Page| StoredPage {
            params: page.params.clone(),
            ends_at: page.ends_at.map(|end| epoch.to_time(end)),
        };
        Stored {
            standing: self.standing.iter().map(command).collect(),
            display: self.display.clone().into_iter().chain(self.unpolled.clone()).collect(),
            pages: self.pages.sent.iter().map(page).collect(),
            covered: self.front.is_covering,
            ended: self.standing.ended.clone().into(),
            style: self.style.clone(),
            notices: self.notices.iter().map(notice).collect(),
        }
    }

    /// All of it is then due for sending.
    pub fn load(&mut self, stored: Stored, epoch: Epoch, now: Instant) {
        for StoredCommand { command, params } in stored.standing {
            if let Some(command) = self.check_stored(&command, params) {
                self.standing.note(command, Delivery::Due);
            }
        }
        (self.display, self.style, self.standing.ended) = (stored.display, stored.style, stored.ended.into());
        // What the device chose by itself may have changed since. Its next poll tells.
        for setting in [Standard::Power, Standard::Brightness].map(Standard::name) {
            let is_ours = self.standing.iter().any(|command| command.target.as_deref() == Some(setting));
            if !is_ours && self.display.get(setting) != Some(&Value::Bool(true)) {
                self.unpolled.extend(self.display.shift_remove_entry(setting));
            }
        }
        self.load_notices(stored.notices, epoch, now);
        for StoredPage { params, ends_at } in stored.pages {
            let Some(command) = self.check_stored(Standard::SetPage.name(), params) else { continue };
            let page = Page::new(&command.params, &self.pages.scope.names).map_err(Error::from).and_then(|mut page| {
                page.ends_at = ends_at.map(|end| epoch.to_future(end).unwrap_or(now));
                self.pages.set(page)
            });
            if let Err(error) = page {
                tracing::warn!("the stored page {} is left out: {error}", command.params["page"]);
            }
        }
        if stored.covered {
            self.front.is_covering = true;
            self.uncover();
        }
        if stored.covered || !self.pages.is_empty() || self.standing.iter().any(CheckedCommand::is_content) {
            self.showing = None;
        }
    }

    /// The time that has passed counts against them in their order, as if they had shown.
    fn load_notices(&mut self, stored: Vec<StoredNotice>, epoch: Epoch, now: Instant) {
        let running_since = stored.first().and_then(|top| top.running_since);
        let mut passed = running_since.map_or(Duration::ZERO, |since| epoch.age(since));
        for StoredNotice { params, name, priority, remaining_ms, is_new, expires_at, .. } in stored {
            let had = remaining_ms.map(Duration::from_millis);
            let remaining = had.map(|had| had.saturating_sub(passed));
            passed = had.map_or(Duration::ZERO, |had| passed.saturating_sub(had));
            let expires_at = expires_at.map(|time| epoch.to_future(time).unwrap_or(now));
            let command =
                self.check_stored(Standard::Notify.name(), params).filter(|_| remaining != Some(Duration::ZERO));
            if let Some(Ok(notice)) = command.map(|command| Notice::new(command, name, priority, expires_at, None)) {
                // A damaged file can't lengthen it.
                let remaining = notice.remaining.map(|whole| remaining.map_or(whole, |left| left.min(whole)));
                drop(self.notices.add(Notice { remaining, is_new, ..notice }, now));
            }
        }
    }

    fn check_stored(&self, command: &str, params: Arc<Value>) -> Option<CheckedCommand> {
        let checked = self.kind.command(command).and_then(|entry| entry.check(Arc::unwrap_or_clone(params)));
        checked.inspect_err(|error| tracing::warn!("the stored command {command:?} is left out: {error}")).ok()
    }
}
