//! What a display should show, what it was last sent, and so what to send next. No I/O and no clock.
//!
//! Notices lie over pages, and pages over the base: the standing text and what native commands have drawn.
//! A restart, a reload, a returning device and the end of a notice are all one case: what should show differs
//! from what was delivered, so an [`Update`] is due.

mod clock;
mod controls;
pub mod layout;
mod list_change;
mod notices;
mod page;
mod pages;
mod reading;
mod requests;
mod rotation;
mod showing;
mod standing;
mod stored;
pub mod template;
mod updates;

use std::time::Instant;

use serde_json::{Map, Value};

pub use clock::Epoch;
pub use notices::Notice;
pub use page::{Page, Scope};
pub use pages::MAX_PAGES;
use showing::Showing;
pub use stored::{Stored, StoredChange};
pub use updates::{Due, Report, Update};

use crate::protocol::payload::Priority;
use crate::protocol::{CheckedCommand, DeviceType, Moment, Overflow, Standard};
use reading::Reading;

/// Names one command until its result is out.
pub type Ticket = u64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Delivery {
    #[default]
    Done,
    Due,
    /// The device is switched off; it is due when that ends.
    Parked,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
enum Layer {
    /// By its serial number.
    Notice(u64),
    /// By its name.
    Page(String),
    #[default]
    Base,
}

/// The layer that should show, and how far it has got there.
#[derive(Default)]
struct Front {
    layer: Layer,
    /// Of the notice or the page. For the base it is of the blanking that removes them.
    delivery: Delivery,
    /// Since when only the next screenful or a new value has been due, which gives way to commands.
    routine_since: Option<Instant>,
    /// When to try again what the device has refused.
    retry_at: Option<Instant>,
    reading: Reading,
    /// When the page's turn began.
    shown_since: Option<Instant>,
    /// The page as it was last sent, and whether its values or the time have changed since.
    rendering: Option<page::Rendering>,
    needs_rendering: bool,
    /// A value has gone stale or come back, which doesn't wait for the end of a pass.
    has_new_gaps: bool,
    /// The device has refused that rendering, and the old one must not stay.
    shows_placeholder: bool,
    /// A notice or a page may be on the display.
    is_covering: bool,
}

/// What has happened to the base since the text was drawn or the display was cleared.
#[derive(Default)]
struct Marks {
    /// A native command has taken the text's place.
    is_text_overwritten: bool,
    /// A one-shot has drawn something.
    is_altered: bool,
}

pub struct Screen {
    kind: &'static DeviceType,
    /// The device's default.
    overflow: Overflow,
    notices: notices::Notices,
    pages: pages::Pages,
    standing: standing::Standing,
    /// From `set_style`.
    style: Map<String, Value>,

    front: Front,
    marks: Marks,
    /// The display is meant to be off, and is on for a high notice.
    is_woken: bool,
    /// `state/display`.
    display: Map<String, Value>,
    /// Its settings that the device chose before the agent started. They return to it with the next poll's value.
    unpolled: Map<String, Value>,
    /// What polls have read of the controls.
    polled: Map<String, Value>,
    /// As last delivered, whatever the power.
    showing: Option<Showing>,
    /// What [`store`](Self::store) yields may have changed.
    is_unsaved: bool,
    is_stopping: bool,
    problem: Option<String>,
}

impl Screen {
    /// `pages` are the config's, each as the parameters of `set_page`. Those with a fault are left out.
    pub fn new(kind: &'static DeviceType, overflow: Overflow, pages: &[Value], scope: Scope) -> Screen {
        let pages = pages.iter().filter_map(|params| Page::new(params, &scope.names).ok()).collect();
        Screen {
            kind,
            overflow,
            notices: Default::default(),
            pages: pages::Pages::new(pages, scope),
            is_stopping: false,
            problem: None,
            standing: Default::default(),
            style: Map::new(),
            front: Front::default(),
            marks: Marks::default(),
            is_woken: false,
            display: Map::new(),
            unpolled: Map::new(),
            polled: Map::new(),
            showing: Some(Showing::default()),
            is_unsaved: false,
        }
    }

    /// Brings what should show up to this time. Returns the senders of notices that expired unseen.
    /// `is_away` says that nothing can be delivered now.
    pub fn advance(&mut self, moment: Moment, is_away: bool) -> Vec<Ticket> {
        let now = moment.now;
        let is_away = is_away || self.front.delivery == Delivery::Parked || self.front.retry_at.is_some();
        let wants_next_screen = self.front.reading.advance(now);
        let ended = self.notices.take_ended(now, is_away || self.front.reading.is_complete);
        self.is_unsaved |= !ended.is_empty();
        if is_away {
            self.is_unsaved |= self.notices.start_clock(now);
        }
        if self.front.retry_at.take_if(|time| *time <= now).is_some() {
            (self.front.delivery, self.front.shows_placeholder) = (Delivery::Due, false);
        }
        self.advance_pages(moment);
        self.choose_layer();
        // A layer that has just come to the front has shown nothing yet.
        if wants_next_screen && self.front.reading.shown.is_some() {
            self.redraw_routinely(now);
        }
        ended.iter().filter_map(|notice| notice.sender).collect()
    }

    /// The next time after `now` at which [`advance`](Self::advance) has something to do.
    pub fn next_change(&self, now: Instant) -> Option<Instant> {
        let own = [self.front.reading.ends_at, self.front.retry_at, self.turn_ends_at()];
        self.notices.times().chain(self.pages.times()).chain(own.into_iter().flatten()).filter(|time| *time > now).min()
    }

    /// Tells whether another layer has come to the front.
    fn choose_layer(&mut self) -> bool {
        let page = || self.pages.current().map_or(Layer::Base, |name| Layer::Page(name.into()));
        let layer = self.notices.top().map_or_else(page, |top| Layer::Notice(top.serial));
        if layer == self.front.layer {
            return false;
        }
        self.front = Front { layer, delivery: Delivery::Due, is_covering: self.front.is_covering, ..Front::default() };
        if self.front.layer == Layer::Base {
            self.uncover();
        }
        true
    }

    fn uncover(&mut self) {
        self.front.delivery = if self.front.is_covering { Delivery::Due } else { Delivery::Done };
        self.standing.mark_due(|command, _| command.is_content());
    }

    fn redraw_routinely(&mut self, now: Instant) {
        match self.front.layer {
            Layer::Base if self.marks.is_text_overwritten || self.standing.owes_content() => return,
            Layer::Base => self.standing.redraw_text(),
            _ if self.front.delivery == Delivery::Due => return,
            _ => self.front.delivery = Delivery::Due,
        }
        self.front.routine_since = Some(now);
    }

    /// The device may have lost everything.
    pub fn send_again(&mut self) {
        self.standing.mark_due(|_, _| true);
        self.is_woken = false;
        self.redraw_front();
    }

    /// The device has shown something of its own, which must go even if nothing stands.
    pub fn take_back(&mut self) {
        self.front.is_covering = true;
        self.send_again();
    }

    /// The device has been switched on, and can take what it couldn't.
    pub fn send_parked(&mut self) {
        self.standing.mark_due(|_, delivery| delivery == Delivery::Parked);
        if self.front.delivery == Delivery::Parked {
            self.front.delivery = Delivery::Due;
        }
    }

    fn redraw_front(&mut self) {
        self.front.routine_since = None;
        if self.front.layer != Layer::Base || self.front.is_covering {
            self.front.delivery = Delivery::Due;
        }
    }

    /// The standing text, and what native commands have drawn.
    pub fn content(&self) -> impl Iterator<Item = &CheckedCommand> {
        self.standing.iter().filter(|command| command.is_content())
    }

    pub fn has_notice(&self) -> bool {
        self.notices.top().is_some()
    }

    fn has_high_notice(&self) -> bool {
        self.notices.top().is_some_and(|top| top.priority == Priority::High)
    }

    fn is_off(&self) -> bool {
        self.display.get(Standard::Power.name()) == Some(&Value::Bool(false))
    }

    /// Whether a text that was delivered now couldn't be seen.
    pub fn is_dark(&self) -> bool {
        self.is_off() && !self.is_woken
    }

    /// Whether a display that can be read without its light has that off.
    pub fn is_unlit(&self) -> bool {
        self.kind.facts.readable_when_off && self.display.get(Standard::Brightness.name()) == Some(&Value::from(0))
    }

    /// Whether the standing text goes through its screenfuls.
    pub fn is_paging(&self) -> bool {
        let is_paged = self.front.reading.shown.as_ref().is_some_and(|shown| shown.screens > 1);
        is_paged && self.front.layer == Layer::Base && !self.marks.is_text_overwritten
    }

    pub fn display(&self) -> &Map<String, Value> {
        &self.display
    }

    /// Sets some keys of `state/display`.
    pub fn set_display(&mut self, values: Value) {
        let Value::Object(values) = values else { return };
        for (key, value) in values {
            self.is_woken &= key != Standard::Power.name();
            self.unpolled.shift_remove(&key);
            self.is_unsaved |= self.display.insert(key, value.clone()) != Some(value);
        }
    }

    /// None for a device that shows no text, and until the stored content is back on the display.
    pub fn showing(&self) -> Option<Showing> {
        self.kind.entry(Standard::Text.name())?;
        if self.is_dark() && !self.kind.facts.readable_when_off { Some(Showing::blank()) } else { self.showing.clone() }
    }

    /// Tells whether what is stored may have changed since this was last asked.
    pub fn take_unsaved(&mut self) -> bool {
        std::mem::take(&mut self.is_unsaved)
    }

    /// Whether a command that a broker repeats has been overtaken, given those that are still on their way.
    pub fn has_outlived<'a>(
        &'a self,
        repeat: &CheckedCommand,
        newer: impl Iterator<Item = &'a CheckedCommand>,
    ) -> bool {
        let is_rival = |other: &&CheckedCommand| other.replaces(repeat) || repeat.replaces(other);
        match self.standing.iter().chain(newer).filter(is_rival).last() {
            _ if repeat.is_for_screen() || (repeat.is(Standard::Clear) && !self.pages.sent.is_empty()) => true,
            Some(rival) => repeat.writes_flash || (rival.name(), &rival.params) != (repeat.name(), &repeat.params),
            None => repeat.target.as_ref().is_some_and(|target| self.standing.ended.contains(target)),
        }
    }
}
