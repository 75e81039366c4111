//! The pages of one display: which of them take turns now, and whose turn it is.

use std::time::{Duration, Instant};

use jiff::civil::DateTime;
use serde_json::{Value, json};

use super::page::{Page, Scope};
use super::template::Values;
use crate::protocol::payload::Priority;
use crate::protocol::{Code, Error, Moment, Standard};
use crate::schema::excerpt;

/// For the config's pages and for those that were sent, each.
pub const MAX_PAGES: usize = 32;
/// The standing text takes its turns under this name.
pub const TEXT: &str = Standard::Text.name();

#[derive(Default)]
pub(super) struct Pages {
    configured: Vec<Page>,
    /// One of these takes the place of a configured one of its name.
    pub sent: Vec<Page>,
    pub scope: Scope,
    /// The local time, to the finest step that a page needs, and when to look at the clock again.
    local_time: Option<DateTime>,
    time_step: Option<Duration>,
    next_look: Option<Instant>,
    /// Templates get no time, since nothing will keep a clock going.
    is_stopping: bool,
    has_text: bool,
    /// Those that hold and have the highest priority, in order.
    turns: Vec<String>,
    current: Option<String>,
    /// Something has changed on which the turns or a rendering depend.
    pub is_stale: bool,
}

impl Pages {
    pub fn new(configured: Vec<Page>, scope: Scope) -> Pages {
        let mut pages = Pages { configured, scope, ..Pages::default() };
        pages.note_change();
        pages
    }

    /// In the order of their turns.
    fn iter(&self) -> impl Iterator<Item = &Page> {
        let configured = self.configured.iter().map(|page| self.find(&page.name).unwrap_or(page));
        configured.chain(self.sent.iter().filter(|page| !self.is_configured(&page.name)))
    }

    pub fn find(&self, name: &str) -> Option<&Page> {
        self.sent.iter().chain(&self.configured).find(|page| page.name == name)
    }

    pub fn is_configured(&self, name: &str) -> bool {
        self.configured.iter().any(|page| page.name == name)
    }

    fn note_change(&mut self) {
        self.time_step = self.iter().filter_map(Page::time_step).min();
        (self.is_stale, self.next_look) = (true, None);
    }

    pub fn set(&mut self, page: Page) -> Result<(), Error> {
        match self.sent.iter().position(|old| old.name == page.name) {
            Some(former) => {
                self.sent.remove(former);
                self.sent.insert(page.place.unwrap_or(former).min(self.sent.len()), page);
            }
            None if self.sent.len() < MAX_PAGES => {
                self.sent.insert(page.place.unwrap_or(MAX_PAGES).min(self.sent.len()), page);
            }
            None => {
                let name = excerpt(&page.name);
                let message =
                    format!("the device holds its limit of {MAX_PAGES} pages; delete one before you add {name}");
                return Err(Error::new(Code::QueueFull, message));
            }
        }
        self.note_change();
        Ok(())
    }

    /// Tells whether there was any.
    pub fn remove_sent(&mut self, unwanted: impl Fn(&Page) -> bool) -> bool {
        let has_removed = self.sent.extract_if(.., |page| unwanted(page)).count() > 0;
        if has_removed {
            self.note_change();
        }
        has_removed
    }

    pub fn set_values(&mut self, values: Values) {
        self.is_stale |= self.scope.values != values;
        self.scope.values = values;
    }

    pub fn stop_clock(&mut self) {
        (self.is_stopping, self.scope.time, self.is_stale) = (true, None, true);
    }

    pub fn is_empty(&self) -> bool {
        self.configured.is_empty() && self.sent.is_empty() && self.current.is_none()
    }

    /// Brings the turns up to date, and tells whether a rendering may have changed.
    pub fn refresh(&mut self, moment: Moment, has_text: bool) -> bool {
        self.look_at_clock(moment);
        if !std::mem::take(&mut self.is_stale) && self.has_text == has_text {
            return false;
        }
        self.has_text = has_text;
        let text = has_text.then_some((TEXT, Priority::Normal));
        let holding = self.iter().filter(|page| page.holds(&self.scope, self.local_time));
        let holding: Vec<_> = text.into_iter().chain(holding.map(|page| (&*page.name, page.priority))).collect();
        let highest = holding.iter().map(|(_, priority)| *priority).max();
        let turns: Vec<String> =
            holding.iter().filter(|(_, own)| Some(*own) == highest).map(|(name, _)| (*name).into()).collect();
        // Alone, the standing text is a part of the base.
        self.turns = if has_text && turns.len() == 1 && turns[0] == TEXT { Vec::new() } else { turns };
        if !self.current.as_ref().is_some_and(|current| self.turns.contains(current)) {
            self.turn();
        }
        true
    }

    /// It looks every second, so that it notices when the clock is set.
    fn look_at_clock(&mut self, moment: Moment) {
        let Some(step) = self.time_step.filter(|_| self.next_look.is_none_or(|time| time <= moment.now)) else {
            return;
        };
        self.next_look = Some(moment.next_second());
        let local_time = moment.clock.local_time(step);
        self.is_stale |= std::mem::replace(&mut self.local_time, local_time) != local_time;
        self.scope.time = local_time.filter(|_| !self.is_stopping);
    }

    pub fn times(&self) -> impl Iterator<Item = Instant> {
        self.sent.iter().filter_map(|page| page.ends_at).chain(self.next_look)
    }

    pub fn current(&self) -> Option<&str> {
        self.current.as_deref()
    }

    pub fn takes_turns(&self, name: &str) -> bool {
        self.turns.iter().any(|turn| turn == name)
    }

    /// How long the current page stays, if another is waiting.
    pub fn turn_duration(&self) -> Option<Duration> {
        let page = self.find(self.current().filter(|_| self.turns.len() > 1)?);
        Some(page.map_or(Duration::from_secs_f64(crate::protocol::page::default_duration()), |page| page.duration))
    }

    /// Gives the turn to the next page.
    pub fn turn(&mut self) {
        let order = self.has_text.then_some(TEXT).into_iter().chain(self.iter().map(|page| &*page.name));
        // From the base, the text has just had its turn.
        let mut later = order.skip_while(|name| *name != self.current().unwrap_or(TEXT)).skip(1);
        let next = later.find(|name| self.takes_turns(name)).map(String::from);
        drop(later);
        self.current = next.or(self.turns.first().cloned());
    }

    pub fn jump_to(&mut self, name: &str) {
        if self.takes_turns(name) {
            self.current = Some(name.into());
        }
    }

    /// Why a page that exists isn't the current one.
    pub fn why_not(&self, name: &str) -> String {
        match (self.find(name), self.current().unwrap_or(TEXT)) {
            _ if self.takes_turns(name) => "it shows when its turn comes".into(),
            (Some(page), _) if !page.holds(&self.scope, self.local_time) => {
                "it doesn't show now, since its when or its schedule doesn't hold".into()
            }
            (_, other) => format!("it doesn't show now, since page {other} has a higher priority"),
        }
    }

    /// Each page's own parameters, and how it stands.
    pub fn list(&self, now: Instant) -> impl Iterator<Item = Value> {
        self.iter().map(move |page| {
            let mut entry = Value::clone(&page.params);
            let is_sent = self.sent.iter().any(|sent| sent.name == page.name);
            entry["origin"] = if is_sent { "command" } else { "config" }.into();
            entry["holds"] = page.holds(&self.scope, self.local_time).into();
            if let Some(end) = page.ends_at {
                entry["ends_in_s"] = json!(end.saturating_duration_since(now).as_secs());
            }
            entry
        })
    }
}
