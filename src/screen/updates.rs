//! What to send so that the display follows the screen, and what follows once it is sent.

use std::time::{Duration, Instant};

use serde_json::json;

use super::reading::SHORTEST_SCREEN;
use super::showing::{Showing, Source};
use super::standing::unsaved;
use super::{Delivery, Layer, Marks, Screen, Ticket};
use crate::protocol::standard::plain_text;
use crate::protocol::{Appearance, CheckedCommand, Code, Error, Kind, Purpose, Shown, Standard, Touch};

/// After the device has refused a notice or a page.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// The kind of update that is due.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Due {
    /// Switches the display on for a high notice, or off again after it.
    Power(bool),
    /// The notice or the page in front.
    Front,
    /// Takes a notice or a page off, where no text will take its place.
    Blank,
    /// The standing command with this target.
    Standing(String),
}

/// An update under way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    due: Due,
    layer: Layer,
    name: Option<String>,
    /// The sender of a notice that shows for the first time, and when that is too late.
    pub sender: Option<Ticket>,
    pub expires_at: Option<Instant>,
    /// It gives way to commands.
    pub is_routine: bool,
    /// Why a page shows the placeholder.
    pub warning: Option<String>,
}

/// How a job ended, as far as the screen cares.
pub struct Report<'a> {
    pub command: &'a CheckedCommand,
    pub failure: Option<Code>,
    pub shown: Option<Shown>,
    pub has_overwritten_text: bool,
    pub now: Instant,
}

impl Report<'_> {
    pub fn delivery(&self) -> Delivery {
        match self.failure {
            Some(Code::Standby) => Delivery::Parked,
            Some(code) if code.is_outage() => Delivery::Due,
            _ => Delivery::Done,
        }
    }
}

impl Update {
    pub fn purpose(&self) -> Purpose {
        if self.due == Due::Front { Purpose::Cover } else { Purpose::Replay }
    }

    /// Whether a passer-by sees it, so that a sender who waits for the display has an answer.
    pub fn changes_picture(&self, command: &CheckedCommand) -> bool {
        matches!(self.due, Due::Front | Due::Blank | Due::Power(false)) || command.is_content()
    }
}

impl Screen {
    /// What to send next. Nothing is sent that one of the `waiting` commands is about to replace.
    pub fn due<'a>(&self, waiting: impl Iterator<Item = &'a CheckedCommand> + Clone) -> Option<Due> {
        let wants_waking = self.is_off() && self.has_high_notice();
        if wants_waking != self.is_woken {
            return Some(Due::Power(wants_waking));
        }
        let is_wanted = |command: &&CheckedCommand| {
            !waiting.clone().any(|newer| newer.entry.spec.kind == Kind::Standing && newer.replaces(command))
        };
        let standing = |command: &CheckedCommand| Due::Standing(command.target.clone().unwrap_or_default());
        let due = self.standing.due();
        // Power goes first, since a device in standby may take nothing else and say nothing to it.
        let power = due.clone().filter(|command| command.is(Standard::Power)).find(is_wanted);
        if let Some(power) = power.filter(|power| power.params["on"] == true || !self.has_high_notice()) {
            return Some(standing(power));
        }
        let (is_base, is_front_due) = (self.front.layer == Layer::Base, self.front.delivery == Delivery::Due);
        if is_front_due && !is_base {
            return Some(Due::Front);
        }
        let is_replaced =
            || self.standing.due().any(CheckedCommand::fills_screen) || waiting.clone().any(|c| c.fills_screen());
        if is_front_due && !is_replaced() {
            return Some(Due::Blank);
        }
        let mut rest = due.filter(|command| !command.is(Standard::Power) && (is_base || !command.is_content()));
        rest.find(is_wanted).map(standing)
    }

    /// Since when this has been due, if it is routine and gives way to commands.
    pub fn routine_since(&self, due: &Due) -> Option<Instant> {
        self.front.routine_since.filter(|_| matches!(due, Due::Front | Due::Standing(_)))
    }

    /// Whether a sender waits for what is due.
    pub fn is_awaited(&self) -> bool {
        self.notices.top().is_some_and(|top| top.sender.is_some())
    }

    /// Yields the command that makes an update. It counts as delivered until [`end_update`](Self::end_update) says
    /// otherwise, so that a change in the meantime makes it due again.
    pub fn begin_update(&mut self, due: Due) -> Result<(Update, CheckedCommand), Error> {
        let is_routine = self.routine_since(&due).is_some();
        let layer = self.front.layer.clone();
        let mut update = Update { due, layer, name: None, sender: None, expires_at: None, is_routine, warning: None };
        let own = |command: Standard, params| self.kind.command(command.name())?.check(params);
        let command = match &update.due {
            Due::Power(on) => {
                self.is_woken = *on;
                own(Standard::Power, json!({"on": on}))?
            }
            Due::Blank => {
                self.front.delivery = Delivery::Done;
                self.standing.mark_due(|command, _| command.is_content());
                own(Standard::Text, json!({"text": ""}))?
            }
            Due::Standing(target) => {
                let item = self.standing.iter().find(|command| command.target.as_ref() == Some(target));
                let command = unsaved(item.expect("what is due stands"));
                self.standing.set_delivery(&command, Delivery::Done);
                command
            }
            Due::Front => self.begin_front(&mut update)?,
        };
        let mut command = self.styled(&command).into_owned();
        command.text.screen = Some(self.front.reading.screen);
        Ok((update, command))
    }

    fn begin_front(&mut self, update: &mut Update) -> Result<CheckedCommand, Error> {
        self.front.delivery = Delivery::Done;
        self.is_unsaved |= !std::mem::replace(&mut self.front.is_covering, true);
        let Some(notice) = self.notices.top_mut() else {
            let command = self.begin_page();
            update.warning = self.problem.clone();
            return command;
        };
        let mut command = notice.command.clone();
        update.name = notice.name.clone();
        if std::mem::take(&mut notice.is_new) {
            (update.sender, update.expires_at) = (notice.sender.take(), notice.expires_at);
            self.is_unsaved = true;
        } else {
            command.params_mut()["speak"] = false.into();
        }
        Ok(command)
    }

    /// Returns the update's sender if its result is due now, and any warning for that.
    pub fn end_update(&mut self, update: Update, report: Report) -> (Option<Ticket>, Option<String>) {
        let delivery = report.delivery();
        match &update.due {
            Due::Power(on) if delivery == Delivery::Due => {
                self.is_woken = !on;
                // The notice's sender must hear that the device is away.
                let unseen = self
                    .notices
                    .take_where(|notice| notice.sender.is_some() && Layer::Notice(notice.serial) == update.layer);
                self.is_unsaved |= !unseen.is_empty();
                return (unseen.first().and_then(|notice| notice.sender), None);
            }
            Due::Power(_) => {}
            Due::Front => return self.end_front(update, report),
            Due::Blank if delivery != Delivery::Done && update.layer == self.front.layer => {
                self.front.delivery = delivery
            }
            Due::Standing(_) if delivery != Delivery::Done => self.standing.set_delivery(report.command, delivery),
            Due::Blank | Due::Standing(_) => self.end_base(report),
        }
        (None, None)
    }

    fn end_front(&mut self, update: Update, report: Report) -> (Option<Ticket>, Option<String>) {
        let (delivery, is_current) = (report.delivery(), update.layer == self.front.layer);
        if let Some(code) = report.failure {
            if code == Code::Standby && is_current && self.has_high_notice() && !self.is_woken && self.is_off() {
                // Only now has the card turned out to be off. It is woken, and the notice starts over.
                let top = self.notices.top_mut().expect("there is a high notice");
                (top.is_new, top.sender, self.front.delivery) = (update.sender.is_some(), update.sender, Delivery::Due);
                return (None, None);
            }
            if update.sender.is_some() && code != Code::Interrupted {
                self.notices.take_where(|notice| Layer::Notice(notice.serial) == update.layer);
                self.is_unsaved = true;
            } else if is_current && delivery == Delivery::Done && matches!(update.layer, Layer::Page(_)) {
                self.note_refused_page(code, report.now);
            } else if is_current {
                self.front.delivery = delivery;
                self.front.retry_at = (delivery == Delivery::Done).then(|| report.now + RETRY_AFTER);
            }
            return (update.sender, None);
        }
        let Some(shown) = report.shown else { return (update.sender, None) };
        self.showing = Some(match &update.layer {
            Layer::Page(name) if self.pages.find(name).is_some() => {
                Showing::text(Source::Page, Some(name.clone()), &shown)
            }
            Layer::Page(name) => Showing::text(Source::Text, Some(name.clone()), &shown),
            _ => Showing::text(Source::Notice, update.name, &shown),
        });
        if !is_current {
            return (update.sender, None);
        }
        let within = self.notices.top().and_then(|top| top.own_duration()).filter(|time| !time.is_zero());
        let needed = if shown.screens > 1 { SHORTEST_SCREEN * shown.screens as u32 } else { shown.reading_time };
        let warning = within.filter(|time| *time < needed).map(|_| {
            format!("the notice ends before it has been read whole, which takes about {} s", needed.as_secs() + 1)
        });
        self.front.routine_since.take_if(|_| self.front.delivery == Delivery::Done);
        self.front.shown_since.get_or_insert(report.now);
        self.front.reading.note(shown, within, report.now);
        self.is_unsaved |= self.notices.start_clock(report.now);
        (update.sender, warning)
    }

    /// The placeholder takes its place, so that neither an old number nor another page stays.
    fn note_refused_page(&mut self, code: Code, now: Instant) {
        let was_placeholder = std::mem::replace(&mut self.front.shows_placeholder, true);
        if !was_placeholder {
            self.front.delivery = Delivery::Due;
        }
        if was_placeholder || !code.is_refusal() {
            self.front.retry_at = Some(now + RETRY_AFTER);
            self.front.shown_since.get_or_insert(now);
            self.front.reading.is_complete = true;
        }
    }

    /// Takes account of a user's command that has been sent as it is.
    pub fn end_command(&mut self, report: Report) {
        let command = report.command;
        if report.failure.is_some() {
            return;
        }
        if command.is_content() && self.front.layer != Layer::Base {
            self.redraw_front();
        }
        let draws = command.entry.spec.touch == Touch::Draws || command.is(Standard::Raw);
        self.marks.is_altered |= draws && command.target.is_none();
        self.end_base(report);
    }

    fn end_base(&mut self, report: Report) {
        let (command, is_base) = (report.command, self.front.layer == Layer::Base);
        if report.failure.is_some() {
            // Whatever the display shows now, it isn't what was wanted.
            self.marks.is_altered |= command.is_content();
            return;
        }
        match command.entry.spec.standard {
            Some(Standard::Brightness) => self.set_display(json!({"brightness": command.params["percent"]})),
            Some(Standard::Power) => self.set_display(json!({"power": command.params["on"]})),
            Some(Standard::Clear) => self.set_display(json!({"text": ""})),
            _ => {}
        }
        if command.fills_screen() && is_base {
            self.marks = Marks::default();
            self.front.delivery = Delivery::Done;
            self.is_unsaved |= std::mem::take(&mut self.front.is_covering);
            if command.text.screen.is_none() || report.shown.is_none() {
                self.front.reading = Default::default();
            }
            report.shown.into_iter().for_each(|shown| self.front.reading.note(shown, None, report.now));
        }
        self.marks.is_text_overwritten |= report.has_overwritten_text && !command.fills_screen();
    }

    /// Brings `state/showing` and `state/display` up to date after a job. While the base is being sent again they
    /// stay as they were, so that they don't run through its history.
    pub fn settle(&mut self, appearance: &Appearance) {
        if self.front.layer != Layer::Base {
            if appearance.hides_text && self.front.reading.shown.is_some() {
                self.showing = Some(Showing::unknown());
            }
            return;
        }
        if self.standing.owes_content() || self.front.delivery != Delivery::Done {
            let names_cover = |old: &Showing| matches!(old.source, Source::Notice | Source::Page);
            if !self.front.is_covering && self.showing.as_ref().is_some_and(names_cover) {
                self.showing = Some(Showing::unknown());
            }
            return;
        }
        self.front.routine_since = None;
        let text =
            self.standing.text().filter(|_| !self.marks.is_text_overwritten).map(|text| plain_text(&text.params));
        let newest = self.standing.iter().rfind(|command| command.is_content());
        let is_text_newest = newest.is_some_and(|newest| newest.is(Standard::Text));
        let has_drawings = self.standing.iter().any(|command| command.is_content() && !command.fills_screen());
        let showing = match self.front.reading.shown.as_ref().filter(|shown| !shown.lines.is_empty()) {
            _ if self.marks.is_altered => Showing::unknown(),
            Some(shown) if is_text_newest && text.is_some() && !appearance.is_playing && !appearance.hides_text => {
                Showing::text(Source::Text, Some(Standard::Text.name().into()), shown)
            }
            Some(_) if text.is_some() => Showing::commands(appearance),
            _ if has_drawings || appearance.is_playing => Showing::commands(appearance),
            _ if text.is_some() || self.display.contains_key("text") || self.showing != Some(Showing::default()) => {
                Showing::blank()
            }
            _ => return,
        };
        // What has taken the place of the standing text is the standing text now.
        let had_text = self.standing.text().is_some_and(|text| !plain_text(&text.params).is_empty())
            || self.display.get("text").is_some_and(|text| text != "");
        let successor = || had_text.then(|| showing.lines.clone().unwrap_or_default().join("\n"));
        if let Some(text) = text.or_else(successor) {
            self.set_display(json!({"text": text}));
        }
        self.showing = Some(showing);
    }
}
